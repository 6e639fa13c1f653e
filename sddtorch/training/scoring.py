"""Scoring policies against one another on common days."""

import functools
from typing import NamedTuple

import numpy as np

from sddtorch.earnings import goods_gained
from sddtorch.engine.batches import split
from sddtorch.engine.record import METRICS, Record
from sddtorch.engine.simulation import simulate
from sddtorch.policies import Policy
from sddtorch.scenario import Scenario
from sddtorch.world.days import Days, Stream, draw_days

_FULL_SIZE_ORDERS = 160


def affordable(days: int, scenario: Scenario) -> int:
    """Fewer days for a large operation: each says more, and what is learned from is the request."""
    return max(2, round(days * min(1.0, _FULL_SIZE_ORDERS / max(scenario.orders, 1))))


class Score(NamedTuple):
    profit: float
    missed: float
    acceptance: float


class Scorer:
    def __init__(self, scenario: Scenario, seed: int, stream: Stream, days: int) -> None:
        self._scenario, self._seed, self._stream = scenario, seed, stream
        self._numbers = range(affordable(days, scenario))

    @functools.cached_property
    def _batches(self) -> list[Days]:
        batches = split(self._scenario, self._numbers)
        return [draw_days(self._scenario, self._seed, self._stream, batch) for batch in batches]

    def __call__(self, policy: Policy, light: bool = False) -> Score:
        """Means a day. The customers' luck of choice is regressed out of the profit, as a control variate."""
        records = (simulate(policy, self._scenario, days, light=light) for days in self._batches)
        table = np.concatenate([np.column_stack([record.totals(), _luck(record)]) for record in records])
        means = dict(zip(METRICS, table.mean(0), strict=False))
        profit = table[:, METRICS.index("profit")]
        luck = table[:, -1]
        weight = np.clip(np.cov(profit, luck, bias=True)[0, 1] / luck.var(), 0, 1) if luck.var() > 0 else 0.0
        acceptance = means["accepted"] / max(means["requests"], 1e-9)
        return Score(float(means["profit"] - weight * luck.mean()), float(means["missed"]), float(acceptance))


def _luck(record: Record) -> np.ndarray:
    """[days] prices and goods agreed, less what the offers could be expected to bring. Its mean is 0."""
    goods = goods_gained(record.days.margin, record.scenario.walk_away)
    return record.by_day(record.price + record.goods - record.expectation(record.prices + goods[:, None]))
