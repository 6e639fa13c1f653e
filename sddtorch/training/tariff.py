"""Fitting a tariff to a trained value: each cell's prices earn most on the options that it has met."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import isotonic_regression
from torch import Tensor

from sddtorch.engine.batches import batches_for, play_days
from sddtorch.engine.effort import affordable
from sddtorch.engine.simulation import Step, simulate
from sddtorch.policy import Policy, learned, shares, with_learned
from sddtorch.pricing.rules import nearest_allowed
from sddtorch.pricing.tariff import Tariff, pays
from sddtorch.scenario import Scenario
from sddtorch.settings.training import Training
from sddtorch.training.climb import climb
from sddtorch.training.scoring import Scorer
from sddtorch.world.days import Days, Stream, draw_days

# Periods, zones and baskets. Either way the table has under 20 rows, and fits on half a page.
_BANDS = (4, 4, 1)
_BANDS_WITH_BASKETS = (3, 3, 2)
_BANDS_DAYS = 50
_LEVEL_STEP = 0.1  # of the ceiling's price
_STRIDES = (1, -1, 3, -3, 8, -8)  # in allowed prices. Long ones get past those that close an option.
_MOST_SWEEPS = 30  # It settles in under ten.


class Sample(NamedTuple):
    """The options of many requests, and the prices that the policy set for each request alone."""

    cell: Tensor  # [requests]
    available: Tensor  # [requests, options]
    on_time: Tensor
    costs: Tensor
    prices: Tensor


def fit_tariff(policy: Policy, training: Training, advance: Callable[[], object]) -> Tariff:
    """`policy` has a trained value and no tariff yet. `advance` is called after each simulation."""
    scenario = policy.scenario
    seed = learned(policy).seed
    bands = choose_bands(scenario, draw_days(scenario, seed, Stream.TRAIN, range(_BANDS_DAYS)))
    batches = batches_for(policy, scenario, range(affordable(training.search_days, scenario)))
    parts = play_days(functools.partial(_watch, policy, bands), policy, scenario, seed, Stream.TRAIN, batches)
    table = best_table(policy, Sample(*map(torch.cat, zip(*parts, strict=True))), bands.cells)
    table = rising_with_distance(table, bands)
    advance()

    # The opportunity costs are those of prices set by the request, so the level is checked on whole days.
    scorer = Scorer(scenario, seed, Stream.SEARCH, training.search_days // 2)

    def raised(steps: float) -> Tariff:
        step = _price_step(scenario)
        prices = table + steps * _LEVEL_STEP * scenario.best_price
        if not policy.settings.rules.ladder:
            prices = step * (prices / step).round()
        prices = nearest_allowed(prices, policy.settings.rules, len(scenario.slots))
        return replace(bands, prices=tuple(tuple(float(f"{p:.12g}") for p in row) for row in prices.tolist()))

    def profit(steps: float) -> float:
        advance()
        return scorer(with_learned(policy, tariff=raised(steps)), light=True).profit

    return raised(climb(profit))


def choose_bands(scenario: Scenario, days: Days) -> Tariff:
    """Bands with about the same number of requests each, and with edges that are easy to say."""
    if not len(days.time):
        return Tariff((), (), ())
    periods, zones, baskets = _BANDS_WITH_BASKETS if np.ptp(days.margin) and np.ptp(days.basket) else _BANDS
    hour = 60.0 if scenario.last_order >= 60 * 1.5 * periods else 15.0
    clock = _edges(scenario.shift_start + days.time, periods, hour)
    times = tuple(edge - scenario.shift_start for edge in clock)
    distance = days.distance
    return Tariff(times, _edges(distance, zones), _edges(days.basket, baskets))


def _edges(values: np.ndarray, bands: int, step: float | None = None) -> tuple[float, ...]:
    if not np.ptp(values):
        return ()
    if step is None:
        size = values.std() / 2
        power = 10.0 ** math.floor(math.log10(size))
        step = 5 * power if size >= 5 * power else power
    edges = np.unique(step * np.round(np.quantile(values, np.arange(1, bands) / bands) / step))
    return tuple(float(f"{edge:.12g}") for edge in edges if values.min() < edge < values.max())


def _watch(policy: Policy, bands: Tariff, days: Days) -> Sample:
    nothing = torch.empty(0, policy.scenario.options, dtype=torch.float64)
    steps = [Sample(torch.empty(0, dtype=torch.int64), nothing.bool(), nothing, nothing, nothing)]

    def watch(step: Step) -> None:
        options = step.proposal.options
        costs = policy.costs(options)
        steps.append(Sample(bands.cell(options), options.available, options.on_time, costs, step.prices))

    simulate(policy, policy.scenario, days, watch, light=True)
    return Sample(*map(torch.cat, zip(*steps, strict=True)))


def best_table(policy: Policy, sample: Sample, cells: int) -> Tensor:
    """[cells, options] allowed prices at which no change, of one or of all together, earns a cell more.

    Closing an option makes the margin jump, and prices are round, so this tries prices and takes no gradient.
    """
    scenario = policy.scenario
    rules = policy.settings.rules
    start = nearest_allowed(_mean_paid(scenario, sample, cells), rules, len(scenario.slots))
    allowed = _allowed_prices(policy, 2 * float(start.max()) + scenario.best_price)
    ranked = len(scenario.deadlines) if rules.ordered else 0

    def margins(rungs: Tensor) -> Tensor:
        prices = allowed[rungs][sample.cell]
        is_open = sample.available & pays(prices, sample.on_time, sample.costs)
        earned = torch.where(is_open, prices * sample.on_time - sample.costs, 0.0)
        expected = (shares(scenario, torch.where(is_open, prices, math.nan)) * earned).sum(1)
        return torch.bincount(sample.cell, expected, cells).double()

    one_by_one = torch.eye(scenario.options, dtype=torch.int64)
    changes = [stride * way for way in (one_by_one.sum(0), *one_by_one) for stride in _STRIDES]
    rungs = torch.bucketize(start, (allowed[:-1] + allowed[1:]) / 2)
    best = margins(rungs)
    for _ in range(_MOST_SWEEPS):
        before = best
        for change in changes:
            tried = (rungs + change).clamp(0, len(allowed) - 1)
            tried[:, :ranked] = _in_order(tried[:, :ranked], is_rise=bool(change.sum() > 0))
            margin = margins(tried)
            rungs = torch.where((margin > best)[:, None], tried, rungs)
            best = torch.maximum(best, margin)
        if torch.equal(best, before):
            break
    return allowed[rungs]


def rising_with_distance(table: Tensor, bands: Tariff) -> Tensor:
    """Zones whose prices fall with distance share their mean. Such a fall is mostly noise."""
    by_zone = table.numpy().reshape(len(bands.times) + 1, len(bands.distances) + 1, -1)
    rising = np.apply_along_axis(lambda prices: isotonic_regression(prices).x, 1, by_zone)
    return torch.from_numpy(rising).reshape(table.shape)


def _in_order(rungs: Tensor, is_rise: bool) -> Tensor:
    """A rise takes the faster options up with it, and a cut takes the slower ones down."""
    return rungs.flip(1).cummax(1).values.flip(1) if is_rise else rungs.cummin(1).values


def _mean_paid(scenario: Scenario, sample: Sample, cells: int) -> Tensor:
    """[cells, options] under prices set by the request; the ceiling's price where nothing was sold."""
    taken = shares(scenario, sample.prices)
    zeros = torch.zeros(cells, scenario.options, dtype=torch.float64)
    paid = zeros.index_add(0, sample.cell, taken * sample.prices.nan_to_num())
    return (paid / zeros.index_add(0, sample.cell, taken)).nan_to_num(scenario.best_price)


def _price_step(scenario: Scenario) -> float:
    """A power of ten near a twentieth of a price, so that rounding costs next to nothing."""
    return 10.0 ** round(math.log10(scenario.best_price / 20))


def _allowed_prices(policy: Policy, highest: float) -> Tensor:
    rules = policy.settings.rules
    if rules.ladder:
        return torch.tensor(rules.rungs, dtype=torch.float64)
    step = _price_step(policy.scenario)
    prices = step * torch.arange(int(rules.floor / step), int(highest / step) + 2, dtype=torch.float64)
    return prices.clamp(rules.floor, rules.highest).unique()
