"""Fitting the linear value: least squares on the revenue that later requests brought."""

from typing import Any

import torch

from sddtorch.policies import Policy
from sddtorch.settings import Training
from sddtorch.training.experience import Experience, gather
from sddtorch.training.scoring import affordable
from sddtorch.value.linear import LinearValue

_RIDGE = 1e-6  # Features are collinear under a deterministic belief, and a period may have no requests.


class LeastSquares:
    def __init__(self, policy: Policy, training: Training) -> None:
        assert isinstance(policy.value, LinearValue)
        self.policy, self._value, self._step = policy, policy.value, training.linear_step
        self.rounds, self.days = training.linear_rounds, affordable(training.linear_days, policy.scenario)

    def learn(self, index: int) -> tuple[Experience, float]:
        """Play one round, and move the coefficients part of the way to its fit. Also returns the loss."""
        value, scenario = self._value, self.policy.scenario
        seen = gather(self.policy, range(index * self.days, (index + 1) * self.days), torch.float64)
        counts, earned = torch.from_numpy(seen.counts), torch.cat([torch.zeros(1), seen.revenue.cumsum(0)])
        later = (earned[counts.cumsum(0)].repeat_interleave(counts) - earned[1:]) * scenario.price_sensitivity
        features, periods, squared_error = (
            seen.after.mean(1),
            value.period(seen.time / scenario.last_order),
            0.0,
        )
        with torch.no_grad():
            for period in periods.unique():
                rows = (periods == period).nonzero().squeeze(1)
                x, y = features[rows], later[rows]
                weight, bias = _regress(x, y)
                value.weight[period] += self._step * (weight - value.weight[period])
                value.bias[period] += self._step * (bias - value.bias[period])
                squared_error += float((x @ value.weight[period] + value.bias[period] - y).square().sum())
        return seen, squared_error / max(len(later), 1) / scenario.price_sensitivity**2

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
