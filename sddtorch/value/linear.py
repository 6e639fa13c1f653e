"""The paper's value function (eq. 9)."""

import math
from collections.abc import Iterator
from typing import TypeGuard

import torch
from torch import Tensor, nn

from sddtorch.checks import number
from sddtorch.routing.features import PAPER_FEATURES
from sddtorch.scenario import Scenario
from sddtorch.value.base import Plans, ValueFunction, overrides, units_of


class LinearValue(ValueFunction):
    """Linear in the fleet's mean features, with its own coefficients for each `period` minutes."""

    features = PAPER_FEATURES

    def __init__(self, scenario: Scenario, period: float = 30.0) -> None:
        super().__init__(scenario)
        self._periods_a_day = scenario.last_order / number("The value's period", period, 1)
        periods = math.ceil(self._periods_a_day)
        self.weight = nn.Parameter(torch.zeros(periods, len(self.features)))
        self.bias = nn.Parameter(torch.zeros(periods))

    def period(self, progress: Tensor) -> Tensor:
        return (progress * self._periods_a_day + 1e-9).long().clamp_(0, len(self.bias) - 1)

    def head(self, fleet: Tensor, progress: Tensor) -> Tensor:
        period = self.period(progress)
        return (fleet * self.weight.index_select(0, period)).sum(-1) + self.bias.index_select(0, period)

    def _changes(self, features: Tensor, time: Tensor, plans: Plans) -> Tensor:
        """The same, but faster: in a linear value, the vehicles that stay as they are cancel out."""
        if not is_linear(self):
            return super()._changes(features, time, plans)
        slopes = self.weight / self.scale * (self._money / features.shape[1])
        periods = self.period(time / self._day).index_select(0, plans.row)
        terms = plans.total(plans.changed - plans.replaced(features)) * slopes.index_select(0, periods)
        return terms @ terms.new_ones(terms.shape[1])


def coefficients(value: LinearValue) -> Iterator[tuple[str, int, float]]:
    """Each feature and period's first minute, with the money that a unit of the fleet's mean is worth."""
    day, money = units_of(value)
    for period, row in enumerate((value.weight / value.scale * money).tolist()):
        for feature, coefficient in zip(value.features, row, strict=True):
            yield feature, round(period * day / value._periods_a_day), coefficient


def is_linear(value: ValueFunction | None) -> TypeGuard[LinearValue]:
    """A subclass is linear if it only chooses the features or the period."""
    if type(value) is LinearValue:
        return True
    return isinstance(value, LinearValue) and not (
        value.raw_stops or overrides(value, LinearValue, "encode", "head", "forward")
    )
