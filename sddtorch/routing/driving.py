"""Vehicles moving through the real traffic."""

import math
from typing import NamedTuple

import numpy as np

from sddtorch.jit import inlined, kernel, merged
from sddtorch.routing.belief import Belief, is_roaming
from sddtorch.routing.departure import must_move, next_start
from sddtorch.routing.edits import remove_stops
from sddtorch.routing.fleet import Fleet, Record, base_of, free_at, origin_of, quadrant, rostered, tour_end
from sddtorch.scenario import Scenario
from sddtorch.scenario.legs import Ruler, Spot, is_at, kilometres, length, ruler_of, spot_of

DELIVERY = np.dtype(
    [
        ("vehicle", "i8"),
        ("departed", "f8"),  # when its tour began to load
        ("arrival", "f8"),  # before any wait
        ("km", "f8"),  # of the leg to it, and of a deadhead to its origin before or to the base after it
        # On a tour's last stop, and 0 on the others:
        ("returned", "f8"),
        ("overtime", "f8"),  # minutes after the shift's end that no earlier tour has counted
        # On a tour's first stop, if its vehicle drove to the origin, and 0 on the others:
        ("set_out", "f8"),
        ("approach", "f8"),  # the minutes of that deadhead
    ]
)

TRIP = np.dtype(
    [
        ("due", "f8"),  # when the leg under way really ends
        ("departed", "f8"),
        ("last_order", "i8"),
        ("returned", "f8"),  # from the tour before
        ("site", "i8"),  # where the leg under way starts
        ("base_site", "i8"),
        # Of the deadhead to an origin, until the tour's first stop takes them over:
        ("set_out", "f8"),
        ("approach", "f8"),
        ("km", "f8"),
    ]
)


class Traffic(NamedTuple):
    """The roads as they really are. The planner may have other roads in mind, so its sites are not used."""

    ruler: Ruler | None
    pace: np.ndarray  # [days, periods, 4]; the last period's traffic lasts for ever
    period: float
    loading: float
    service: float
    trips: np.ndarray  # [days, vehicles] of TRIP

    @classmethod
    def of(cls, scenario: Scenario, pace: np.ndarray, general: bool) -> "Traffic":
        ruler = ruler_of(scenario.travel, scenario.roads) if general else None
        trips = np.tile(first_trips(scenario), (len(pace), 1))
        return cls(ruler, pace, scenario.travel.period, scenario.loading, scenario.service, trips)


def first_trips(scenario: Scenario) -> np.ndarray:
    """[vehicles] of TRIP, at the start of a day."""
    trips = np.zeros(scenario.vehicles, TRIP)
    trips["site"] = trips["base_site"] = rostered(scenario)["base_site"]
    return trips


class Orders(NamedTuple):
    """By order number."""

    site: np.ndarray
    origin_site: np.ndarray
    log: np.ndarray  # of DELIVERY


@kernel
def drive_until(
    traffic: Traffic,
    belief: Belief,
    fleet: Fleet,
    days: np.ndarray,
    until: np.ndarray,
    orders: Orders,
) -> None:
    """Move each of `days` on to its time in `until`."""
    for row, day in enumerate(days):
        for v in range(fleet.vehicles.shape[1]):
            if not (fleet.vehicles[day, v].away and traffic.trips[day, v].due > until[row]):
                _drive(traffic, belief, fleet, day, v, until[row], orders)
        fleet.now[day] = until[row]


@merged
def _drive(
    traffic: Traffic,
    belief: Belief,
    fleet: Fleet,
    day: int,
    v: int,
    until: float,
    orders: Orders,
) -> None:
    vehicle = fleet.vehicles[day, v]
    route = fleet.stops[day, v]
    trip = traffic.trips[day, v]
    time = fleet.now[day]
    while vehicle.away or vehicle.count or must_move(belief, vehicle, route):
        if not vehicle.away:
            time = max(time, next_start(belief, fleet.run_sds, vehicle, route))
            if time > until:
                return
            if must_move(belief, vehicle, route):
                set_out(belief, vehicle, route, time)
            else:
                trip.departed = time
                _start_loading(vehicle, route, time + traffic.loading)
        start = Spot(vehicle.x, vehicle.y, trip.site)
        end = _real_heading(vehicle, route, trip, orders)
        period = min(math.floor(vehicle.leaves / traffic.period), traffic.pace.shape[1] - 1)
        pace = traffic.pace[day, period, quadrant(vehicle.x, vehicle.y)]
        time = trip.due = vehicle.leaves + length(traffic.ruler, start, end) * pace
        if time > until:
            return
        trip.site = end.site
        km = kilometres(traffic.ruler, start, end)
        if vehicle.fixed:
            _log_delivery(orders.log[route[0].order], trip, v, km)
            trip.last_order = route[0].order
            _stand_at(vehicle, spot_of(route[0]), max(time, route[0].earliest) + traffic.service)
            vehicle.fixed -= 1
            remove_stops(belief.ruler, vehicle, route, 0, 1)
            if is_roaming(belief) and not vehicle.fixed:  # Where it goes next is decided after the service.
                _end_tour(vehicle, trip, orders.log[trip.last_order], vehicle.leaves, 0.0)
                vehicle.free_x, vehicle.free_y, vehicle.free_site = spot_of(vehicle)
        elif vehicle.dispatched:
            trip.set_out = vehicle.leaves
            trip.approach = time - vehicle.leaves
            trip.km = km
            vehicle.away = False
        else:
            _end_tour(vehicle, trip, orders.log[trip.last_order], time, km)


@inlined
def _real_heading(vehicle: Record, route: np.ndarray, trip: Record, orders: Orders) -> Spot:
    if vehicle.fixed:
        return Spot(route[0].x, route[0].y, orders.site[route[0].order])
    site = orders.origin_site[route[0].order] if vehicle.dispatched else trip.base_site
    return Spot(vehicle.free_x, vehicle.free_y, site)


@inlined
def set_out(belief: Belief, vehicle: Record, route: np.ndarray, time: float) -> None:
    """Start a deadhead. One that leads to the base is a return, which commits the vehicle to no tour."""
    end = origin_of(route[0]) if vehicle.count else base_of(vehicle)
    _stand_at(vehicle, free_at(vehicle), time)
    vehicle.free_x, vehicle.free_y, vehicle.free_site = end
    vehicle.dispatched = not (belief.returns and is_at(end, base_of(vehicle)))
    vehicle.away = True


@inlined
def _start_loading(vehicle: Record, route: np.ndarray, leaves: float) -> None:
    vehicle.fixed = tour_end(vehicle, route, 0)
    vehicle.away = True
    vehicle.dispatched = False
    route[0].opens = False
    _stand_at(vehicle, free_at(vehicle), leaves)


@inlined
def _stand_at(vehicle: Record, spot: Spot, leaves: float) -> None:
    vehicle.x, vehicle.y, vehicle.site = spot
    vehicle.leaves = leaves


@inlined
def _log_delivery(delivery: Record, trip: Record, v: int, km: float) -> None:
    delivery.vehicle = v
    delivery.departed = trip.departed
    delivery.arrival = trip.due
    delivery.km = km + trip.km
    delivery.set_out = trip.set_out
    delivery.approach = trip.approach
    trip.km = trip.set_out = trip.approach = 0.0


@inlined
def _end_tour(vehicle: Record, trip: Record, last: Record, time: float, km: float) -> None:
    last.km += km
    last.returned = time
    last.overtime += max(time - max(vehicle.end, trip.returned), 0.0)
    trip.returned = time
    vehicle.away = False
