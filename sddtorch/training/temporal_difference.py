"""Fitting any value module by gradient, on the targets of `targets.td_targets`."""

import copy
from collections import deque
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sddtorch.checks import InputError
from sddtorch.policies import Policy, learned
from sddtorch.settings import Training
from sddtorch.training.experience import Experience, gather
from sddtorch.training.scoring import affordable
from sddtorch.training.targets import td_targets
from sddtorch.world.days import Stream, draw_days

_FULL_SIZE = 640  # orders × vehicles. Above it a round has fewer days, which bounds memory.


class TemporalDifference:
    def __init__(self, policy: Policy, training: Training) -> None:
        assert policy.value is not None
        scenario, self._training = policy.scenario, training
        size = scenario.orders * scenario.vehicles
        self.policy, self._value, self.rounds = policy, policy.value.float(), training.network_rounds
        fitting = max(2, round(training.network_days * _FULL_SIZE / max(size, 1)))
        self.days = min(affordable(training.network_days, scenario), fitting)
        self._optimiser = torch.optim.Adam(self._value.parameters(), fused=True)
        self._replay: deque[Experience] = deque(maxlen=training.replay_rounds)
        # The weights that played each round of the replay: far smaller than it, and enough to rebuild it.
        self._players: deque[tuple[int, dict[str, Tensor]]] = deque(maxlen=training.replay_rounds)

    def learn(self, index: int) -> tuple[np.ndarray, float]:
        """Play one round, and learn from it and the rounds before. Returns its days' totals, and the loss."""
        value, training = self._value, self._training
        seen = self._play(index)
        if index == 0 and len(seen.features):
            vehicles = seen.booked().flatten(0, 1)
            value.centre.copy_(vehicles.mean(0))
            spread = vehicles.std(0, correction=0)
            value.scale.copy_(torch.where(spread > 1e-3, spread, 1.0))
        for group in self._optimiser.param_groups:
            group["lr"] = training.learning_rate * (1 - 0.99 * index / max(self.rounds - 1, 1))
        rng = np.random.default_rng([learned(self.policy).seed, index])
        with torch.random.fork_rng(devices=[]):  # for a module with dropout or the like
            torch.manual_seed(int(rng.integers(2**63)))
            loss = self._descend([seen])
            self._descend(list(self._replay))
        if not np.isfinite(loss):
            raise InputError("The value function diverged. Lower training.learning_rate.")
        return seen.record.totals(), loss

    def _play(self, index: int) -> Experience:
        policy, numbers = self.policy, range(index * self.days, (index + 1) * self.days)
        self._players.append((index, copy.deepcopy(dict(self._value.state_dict()))))
        self._replay.append(
            gather(
                policy, draw_days(policy.scenario, learned(policy).seed, Stream.TRAIN, numbers), np.float32
            )
        )
        return self._replay[-1]

    def _descend(self, rounds: list[Experience]) -> float:
        """One pass in random order, on targets worked out afresh. Returns its mean squared error."""
        value, scenario = self._value, self.policy.scenario
        targets = torch.cat([td_targets(self.policy, seen, self._training.td_lambda) for seen in rounds])
        if not len(targets):
            return 0.0
        states = torch.cat([seen.booked() for seen in rounds])
        time = torch.cat([seen.options.time for seen in rounds])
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
