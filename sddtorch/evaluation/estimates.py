"""Means with their errors, when days may be replays of the same real day."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit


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
    return _estimate(mean, influence)


def mean_per(tops: np.ndarray, bottoms: np.ndarray, real_days: int = 0) -> Estimate:
    """The ratio of the sums of two [days] values, with its error by the delta method. NaN over nothing."""
    return daily_mean(daily_ratio(tops, bottoms), real_days)


def daily_ratio(tops: np.ndarray, bottoms: np.ndarray) -> np.ndarray:
    """[days] whose mean is the ratio of the two means, and whose spread gives its error (delta method)."""
    if not bottoms.mean() > 0:
        return np.full(len(tops), math.nan)
    ratio = tops.mean() / bottoms.mean()
    return np.asarray(ratio + (tops - ratio * bottoms) / bottoms.mean())


def ratio_gap(tops: np.ndarray, bottoms: np.ndarray) -> Estimate:
    """The second ratio of sums less the first, from [independent units, 2] sums, by the delta method."""
    totals = bottoms.sum(0)
    if not totals.all():
        return Estimate(math.nan, math.nan, len(tops))
    ratios = tops.sum(0) / totals
    influence = (tops - ratios * bottoms) / totals
    return _estimate(float(ratios[1] - ratios[0]), influence[:, 1] - influence[:, 0])


def _estimate(mean: float, influence: np.ndarray) -> Estimate:
    units = len(influence)
    se = math.sqrt(np.square(influence).sum() * units / (units - 1)) if units > 1 else math.nan
    return Estimate(mean, se, units)
