"""The paper's value function (eq. 9)."""

import math

import torch
from torch import Tensor, nn

from sddtorch.checks import number
from sddtorch.routing.features import PAPER_FEATURES
from sddtorch.scenario import Scenario
from sddtorch.value.base import ValueFunction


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

    def _changes(
        self,
        features: Tensor,
        time: Tensor,
        row: Tensor,
        vehicle: Tensor,
        changed: Tensor,
        plan: Tensor | None = None,
    ) -> Tensor:
        """The same, but faster: in a linear value, the vehicles that stay as they are cancel out."""
        vehicles, rows = features.shape[1], row if plan is None else row[plan]
        slopes = self.weight * (self._money / vehicles / self.scale)
        shift = changed - features.flatten(0, 1).index_select(0, rows * vehicles + vehicle)
        shift = shift * slopes.index_select(0, self.period(time / self._day).index_select(0, rows))
        change = shift @ shift.new_ones(shift.shape[1])
        return change if plan is None else change.new_zeros(len(row)).index_add_(0, plan, change)
