"""Vehicles moving through the real traffic."""

import math
from typing import NamedTuple

import numpy as np

from sddtorch.jit import inlined, kernel
from sddtorch.routing.fleet import Fleet, Record, distance, quadrant, remove_stops, tour_end
from sddtorch.scenario import Scenario

DELIVERY = np.dtype([("vehicle", "i8"), ("departed", "f8"), ("arrival", "f8")])


class Roads(NamedTuple):
    pace: np.ndarray  # [days, periods, 4]; the last period's traffic lasts for ever
    period: float
    loading: float
    service: float
    due: np.ndarray  # [days, vehicles] when the leg under way really ends

    @classmethod
    def of(cls, scenario: Scenario, pace: np.ndarray) -> "Roads":
        due = np.zeros((len(pace), scenario.vehicles))
        return cls(pace, scenario.travel.period, scenario.loading, scenario.service, due)


@inlined
def _start_loading(vehicle: Record, route: np.ndarray, time: float, loading: float) -> None:
    vehicle.fixed = tour_end(vehicle, route, 0)
    vehicle.away, vehicle.departed = True, time
    vehicle.x, vehicle.y, vehicle.leaves = 0.0, 0.0, time + loading
    route[0].opens = False


@kernel
def drive_until(roads: Roads, fleet: Fleet, days: np.ndarray, until: np.ndarray, log: np.ndarray) -> None:
    """Move each of `days` on to its time in `until`, and enter deliveries in `log`, by order number."""
    last_period = roads.pace.shape[1] - 1
    for row, day in enumerate(days):
        for v in range(fleet.vehicles.shape[1]):
            vehicle, route, time = fleet.vehicles[day, v], fleet.stops[day, v], fleet.now[day]
            if vehicle.away and roads.due[day, v] > until[row]:
                continue
            while vehicle.away or vehicle.count:
                if not vehicle.away:
                    _start_loading(vehicle, route, time, roads.loading)
                x, y = (route[0].x, route[0].y) if vehicle.fixed else (0.0, 0.0)
                period = min(math.floor(vehicle.leaves / roads.period), last_period)
                pace = roads.pace[day, period, quadrant(vehicle.x, vehicle.y)]
                time = vehicle.leaves + distance(x - vehicle.x, y - vehicle.y) * pace
                if time > until[row]:
                    roads.due[day, v] = time
                    break
                vehicle.away = vehicle.fixed > 0
                if vehicle.away:
                    delivery = log[route[0].order]
                    delivery.vehicle, delivery.departed, delivery.arrival = v, vehicle.departed, time
                    vehicle.x, vehicle.y, vehicle.leaves = x, y, time + roads.service
                    vehicle.fixed -= 1
                    remove_stops(vehicle, route, 0, 1)
        fleet.now[day] = until[row]
