"""Fitting the linear value: least squares on the profit that later requests brought."""

from typing import Any

import numpy as np
import torch

from sddtorch.engine.batches import split
from sddtorch.policies import Policy, learned
from sddtorch.settings import Training
from sddtorch.training.experience import gather
from sddtorch.training.scoring import affordable
from sddtorch.value.linear import LinearValue
from sddtorch.world.days import Stream, draw_days

_RIDGE = 1e-6  # Features are collinear under a deterministic belief, and a period may have no requests.


class LeastSquares:
    def __init__(self, policy: Policy, training: Training) -> None:
        assert isinstance(policy.value, LinearValue)
        self.policy, self._value, self._step = policy, policy.value, training.linear_step
        self.rounds, self.days = training.linear_rounds, affordable(training.linear_days, policy.scenario)

    def learn(self, index: int) -> tuple[np.ndarray, float]:
        """Play one round, and step towards its fit. Returns its days' totals, and the loss."""
        value, scenario, squared_error = self._value, self.policy.scenario, 0.0
        batches = split(scenario, range(index * self.days, (index + 1) * self.days))
        totals, features, periods, later = map(torch.cat, zip(*map(self._play, batches), strict=True))
        with torch.no_grad():
            for period in periods.unique():
                rows = (periods == period).nonzero().squeeze(1)
                x, y = features[rows], later[rows]
                weight, bias = _regress(x, y)
                value.weight[period] += self._step * (weight - value.weight[period])
                value.bias[period] += self._step * (bias - value.bias[period])
                squared_error += float((x @ value.weight[period] + value.bias[period] - y).square().sum())
        return totals.numpy(), squared_error / max(len(later), 1) / scenario.price_sensitivity**2

    def _play(self, numbers: range) -> tuple[torch.Tensor, ...]:
        """The days' totals, and each request's mean features, period and later profit."""
        scenario = self.policy.scenario
        days = draw_days(scenario, learned(self.policy).seed, Stream.TRAIN, numbers)
        seen = gather(self.policy, days, np.float64)
        earned = np.append(0, seen.earned().cumsum()) * scenario.price_sensitivity
        later = earned[days.first[1:]].repeat(days.counts) - earned[1:]
        periods = self._value.period(seen.options.time / scenario.last_order)
        return torch.from_numpy(seen.record.totals()), seen.booked().mean(1), periods, torch.from_numpy(later)

    def state(self) -> dict[str, Any]:
        return {"value": dict(self._value.state_dict())}

    def restore(self, state: dict[str, Any]) -> None:
        self._value.load_state_dict(state["value"])


def _regress(x: torch.Tensor, y: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    centre = x.mean(0)
    centred = x - centre
    gram = centred.T @ centred
    ridge = torch.diag(_RIDGE * (gram.diagonal() + len(x)))
    weight = torch.linalg.solve(gram + ridge, centred.T @ y)
    return weight, y.mean() - centre @ weight
