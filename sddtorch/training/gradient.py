"""The gradient of a day's expected profit, from days that have been played.

A policy acts on profit through its prices. So the prices are worked out again with a gradient, and each is
weighted by what it does to the day's profit: to the money of its own request, and through the customer's
choice, to all later money. The second part is a score function, with a baseline that no choice affects.

An opportunity cost also acts where it closes an option, or moves a price by a rung. Those jumps are weighted
alike, on the requests that are within a small step of one.
"""

import contextlib
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from sddtorch.earnings import revenue
from sddtorch.engine.effort import effort_of
from sddtorch.engine.record import Record
from sddtorch.policy import Policy, has_own_routing, learned, offer, offer_again, with_settings
from sddtorch.pricing.options import Options
from sddtorch.torch_state import with_gradients
from sddtorch.training.experience import Observed, OptionPlans, options_of
from sddtorch.value.base import Plans, changes_in_value, is_separable
from sddtorch.weights import trainable, trains_own, trains_value, with_own_weights

_CHUNK = 500_000  # numbers of features, so that activations stay in the cache
_SAME_PRICES = 0.01  # in units of 1 / price sensitivity: by how much the price paid may differ, on average
_NEAR_A_JUMP = 0.05  # in the effort's unit of money
_RAREST = 100  # A jump is left out if it makes declining more likely than this many times: no day shows that.
_BASELINE_FEATURES = 8  # of the fleet. More would need more days to fit.
_LEAST_DAYS = 4  # for a baseline


class Slopes(NamedTuple):
    """[requests, 2 × options] of a day's expected profit, in the `levers` of each of its requests."""

    slopes: np.ndarray
    bends: np.ndarray  # rough, and without the minus sign


class Repriced(NamedTuple):
    options: Options
    prices: Tensor
    fault: str = ""  # why they have no gradient, though the policy has parameters

    @property
    def levers(self) -> Tensor:
        """[requests, 2 × options] zeros, with the gradients of the prices and then the opportunity costs."""
        both = torch.cat([self.prices, self.options.opportunity_cost], 1)
        return torch.where(both.isnan(), 0.0, both - both.detach())


def opportunity_costs(policy: Policy, seen: Observed, rows: slice = slice(None)) -> Tensor:
    """[requests, options] of the plans that were seen, by the policy's value as it is now."""
    value = policy.value
    assert value is not None
    states, changed, vehicle, time = (
        torch.from_numpy(each[rows])
        for each in (seen.features, seen.changed, seen.best.vehicle, seen.record.days.time)
    )
    cells = (vehicle >= 0).nonzero(as_tuple=True)
    plans = Plans(cells[0], vehicle[cells].long(), changed[cells])
    change = changes_in_value(value, states, time, plans, is_separable(value, states.shape[1]))
    shift, scale = learned(policy).correction
    return torch.zeros(vehicle.shape, dtype=torch.float64).index_put(cells, shift - scale * change.double())


