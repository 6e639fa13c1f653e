"""Scoring policies against one another on common days."""

from typing import NamedTuple

import numpy as np

from sddtorch.earnings import goods_gained
from sddtorch.engine.batches import run_days
from sddtorch.engine.effort import affordable
from sddtorch.engine.record import METRICS, Record
from sddtorch.policy import Policy
from sddtorch.scenario import Scenario
from sddtorch.world.days import Stream

_SAMPLED = 1_000  # requests


class Score(NamedTuple):
    profit: float
    missed: float
    acceptance: float
    daily: np.ndarray  # [days] whose mean is `profit`
    samples: dict[str, np.ndarray]  # of the price and the opportunity cost of options that were offered


class Scorer:
    """Scores on the same days of a stream. A large operation plays fewer: see `affordable`."""

    def __init__(
        self, scenario: Scenario, seed: int, stream: Stream, days: int, share: float | None = None
    ) -> None:
        self.days = range(affordable(days, scenario, share))
        self._world = scenario, seed, stream

    def __call__(self, policy: Policy, light: bool = False, days: range | None = None) -> Score:
        """Means a day. The noise of customers' choices is regressed out of the profit."""
        batches = list(run_days(policy, *self._world, days or self.days, _reduce, light=light))
        table = np.concatenate([totals for totals, _ in batches])
        means = dict(zip(METRICS, table.mean(0), strict=False))
        profit = table[:, METRICS.index("profit")]
        noise = table[:, -1]
        weight = control_weight(profit, noise)
        acceptance = means["accepted"] / max(means["requests"], 1e-9)
        mean = means["profit"] - weight * noise.mean()
        return Score(
            float(mean), float(means["missed"]), float(acceptance), profit - weight * noise, batches[0][1]
        )


def control_weight(values: np.ndarray, noise: np.ndarray) -> float:
    """The multiple of a control variate that takes most variance out of `values`, from 0 to 1."""
    return np.clip(np.cov(values, noise, bias=True)[0, 1] / noise.var(), 0, 1) if noise.var() > 0 else 0.0


def paired_gain(daily: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    """The mean by which one policy's days beat another's first days, and its standard error."""
    gaps = np.subtract(daily, other[: len(daily)])
    return float(gaps.mean()), float(gaps.std(ddof=1) / np.sqrt(len(gaps)))


def _reduce(record: Record) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The days' totals and noise, and a sample of offers.

    Noise is the prices and goods agreed, less what the offers were expected to bring. Its mean is 0.
    """
    goods = goods_gained(record.days.margin, record.scenario.walk_away)
    noise = record.by_day(record.price + record.goods - record.expectation(record.prices + goods[:, None]))
    rows = slice(None, None, 1 + len(record.prices) // _SAMPLED)
    offered = ~np.isnan(record.prices[rows])
    samples = {
        "price": record.prices[rows][offered],
        "opportunity_cost": record.opportunity_cost[rows][offered],
    }
    return np.column_stack([record.totals(), noise]), samples
