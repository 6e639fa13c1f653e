"""From a scenario to an `Effort`, and from that to the planner's searches."""

import math
from collections import namedtuple
from typing import Any, cast

import numpy as np

from sddtorch.checks import field_types
from sddtorch.earnings import running_cost
from sddtorch.policy import Policy, has_own_routing, learned
from sddtorch.routing.candidates import Search
from sddtorch.routing.ranking import MoveSearch
from sddtorch.scenario import Scenario
from sddtorch.scenario.origins import mean_minutes_out, sample_distances
from sddtorch.scenario.roster import paid_minutes
from sddtorch.settings.effort import Effort
from sddtorch.settings.policy import JOINT_POLICIES
from sddtorch.value.base import is_separable

_MARKUP = 1.2  # a busy fleet's typical price, over the best price of a fleet with no limits
_PAPER_STAKE = 2.3228  # on the paper's menu, in units of 1 / price sensitivity
_MAX_HARM = 2.0  # stakes; no booking or move is worth more
_LEAST_ON_TIME = 0.05  # A place with a lower on-time probability is not valued.
_PATIENCE = 60.0  # minutes; training tries more and less
_EffortFields: Any = cast(Any, namedtuple)("_EffortFields", field_types(Effort))


class ResolvedEffort(_EffortFields):
    """An `Effort` with every field known."""


def resolve_effort(policy: Policy, given: Effort) -> ResolvedEffort:
    """The effort that suits the policy's scenario, but for the fields that are given."""
    scenario = policy.scenario
    orders = max(scenario.orders, 1)
    gap = scenario.last_order / orders  # minutes between requests
    trip = 2 * mean_minutes_out(scenario)
    by_value = policy.settings.routing == "value"
    is_papers_method = policy.settings.vfa == "linear" and not (is_real(scenario) or scenario.evidence)
    separable = policy.value is None or is_separable(policy.value, scenario.vehicles)
    stake = given.stake or money_at_stake(policy)
    found: dict[str, Any] = {
        "places": 64 if has_own_routing(policy) else 5,
        "move_share": 0.25,
        "move_passes": 2,
        "move_sample": 4.0,
        "move_noise": 0.3 * trip,  # With far less, moves that rescue late orders are never tried.
        "idle_share": min(max(gap / 15, 0.3), 1.0),  # The longer until the next search, the more one matters.
        "learning_move_share": 0.16,
        "credit": "vehicle" if by_value and on_duty(scenario) > 5 and separable else "fleet",
        # A booking affects its vehicle's next tour or two. Under 4.5 requests, learning is too slow.
        "horizon": max(0.45 * trip, 12, 4.5 * gap),
        "stride": math.ceil(3 / gap),  # States under three minutes apart are nearly alike.
        "round_share": max(day_share(scenario), min(1.25 / scenario.vehicles, 400 / orders, 1)),
        "day_share": day_share(scenario),
        "calibration_share": 0.2 if by_value else 1.0,
        "check": not is_papers_method,
    }
    rounded: dict[str, Any] = {
        name: float(f"{x:.3g}") if isinstance(x, float) else x for name, x in found.items()
    }
    rounded.update(stake=stake, money=stake / _PAPER_STAKE)
    return ResolvedEffort(**rounded)._replace(**given.given())


def effort_of(policy: Policy) -> ResolvedEffort:
    """The effort that the policy was trained with. An untrained one has that of its scenario."""
    stored = learned(policy).effort
    return resolve_effort(policy, Effort()) if stored is None else ResolvedEffort(**stored)


def money_at_stake(policy: Policy) -> float:
    """What a typical order brings: a price within the rules, and the goods that a booking gains."""
    scenario = policy.scenario
    rules = policy.settings.rules
    price = _MARKUP * scenario.best_price
    if scenario.present_prices and (policy.settings.name == "present" or rules.max_change is not None):
        price = float(np.mean(scenario.present_prices))
    price = min(max(price, rules.floor), rules.highest)
    goods = max(scenario.walk_away * scenario.margin, 0.0)  # A loss on goods does not lower the stake.
    if price + goods:
        return price + goods
    # Where delivery is free and no goods count, only lateness and minutes are at stake.
    a_minute = (scenario.cost_per_busy_hour + scenario.cost_per_order_hour) / 60
    return scenario.penalty + a_minute * 2 * mean_minutes_out(scenario) or 1.0


def on_duty(scenario: Scenario) -> float:
    """The mean number of vehicles on shift."""
    return paid_minutes(scenario.shifts) / scenario.shift_end


def day_share(scenario: Scenario) -> float:
    """A day with more requests tells more, so a large operation needs fewer days."""
    return min(1.0, 160 / max(scenario.orders, 1))


def affordable(days: int, scenario: Scenario, share: float | None = None) -> int:
    """The days to play in place of this many. `share` is an effort's `day_share`."""
    return max(2, round(days * (share or day_share(scenario))))


def is_real(scenario: Scenario) -> bool:
    """Whether the operation has limits, costs or goods that the paper's problem lacks."""
    return scenario.has_limits or scenario.counts_profit


def tours_of(policy: Policy) -> int:
    """Each slot allows a planned tour more. Else one booking for the evening would block a vehicle's day."""
    assert policy.settings.tours is not None
    return policy.settings.tours + len(policy.scenario.slots)


def holds(policy: Policy) -> bool:
    settings = policy.settings
    if settings.hold is not None:
        return settings.hold
    return settings.name in JOINT_POLICIES and (
        policy.scenario.has_running_costs or bool(policy.scenario.slots)
    )


def patience_of(policy: Policy) -> float:
    """The most minutes that a picked order waits while its vehicle is held."""
    if not holds(policy):
        return 0.0
    if policy.settings.patience is not None:
        return policy.settings.patience
    scenario = policy.scenario
    if not scenario.cost_per_order_hour:
        return _PATIENCE
    # A hold saves one trip at most, and only for an order from the same origin. Waiting must cost less.
    km = 2 * float(sample_distances(scenario, 1024).mean())
    trip = running_cost(km, 2 * mean_minutes_out(scenario), scenario.cost_per_km, scenario.cost_per_busy_hour)
    return min(60 * trip / len(scenario.origins) / scenario.cost_per_order_hour, _PATIENCE)


def insertion_search(policy: Policy, effort: ResolvedEffort, min_on_time: float) -> Search:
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
    return search._replace(
        prices=np.full(scenario.options, effort.stake),
        shortlist=min(effort.places, scenario.vehicles * (2 * search.tours - 1)),
        minute_cost=settings.minute_cost * effort.money,
        min_on_time=max(min_on_time, _LEAST_ON_TIME),
        max_harm=_MAX_HARM * effort.stake,
        min_gain=-np.inf,
        tie=1e-13 * effort.money,
        every_vehicle=has_own_routing(policy),
    )


def move_search(policy: Policy, effort: ResolvedEffort, light: bool) -> MoveSearch:
    assert policy.settings.moves is not None
    moves = math.ceil(policy.settings.moves * (effort.learning_move_share if light else effort.move_share))
    max_harm = _MAX_HARM * effort.stake
    return MoveSearch(tours_of(policy), moves, effort.move_noise, max_harm, effort.move_sample, 0)
