"""Fitting the linear value: least squares on the profit that later requests brought."""

import functools
from typing import Any

import numpy as np
import torch

from sddtorch.engine.batches import batches_for, play_days
from sddtorch.engine.effort import affordable, effort_of
from sddtorch.policy import Policy, learned
from sddtorch.settings.training import Training
from sddtorch.training.experience import observe
from sddtorch.value.linear import LinearValue
from sddtorch.world.days import Days, Stream

_RIDGE = 1e-6  # Features are collinear under a deterministic belief, and a period may have no requests.


class LeastSquares:
    by_gradient = False
    figure = "value/loss"
    advice = "The paper's linear value does not suit this operation. policy=joint should earn more."

    def __init__(self, policy: Policy, training: Training) -> None:
        assert isinstance(policy.value, LinearValue)
        self.policy = policy
        self.rounds = training.linear_rounds
        self.days = affordable(training.linear_days, policy.scenario, effort_of(policy).day_share)
        self._value = policy.value
        self._step = training.linear_step

    def learn(self, index: int) -> tuple[np.ndarray, float]:
        """Play one round, and step towards its fit. Returns its days' totals, and the loss."""
        policy = self.policy
        scenario = policy.scenario
        value = self._value
        batches = batches_for(policy, scenario, range(index * self.days, (index + 1) * self.days))
        played = play_days(
            functools.partial(_play, policy), policy, scenario, learned(policy).seed, Stream.TRAIN, batches
        )
        totals, features, time, later = map(torch.cat, zip(*played, strict=True))
        periods = value.period(time / scenario.last_order)
        squared_error = 0.0
        with torch.no_grad():
            for period in periods.unique():
                rows = (periods == period).nonzero().squeeze(1)
                x = features[rows]
                y = later[rows]
                weight, bias = _regress(x, y)
                value.weight[period] += self._step * (weight - value.weight[period])
                value.bias[period] += self._step * (bias - value.bias[period])
                squared_error += float((x @ value.weight[period] + value.bias[period] - y).square().sum())
        return totals.numpy(), squared_error / max(len(later), 1) / scenario.price_sensitivity**2

    def state(self) -> dict[str, Any]:
        return {"value": dict(self._value.state_dict())}

    def restore(self, state: dict[str, Any]) -> None:
        self._value.load_state_dict(state["value"])


def _play(policy: Policy, days: Days) -> tuple[torch.Tensor, ...]:
    """The days' totals, and each request's mean features, time and later profit."""
    seen = observe(policy, days, np.float64)
    record = seen.record
    profit = record.revenue + record.goods - record.accepted * record.of_choice(seen.best.running_cost)
    earned = np.append(0, profit.cumsum()) * policy.scenario.price_sensitivity
    later = earned[days.first[1:]].repeat(days.counts) - earned[1:]
    totals, features, time, later_profit = map(
        torch.from_numpy, (record.totals(), seen.features, days.time, later)
    )
    return totals, features.mean(1), time, later_profit


def _regress(x: torch.Tensor, y: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    centre = x.mean(0)
    centred = x - centre
    gram = centred.T @ centred
    ridge = torch.diag(_RIDGE * (gram.diagonal() + len(x)))
    weight = torch.linalg.solve(gram + ridge, centred.T @ y)
    return weight, y.mean() - centre @ weight
