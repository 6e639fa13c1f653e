"""A scenario at other sizes of fleet, and what a sweep over them found."""

import itertools
import math
from dataclasses import dataclass, replace

from sddtorch.checks import InputError
from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.estimates import Estimate, daily_mean
from sddtorch.report import labels, text
from sddtorch.scenario import Scenario


def with_fleet(scenario: Scenario, size: int) -> Scenario:
    """A roster keeps its shape. Vehicles are shared out among its shifts as Sainte-Laguë shares out seats,
    so that a larger fleet never has fewer in any shift."""
    if scenario.roster is None:
        return scenario.replace(vehicles=size)
    shifts = [shift for shift in scenario.roster if shift.count]
    counts = [0] * len(shifts)
    for _ in range(size):
        claims = [
            (shift.count / (2 * count + 1), shift.end - shift.start)
            for shift, count in zip(shifts, counts, strict=True)
        ]
        counts[claims.index(max(claims))] += 1
    try:
        return scenario.replace(
            roster=[replace(each, count=n) for each, n in zip(shifts, counts, strict=True)]
        )
    except InputError:
        raise InputError(
            f"With {text.count(size, 'vehicle')}, the roster leaves a slot with no one on duty. "
            "List larger fleets in vehicles, or set env.roster=null."
        ) from None


@dataclass(frozen=True)
class Sizes:
    by_size: dict[int, Comparison]  # smallest first

    @property
    def first(self) -> Comparison:
        return next(iter(self.by_size.values()))

    @property
    def digits(self) -> int:
        return min(each.digits for each in self.by_size.values())

    @property
    def best(self) -> int:
        return max(self.by_size, key=lambda size: self.earned(size).mean)

    def earned(self, size: int) -> Estimate:
        return self.by_size[size].estimate(self.first.name)

    def lead(self, size: int, over: int, each: int = 1) -> Estimate:
        """The subject's paired gain from one fleet over another, divided by `each`."""
        ours, theirs = (self.by_size[fleet].subject.column("profit") for fleet in (size, over))
        return daily_mean((ours - theirs) / each, self.first.real_days)

    def steps(self) -> dict[int, Estimate]:
        """The gain from each vehicle added to the next smaller fleet."""
        return {
            large: self.lead(large, small, large - small) for small, large in itertools.pairwise(self.by_size)
        }

    def curves(self, metric: str) -> dict[str, dict[int, Estimate]]:
        curves: dict[str, dict[int, Estimate]] = {}
        for size, comparison in self.by_size.items():
            for name in comparison.names:
                curves.setdefault(name, {})[size] = comparison.estimate(name, metric)
        return curves

    def rows(self) -> list[list[str]]:
        digits = {"profit": self.digits, "served": 2, "missed": 2, "rejected": 2}
        return [
            [str(size), name, *(each.estimate(name, m).with_error(digits[m]) for m in digits)]
            for size, each in self.by_size.items()
            for name in each.names
        ]

    def step_rows(self) -> list[list[str]]:
        steps = self.steps()
        rows = []
        for size in self.by_size:
            step = steps.get(size, Estimate(math.nan, math.nan, 0))
            added = step.with_error(self.digits, "+"), step.interval(self.digits)
            rows.append([str(size), self.earned(size).with_error(self.digits), *added])
        return rows

    def verdict(self) -> str:
        """Which fleet earns most. Empty where nothing is counted but fees, or there is nothing to choose."""
        sizes = list(self.by_size)
        if not self.first.scenario.counts_profit or len(sizes) == 1:
            return ""
        best = self.best
        comparison = self.by_size[best]
        scenario = comparison.scenario
        most = "earns most" if self.earned(best).mean >= 0 else "loses least"
        roster = f" ({labels.roster(scenario)})" if scenario.roster else ""
        said = [
            f"The fleet that {most} has {text.count(best, 'vehicle')}{roster}: "
            f"{comparison.name} {comparison.earns(comparison.name)} a day with it."
        ]
        if close := [str(size) for size in sizes if size != best and not self.lead(best, size).clear]:
            said.append(f"Its lead over {' and '.join(close)} could be chance.")
        if not scenario.cost_per_paid_hour:
            said.append("An idle vehicle costs nothing here: set env.cost_per_paid_hour.")
        elif best == sizes[-1]:
            said.append("It is the largest that was tried, so try larger ones.")
        elif best == sizes[0] > 1:
            said.append("It is the smallest that was tried, so try smaller ones.")
        return " ".join(said)
