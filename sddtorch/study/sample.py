"""Means over cells, with their errors.

Cells of one seed share their random numbers day by day, so they are not independent, but days are. Every
figure is therefore first averaged over the cells within each day, and its error is taken across days.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from sddtorch.evaluation.estimates import Estimate, daily_mean, daily_ratio
from sddtorch.study import paper
from sddtorch.study.grid import Cell
from sddtorch.study.store import Result


@dataclass(frozen=True)
class CellSample:
    """Some finished cells. Empty ones are false."""

    results: Mapping[Cell, Result]

    def __len__(self) -> int:
        return len(self.results)

    def where(self, **axes: Any) -> "CellSample":
        return CellSample({cell: result for cell, result in self.results.items() if cell.matches(**axes)})

    def values(self, axis: str) -> list[Any]:
        """Numbers in rising order, and names in the order of the grid."""
        found = list(dict.fromkeys(getattr(cell, axis) for cell in self.results))
        return found if found and isinstance(found[0], str) else sorted(found)

    def split(self, axis: str) -> dict[Any, "CellSample"]:
        return {value: self.where(**{axis: value}) for value in self.values(axis)}

    def pair(self, axis: str, new: Any, old: Any) -> tuple["CellSample", "CellSample"]:
        """The cells at two values of an axis, each only if its partner at the other value is there too."""
        partners = {cell: cell._replace(**{axis: old}) for cell in self.where(**{axis: new}).results}
        partners = {cell: partner for cell, partner in partners.items() if partner in self.results}
        first, second = (
            {cell: self.results[cell] for cell in side} for side in (partners, partners.values())
        )
        return CellSample(first), CellSample(second)

    def daily(self, name: str) -> np.ndarray:
        """[days] the average over the cells."""
        return self.total("daily", name) / len(self)

    def total(self, table: str, name: str) -> np.ndarray:
        return np.asarray(sum(getattr(result, table)[name] for result in self.results.values()))

    def estimate(self, name: str) -> Estimate:
        return daily_mean(self.daily(name))

    def mean(self, metric: str) -> float:
        return fmean(result.metrics[metric]["mean"] for result in self.results.values())

    def reported(self, metric: str) -> float:
        """The paper's mean over the same cells, or NaN."""
        return paper.reported(self.results, metric)

    def above_ceiling(self) -> list[Cell]:
        """The cells whose revenue is over that of an unlimited fleet by more than 3 standard errors."""
        revenues = ((cell, result.metrics["revenue"]) for cell, result in self.results.items())
        return [cell for cell, each in revenues if each["mean"] - 3 * each["se"] > cell.scenario.ceiling]

    def take_up(self, side: str) -> np.ndarray:
        """[days] whose mean is the percentage of the `near` or `far` fifth of requests that order."""
        return 100 * daily_ratio(self.daily(f"{side}_accepted"), self.daily(f"{side}_requests"))

    def take_up_gap(self) -> np.ndarray:
        return self.take_up("near") - self.take_up("far")


def change(new: CellSample, old: CellSample, name: str, sign: int = 1) -> tuple[Estimate, float]:
    """The percentage by which `new` is above `old` (below, with a `sign` of -1): ours, and the paper's."""
    ours = daily_mean(100 * sign * (daily_ratio(new.daily(name), old.daily(name)) - 1))
    return ours, 100 * sign * (new.reported(name) / old.reported(name) - 1)
