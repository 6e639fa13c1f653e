"""Means with their errors, when days may be replays of the same real day."""

import math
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
