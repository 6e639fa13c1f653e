"""How far learning looks ahead, and on how many days: both follow the operation."""

import math

import numpy as np

from sddtorch.scenario import Scenario
from sddtorch.scenario.area import draw_places
from sddtorch.scenario.legs import measure_legs
from sddtorch.settings.training import Training

_FULL_SIZE_ORDERS = 160
# A booking's effects play out over its vehicle's next tour or two. At 1,000 requests a day, horizons from a
# third of a round trip to one and a half earned alike.
_ROUND_TRIPS = 0.45
_LEAST_MINUTES = 12.0
_LEAST_LAMBDA = 0.8  # Looking less than five requests ahead learns too slowly.
_SHORT_RUN = 20  # rounds. Fewer have no time to pass values back through the day, so they look twice as far.
_MINUTES_A_STATE = 3.0  # A vehicle's states any closer than this teach the same.
_VEHICLE_DAYS = 1.25  # for each of `network_days`: 160 a round were enough from 1 to 30 vehicles
_MOST_ORDERS = 400  # for each of `network_days`


def affordable(days: int, scenario: Scenario) -> int:
    """Fewer days for a large operation: each says more, and what is learned from is the request."""
    return max(2, round(days * min(1.0, _FULL_SIZE_ORDERS / max(scenario.orders, 1))))


def days_by_vehicle(training: Training, scenario: Scenario) -> int:
    """The days of a round in which each vehicle's day is a lesson."""
    share = min(_VEHICLE_DAYS / scenario.vehicles, _MOST_ORDERS / max(scenario.orders, 1), 1.0)
    return max(affordable(training.network_days, scenario), round(training.network_days * share))


def stride(scenario: Scenario) -> int:
    """The requests from one state that is learned from to the next."""
    return max(1, round(_MINUTES_A_STATE * scenario.orders / scenario.last_order))


def td_lambda(training: Training, scenario: Scenario) -> float:
    """The λ for each request: the user's, or that of a horizon in minutes."""
    if training.td_lambda is not None:
        return training.td_lambda
    places = draw_places(scenario.area, 1024, np.random.default_rng(0))
    round_trip = 2 * measure_legs(scenario.travel, scenario.roads, 0 * places, places)[0].mean()
    horizon = max(_ROUND_TRIPS * round_trip, _LEAST_MINUTES)
    by_minutes = math.exp(-scenario.last_order / max(scenario.orders, 1) / horizon)
    usual = max(by_minutes, _LEAST_LAMBDA)
    return usual if training.network_rounds >= _SHORT_RUN else (1 + usual) / 2
