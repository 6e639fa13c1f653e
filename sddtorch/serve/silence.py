"""When a vehicle's reports cannot be relied on: it has been silent for too long, or its clock is ahead."""

import math

import numpy as np

from sddtorch.jit import kernel
from sddtorch.routing.belief import Belief, pace_at
from sddtorch.routing.fleet import Fleet
from sddtorch.routing.forecast import heading
from sddtorch.scenario import Scenario, Travel
from sddtorch.scenario.legs import length
from sddtorch.scenario.travel import lognormal_sigma
from sddtorch.serve.state import Trip
from sddtorch.serve.units import to_minutes

MAX_SKEW = 5.0  # minutes by which a vehicle's clock may be ahead of the shop's
_GRACE = 15.0  # minutes, for parking, a slow door and a report that is late
_SDS = 5.0  # One leg in three million is slower, so a simulated vehicle is almost never overdue.
_LEAST_FACTOR = 2.0  # Real traffic has bad days, even where the scenario's has none.


def is_overdue(scenario: Scenario, trip: Trip, now: float, leaves: float, minutes: float) -> bool:
    """Whether a leg that began at `leaves`, and should take `minutes`, is taking implausibly long."""
    if now <= leaves + _GRACE:
        return trip.overdue
    due = leaves + _slowest_factor(scenario.travel) * minutes
    if trip.orders and trip.orders[0].earliest is not None:  # A driver may not report until the door opens.
        due = max(due, to_minutes(scenario, trip.orders[0].earliest))
    return trip.overdue or now > due + _GRACE


def is_ahead(scenario: Scenario, trip: Trip, now: float) -> bool:
    """Whether the latest report lies too far in the future."""
    return to_minutes(scenario, trip.position.time if trip.position else trip.since) > now + MAX_SKEW


def _slowest_factor(travel: Travel) -> float:
    """How many times its expected minutes a leg can plausibly take."""
    spread = travel.pace_sd / travel.pace
    factor = 1 + _SDS * spread
    if travel.family == "lognormal":
        sigma = lognormal_sigma(spread)
        factor = math.exp(_SDS * sigma - sigma**2 / 2)
    return max(min(factor, travel.max_pace / travel.pace), _LEAST_FACTOR)


def leg_minutes(belief: Belief, fleet: Fleet) -> np.ndarray:
    """[vehicles] the expected minutes of the leg under way; 0 for one that stands."""
    minutes = np.zeros(fleet.vehicles.shape[1])
    _leg_minutes(belief, fleet.vehicles[0], fleet.stops[0], minutes)
    return minutes


@kernel
def _leg_minutes(belief: Belief, vehicles: np.ndarray, routes: np.ndarray, out: np.ndarray) -> None:
    for v, vehicle in enumerate(vehicles):
        if vehicle.away:
            target = heading(vehicle, routes[v])
            out[v] = length(belief.ruler, vehicle, target) * pace_at(belief, vehicle.leaves)
