"""The fleets of a batch of days, and the requests that they face.

A vehicle's route is `stops[:count]`. The first `fixed` stops are what is left of the tour under way. The
rest are planned, in one or more tours. All stops of a tour have the same origin, where it is loaded, and the
stop that `opens` the tour is reached from there.
"""

from typing import Any, NamedTuple

import numpy as np

from sddtorch.earnings import goods_gained
from sddtorch.jit import inlined
from sddtorch.scenario import Scenario
from sddtorch.scenario.goods import Goods
from sddtorch.scenario.legs import Spot, is_at, sites_of
from sddtorch.scenario.origins import Pickups, shift_base

Record = Any  # One element of a structured array. Compiled code reads its fields as attributes.

STOP = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("deadline", "f8"),
        ("price", "f8"),
        ("order", "i4"),
        ("site", "i4"),
        ("origin_site", "i4"),
        ("opens", "?"),
        # Written by `edits`. Lengths are those of `legs.length`:
        ("quadrant", "i1"),
        ("out", "f8"),  # from its origin
        ("home", "f8"),  # back to its origin
        ("leg", "f8"),  # from the place before
        # Written by `forecast`, for planned stops:
        ("arrival", "f8"),
        ("arrival_sd", "f8"),
        ("on_time", "f8"),
        ("back", "f8"),  # on a tour's last stop, the expected end of the deadhead after it
        ("idle", "f8"),  # on a tour's first stop, the expected wait at its origin
        # Of no concern to the paper's problem:
        ("earliest", "f8"),  # when its window opens; -inf for a deadline
        ("picked", "f8"),  # when it can be loaded
        ("size", "f8"),
        ("origin_x", "f8"),
        ("origin_y", "f8"),
    ],
    align=True,
)

VEHICLE = np.dtype(
    [
        ("count", "i8"),
        ("fixed", "i8"),
        ("away", "?"),  # loading, on a tour or on a deadhead; otherwise it stands still
        ("dispatched", "?"),  # it has set out for its first planned tour, which it must now keep
        ("site", "i4"),  # where its current leg starts
        ("x", "f8"),
        ("y", "f8"),
        ("leaves", "f8"),  # when that leg starts: the end of loading or service
        ("start", "f8"),  # of its shift
        ("end", "f8"),
        ("capacity", "f8"),
        ("base_x", "f8"),
        ("base_y", "f8"),
        ("base_site", "i4"),
        ("free_site", "i4"),  # with no fixed stops: where it stands, or where its deadhead ends
        ("free_x", "f8"),
        ("free_y", "f8"),
        # Written by `forecast`:
        ("tours", "i4"),  # planned ones
        ("ready", "f8"),  # when it is expected at the origin of its first planned tour, or at its base
        ("approach", "f8"),  # the minutes of deadhead before that, if the plan decides them
        ("ready_sd", "f8"),
        ("back", "f8"),  # expected return from the last planned tour
        ("back_sd", "f8"),
        ("finish", "f8"),  # see `clock.finish`
        ("idle", "f8"),  # expected minutes of waiting at origins
        ("waiting", "f8"),  # and at doors
    ],
    align=True,
)

MOVE_PASSES = 4  # the most moves after one request
BUFFER = 2  # the row of `Fleet.trial_stops` that holds stops on their way into a route


