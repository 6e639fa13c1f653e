"""Policies on the same test days, as the printout, the files and the report read them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sddtorch.checks import one_of
from sddtorch.engine.record import METRICS
from sddtorch.evaluation.estimates import Estimate, daily_mean, daily_ratio
from sddtorch.evaluation.outcome import Outcome
from sddtorch.evaluation.routed import routes_alike
from sddtorch.policy import learned
from sddtorch.pricing.tariff import Tariff
from sddtorch.report import labels, text
from sddtorch.scenario import Scenario
from sddtorch.scenario.ceiling import paid_cost
from sddtorch.world.days import logged_days


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    seed: int
    outcomes: dict[str, Outcome]  # by name, the subject first

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.outcomes)

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def subject(self) -> Outcome:
        return self.outcomes[self.name]

    @property
    def tariff(self) -> Tariff | None:
        return learned(self.subject.policy).tariff

    @property
    def days(self) -> int:
        return len(self.subject.totals)

    @cached_property
    def real_days(self) -> int:
        return min(self.days, logged_days(self.scenario))

    @property
    def aim(self) -> str:
        """The word for what policies earn. The paper has no goods or costs, and calls it revenue."""
        return "profit" if self.scenario.counts_profit else "revenue"

    @property
    def ceiling(self) -> float:
        if not self.real_days:
            return self.scenario.ceiling
        return self.subject.attainable / self.days - paid_cost(self.scenario)

    @property
    def digits(self) -> int:
        """The decimals of a day's money. Wages count, as they may bring the ceiling near 0."""
        wages = paid_cost(self.scenario)
        return text.decimals(max(self.ceiling + wages, wages))

    def column(self, name: str, metric: str) -> np.ndarray:
        one_of("metric", metric, METRICS)
        return self.outcomes[one_of("The policy's name", name, self.names)].column(metric)

    def estimate(self, name: str, metric: str = "profit", less: str | None = None) -> Estimate:
        values = self.column(name, metric)
        if less is not None:
            others = self.column(less, metric)
            values = values[: len(others)] - others[: len(values)]  # on the days that both have run
        return daily_mean(values, self.real_days)

    def minutes_to_delivery(self, name: str) -> Estimate:
        outcome = self.outcomes[name]
        return daily_mean(daily_ratio(outcome.minutes, outcome.column("accepted")), self.real_days)

    def gain(self, over: str) -> Estimate:
        return self.estimate(self.name, less=over)

    def relative_gain(self, over: str) -> str:
        """Empty unless the other policy surely earns something, since a percentage would mislead."""
        base = self.estimate(over)
        is_positive = base.mean > 0 and (base.clear or math.isnan(base.se))
        return f"{self.gain(over).mean / base.mean:+z.1%}" if is_positive else ""

    def named(self, role: str) -> str | None:
        return next((name for name, outcome in self.outcomes.items() if outcome.role == role), None)

    @property
    def reference(self) -> str | None:
        """The policy that the gain from pricing is measured against: present prices on the same routing."""
        return self.named("present_routed") or self.named("present")

    def routes_like(self, name: str) -> bool:
        return routes_alike(self.subject.policy, self.outcomes[name].policy)

    def money(self, value: float) -> str:
        return labels.money(value, self.digits, self.scenario)

    def earns(self, name: str) -> str:
        """A verb and an amount: "earns 12.00" or "loses 3.00"."""
        profit = self.estimate(name).mean
        return f"{'earns' if profit >= 0 else 'loses'} {self.money(abs(profit))}"

    def gain_rows(self) -> list[list[str]]:
        return [
            [
                name,
                self.gain(name).with_error(self.digits, "+"),
                self.gain(name).interval(self.digits),
                self.relative_gain(name),
            ]
            for name in self.names[1:]
        ]

    @property
    def losses(self) -> str:
        """How often the subject loses money; empty if it never does, or if there are no costs to count."""
        losing = int((self.subject.column("profit") < 0).sum())
        if not losing or not self.scenario.counts_profit:
            return ""
        mean = f" On average it {self.earns(self.name)} a day." if self.estimate(self.name).mean < 0 else ""
        return f"{self.name} loses money on {losing:,} of the {text.count(self.days, 'test day')}.{mean}"

    @property
    def caveat(self) -> str:
        """What the reader must know about where the test days come from; empty if they are simply drawn."""
        if not self.real_days:
            return "One day gives no standard error." if self.days == 1 else ""
        real = "the times and places of requests are real, while customers' choices and the traffic are"
        if self.scenario.orders_are == "sales":
            real = (
                "its orders are real, while those who did not buy, the response to prices and the traffic are"
            )
        errors = "One real day gives no standard error."
        if self.real_days > 1:
            errors = "Errors and intervals count each real day once, however often it is replayed."
        if fewer := {
            name: len(each.totals) for name, each in self.outcomes.items() if len(each.totals) < self.days
        }:
            first = min(fewer.values())
            errors += f" To save time, {text.listed(list(fewer))} ran on the first {first:,} days only."
        days = text.count(self.real_days, "held-out day")
        return f"The test days replay {days} of the order log: {real} simulated. {errors}"
