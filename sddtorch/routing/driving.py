"""Vehicles moving through the real traffic."""

import math
from typing import NamedTuple

import numpy as np

from sddtorch.jit import inlined, kernel, merged
from sddtorch.routing.belief import Belief
from sddtorch.routing.departure import departure
from sddtorch.routing.edits import remove_stops
from sddtorch.routing.fleet import Fleet, Record, quadrant, tour_end
from sddtorch.scenario import Scenario
from sddtorch.scenario.legs import Ruler, Spot, depot, kilometres, length, ruler_of, spot_of

DELIVERY = np.dtype(
    [
        ("vehicle", "i8"),
        ("departed", "f8"),  # when its tour began to load
        ("arrival", "f8"),  # before any wait
        ("km", "f8"),  # of the leg to it, and of the leg home after a tour's last stop
        # On a tour's last stop, and 0 on the others:
        ("returned", "f8"),
        ("overtime", "f8"),  # minutes after the shift's end that no earlier tour has counted
    ]
)

TRIP = np.dtype(
    [
        ("due", "f8"),  # when the leg under way really ends
        ("departed", "f8"),
        ("last_order", "i8"),
        ("returned", "f8"),  # from the tour before
    ]
)
_NO_ORDER = -1


class Traffic(NamedTuple):
    """The roads as they really are."""

    ruler: Ruler | None
    pace: np.ndarray  # [days, periods, 4]; the last period's traffic lasts for ever
    period: float
    loading: float
    service: float
    trips: np.ndarray  # [days, vehicles] of TRIP

    @classmethod
    def of(cls, scenario: Scenario, pace: np.ndarray, general: bool) -> "Traffic":
        ruler = ruler_of(scenario.travel, scenario.roads) if general else None
        trips = np.zeros((len(pace), scenario.vehicles), TRIP)
        return cls(ruler, pace, scenario.travel.period, scenario.loading, scenario.service, trips)


@kernel
def drive_until(
    traffic: Traffic,
    belief: Belief,
    fleet: Fleet,
    days: np.ndarray,
    until: np.ndarray,
    sites: np.ndarray,
    log: np.ndarray,
) -> None:
    """Move each of `days` on to its time in `until`. `sites` and `log` are by order number."""
    for row, day in enumerate(days):
        for v in range(fleet.vehicles.shape[1]):
            if not (fleet.vehicles[day, v].away and traffic.trips[day, v].due > until[row]):
                _drive(traffic, belief, fleet, day, v, until[row], sites, log)
        fleet.now[day] = until[row]


@merged
def _drive(
    traffic: Traffic,
    belief: Belief,
    fleet: Fleet,
    day: int,
    v: int,
    until: float,
    sites: np.ndarray,
    log: np.ndarray,
) -> None:
    vehicle = fleet.vehicles[day, v]
    route = fleet.stops[day, v]
    trip = traffic.trips[day, v]
    time = fleet.now[day]
    while vehicle.away or vehicle.count:
        if not vehicle.away:
            time = max(time, departure(belief, fleet.run_sds, vehicle, route))
            if time > until:
                return
            trip.departed = time
            trip.last_order = _NO_ORDER
            _start_loading(vehicle, route, time + traffic.loading)
        # The planner may have other roads in mind, so its sites are not used here.
        origin = (
            depot() if trip.last_order == _NO_ORDER else Spot(vehicle.x, vehicle.y, sites[trip.last_order])
        )
        target = Spot(route[0].x, route[0].y, sites[route[0].order]) if vehicle.fixed else depot()
        period = min(math.floor(vehicle.leaves / traffic.period), traffic.pace.shape[1] - 1)
        pace = traffic.pace[day, period, quadrant(vehicle.x, vehicle.y)]
        time = trip.due = vehicle.leaves + length(traffic.ruler, origin, target) * pace
        if time > until:
            return
        km = kilometres(traffic.ruler, origin, target)
        if vehicle.fixed:
            delivery = log[route[0].order]
            delivery.vehicle = v
            delivery.departed = trip.departed
            delivery.arrival = time
            delivery.km = km
            trip.last_order = route[0].order
            _stand_at(vehicle, spot_of(route[0]), max(time, route[0].earliest) + traffic.service)
            vehicle.fixed -= 1
            remove_stops(belief.ruler, vehicle, route, 0, 1)
        else:
            _come_back(vehicle, trip, log[trip.last_order], time, km)


@inlined
def _start_loading(vehicle: Record, route: np.ndarray, leaves: float) -> None:
    vehicle.fixed = tour_end(vehicle, route, 0)
    vehicle.away = True
    route[0].opens = False
    _stand_at(vehicle, depot(), leaves)


@inlined
def _stand_at(vehicle: Record, spot: Spot, leaves: float) -> None:
    vehicle.x, vehicle.y, vehicle.site = spot
    vehicle.leaves = leaves


@inlined
def _come_back(vehicle: Record, trip: Record, last: Record, time: float, km: float) -> None:
    last.km += km
    last.returned = time
    last.overtime = max(time - max(vehicle.end, trip.returned), 0.0)
    trip.returned = time
    vehicle.away = False