def chunk_size(seen: Observed) -> int:
    """How many requests a value function takes at once."""
    _, vehicles, width = seen.features.shape
    return max(1, _CHUNK // ((vehicles + seen.changed.shape[1]) * width))


def _zero_costs(policy: Policy, seen: Observed, rows: slice) -> Tensor:
    """[requests, options] zeros, with the gradient of the opportunity costs."""
    assert policy.value is not None
    numbers = range(len(seen.kept))[rows]
    if len(numbers) <= chunk_size(seen):
        costs = opportunity_costs(policy, seen, rows)
        return costs - costs.detach()
    return _InChunks.apply(
        policy, seen, numbers, *(each for each in policy.value.parameters() if each.requires_grad)
    )


class _InChunks(torch.autograd.Function):
    """The value runs only in the backward pass, a chunk at a time, so that no activations are kept."""

    @staticmethod
    def forward(context: Any, policy: Policy, seen: Observed, numbers: range, *parameters: Tensor) -> Tensor:
        context.given = policy, seen, numbers
        context.save_for_backward(*parameters)
        return torch.zeros(len(numbers), policy.scenario.options, dtype=torch.float64)

    @staticmethod
    @with_gradients
    def backward(context: Any, *slopes: Tensor) -> tuple[Tensor | None, ...]:
        policy, seen, numbers = context.given
        parameters, size = context.saved_tensors, chunk_size(seen)
        sums = [torch.zeros_like(each) for each in parameters]
        for start in range(0, len(numbers), size):
            part = numbers[start : start + size]
            costs = opportunity_costs(policy, seen, slice(part.start, part.stop, part.step))
            found = torch.autograd.grad(
                costs, parameters, slopes[0][start : start + size], materialize_grads=True
            )
            sums = [total + each for total, each in zip(sums, found, strict=True)]
        return None, None, None, *sums


def reprice(policy: Policy, seen: Observed, rows: slice = slice(None)) -> Repriced:
    """The options and prices of some requests as they were, with gradients in the policy's parameters."""
    plain = options = options_of(seen, rows, OptionPlans(*(each[rows] for each in seen.best)))
    shown = torch.from_numpy(seen.record.prices[rows])
    offered = ~shown.isnan()
    if not torch.is_grad_enabled() or not offered.any() or not trainable(policy):
        return Repriced(options, shown)
    if trains_value(policy):
        costs = options.opportunity_cost + _zero_costs(policy, seen, rows)
        options = options._replace(opportunity_cost=costs)
    name = f"{type(policy).__name__}.prices"
    choice = policy.scenario.choice
    shares = torch.from_numpy(choice.shares(shown.numpy()))
    for without_nan in (True, False):
        try:
            prices = offer_again(policy, options, offered, without_nan)
        except RuntimeError as error:
            return Repriced(plain, shown, f"{name} has no gradient, as it fails with gradients on: {error}")
        gaps = (prices.detach() - shown).abs().nan_to_num(1 / choice.sensitivity)
        if (gaps * shares).sum() * choice.sensitivity <= _SAME_PRICES * shares.sum():
            return Repriced(options, shown + torch.where(prices.isnan(), 0.0, prices - prices.detach()))
    fault = (
        f"{name} has no gradient, as it gives other prices for the same options. Draw nothing at random "
        "there, keep no state, and price each request apart from the others."
    )
    return Repriced(plain, shown, fault)


def has_stray_parameters(policy: Policy) -> bool:
    """Whether the prices of a made-up request reach a parameter that a copy of the policy does not hold."""
    policy = with_own_weights(policy)
    ones = torch.ones(1, policy.scenario.options, dtype=torch.float64)
    nodes: list[Any] = []
    with contextlib.suppress(Exception):
        nodes.append(policy.prices(Options(ones[:, 0], ones[:, 0], ones > 0, ones, ones, 0 * ones)).grad_fn)
    met: set[Any] = {None}
    while nodes:
        if (node := nodes.pop()) not in met:
            met.add(node)
            nodes += [each for each, _ in node.next_functions]
    reached = {id(node.variable) for node in met if node and hasattr(node, "variable")}
    return bool(reached - set(map(id, trainable(policy))))


def without_gradient(policy: Policy, seen: Observed) -> list[str]:
    """The decisions that jump as a parameter changes, and that the gradient holds as they were."""
    settings = policy.settings
    of_value, of_own = trains_value(policy), trains_own(policy)
    routes = of_value and (settings.routing == "value" or bool(settings.moves))
    closes = _closes(seen)
    is_sure = closes and (policy.scenario.choice.odds(seen.record.prices).sum(1) > _RAREST).mean() > 0.05
    found = {
        "the choice among plans": routes or (of_own and has_own_routing(policy)),
        "the policy's own parameters through rules.ladder": of_own and bool(settings.rules.ladder),
        "the policy's own parameters through closing an option": of_own and closes,
        "closing an option that nearly everyone takes": of_value and is_sure,
    }
    return [name for name, applies in found.items() if applies]


def _closes(seen: Observed) -> bool:
    return bool((np.isnan(seen.record.prices) & (seen.best.vehicle >= 0)).any())


def choice_slopes(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """[requests] the log of each choice's probability, and [requests, options] its slope in each price."""
    model = record.scenario.choice
    odds, slopes = model.odds(record.prices), model.slopes(record.prices)
    share = np.where(record.accepted, record.of_choice(odds), 1.0) / (1 + odds.sum(1))
    slope = np.where(record.accepted[:, None], record.of_choice(slopes), -slopes.sum(1))
    return np.log(share), slope / share[:, None]


def profit_slopes(policy: Policy, seen: Observed) -> Slopes:
    """What the policy's own figures expect of each choice is differentiated exactly. The rest is sampled."""
    record, best = seen.record, seen.best
    model = record.scenario.choice
    shares = model.shares(record.prices)
    margins = _margins(seen, record.prices)
    advantage = _advantage(seen, shares, margins)
    slopes = np.einsum("rop,ro->rp", model.slopes(record.prices), margins)
    slopes += shares * best.on_time + choice_slopes(record)[1] * advantage[:, None]
    booked = np.flatnonzero(record.accepted)
    slopes[booked, record.choice[booked]] += (record.served - record.of_choice(best.on_time))[booked]
    in_prices = Slopes(slopes, model.sensitivity * shares * best.on_time)
    in_costs = Slopes(np.zeros(shares.shape), np.zeros(shares.shape))
    if trains_value(policy) and (_closes(seen) or policy.settings.rules.ladder):
        in_costs = _jump_slopes(policy, seen, shares, margins, advantage)
    return Slopes(*map(np.hstack, zip(in_prices, in_costs, strict=True)))


@torch.no_grad()
def _jump_slopes(
    policy: Policy, seen: Observed, shares: np.ndarray, margins: np.ndarray, advantage: np.ndarray
) -> Slopes:
    """Ask the policy again with each opportunity cost a step higher, and weigh the offers that jump.

    A day shows nothing of a closed option, so no step may open one. A dearer option lowers the offer's
    margin, which could. So each step also raises all costs, by the option's odds, to make up for that.
    """
    record = seen.record
    model = record.scenario.choice
    options = options_of(seen, slice(None), seen.best)
    policy = with_settings(policy, pricing="exact")
    near = _NEAR_A_JUMP * effort_of(policy).money
    before = _with_declining(shares)
    offered = ~np.isnan(record.prices)
    chosen = np.arange(len(shares)), np.where(record.accepted, record.choice, -1)
    along, bends = np.zeros((2, *shares.shape))
    for option, odds in enumerate(model.odds(record.prices).T):
        step = near / (1 + odds)
        rise = step[:, None] * (np.eye(shares.shape[1])[option] + odds[:, None])
        costs = options.opportunity_cost + torch.from_numpy(rise)
        prices = offer(policy, options._replace(opportunity_cost=costs)).numpy()
        after = _with_declining(model.shares(prices))
        jumps = (
            offered & (prices != record.prices if policy.settings.rules.ladder else np.isnan(prices))
        ).any(1)
        jumps &= (offered | np.isnan(prices)).all(1) & (after[:, -1] < _RAREST * before[:, -1])
        # On average, these requests are half a step from their jump.
        gain = after[:, :-1] * (_margins(seen, prices) - rise / 2)
        gain -= shares * (margins - rise / 2)
        along[:, option] = jumps * (gain.sum(1) + (after[chosen] / before[chosen] - 1) * advantage) / step
        bends[:, option] = jumps * np.abs(after - before)[:, option] / near
    return Slopes(along - shares * along.sum(1, keepdims=True), bends)


def _with_declining(shares: np.ndarray) -> np.ndarray:
    return np.column_stack([shares, np.maximum(1 - shares.sum(1), 1e-300)])


def _margins(seen: Observed, prices: np.ndarray) -> np.ndarray:
    """[requests, options] what a booking is expected to bring, less its opportunity cost."""
    best = seen.best
    fees = revenue(np.nan_to_num(prices), best.on_time, seen.record.scenario.penalty)
    return fees - best.harm - best.running_cost - best.opportunity_cost + seen.goods[:, None]


def _advantage(seen: Observed, shares: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """[requests] the day's profit beyond the choice's margin, less much that the choice cannot affect."""
    record, best = seen.record, seen.best
    margin, displaced = (
        record.accepted * record.of_choice(each) for each in (margins, best.opportunity_cost)
    )
    promised = margin + displaced
    fee = record.accepted * revenue(record.price, record.of_choice(best.on_time), record.scenario.penalty)
    surprises = record.by_day(record.revenue + record.goods - record.costs - promised)[record.days.day]
    rest = displaced + _later(record, promised) + surprises - _delivered_before(record, record.revenue - fee)
    expected = [(shares * each).sum(1) for each in (margins, best.opportunity_cost)]
    luck = margin - expected[0], displaced - expected[1]
    to_come = (_later(record, each) for each in (np.ones(len(rest)), record.days.distance, seen.goods, *luck))
    fleet = seen.features[:, :, :_BASELINE_FEATURES].mean(1)
    return rest - _baseline(record, np.column_stack([*to_come, *expected, fleet]), rest)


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
