"""Means with their errors, when days may be replays of the same real day."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sddtorch.report.text import UNKNOWN, amount


class Estimate(NamedTuple):
    mean: float
    se: float  # NaN from a single independent unit
    units: int  # independent days, or groups of days

    @property
    def half_width(self) -> float:
        """Half the width of the 95 % interval, by Student's t."""
        return float(stdtrit(self.units - 1, 0.975)) * self.se

    @property
    def clear(self) -> bool:
        """Whether the 95 % interval leaves out 0."""
        return abs(self.mean) > self.half_width

    def with_error(self, digits: int = 2, sign: str = "") -> str:
        mean = amount(self.mean, digits, sign)
        return mean if math.isnan(self.se) else f"{mean} ± {amount(self.se, digits)}"

    def interval(self, digits: int = 2) -> str:
        if math.isnan(self.se):
            return UNKNOWN
        return " to ".join(amount(self.mean + side * self.half_width, digits, "+") for side in (-1, 1))

    def plain(self) -> dict[str, float | None]:
        """For JSON, which has no NaN."""
        return {
            name: None if math.isnan(each) else each for name, each in (("mean", self.mean), ("se", self.se))
        }


def daily_mean(values: np.ndarray, real_days: int = 0) -> Estimate:
    """The mean of [days] values. If day i replays real day i % `real_days`, errors are clustered by that."""
    mean = float(values.mean())
    influence: np.ndarray = (values - mean) / len(values)
    if real_days:
        influence = np.bincount(np.arange(len(values)) % real_days, influence)
    units = len(influence)
    se = math.sqrt(np.square(influence).sum() * units / (units - 1)) if units > 1 else math.nan
    return Estimate(mean, se, units)


class SeedEstimate(NamedTuple):
    mean: float
    se: float
    low: float  # `low` and `high` are the ends of the 95 % interval
    high: float


def seed_mean(tables: Sequence[np.ndarray], real_days: int = 0) -> SeedEstimate:
    """The sum of the means of [seeds, days] tables, which share their days but not their seeds.

    The spread of the seeds' means holds training's noise, and the luck of each seed on these days. The
    spread of the days' means holds that luck too, so it is taken out there. Each part of the interval has
    its own Student's t: Satterthwaite's single t covers too little with two or three seeds.
    """
    days = daily_mean(np.sum([table.mean(0) for table in tables], 0), real_days)
    shared = days.se**2
    parts = []
    for table in (table for table in tables if len(table) > 1):
        parts.append(daily_mean(table.mean(1)))
        luck = [daily_mean(row, real_days).se ** 2 for row in table - table.mean(0)]
        shared -= sum(luck) / (len(table) * (len(table) - 1))
    parts.append(days._replace(se=float(np.sqrt(np.maximum(shared, 0)))))
    half = math.hypot(*(part.half_width for part in parts))
    return SeedEstimate(
        days.mean, math.hypot(*(part.se for part in parts)), days.mean - half, days.mean + half
    )


def daily_ratio(tops: np.ndarray, bottoms: np.ndarray) -> np.ndarray:
    """[days] whose mean is the ratio of the two means, and whose spread gives its error (delta method)."""
    if not bottoms.mean() > 0:
        return np.full(len(tops), math.nan)
    ratio = tops.mean() / bottoms.mean()
    return np.asarray(ratio + (tops - ratio * bottoms) / bottoms.mean())


def ratio_gap(tops: np.ndarray, bottoms: np.ndarray) -> Estimate:
    """The second ratio of sums less the first, from [independent units, 2] sums, by the delta method."""
    first, second = map(daily_ratio, tops.T, bottoms.T)
    return daily_mean(second - first)
