"""The best prices for any kind of customer: `torch.optim.LBFGS` from several starts, for a whole batch.

The margin can have several peaks, and a kink at the present price. So each restart first tries long jumps and
withdrawals, and then keeps each price on one side of today's. Slopes are finite differences, so a model needs
only its shares. On a ladder or in order of speed, a pattern search over the allowed menus follows.

Arrays are [options, problems], or [options, trials, problems]. A NaN price is no offer.
"""

import itertools
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sddtorch.pricing.problem import Problem
from sddtorch.pricing.rules import nearest_allowed
from sddtorch.scenario.customers.model import ChoiceModel
from sddtorch.settings.policy import PriceRules

_MAX_RESTARTS = 12
_ITERATIONS = 5
# These two are in units of 1 / price sensitivity.
_DIFFERENCE = 1e-6  # the step of a finite difference
_TOLERANCE = 5e-6  # on the margin that a Newton step would still gain


class _Batch(NamedTuple):
    model: ChoiceModel
    available: np.ndarray
    on_time: np.ndarray
    cost: np.ndarray
    floor: np.ndarray
    cap: np.ndarray

    def take(self, problems: np.ndarray) -> "_Batch":
        return _Batch(self.model, *(array.take(problems, axis=1) for array in self[1:]))

    def shares(self, trials: np.ndarray) -> np.ndarray:
        return self.model.shares(trials.reshape(len(trials), -1).T).T.reshape(trials.shape)

    def margins(self, trials: np.ndarray) -> np.ndarray:
        """[trials, problems]"""
        earnings = np.fmax(trials, 0) * self.on_time[:, None] - self.cost[:, None]
        return (self.shares(trials) * earnings).sum(0)

    def marked_up(self, margin: np.ndarray | float, markup: float) -> np.ndarray:
        """The logit's first-order condition, at this markup over the price that earns `margin`."""
        prices = ((self.cost + margin) / self.on_time + markup).clip(self.floor, self.cap)
        return np.where(self.available, prices, np.nan)


def solve_numerically(problem: Problem, model: ChoiceModel, rules: PriceRules) -> tuple[Tensor, Tensor]:
    """The best prices, and which options to offer."""
    tensors = (problem.offered, problem.on_time, problem.cost, problem.floor, problem.cap)
    batch = _Batch(model, *(np.ascontiguousarray(each.detach().numpy().T) for each in tensors))
    count = len(problem.cost)
    if not count:
        return problem.cost, problem.offered
    markups = _markups(model)
    starts = [batch.marked_up(0.7 * markup, markup) for markup in markups]
    batch = batch.take(np.tile(np.arange(count), len(starts)))
    prices = _optimise(batch, np.concatenate(starts, axis=1), markups)
    prices = _best_start(batch, prices, count)
    if rules.ladder or rules.ordered:
        prices = _best_allowed(batch.take(np.arange(count)), prices, rules, problem.slots)
    found = torch.from_numpy(prices.T.copy())
    return found.nan_to_num(), ~found.isnan()


def _best_start(batch: _Batch, prices: np.ndarray, count: int) -> np.ndarray:
    """The best prices of `count` problems, from a batch that repeats them for each start."""
    best = batch.margins(prices[:, None]).reshape(-1, count).argmax(0)
    return prices.take(best * count + np.arange(count), axis=1)


def _markups(model: ChoiceModel) -> list[float]:
    """One for each start: the best for the least and the most sensitive segment, or a wide range."""
    customers = model.customers
    factors = [segment.sensitivity for segment in customers.segments] or [1.0]
    if customers.model:
        factors = [0.25, 1.0, 4.0]
    elif customers.loss_aversion < 1:
        factors = [min(factors) * customers.loss_aversion, max(factors) * 2]
    middle = {1.0} if max(factors) > 6 * min(factors) or len(set(factors)) > 2 else set()
    return [1 / (factor * model.sensitivity) for factor in sorted({min(factors), max(factors)} | middle)]


