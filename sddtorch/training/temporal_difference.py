"""Fitting any value module by gradient, on low-noise TD(λ) targets.

The error at a request is the next offer's expected margin, plus the value then had that customer booked
nothing, less the value now. Expected margins leave out the noise of the choice. Errors are centred by time
of day, so the module learns only how states differ, which is all that a decision asks of it.
"""

import copy
from collections import deque
from typing import Any

import numpy as np
import torch
from scipy.signal import lfilter
from torch import Tensor

from sddtorch.checks import InputError
from sddtorch.policies import Policy
from sddtorch.settings import Training
from sddtorch.training.experience import Experience, gather
from sddtorch.training.scoring import affordable
from sddtorch.value.base import ValueFunction

_FULL_SIZE = 640  # orders × vehicles. Above it a round has fewer days, which bounds memory.
_MAX_SIZE = 250_000
_TIME_BINS = 28
_CHUNK = 4096  # vehicles valued at once, so that activations stay in the cache


class TemporalDifference:
    def __init__(self, policy: Policy, training: Training) -> None:
        assert policy.value is not None
        scenario, self._training = policy.scenario, training
        size = scenario.orders * scenario.vehicles
        if size > _MAX_SIZE:
            raise InputError(
                f"A network trains on env.orders × env.vehicles of {_MAX_SIZE:,} at most. Use vfa=linear."
            )
        self.policy, self._value, self.rounds = policy, policy.value.float(), training.network_rounds
        fitting = max(2, round(training.network_days * _FULL_SIZE / max(size, 1)))
        self.days = min(affordable(training.network_days, scenario), fitting)
        self._optimiser = torch.optim.Adam(self._value.parameters(), fused=True)
        self._replay: deque[Experience] = deque(maxlen=training.replay_rounds)
        # The weights that played each round of the replay: far smaller than it, and enough to rebuild it.
        self._players: deque[tuple[int, dict[str, Tensor]]] = deque(maxlen=training.replay_rounds)

    def learn(self, index: int) -> tuple[Experience, float]:
        """Play one round, and learn from it and the rounds before. Also returns the loss."""
        value, training = self._value, self._training
        seen = self._play(index)
        if index == 0 and len(seen.after):
            vehicles = seen.after.flatten(0, 1)
            value.centre.copy_(vehicles.mean(0))
            spread = vehicles.std(0, correction=0)
            value.scale.copy_(torch.where(spread > 1e-3, spread, 1.0))
        for group in self._optimiser.param_groups:
            group["lr"] = training.learning_rate * (1 - 0.99 * index / max(self.rounds - 1, 1))
        rng = np.random.default_rng([self.policy._seed, index])
        with torch.random.fork_rng(devices=[]):  # for a module with dropout or the like
            torch.manual_seed(int(rng.integers(2**63)))
            loss = self._descend([seen])
            for _ in range(PASSES):
                self._descend(list(self._replay))
        if not np.isfinite(loss):
            raise InputError("The value function diverged. Lower training.learning_rate.")
        return seen, loss

    def _play(self, index: int) -> Experience:
        self._players.append((index, copy.deepcopy(dict(self._value.state_dict()))))
        self._replay.append(
            gather(self.policy, range(index * self.days, (index + 1) * self.days), torch.float32)
        )
        return self._replay[-1]

    def _descend(self, rounds: list[Experience]) -> float:
        """One pass in random order, on targets worked out afresh. Returns its mean squared error."""
        value, scenario = self._value, self.policy.scenario
        targets = torch.cat(
            [td_targets(value, seen, self._training.td_lambda, scenario.last_order) for seen in rounds]
        )
        if not len(targets):
            return 0.0
        states, time = torch.cat([seen.after for seen in rounds]), torch.cat([seen.time for seen in rounds])
        squared_error = 0.0
        value.train()
        for batch in torch.randperm(len(targets)).split(self._training.batch_size):
            error = value(states.index_select(0, batch), time[batch]) - targets[batch]
            loss = (error * scenario.price_sensitivity).square().mean()
            self._optimiser.zero_grad()
            loss.backward()
            self._optimiser.step()
            squared_error += loss.item() * len(batch)
        value.eval()
        return squared_error / len(targets) / scenario.price_sensitivity**2

    def state(self) -> dict[str, Any]:
        return {
            "value": dict(self._value.state_dict()),
            "optimiser": self._optimiser.state_dict(),
            "players": list(self._players),
        }

    def restore(self, state: dict[str, Any]) -> None:
        for index, weights in state["players"]:
            self._value.load_state_dict(weights)
            self._play(index)
        self._value.load_state_dict(state["value"])
        self._optimiser.load_state_dict(state["optimiser"])


PASSES = 2


@torch.no_grad()
def td_targets(value: ValueFunction, seen: Experience, td_lambda: float, last_order: float) -> Tensor:
    """[requests] what the value of each `after` state should be."""
    if not len(seen.time):
        return seen.time
    size = max(1, _CHUNK // seen.after.shape[1])
    before, after = (
        torch.cat(
            [value(*chunk) for chunk in zip(states.split(size), seen.time.split(size), strict=True)]
        ).numpy()
        for states in (seen.before, seen.after)
    )
    real = np.arange(seen.counts.max() + 1) < seen.counts[:, None]  # [days, steps]
    grid = np.zeros(real.shape)
    grid[real] = seen.margin.numpy() + before
    errors = np.roll(grid, -1, axis=1)[real] - after
    bins = np.minimum(seen.time.numpy() / last_order * _TIME_BINS, _TIME_BINS - 1).astype(int)
    grid[real] = errors - (np.bincount(bins, errors) / np.maximum(np.bincount(bins), 1))[bins]
    discounted = lfilter([1], [1, -td_lambda], grid[:, ::-1], axis=1)[:, ::-1]
    return torch.from_numpy(after + discounted[real]).to(seen.time.dtype)
