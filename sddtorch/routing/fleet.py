"""The fleets of a batch of days, and the edits that can be made to a route.

A vehicle's route is `stops[:count]`. The first `fixed` stops are what is left of the tour under way. The
rest are planned, in one or more tours; a stop that `opens` a tour is reached from the depot.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sddtorch.jit import compiled, inlined

Record = Any  # One element of a structured array. Compiled code reads its fields as attributes.

STOP = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("deadline", "f8"),
        ("price", "f8"),
        ("order", "i4"),
        ("opens", "?"),
        # Written by `link`:
        ("quadrant", "i1"),
        ("home", "f8"),  # km to the depot
        ("leg", "f8"),  # km from the place before
        # Written by `forecast`, for planned stops:
        ("arrival", "f8"),
        ("arrival_sd", "f8"),
        ("on_time", "f8"),
        ("back", "f8"),  # on a tour's last stop, the tour's expected return
    ],
    align=True,
)

VEHICLE = np.dtype(
    [
        ("count", "i8"),
        ("fixed", "i8"),
        ("away", "?"),  # from the start of loading until it is back at the depot
        ("x", "f8"),  # where its current leg starts
        ("y", "f8"),
        ("leaves", "f8"),  # when that leg starts: the end of loading or service
        ("departed", "f8"),  # when the tour under way began to load
        # Written by `forecast`:
        ("tours", "i4"),  # planned ones
        ("ready", "f8"),  # expected return from the tour under way
        ("ready_sd", "f8"),
        ("back", "f8"),  # expected return from the last planned tour
        ("back_sd", "f8"),
    ],
    align=True,
)


MOVE_PASSES = 4  # the most moves after one request


class Fleet(NamedTuple):
    vehicles: np.ndarray  # [days, vehicles] of VEHICLE
    stops: np.ndarray  # [days, vehicles, capacity] of STOP
    now: np.ndarray  # [days]
    # Working space, so that kernels allocate nothing:
    trial_vehicles: np.ndarray  # [2] of VEHICLE
    trial_stops: np.ndarray  # [3, capacity] of STOP: two routes being edited, and the stops in hand
    run_sds: np.ndarray  # [2 * capacity + 4]: see `belief.Clock`

    @classmethod
    def idle(cls, days: int, vehicles: int, capacity: int = 16) -> "Fleet":
        return cls(
            np.zeros((days, vehicles), VEHICLE),
            np.zeros((days, vehicles, capacity), STOP),
            np.zeros(days),
            np.zeros(2, VEHICLE),
            np.zeros((3, capacity), STOP),
            np.zeros(2 * capacity + 4),
        )

    def with_room(self, moves: bool = True) -> "Fleet":
        """This fleet, or a larger copy, with room for a new order and the moves that follow it.

        A move takes at most one route's stops to another, so it at most doubles the longest.
        """
        counts = self.vehicles["count"]
        needed = int(counts.max()) + 2
        if moves:
            needed = min(needed * 2**MOVE_PASSES, int(counts.sum(1).max()) + 2)
        days, vehicles, capacity = self.stops.shape
        if needed <= capacity:
            return self
        larger = Fleet.idle(days, vehicles, needed * 3 // 2)
        larger.stops.view(np.uint8)[..., : capacity * STOP.itemsize] = self.stops.view(np.uint8)
        return larger._replace(vehicles=self.vehicles, now=self.now)


class Requests(NamedTuple):
    """One request for each of some days of a fleet, made at that day's `now`."""

    day: np.ndarray  # [rows]
    order: np.ndarray  # [rows]: the number that the order goes by if it is booked
    place: np.ndarray  # [rows, 2]
    deadline: np.ndarray  # [rows, options], in minutes of the shift


@inlined
def distance(dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy)


@inlined
def quadrant(x: float, y: float) -> int:
    """0 to 3. The depot is in quadrant 0, with x >= 0 and y >= 0."""
    return (x < 0) + 2 * (y < 0)


@inlined
def place_stop(stop: Record, x: float, y: float) -> None:
    stop.x, stop.y = x, y
    stop.home = distance(x, y)
    stop.quadrant = quadrant(x, y)


@inlined
def link(vehicle: Record, route: np.ndarray, index: int) -> None:
    """Measure the leg that leads to a stop, if there is a stop at `index`."""
    if index < vehicle.count:
        stop = route[index]
        if stop.opens or index == 0:
            stop.leg = stop.home
        else:
            stop.leg = distance(stop.x - route[index - 1].x, stop.y - route[index - 1].y)


@inlined
def at_depot(vehicle: Record, route: np.ndarray, position: int) -> bool:
    """Whether the planned route passes the depot just before `position`."""
    return position == vehicle.count or route[position].opens


@inlined
def tour_end(vehicle: Record, route: np.ndarray, start: int) -> int:
    """One past the last stop of the planned tour that `start` is in."""
    end = start + 1
    while not at_depot(vehicle, route, end):
        end += 1
    return end


@inlined
def copy_route(vehicle: Record, route: np.ndarray, fleet: Fleet, trial: int) -> None:
    fleet.trial_vehicles[trial] = vehicle
    for index in range(vehicle.count):
        fleet.trial_stops[trial, index] = route[index]


@compiled
def insert_stops(vehicle: Record, route: np.ndarray, gap: Record, stops: np.ndarray) -> None:
    """Put `stops` at `gap.position`, after a depot visit if `gap.opens`, and before one if `gap.closes`."""
    first, size = gap.position, len(stops)
    for index in range(vehicle.count - 1, first - 1, -1):
        route[index + size] = route[index]
    for index in range(size):
        route[first + index] = stops[index]
    vehicle.count += size
    route[first].opens = gap.opens
    if first + size < vehicle.count:
        route[first + size].opens = gap.closes
    link(vehicle, route, first)
    link(vehicle, route, first + size)


@compiled
def remove_stops(vehicle: Record, route: np.ndarray, first: int, size: int) -> None:
    """Take out `size` consecutive stops of one tour."""
    opened = route[first].opens
    vehicle.count -= size
    for index in range(first, vehicle.count):
        route[index] = route[index + size]
    if opened and first < vehicle.count:
        route[first].opens = True
    link(vehicle, route, first)
