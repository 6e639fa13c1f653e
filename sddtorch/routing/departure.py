"""When a vehicle at the depot starts to load. The simulated world and live quotes both ask here."""

import math

import numpy as np

from sddtorch.jit import inlined, kernel, merged
from sddtorch.routing.belief import Belief
from sddtorch.routing.clock import drive_home, drive_to, known, picked_by, release, serve, spend
from sddtorch.routing.fleet import Fleet, Record, fits, load_of, tour_end
from sddtorch.scenario.legs import Ruler

# Forecasts take no notice of a hold, so it may use only slack that no promise needs: all but this many
# standard deviations, and a few minutes for legs that are shorter than their spread is sure.
_SAFE_SDS = 3.0
_SAFE_MINUTES = 3.0
_ATTEMPTS = 3  # Leaving earlier can run into a rush hour.


@merged
def departure(belief: Belief, run_sds: np.ndarray, vehicle: Record, route: np.ndarray) -> float:
    """The earliest that a vehicle at the depot loads its first planned tour. It depends on the plan alone.

    A tour with room left is held for more orders: until its oldest has lain picked for `belief.patience`
    minutes, but never so long that it risks a promise, the end of the shift or the start of the next tour.
    """
    return _departure(belief.ruler, belief, run_sds, vehicle, route)


@inlined
def _departure(
    ruler: Ruler | None, belief: Belief, run_sds: np.ndarray, vehicle: Record, route: np.ndarray
) -> float:
    if ruler is None:
        return -np.inf
    earliest = max(vehicle.start, release(belief, route[0], picked_by(belief, route[: vehicle.count])))
    if belief.patience > 0:
        return _hold(belief, run_sds, vehicle, route, earliest)
    return earliest


@merged
def _hold(belief: Belief, run_sds: np.ndarray, vehicle: Record, route: np.ndarray, earliest: float) -> float:
    end = tour_end(vehicle, route, 0)
    tour = route[:end]
    if not fits(load_of(tour) + belief.least_size, vehicle):
        return earliest
    needed_back = vehicle.end
    if end < vehicle.count:
        later = route[end : vehicle.count]
        needed_back = min(needed_back, release(belief, later[0], picked_by(belief, later)))
    loads = belief.last_order
    for stop in tour:
        loads = min(loads, stop.picked + belief.patience)
    for _ in range(_ATTEMPTS):
        if loads <= earliest:
            break
        too_late = _too_late(belief, run_sds, tour, loads, needed_back)
        if too_late <= _SAFE_MINUTES / 100:
            return loads
        loads -= too_late
    return earliest


@merged
def _too_late(
    belief: Belief, run_sds: np.ndarray, tour: np.ndarray, loads: float, needed_back: float
) -> float:
    """By how many minutes a tour that loads at this time would cut into its safety margin."""
    clock = spend(known(loads, 0.0, 0), belief.loading)
    worst = -np.inf
    for stop in tour:
        clock = drive_to(belief, run_sds, clock, stop, stop.leg)
        worst = max(worst, clock.time + _SAFE_SDS * math.sqrt(clock.variance) - stop.deadline)
        clock = serve(belief, clock, stop)
    clock = drive_home(belief, run_sds, clock)
    return _SAFE_MINUTES + max(worst, clock.time + math.sqrt(clock.variance) - needed_back)


@kernel
def departures(belief: Belief, fleet: Fleet, day: int, out: np.ndarray) -> None:
    """Fill `out`, [vehicles], with when each should load; NaN for one that is away or has no plan."""
    for v, vehicle in enumerate(fleet.vehicles[day]):
        out[v] = np.nan
        if vehicle.count and not vehicle.away:
            planned = departure(belief, fleet.run_sds, vehicle, fleet.stops[day, v])
            out[v] = max(planned, vehicle.start, fleet.now[day])
