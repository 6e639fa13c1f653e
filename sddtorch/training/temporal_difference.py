"""Fitting any value module by gradient, on TD(λ) targets."""

import copy
from collections import deque
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sddtorch.checks import InputError
from sddtorch.engine.batches import play_days, split_round
from sddtorch.policies import Policy, learned
from sddtorch.settings.training import Training
from sddtorch.training.lessons import lessons_for
from sddtorch.world.days import Stream

_LAST_RATE = 0.01  # of the first learning rate
_LEAST_SPREAD = 1e-3  # A feature with less is constant, and is left unscaled.


class TemporalDifference:
    def __init__(self, policy: Policy, training: Training) -> None:
        assert policy.value is not None
        self.policy = policy
        self.rounds = training.network_rounds
        self._training = training
        self._value = policy.value.float()
        self._lessons = lessons_for(policy, training)
        self.days = self._lessons.days
        self._optimiser = torch.optim.Adam(self._value.parameters(), fused=True)
        self._replay: deque[list[Any]] = deque(maxlen=training.replay_rounds)  # each round's batches
        # The weights that played each round of the replay: far smaller than it, and enough to rebuild it.
        self._players: deque[tuple[int, dict[str, Tensor]]] = deque(maxlen=training.replay_rounds)

    def learn(self, index: int) -> tuple[np.ndarray, float]:
        """Play one round, and learn from it and the rounds before. Returns its days' totals, and the loss."""
        batches = self._play(index)
        if index == 0:
            self._standardise(batches)
        for group in self._optimiser.param_groups:
            group["lr"] = self._training.learning_rate * (
                1 - (1 - _LAST_RATE) * index / max(self.rounds - 1, 1)
            )
        rng = np.random.default_rng([learned(self.policy).seed, index])
        with torch.random.fork_rng(devices=[]):  # for a module with dropout or the like
            torch.manual_seed(int(rng.integers(2**63)))
            loss = self._descend(batches)
            self._descend([batch for batches in self._replay for batch in batches])
        if not np.isfinite(loss):
            raise InputError("The value function diverged. Lower training.learning_rate.")
        return np.concatenate([self._lessons.totals(batch) for batch in batches]), loss

    def _play(self, index: int) -> list[Any]:
        policy = self.policy
        batches = split_round(policy.scenario, range(index * self.days, (index + 1) * self.days))
        self._players.append((index, copy.deepcopy(dict(self._value.state_dict()))))
        played = play_days(
            self._lessons.play, policy, policy.scenario, learned(policy).seed, Stream.TRAIN, batches
        )
        self._replay.append(list(played))
        return self._replay[-1]

    def _standardise(self, batches: list[Any]) -> None:
        vehicles = torch.cat([self._lessons.inputs(batch)[0].flatten(0, -2) for batch in batches])
        if len(vehicles):
            self._value.centre.copy_(vehicles.mean(0))
            spread = vehicles.std(0, correction=0)
            self._value.scale.copy_(torch.where(spread > _LEAST_SPREAD, spread, 1.0))

    def _descend(self, batches: list[Any]) -> float:
        """One pass in random order, on targets worked out afresh. Returns its mean squared error."""
        sensitivity = self.policy.scenario.price_sensitivity
        targets = torch.cat([self._lessons.targets(batch) for batch in batches])
        if not len(targets):
            return 0.0
        inputs = [torch.cat(each) for each in zip(*map(self._lessons.inputs, batches), strict=True)]
        squared_error = 0.0
        self._value.train()
        for rows in torch.randperm(len(targets)).split(self._training.batch_size):
            error = self._lessons.predict(*(each.index_select(0, rows) for each in inputs)) - targets[rows]
            loss = (error * sensitivity).square().mean()
            self._optimiser.zero_grad()
            loss.backward()
            self._optimiser.step()
            squared_error += loss.item() * len(rows)
        self._value.eval()
        return squared_error / len(targets) / sensitivity**2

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
