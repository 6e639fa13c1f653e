"""When a standing vehicle sets out, and when it loads. The simulated world and live quotes both ask here."""

import math

import numpy as np

from sddtorch.jit import inlined, kernel, merged
from sddtorch.routing.belief import Belief, is_roaming, pace_at
from sddtorch.routing.clock import drive_on, drive_to, known, load, picked_by, release, serve
from sddtorch.routing.deadhead import deadhead, start_before
from sddtorch.routing.fleet import (
    Fleet,
    Record,
    base_of,
    fits,
    free_at,
    load_of,
    origin_of,
    quadrant,
    tour_end,
)
from sddtorch.scenario.legs import Ruler, is_at

# Forecasts take no notice of a hold, so it may use only slack that no promise needs: all but this many
# standard deviations, and a few minutes for legs that are shorter than their spread is sure.
_SAFE_SDS = 3.0
_SAFE_MINUTES = 3.0
_ATTEMPTS = 3  # Leaving earlier can run into a rush hour.


@merged
def departure(belief: Belief, run_sds: np.ndarray, vehicle: Record, route: np.ndarray) -> float:
    """The earliest that a standing vehicle loads its first planned tour. It depends on the plan alone.

    A tour with room left is held for more orders: until its oldest has been ready for `belief.patience`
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
    needed_back = vehicle.end if belief.returns else np.inf
    if end < vehicle.count:
        later = route[end : vehicle.count]
        needed_back = min(vehicle.end, release(belief, later[0], picked_by(belief, later)))
    loads = belief.last_order if belief.returns else min(belief.last_order, vehicle.end)
    for stop in tour:
        loads = min(loads, stop.picked + belief.patience)
    for _ in range(_ATTEMPTS):
        if loads <= earliest:
            break
        too_late = _too_late(belief, run_sds, vehicle, route, end, loads, needed_back)
        if too_late <= _SAFE_MINUTES / 100:
            return loads
        loads -= too_late
    return earliest


@merged
def _too_late(
    belief: Belief,
    run_sds: np.ndarray,
    vehicle: Record,
    route: np.ndarray,
    end: int,
    loads: float,
    needed_back: float,
) -> float:
    """By how many minutes the tour `route[:end]`, if it `loads` then, would cut into its safety slack."""
    clock = load(belief, known(loads, quadrant(route[0].origin_x, route[0].origin_y)))
    worst = -np.inf
    for stop in route[:end]:
        clock = drive_to(belief, run_sds, clock, stop, stop.leg)
        worst = max(worst, clock.time + _SAFE_SDS * math.sqrt(clock.variance) - stop.deadline)
        clock = serve(belief, clock, stop)
    clock = drive_on(belief, run_sds, clock, route[end - 1], vehicle, route, end)
    return _SAFE_MINUTES + max(worst, clock.time + math.sqrt(clock.variance) - needed_back)


@inlined
def must_move(belief: Belief, vehicle: Record, route: np.ndarray) -> bool:
    """Whether a standing vehicle has a deadhead to drive: to its first tour's origin, or to its base."""
    if not is_roaming(belief) or not (vehicle.count or belief.returns):
        return False
    return not is_at(free_at(vehicle), origin_of(route[0]) if vehicle.count else base_of(vehicle))


@merged
def next_start(belief: Belief, run_sds: np.ndarray, vehicle: Record, route: np.ndarray) -> float:
    """The earliest that a standing vehicle sets out if it `must_move`, and otherwise loads.

    It sets out as late as it safely can, because until then its tour can go to another vehicle. Where
    vehicles return, they wait only at their bases and at origins.
    """
    if not vehicle.count:
        return vehicle.leaves
    start = departure(belief, run_sds, vehicle, route)
    if must_move(belief, vehicle, route):
        leg = deadhead(belief, start_before(vehicle, route, 0), origin_of(route[0]))
        pace = max(pace_at(belief, start), pace_at(belief, start - leg * pace_at(belief, start)))
        may_wait = not belief.returns or is_at(free_at(vehicle), base_of(vehicle))
        start = start - leg * pace * (1 + _SAFE_SDS * belief.relative_sd) if may_wait else -np.inf
    return max(start, vehicle.start, vehicle.leaves)


@kernel
def departures(belief: Belief, fleet: Fleet, day: int, out: np.ndarray) -> None:
    """Fill `out`, [vehicles], with each one's `next_start`; NaN for one that is away or has nothing to do."""
    for v, vehicle in enumerate(fleet.vehicles[day]):
        route = fleet.stops[day, v]
        out[v] = np.nan
        if not vehicle.away and (vehicle.count or must_move(belief, vehicle, route)):
            out[v] = max(next_start(belief, fleet.run_sds, vehicle, route), fleet.now[day])
