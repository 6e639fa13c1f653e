"""A network over the fleet."""

import torch
from torch import Tensor, nn

from sddtorch.checks import whole
from sddtorch.scenario import Scenario
from sddtorch.value.base import ValueFunction


class MLPValue(ValueFunction):
    """One MLP encodes each vehicle, and a second values their mean. It starts as V = 0.

    Hardswish learns as well as SiLU here, at a fifth of its cost.
    """

    def __init__(self, scenario: Scenario, width: int = 48) -> None:
        super().__init__(scenario)
        whole("The value's width", width, 1, 4096)
        self.vehicle = nn.Sequential(
            nn.Linear(len(self.features), width), nn.Hardswish(), nn.Linear(width, width), nn.Hardswish()
        )
        self.fleet = nn.Linear(width, width)
        self.time = nn.Parameter(torch.empty(width).uniform_(-0.5, 0.5))
        self.out = nn.Linear(width, 1)
        nn.init.zeros_(self.out.weight)
        nn.init.zeros_(self.out.bias)

    def encode(self, features: Tensor) -> Tensor:
        return self.vehicle(features)

    def head(self, fleet: Tensor, progress: Tensor) -> Tensor:
        hidden = self.fleet(fleet).addr_(2 * progress - 1, self.time)
        return self.out(nn.functional.hardswish(hidden)).squeeze(-1)
