"""The whole method in one file: features, a value, opportunity costs, prices, a loss and a step.

Run: python examples/trainer.py

Requests come one by one. For each, the planner tries every deadline in every vehicle's route, and finds how
likely each is to be kept. What is left to learn is what a booking costs in later business.
"""

import torch
from torch import Tensor, nn

import sddtorch

SCENARIO = sddtorch.Scenario("uniform", orders=80, vehicles=1, penalty=2)


class Value(sddtorch.ValueFunction):
    """V(fleet, time): the profit that the rest of the day will bring. Only its differences matter."""

    # 1. Features. The planner works these out for each vehicle, with and without the new order.
    features = ("free_time", "flexibility", "all_on_time", "km_per_customer")

    def __init__(self, scenario: sddtorch.Scenario):
        super().__init__(scenario)
        self.last_order = scenario.last_order
        self.net = nn.Sequential(nn.Linear(len(self.features) + 1, 32), nn.Tanh(), nn.Linear(32, 1))
        nn.init.zeros_(self.net[-1].weight)  # At first, a booking seems to cost nothing.

    # 2. The value: from [states, vehicles, features] and [states] minutes, to [states] money.
    def forward(self, features: Tensor, time: Tensor) -> Tensor:
        fleet = ((features - self.centre) / self.scale).mean(1)
        progress = time[:, None] / self.last_order
        return 10 * self.net(torch.cat([fleet, 4 * progress - 2], 1)).squeeze(1)


class BestPrices(sddtorch.Policy):
    learns = True  # It has a value function.

    def prices(self, options: sddtorch.Options) -> Tensor:
        # 3. Opportunity costs: V(the fleet as it is) - V(the fleet with this order), for each deadline.
        cost = options.opportunity_cost + self.scenario.penalty * (1 - options.on_time)

        # 4. Prices: those that maximise Σ share × (price × on_time - cost), when customers choose by a logit.
        prices, offered, _ = sddtorch.optimal_prices(
            options.on_time, cost, self.scenario.utilities, offered=options.available, solver="exact"
        )
        return torch.where(offered, prices, torch.nan)  # NaN is no offer.


def standardise(policy: sddtorch.Policy) -> None:
    """Measure the features on the states that the untrained policy meets."""
    with torch.no_grad():
        vehicles = sddtorch.rollout(policy, days=100).states.flatten(0, 1)
        policy.value.centre.copy_(vehicles.mean(0))
        policy.value.scale.copy_(vehicles.std(0))


def train(policy: sddtorch.Policy, steps: int, days: int) -> None:
    optimiser = torch.optim.Adam(policy.parameters(), lr=0.02)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.02, steps)
    for step in range(steps):
        played = sddtorch.rollout(policy, days, seed=step)  # new training days at each step

        # 5. The loss. Its gradient goes from the day's profit through customers' choices to the prices, and
        # from those through the opportunity costs to the value's weights.
        loss = -played.objective()

        # 6. The step.
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        if step % 10 == 0:
            print(f"Step {step:3}: {played.profit.mean():.2f} a day")


def main(steps: int = 100, days: int = 500, training: str = "default") -> sddtorch.Evaluation:
    settings = sddtorch.PolicySettings(BestPrices, vfa=Value)
    policy = sddtorch.build_policy(SCENARIO, settings)
    standardise(policy)
    train(policy, steps, days)

    # Test days are never trained on. All policies meet the same ones, so their differences are sharp.
    policies = {
        "by gradient": policy,
        "the paper's opt": sddtorch.train(SCENARIO, "opt", training),
        "no value": sddtorch.build_policy(SCENARIO, settings),
    }
    return sddtorch.evaluate(policies, baselines=False)


if __name__ == "__main__":
    print(main())
