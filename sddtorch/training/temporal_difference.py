"""Fitting any value module by gradient, on TD(λ) targets."""

import copy
import functools
import math
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sddtorch.checks import InputError
from sddtorch.engine.batches import batches_for, play_days
from sddtorch.engine.effort import effort_of
from sddtorch.policy import Policy, learned
from sddtorch.settings.training import Training
from sddtorch.torch_state import seeded
from sddtorch.training.experience import Transitions, transitions
from sddtorch.training.returns import Timeline
from sddtorch.value.base import contributions, is_separable, units_of, value_of
from sddtorch.value.network import JointValue, feature_scales
from sddtorch.world.days import Stream

_LAST_RATE = 0.01  # of the first learning rate
_OUTLIER = 4.0  # root mean square errors; the loss of a larger error grows only linearly
_SHORT_RUN = 20  # rounds. Fewer cannot pass values back through the day, so they look twice as far ahead.
_CHUNK = 4096  # vehicles valued at once, so that activations stay in the cache


class TemporalDifference:
    by_gradient = True
    figure = "value/loss"
    advice = "Longer training may earn more: raise training.network_rounds, or use training=thorough."

    def __init__(self, policy: Policy, training: Training) -> None:
        assert policy.value is not None
        scenario = policy.scenario
        effort = effort_of(policy)
        self.policy = policy
        self.rounds = training.network_rounds
        self.days = max(2, round(training.network_days * effort.round_share))
        self._training = training
        self._value = policy.value.float()
        self._by_vehicle = effort.credit == "vehicle"
        if self._by_vehicle and not is_separable(self._value, scenario.vehicles):
            raise InputError(
                f"{type(self._value).__name__} looks at the whole fleet, so it has no part for each vehicle. "
                "Set training.effort.credit=fleet."
            )
        self._stride = effort.stride
        self._lambda = td_lambda(policy, training) ** effort.stride
        counts = [shift.count for shift in scenario.shifts] if self._by_vehicle else [1]
        self._kinds = np.arange(len(counts)).repeat(counts)  # of the columns
        self._optimiser = torch.optim.Adam(self._value.parameters(), fused=True)
        self._replay: deque[Transitions] = deque(maxlen=training.replay_rounds)
        # The weights that played each round of the replay: far smaller than it, and enough to rebuild it.
        self._behaviour_weights: deque[tuple[int, dict[str, Tensor]]] = deque(maxlen=training.replay_rounds)

    def learn(self, index: int) -> tuple[np.ndarray, float]:
        """Play one round, and learn from it and the rounds before. Returns its days' totals, and the loss."""
        played = self._play(index)
        if index == 0 and len(played.time) and (self._value.scale == 1).all():
            self._standardise(played)
        progress = index / max(self.rounds - 1, 1)
        for group in self._optimiser.param_groups:
            group["lr"] = self._training.learning_rate * (1 - (1 - _LAST_RATE) * progress)
        rng = np.random.default_rng([learned(self.policy).seed, index])
        with seeded(int(rng.integers(2**63))):  # for a module with dropout or the like
            loss = self._descend([played])
            self._descend(self._replay)
        if not np.isfinite(loss):
            raise InputError("The value function diverged. Lower training.learning_rate.")
        return played.totals, loss

    def targets(self, rollout: Transitions) -> tuple[Tensor, float]:
        """[states, columns] what the values should be, and the mean square of their TD(λ) errors."""
        values = self._predict_all(rollout).double().numpy()
        last_order = self.policy.scenario.last_order
        timeline = Timeline(rollout.counts, rollout.time, last_order, self._kinds, rollout.demand)
        errors = timeline.errors(values, rollout.rewards, self._lambda)
        targets = values - timeline.mean(values) + errors
        return torch.from_numpy(targets).float(), float(np.square(errors).mean())

    def _play(self, index: int) -> Transitions:
        policy = self.policy
        batches = batches_for(policy, policy.scenario, range(index * self.days, (index + 1) * self.days))
        self._behaviour_weights.append((index, copy.deepcopy(dict(self._value.state_dict()))))
        play = functools.partial(transitions, policy, stride=self._stride, by_vehicle=self._by_vehicle)
        seed = learned(policy).seed
        parts = play_days(play, policy, policy.scenario, seed, Stream.TRAIN, batches)
        self._replay.append(Transitions(*map(np.concatenate, zip(*parts, strict=True))))
        return self._replay[-1]

    def _predict(self, features: Tensor, time: Tensor) -> Tensor:
        """[states, columns] the fleet's value, or what each vehicle adds to it."""
        if self._by_vehicle:
            return contributions(self._value, features, time)
        return value_of(self._value, features, time)[:, None]

    @torch.no_grad()
    def _predict_all(self, rollout: Transitions) -> Tensor:
        size = max(1, _CHUNK // rollout.features.shape[1])
        parts = (torch.from_numpy(each).split(size) for each in (rollout.features, rollout.time))
        return torch.cat([self._predict(*part) for part in zip(*parts, strict=True)])

    def _standardise(self, rollout: Transitions) -> None:
        """Measure the units of an untrained value's inputs, and of the built-in network's output."""
        value = self._value
        vehicles = torch.from_numpy(rollout.features).flatten(0, 1)[:, : len(value.features)]
        value.centre.copy_(vehicles.mean(0))
        if value.features:
            value.scale.copy_(feature_scales(tuple(value.features), vehicles.std(0, correction=0)))
        spread = self.targets(rollout)[1] ** 0.5
        if isinstance(value, JointValue) and spread > 0:
            value.unit.fill_(2 * spread * len(self._kinds) / units_of(value)[1])

    def _descend(self, rollouts: Iterable[Transitions]) -> float:
        """One pass in random order, on targets worked out afresh. Returns the loss before it."""
        rollouts = [each for each in rollouts if len(each.time)]
        parts = [self.targets(each) for each in rollouts]
        loss = float(np.mean([error for _, error in parts] or [0.0]))
        if not 0 < loss < math.inf:
            return loss
        targets = torch.cat([each for each, _ in parts])
        features = torch.from_numpy(np.concatenate([each.features for each in rollouts]))
        time = torch.from_numpy(np.concatenate([each.time for each in rollouts]))
        self._value.train()
        for rows in torch.randperm(len(targets)).split(
            math.ceil(self._training.batch_size / len(self._kinds))
        ):
            errors = (self._predict(features.index_select(0, rows), time[rows]) - targets[rows]) / loss**0.5
            self._optimiser.zero_grad()
            torch.nn.functional.huber_loss(errors, torch.zeros_like(errors), delta=_OUTLIER).backward()
            self._optimiser.step()
        self._value.eval()
        return loss

    def state(self) -> dict[str, Any]:
        return {
            "value": dict(self._value.state_dict()),
            "optimiser": self._optimiser.state_dict(),
            "players": list(self._behaviour_weights),
        }

    def restore(self, state: dict[str, Any]) -> None:
        for index, weights in state["players"]:
            self._value.load_state_dict(weights)
            self._play(index)
        self._value.load_state_dict(state["value"])
        self._optimiser.load_state_dict(state["optimiser"])


def td_lambda(policy: Policy, training: Training) -> float:
    """The λ for each request: the user's, or that of the effort's horizon."""
    if training.td_lambda is not None:
        return training.td_lambda
    scenario = policy.scenario
    usual = math.exp(-scenario.last_order / max(scenario.orders, 1) / effort_of(policy).horizon)
    return usual if training.network_rounds >= _SHORT_RUN else (1 + usual) / 2
