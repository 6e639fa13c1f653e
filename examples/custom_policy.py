"""A policy and a value function of one's own. Run: python examples/custom_policy.py"""

import torch
from torch import Tensor, nn

import sddtorch


class CostPlus(sddtorch.Policy):
    """A markup on what an option is expected to cost. It withdraws options that are likely to be late."""

    learns = True

    def __init__(self, scenario: sddtorch.Scenario, settings: sddtorch.PolicySettings, markup: float = 1.8):
        super().__init__(scenario, settings)
        self.markup = markup

    def prices(self, options: sddtorch.Options) -> Tensor:
        return torch.where(options.on_time >= 0.8, self.costs(options) + self.markup, torch.nan)


class SmallValue(sddtorch.ValueFunction):
    """One hidden layer over the fleet's mean features, fading to 0 at the last order."""

    def __init__(self, scenario: sddtorch.Scenario, width: int = 16):
        super().__init__(scenario)
        self.net = nn.Sequential(nn.Linear(len(self.features), width), nn.Tanh(), nn.Linear(width, 1))

    def head(self, fleet: Tensor, progress: Tensor) -> Tensor:
        return self.net(fleet).squeeze(-1) * (1 - progress)


def main() -> None:
    scenario = sddtorch.Scenario("uniform", orders=60)
    settings = {
        "cost plus": sddtorch.PolicySettings(CostPlus, arguments={"markup": 2.0}),
        "small value": sddtorch.PolicySettings("opt", vfa=SmallValue, pricing="exact"),
    }
    policies = {name: sddtorch.train(scenario, each, "quick") for name, each in settings.items()}
    print(sddtorch.evaluate(policies, days=200, training="quick"))


if __name__ == "__main__":
    main()
