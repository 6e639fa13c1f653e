"""The gradient of a day's expected profit, from days that have been played.

A policy acts on profit through its prices. So the prices are worked out again with a gradient, and each is
weighted by what it does to the day's profit: to the money of its own request, and through the customer's
choice, to all later money. The second part is a score function, with a baseline that no choice affects.
"""

import numpy as np
import torch
from torch import Tensor

from sddtorch.checks import InputError
from sddtorch.earnings import revenue
from sddtorch.engine.record import Record
from sddtorch.policies import Policy, has_own_routing, learned, offer_again
from sddtorch.pricing.options import Options
from sddtorch.training.experience import Observed, OptionPlans, options_of
from sddtorch.value.base import Plans, changes_in_value, is_separable
from sddtorch.weights import own_weights

_SAME_PRICES = 0.01  # in units of 1 / price sensitivity: by how much the price paid may differ, on average
_BASELINE_FEATURES = 8  # of the fleet. More would need more days to fit.
_LEAST_DAYS = 4  # for a baseline


def reprice(policy: Policy, seen: Observed, rows: slice = slice(None)) -> tuple[Options, Tensor]:
    """The options and prices of some requests as they were, with gradients in the policy's parameters."""
    best = OptionPlans(*(each[rows] for each in seen.best))
    options = options_of(seen, rows, best)
    shown = torch.from_numpy(seen.record.prices[rows])
    offered = ~shown.isnan()
    if not torch.is_grad_enabled() or not offered.any() or not any(True for _ in policy.parameters()):
        return options, shown
    value = policy.value
    if value is not None and any(each.requires_grad for each in value.parameters()):
        states, changed = torch.from_numpy(seen.features[rows]), torch.from_numpy(seen.changed[rows])
        cells = options.available.nonzero(as_tuple=True)
        plans = Plans(cells[0], torch.from_numpy(best.vehicle).long()[cells], changed[cells])
        change = changes_in_value(value, states, options.time, plans, is_separable(value, states.shape[1]))
        displaced = learned(policy).correction[1] * (change.detach() - change).double()
        options = options._replace(
            opportunity_cost=options.opportunity_cost.index_put(cells, displaced, True)
        )
    choice = policy.scenario.choice
    shares = torch.from_numpy(choice.shares(shown.numpy()))
    for without_nan in (True, False):
        prices = offer_again(policy, options, offered, without_nan)
        gaps = (prices.detach() - shown).abs().nan_to_num(1 / choice.sensitivity)
        if (gaps * shares).sum() * choice.sensitivity <= _SAME_PRICES * shares.sum():
            return options, shown + torch.where(prices.isnan(), 0.0, prices - prices.detach())
    raise InputError(
        f"{type(policy).__name__}.prices gives other prices for the same options, so it has no gradient. "
        "Draw nothing at random there, keep no state, and price each request apart from the others in its batch."
    )


def without_gradient(policy: Policy) -> list[str]:
    """The decisions that jump as the policy's parameters change, and that the gradient holds as they were."""
    settings = policy.settings
    by_value = policy.value is not None and any(each.requires_grad for each in policy.value.parameters())
    routes = by_value and (settings.routing == "value" or bool(settings.moves))
    found = {
        "the choice among plans": routes or (has_own_routing(policy) and bool(own_weights(policy))),
        "the rungs of rules.ladder": bool(settings.rules.ladder),
        "which options policy.min_share closes": settings.min_share > 0,
    }
    return [name for name, applies in found.items() if applies]


def choice_slopes(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """[requests] the log of each choice's probability, and [requests, options] its slope in each price."""
    model = record.scenario.choice
    odds, slopes = model.odds(record.prices), model.slopes(record.prices)
    share = np.where(record.accepted, record.of_choice(odds), 1.0) / (1 + odds.sum(1))
    slope = np.where(record.accepted[:, None], record.of_choice(slopes), -slopes.sum(1))
    return np.log(share), slope / share[:, None]


def profit_slopes(seen: Observed) -> np.ndarray:
    """[requests, options] an unbiased estimate of the slope of its day's expected profit in each price."""
    record, best = seen.record, seen.best
    model = record.scenario.choice
    prices = np.nan_to_num(record.prices)
    shares = model.shares(record.prices)
    fees = revenue(prices, best.on_time, record.scenario.penalty)
    promised = fees - best.harm - best.running_cost + seen.goods[:, None]

    # What the policy's own figures expect of each choice is differentiated exactly. Only the rest is sampled.
    margins = promised - best.opportunity_cost
    slopes = np.einsum("rop,ro->rp", model.slopes(record.prices), margins) + shares * best.on_time
    booked = np.flatnonzero(record.accepted)
    slopes[booked, record.choice[booked]] += (record.served - record.of_choice(best.on_time))[booked]

    fee, earned, displaced = (
        record.accepted * record.of_choice(each) for each in (fees, promised, best.opportunity_cost)
    )
    surprises = record.by_day(record.revenue + record.goods - record.costs - earned)[record.days.day]
    rest = displaced + _later(record, earned) + surprises - _delivered_before(record, record.revenue - fee)
    expected = [(shares * each).sum(1) for each in (promised, best.opportunity_cost)]
    to_come = (
        np.ones(len(rest)),
        record.days.distance,
        seen.goods,
        earned - expected[0],
        displaced - expected[1],
    )
    fleet = seen.features[:, :, :_BASELINE_FEATURES].mean(1)
    unaffected = np.column_stack([*(_later(record, each) for each in to_come), *expected, fleet])
    return slopes + choice_slopes(record)[1] * (rest - _baseline(record, unaffected, rest))[:, None]


def _later(record: Record, values: np.ndarray) -> np.ndarray:
    """[requests] the sum over the later requests of its day."""
    sums = np.append(0, values.cumsum())
    return sums[record.days.first[1:]][record.days.day] - sums[1:]


def _delivered_before(record: Record, values: np.ndarray) -> np.ndarray:
    """[requests] the sum over the orders of its day that had arrived by then."""
    days = record.days
    arrival = np.where(record.accepted, record.delivery["arrival"], days.time)
    apart = days.day * (arrival.max(initial=0) + 1)
    order = np.argsort(apart + arrival)
    sums = np.append(0, values[order].cumsum())
    return sums[np.searchsorted((apart + arrival)[order], apart + days.time)] - sums[days.first[days.day]]


def _baseline(record: Record, figures: np.ndarray, target: np.ndarray) -> np.ndarray:
    """[requests] a ridge regression that varies with the time of day. Even and odd days fit each other.

    `figures` must have the same expectation whatever the request's choice: its state, the requests that are
    to come, and the luck of their choices.
    """
    days = record.days
    baseline = np.zeros(len(target))
    progress = (days.time / record.scenario.last_order - 0.5)[:, None]
    columns = np.hstack([figures, figures * progress, progress, progress**2, progress**3])
    for half in (0, 1):
        fitted = days.day % 2 == half
        count = np.count_nonzero(days.counts[half::2])
        if 2 * count >= _LEAST_DAYS:
            x, y = columns[fitted], target[fitted]
            centre = x.mean(0)
            x -= centre
            gram = x.T @ x
            ridge = np.diag(gram.diagonal() / count + 1e-6 * len(x))
            weights = np.linalg.solve(gram + ridge, x.T @ y)
            baseline[~fitted] = (columns @ weights)[~fitted] + y.mean() - centre @ weights
    return baseline
