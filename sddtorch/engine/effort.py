"""How widely a policy's planner searches, and how long it holds vehicles."""

import math

import numpy as np

from sddtorch.policies import Policy
from sddtorch.routing.fleet import MOVE_PASSES
from sddtorch.routing.insertion import Search
from sddtorch.routing.shortlist import MoveSearch

# For routing by value.
_SHORTLIST = 8  # places valued for an option; 12 earned no more
_TYPICAL_PRICE = 1.2  # times the ceiling's price: about what a busy fleet charges
_MAX_HARM = 2.0  # typical prices; no booking or move is worth more than that
_HOPELESS = 0.05  # an on-time probability not worth valuing
_MOVE_NOISE = 20.0  # minutes: about what a split costs, so that splits get their turn
_LIGHT = 3  # Learning weighs a third of the moves, once: the full search would slow every round.

_PATIENCE = 60.0  # minutes


def tours_of(policy: Policy) -> int:
    """Each slot allows a planned tour more. Else one booking for the evening would block a vehicle's day."""
    assert policy.settings.tours is not None
    return policy.settings.tours + len(policy.scenario.slots)


def holds(policy: Policy) -> bool:
    settings = policy.settings
    if settings.hold is not None:
        return settings.hold
    return settings.name in ("joint", "tariff") and (
        policy.scenario.has_running_costs or bool(policy.scenario.slots)
    )


def patience_of(policy: Policy) -> float:
    """For how long a picked order may lie while its vehicle is held."""
    if not holds(policy):
        return 0.0
    return _PATIENCE if policy.settings.patience is None else policy.settings.patience


def insertion_search(policy: Policy, min_on_time: float) -> Search:
    scenario = policy.scenario
    settings = policy.settings
    assert settings.minute_cost is not None
    unit = 1 / scenario.price_sensitivity
    pace = scenario.pace_factors()
    search = Search(
        prices=np.array(scenario.base_prices),
        tours=tours_of(policy),
        shortlist=1,
        minute_cost=settings.minute_cost * unit,
        min_on_time=min_on_time,
        max_harm=np.inf,
        min_gain=1e-9 * unit,
        tie=1e-13 * unit,
        drift=float(1 - pace.min() / pace.max()),
    )
    if settings.routing == "myopic":
        return search
    typical = _TYPICAL_PRICE * scenario.best_price
    return search._replace(
        prices=np.full(scenario.options, typical),
        shortlist=min(_SHORTLIST, scenario.vehicles * (2 * search.tours - 1)),
        min_on_time=max(min_on_time, _HOPELESS),
        max_harm=_MAX_HARM * typical,
        min_gain=-np.inf,
    )


def move_effort(policy: Policy, light: bool) -> tuple[MoveSearch, int]:
    """The search for a move, and the most moves after one request."""
    assert policy.settings.moves is not None
    moves = math.ceil(policy.settings.moves / _LIGHT) if light else policy.settings.moves
    max_harm = _MAX_HARM * _TYPICAL_PRICE * policy.scenario.best_price
    search = MoveSearch(tours_of(policy), moves, _MOVE_NOISE, max_harm, math.inf, 0)
    return search, min(moves, 1 if light else MOVE_PASSES)