def _optimise(batch: _Batch, prices: np.ndarray, markups: list[float]) -> np.ndarray:
    tolerance = _TOLERANCE / batch.model.sensitivity
    unsolved = np.arange(prices.shape[1])
    current = prices.copy()
    for _ in range(_MAX_RESTARTS):
        current, jumped = _best(batch, current, _jumps(batch, current, markups), tolerance)
        prices[:, unsolved] = current
        slope, curvature, low, high = _local_terms(batch, current)
        keep = np.flatnonzero(jumped | ((slope**2 / curvature).sum(0) > 2 * tolerance))
        if not len(keep):
            break
        batch, unsolved = batch.take(keep), unsolved[keep]
        current = _run_lbfgs(
            batch, *(each.take(keep, axis=1) for each in (current, slope, curvature, low, high))
        )
        prices[:, unsolved] = current
    return prices


def _jumps(batch: _Batch, prices: np.ndarray, markups: list[float]) -> np.ndarray:
    """Trials in which one option is withdrawn, or goes to a markup or a bound. In the last, all go up."""
    margin = batch.margins(prices[:, None])[0]
    highest = batch.marked_up(margin, 10 * max(markups))
    jumps = [batch.marked_up(margin, each) for each in (*markups, -np.inf)]
    if len(markups) > 1:  # A price that only the least sensitive pay, whatever the cost.
        jumps.append(batch.marked_up(-batch.cost, max(markups) / 2))
    trials = [_one_at_a_time(prices, jump) for jump in (*jumps, highest, np.full_like(prices, np.nan))]
    return np.concatenate([*trials, (highest + 0 * prices)[:, None]], axis=1)


def _one_at_a_time(prices: np.ndarray, changed: np.ndarray) -> np.ndarray:
    """A trial for each option, in which it alone has its changed price."""
    return np.where(np.eye(len(prices), dtype=bool)[:, :, None], changed[:, None], prices[:, None])


