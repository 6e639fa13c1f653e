"""The edits that can be made to a route. Each keeps the lengths of its legs up to date."""

import numpy as np

from sddtorch.jit import inlined, kernel
from sddtorch.routing.fleet import Fleet, Record, origin_of, quadrant
from sddtorch.scenario.legs import Ruler, is_symmetric, length


@inlined
def locate(ruler: Ruler | None, stop: Record) -> None:
    """Measure a stop's way from its origin and back."""
    stop.quadrant = quadrant(stop.x, stop.y)
    stop.out = length(ruler, origin_of(stop), stop)
    stop.home = stop.out if is_symmetric(ruler) else length(ruler, stop, origin_of(stop))


@inlined
def link(ruler: Ruler | None, vehicle: Record, route: np.ndarray, index: int) -> None:
    """Measure the leg that leads to a stop, if there is a stop at `index`."""
    if index < vehicle.count:
        stop = route[index]
        stop.leg = stop.out if stop.opens or index == 0 else length(ruler, route[index - 1], stop)


@kernel
def measure_routes(ruler: Ruler | None, fleet: Fleet, day: int) -> None:
    """Measure routes that were written from outside."""
    for v, vehicle in enumerate(fleet.vehicles[day]):
        route = fleet.stops[day, v]
        for index in range(vehicle.count):
            locate(ruler, route[index])
            link(ruler, vehicle, route, index)


@inlined
def copy_route(vehicle: Record, route: np.ndarray, fleet: Fleet, trial: int) -> None:
    fleet.trial_vehicles[trial] = vehicle
    for index in range(vehicle.count):
        fleet.trial_stops[trial, index] = route[index]


@inlined
def insert_stops(
    ruler: Ruler | None,
    vehicle: Record,
    route: np.ndarray,
    first: int,
    opens: bool,
    closes: bool,
    stops: np.ndarray,
) -> None:
    """Put `stops` at position `first`. With `opens` they begin a tour, and with `closes` they end one."""
    size = len(stops)
    for index in range(vehicle.count - 1, first - 1, -1):
        route[index + size] = route[index]
    for index in range(size):
        route[first + index] = stops[index]
    vehicle.count += size
    route[first].opens = opens
    if first + size < vehicle.count:
        route[first + size].opens = closes
    link(ruler, vehicle, route, first)
    link(ruler, vehicle, route, first + size)


@inlined
def remove_stops(ruler: Ruler | None, vehicle: Record, route: np.ndarray, first: int, size: int) -> None:
    """Take out `size` consecutive stops of one tour."""
    opened = route[first].opens
    vehicle.count -= size
    for index in range(first, vehicle.count):
        route[index] = route[index + size]
    if opened and first < vehicle.count:
        route[first].opens = True
    link(ruler, vehicle, route, first)