class Fleet(NamedTuple):
    vehicles: np.ndarray  # [days, vehicles] of VEHICLE
    stops: np.ndarray  # [days, vehicles, room] of STOP
    now: np.ndarray  # [days]
    # Working space, so that kernels allocate nothing:
    trial_vehicles: np.ndarray  # [2] of VEHICLE
    trial_stops: np.ndarray  # [3, room] of STOP: two routes being edited, and the buffer
    run_sds: np.ndarray  # [2 * room + 4]: see `clock.Clock`

    @classmethod
    def idle(cls, days: int, vehicles: np.ndarray, room: int = 16) -> "Fleet":
        """These vehicles, with no orders, at the start of each day."""
        fleet = cls(
            np.zeros((days, len(vehicles)), VEHICLE),
            np.zeros((days, len(vehicles), room), STOP),
            np.zeros(days),
            np.zeros(2, VEHICLE),
            np.zeros((3, room), STOP),
            np.zeros(2 * room + 4),
        )
        fleet.vehicles[:] = vehicles
        return fleet

    def with_room(self, moves: bool = True) -> "Fleet":
        """This fleet, or a larger copy, with room for a new order and the moves that follow it.

        A move takes at most one route's stops to another, so it at most doubles the longest.
        """
        counts = self.vehicles["count"]
        longest = int(counts.max())
        days, _, room = self.stops.shape
        needed = longest + 2
        if moves and needed * 2**MOVE_PASSES > room:
            needed = min(needed * 2**MOVE_PASSES, int(counts.sum(1).max()) + 2)
        if needed <= room:
            return self
        larger = Fleet.idle(days, self.vehicles[0], needed * 3 // 2)
        used = min(longest, room) * STOP.itemsize
        larger.stops.view(np.uint8)[..., :used] = self.stops.view(np.uint8)[..., :used]
        return larger._replace(vehicles=self.vehicles, now=self.now)


def rostered(scenario: Scenario) -> np.ndarray:
    """[vehicles] of VEHICLE: a scenario's fleet, before its day."""
    shifts = scenario.shifts
    vehicles = np.zeros(len(shifts), VEHICLE)
    vehicles["start"] = [shift.start for shift in shifts]
    vehicles["end"] = [shift.end for shift in shifts]
    vehicles["capacity"] = [shift.capacity or np.inf for shift in shifts]
    bases = np.array([shift_base(scenario, shift) for shift in shifts])
    for name, column in zip(("x", "y", "site"), (*bases.T, sites_of(scenario.roads, bases)), strict=True):
        vehicles[f"base_{name}"] = vehicles[f"free_{name}"] = column
    return vehicles.take(np.arange(len(shifts)).repeat([shift.count for shift in shifts]))


class Requests(NamedTuple):
    """One request for each of some days of a fleet, made at that day's `now`."""

    day: np.ndarray  # [rows]
    order: np.ndarray  # [rows]: the number that the order goes by if it is booked
    place: np.ndarray  # [rows, 2]
    site: np.ndarray  # [rows]
    earliest: np.ndarray  # [options] when each window opens; -inf for a deadline, and those come first
    deadline: np.ndarray  # [rows, options], in minutes of the shift; -inf for a slot that has begun
    picked: np.ndarray  # [rows]
    size: np.ndarray  # [rows]
    goods: np.ndarray  # [rows] what a booking gains in goods
    basket: np.ndarray  # [rows]
    origin: np.ndarray  # [rows, 2]
    origin_site: np.ndarray  # [rows]

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        day: np.ndarray,
        order: np.ndarray,
        time: np.ndarray,
        place: np.ndarray,
        site: np.ndarray,
        goods: Goods,
        pickups: Pickups,
    ) -> "Requests":
        """Requests for the whole of a scenario's menu."""
        deadlines = len(scenario.deadlines)
        earliest = np.full(scenario.options, -np.inf)
        deadline = np.empty((scenario.options, len(day)))
        np.add.outer(scenario.deadlines, time, out=deadline[:deadlines])
        for option, (opens, closes) in enumerate(scenario.slots, deadlines):
            earliest[option] = opens
            deadline[option] = np.where(time <= opens, closes, -np.inf)
        gained = goods_gained(goods.margin, scenario.walk_away)
        windows = earliest, deadline.T.copy()
        contents = time + pickups.picking, goods.size, gained, goods.basket
        return cls(day, order, place, site, *windows, *contents, pickups.origin, pickups.origin_site)


@inlined
def origin_of(stop: Record) -> Spot:
    return Spot(stop.origin_x, stop.origin_y, np.int64(stop.origin_site))  # type: ignore[arg-type]


@inlined
def base_of(vehicle: Record) -> Spot:
    return Spot(vehicle.base_x, vehicle.base_y, np.int64(vehicle.base_site))  # type: ignore[arg-type]


@inlined
def free_at(vehicle: Record) -> Spot:
    return Spot(vehicle.free_x, vehicle.free_y, np.int64(vehicle.free_site))  # type: ignore[arg-type]


@inlined
def quadrant(x: float, y: float) -> int:
    """0 to 3. The point (0, 0) is in quadrant 0, with x >= 0 and y >= 0."""
    return (x < 0) + 2 * (y < 0)


@inlined
def between_tours(vehicle: Record, route: np.ndarray, position: int) -> bool:
    """Whether a tour ends just before `position`."""
    return position == vehicle.count or route[position].opens


@inlined
def tour_end(vehicle: Record, route: np.ndarray, start: int) -> int:
    """One past the last stop of the planned tour that `start` is in."""
    end = start + 1
    while not between_tours(vehicle, route, end):
        end += 1
    return end


@inlined
def load_of(stops: np.ndarray) -> float:
    load = 0.0
    for stop in stops:
        load += stop.size
    return load


@inlined
def fits(load: float, vehicle: Record) -> bool:
    return load <= vehicle.capacity * (1 + 1e-12)  # Sizes such as 0.1 do not add up exactly.


@inlined
def is_empty(vehicle: Record) -> bool:
    return not vehicle.away and vehicle.count == 0


@inlined
def is_duplicate(vehicles: np.ndarray, v: int) -> bool:
    """Whether a vehicle is empty and just like the empty one before it, so that it need not be tried."""
    one = vehicles[v]
    if is_empty(one):
        for before in range(v - 1, -1, -1):
            other = vehicles[before]
            if is_empty(other):
                same_shift = one.ready == other.ready and one.start == other.start and one.end == other.end
                same_places = is_at(free_at(one), free_at(other)) and is_at(base_of(one), base_of(other))
                return same_shift and same_places and one.capacity == other.capacity
    return False