def _best(
    batch: _Batch, prices: np.ndarray, trials: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each problem's best trial if that gains more than `tolerance`, and [problems] whether one did."""
    trials = np.concatenate([prices[:, None], trials], axis=1)
    margins = batch.margins(trials)
    margins[0] += tolerance
    best = margins.argmax(0)
    return np.ascontiguousarray(trials[:, best, np.arange(len(best))]), best > 0


def _local_terms(batch: _Batch, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The slope in the direction that gains, or 0; the logit's curvature; and the bounds for L-BFGS."""
    model = batch.model
    step = _DIFFERENCE / model.sensitivity
    trials = [prices[:, None], _one_at_a_time(prices, prices + step), _one_at_a_time(prices, prices - step)]
    margins = batch.margins(np.concatenate(trials, axis=1))
    up, down = np.split((margins[1:] - margins[0]) / step, 2)
    up = up.clip(0) * (prices < batch.cap)
    down = down.clip(0) * (prices > batch.floor)
    curvature = model.sensitivity * batch.on_time * batch.shares(prices)
    slope = np.where(up > down, up, -down) * (curvature > 1e-8 * model.sensitivity)
    low, high = batch.floor, batch.cap
    if model.customers.model or model.customers.loss_aversion != 1:
        today = model.present_prices[:, None]
        is_above = (prices > today) | ((prices == today) & (slope > 0))
        low = np.where(is_above, np.maximum(low, today), low)
        high = np.where(is_above, high, np.minimum(high, today))
    return slope, curvature.clip(1e-100), low, high


def _run_lbfgs(
    batch: _Batch,
    start: np.ndarray,
    slope: np.ndarray,
    curvature: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray:
    """A few iterations on the sum of the margins. Each problem keeps the best prices that it has met."""
    # Variables have unit curvature. L-BFGS shortens its first step to a 1-norm of 1, which `stride` undoes.
    stride = max(float(np.abs(slope / np.sqrt(curvature)).sum()), 1e-100)
    scale = stride * (slope != 0) / np.sqrt(curvature)
    inwards = high - 2 * _DIFFERENCE / batch.model.sensitivity
    best = start.copy()
    highest = np.full(start.shape[1], -np.inf)
    steps = torch.zeros(start.shape, dtype=torch.float64)

    def loss() -> Tensor:
        wanted = start + scale * steps.numpy()
        prices = wanted.clip(low, high)
        step = np.where(prices > inwards, -_DIFFERENCE, _DIFFERENCE) / batch.model.sensitivity
        margins = batch.margins(np.concatenate([prices[:, None], _one_at_a_time(prices, prices + step)], 1))
        np.copyto(best, prices, where=margins[0] > highest)
        np.maximum(highest, margins[0], out=highest)
        slopes = (margins[1:] - margins[0]) / step * (prices == wanted)
        steps.grad = torch.from_numpy(np.ascontiguousarray(-slopes * scale / stride**2))
        return torch.tensor(-margins[0].sum() / stride**2)

    torch.optim.LBFGS(
        [steps],
        max_iter=_ITERATIONS,
        max_eval=2 * _ITERATIONS,
        tolerance_grad=0,
        tolerance_change=1e-14,
        line_search_fn="strong_wolfe",
    ).step(loss)
    return best


def _best_allowed(batch: _Batch, free: np.ndarray, rules: PriceRules, slots: int) -> np.ndarray:
    """The best allowed prices. Where the best free ones are not allowed, search from subsets of options."""
    options = len(free)
    prices = _nearest(batch, free[:, None], rules, slots)[:, 0]
    broken = np.flatnonzero(((prices != free) & ~np.isnan(free)).any(0))
    if not len(broken):
        return prices
    subsets = ~np.eye(options + 1, options, dtype=bool)
    if options <= 4:
        subsets = np.array(list(itertools.product([True, False], repeat=options))[:-1])
    unit = 1 / batch.model.sensitivity
    whole = np.where(np.isnan(free), batch.marked_up(0.0, unit), free)[:, broken]
    starts = np.concatenate([np.where(kept[:, None], whole, np.nan) for kept in subsets], axis=1)
    each = batch.take(np.tile(broken, len(subsets)))
    best = _best_start(each, _pattern_search(each, starts, rules, slots, []), len(broken))
    prices[:, broken] = _pattern_search(batch.take(broken), best, rules, slots, _markups(batch.model))
    return prices


def _nearest(batch: _Batch, trials: np.ndarray, rules: PriceRules, slots: int) -> np.ndarray:
    bounded = torch.from_numpy(trials.clip(batch.floor[:, None], batch.cap[:, None])).permute(1, 2, 0)
    return np.ascontiguousarray(nearest_allowed(bounded, rules, slots).permute(2, 0, 1).numpy())


def _pattern_search(
    batch: _Batch, start: np.ndarray, rules: PriceRules, slots: int, markups: list[float]
) -> np.ndarray:
    """Move runs of neighbouring options by a rung or a step while that gains. A step shrinks when none does.

    With `markups`, it also jumps, and ends on a finer step.
    """
    rungs = np.array(rules.rungs)
    options = np.arange(len(start))
    runs = [(options >= a) & (options <= b) for a, b in itertools.combinations_with_replacement(options, 2)]
    directions = np.concatenate([runs, -np.array(runs, int)]).T[:, :, None]
    unit = 1 / batch.model.sensitivity
    ranked = len(start) - slots if rules.ordered else 0
    prices = start.copy()
    prices[:ranked] = np.fmin.accumulate(start[:ranked]) + 0 * start[:ranked]
    prices = _nearest(batch, prices[:, None], rules, slots)[:, 0]
    step = np.full(prices.shape[1], (0.03 if markups else 0.5) * unit)
    unsolved = np.arange(len(step))
    while len(unsolved):
        part = batch.take(unsolved)
        current = prices[:, unsolved]
        if len(rungs):
            trials = rungs[(rungs.searchsorted(current)[:, None] + directions).clip(0, len(rungs) - 1)]
            trials += 0 * current[:, None]
        else:
            trials = current[:, None] + directions * step[unsolved]
        if markups:
            trials = np.concatenate([trials, _jumps(part, current, markups)], axis=1)
        trials = _nearest(part, trials, rules, slots)
        prices[:, unsolved], gained = _best(part, current, trials, _TOLERANCE * unit)
        step[unsolved] *= np.where(gained, 1.5, 0.0 if len(rungs) else 0.3)
        unsolved = unsolved[step[unsolved] > (2e-3 if markups else 3e-2) * unit]
    return prices
