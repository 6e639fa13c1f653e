"""How widely a policy's planner searches, and how long it holds vehicles."""

import math
from typing import NamedTuple

import numpy as np

from sddtorch.policies import Policy
from sddtorch.routing.candidates import Search
from sddtorch.routing.fleet import MOVE_PASSES
from sddtorch.routing.shortlist import MoveSearch
from sddtorch.scenario.size import has_few_requests
from sddtorch.value.additive import AdditiveValue

# For routing by value.
_SHORTLIST = 8  # places valued for an option; 12 earned no more
_TYPICAL_PRICE = 1.2  # times the ceiling's price: about what a busy fleet charges
_MAX_HARM = 2.0  # typical prices; no booking or move is worth more than that
_HOPELESS = 0.05  # an on-time probability not worth valuing
_MOVE_NOISE = 20.0  # minutes: about what a split costs, so that splits get their turn
_LIGHT = 3  # Learning weighs a third of the moves, once: the full search would slow every round.

# In a large operation, the next request is seconds away and the search goes on then. At 1,000 requests a day,
# these earned as much as the full search after every request, in a fifth of the time.
_FRUGAL_SHORTLIST = 5
_FRUGAL = 4  # It weighs this many times fewer moves,
_FRUGAL_LIGHT = 6  # and in learning this many.
_FRUGAL_PASSES = 2
_FRUGAL_NOISE = 10.0  # With 2, the moves that rescue late orders are never tried, and misses double.
_SAMPLE = 4.0  # stops of the vehicle that has changed, and as many of the whole fleet
_IDLE_SHARE = 0.3

_PATIENCE = 60.0  # minutes; training tries more and less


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
    search = Search(
        prices=np.array(scenario.base_prices),
        tours=tours_of(policy),
        shortlist=1,
        minute_cost=settings.minute_cost * unit,
        min_on_time=min_on_time,
        max_harm=np.inf,
        min_gain=1e-9 * unit,
        tie=1e-13 * unit,
    )
    if settings.routing == "myopic":
        return search
    typical = _TYPICAL_PRICE * scenario.best_price
    return search._replace(
        prices=np.full(scenario.options, typical),
        shortlist=min(
            _FRUGAL_SHORTLIST if _is_frugal(policy) else _SHORTLIST,
            scenario.vehicles * (2 * search.tours - 1),
        ),
        min_on_time=max(min_on_time, _HOPELESS),
        max_harm=_MAX_HARM * typical,
        min_gain=-np.inf,
    )


class MoveEffort(NamedTuple):
    search: MoveSearch
    passes: int  # the most moves after one request
    idle_share: float  # of the requests that book nothing, those after which it searches all the same


def move_effort(policy: Policy, light: bool) -> MoveEffort:
    moves = policy.settings.moves
    assert moves is not None
    max_harm = _MAX_HARM * _TYPICAL_PRICE * policy.scenario.best_price
    if not _is_frugal(policy):
        moves = math.ceil(moves / _LIGHT) if light else moves
        search = MoveSearch(tours_of(policy), moves, _MOVE_NOISE, max_harm, math.inf, 0)
        return MoveEffort(search, min(moves, 1 if light else MOVE_PASSES), 1.0)
    moves = math.ceil(moves / (_FRUGAL_LIGHT if light else _FRUGAL))
    search = MoveSearch(tours_of(policy), moves, _FRUGAL_NOISE, max_harm, _SAMPLE, 0)
    return MoveEffort(search, min(moves, 1 if light else _FRUGAL_PASSES), _IDLE_SHARE)


def _is_frugal(policy: Policy) -> bool:
    return isinstance(policy.value, AdditiveValue) or not has_few_requests(policy.scenario)
