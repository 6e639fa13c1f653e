"""Training any parameter by the gradient of a day's profit.

Steps follow the natural gradient: they are measured by how far they move prices, so no parameter needs a
unit or a rate of its own. Near the best prices, profit bends by -sensitivity × share × on-time probability in
each. The gradients of random sums of prices, weighted by the root of that, give its bend in the parameters.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from sddtorch.checks import InputError
from sddtorch.engine.batches import batches_for, play_days
from sddtorch.engine.effort import affordable, effort_of
from sddtorch.policy import Policy, learned, offer, with_settings
from sddtorch.settings.training import Training
from sddtorch.torch_state import with_gradients
from sddtorch.training.experience import Observed, options_of
from sddtorch.training.gradient import (
    chunk_size,
    opportunity_costs,
    profit_slopes,
    reprice,
    without_gradient,
)
from sddtorch.training.rollout import watch, watchable
from sddtorch.weights import own_weights, set_weights, trainable, weights_of
from sddtorch.world.days import Days, Stream, draw_days

_FIRST_DAY = 10**9  # of the training stream, so that these days are not those that fitted the value
_FEW = 512  # parameters. Up to so many, the bend is a whole matrix, and else only its diagonal.
_PROBES = {True: 48, False: 12}  # random sums in a round, with few parameters and with many
_PROBED = 8_000  # requests
_MEMORY = 0.8  # of the bend, from round to round
_DAMPING = 0.003  # of the diagonal
_ROUNDING = 1e-18  # of the largest bend. A bias that cancels in every difference of values has less.
_LIKELY = 0.25  # the on-time probability from which a price counts in full
_LONGEST = 0.5  # the root mean square of a step's changes in price, in units of 1 / price sensitivity
_MOST_CHANGED = 0.1  # the share of customers whose choice a step may change
_MOST_HALVINGS = 20
_SAMPLED = 1_000  # requests on which that is measured


class _Played(NamedTuple):
    totals: np.ndarray  # [days, metrics]
    gradient: Tensor  # [parameters] of the sum of the days' profits
    probes: Tensor  # [probes, parameters] whose mean outer product is the bend of that sum
    bend: float  # that of the sum, if every price moved by 1
    held: list[str]  # the decisions that have no gradient


class EndToEnd:
    figure = "gradient/price_change"

    def __init__(self, policy: Policy, training: Training) -> None:
        self.policy = policy
        self.rounds = training.gradient_rounds
        self.days = affordable(training.gradient_days, policy.scenario, effort_of(policy).day_share)
        self._step = training.gradient_step
        self._parameters = trainable(policy)
        self._bend = torch.zeros((), dtype=torch.float64)
        self._held: list[str] = []
        scenario = policy.scenario
        days = range(min(math.ceil(_SAMPLED / max(scenario.orders, 1)), self.days))
        self._sample = watch(watchable(policy), draw_days(scenario, learned(policy).seed, Stream.TRAIN, days))
        self.fault = reprice(watchable(policy), self._sample).fault

    def learn(self, index: int) -> tuple[np.ndarray, float]:
        """Play one round, and take a step. Returns its days' totals, and how far that moved prices."""
        policy = watchable(self.policy)
        scenario = policy.scenario
        first = _FIRST_DAY + index * self.days
        batches = batches_for(policy, scenario, range(first, first + self.days))
        seed = learned(policy).seed
        play = functools.partial(_play, policy, len(batches))
        parts = list(play_days(play, policy, scenario, seed, Stream.TRAIN, batches))
        self._held = parts[0].held
        gradient = torch.stack([each.gradient for each in parts]).sum(0)
        probes = torch.cat([each.probes for each in parts]) * len(parts) ** 0.5
        if not (gradient.isfinite().all() and probes.isfinite().all()):
            raise InputError(
                f"The gradient of {policy.settings.label} is not finite. Let no parameter meet a NaN or an "
                "infinity, even where an option is then withdrawn."
            )
        self._add_to_bend(probes[::2])
        direction = self._direction(gradient)
        along = float((probes[1::2] @ direction).square().mean())  # The other probes measure it without bias.
        self._add_to_bend(probes[1::2])
        moved = 0.0
        if along > 0:
            rms = (along / sum(each.bend for each in parts)) ** 0.5
            size = self._step * (1 - index / self.rounds) * float(gradient @ direction) / along
            size = min(size, _LONGEST / scenario.price_sensitivity / rms)
            moved = rms * self._move(direction, size)
        return np.concatenate([each.totals for each in parts]), moved

    @torch.no_grad()
    def _move(self, direction: Tensor, size: float) -> float:
        """Take the step, and halve it while it changes too many choices: a network is linear only nearby."""
        before = self._sample_shares()
        start = [each.clone() for each in self._parameters]
        parts = self._by_parameter(direction)
        for _ in range(_MOST_HALVINGS):
            for parameter, first, part in zip(self._parameters, start, parts, strict=True):
                parameter.copy_(first + size * part)
            if np.abs(self._sample_shares() - before).sum() <= _MOST_CHANGED * len(before):
                break
            size /= 2
        return size

    def _sample_shares(self) -> np.ndarray:
        policy = with_settings(watchable(self.policy), pricing="exact")
        options = options_of(self._sample, slice(None), self._sample.best)
        if not options.available.any():
            return np.zeros(0)
        options = options._replace(opportunity_cost=opportunity_costs(policy, self._sample))
        return policy.scenario.choice.shares(offer(policy, options).numpy())

    def _add_to_bend(self, probes: Tensor) -> None:
        is_few = probes.shape[1] <= _FEW
        self._bend = _MEMORY**0.5 * self._bend + (probes.T @ probes if is_few else probes.square().sum(0))

    def _direction(self, gradient: Tensor) -> Tensor:
        """The gradient divided by the bend."""
        if self._bend.ndim == 1:
            return gradient / (self._bend + self._bend.mean()).clamp_min(1e-300)
        diagonal = self._bend.diagonal()
        unit = torch.where(diagonal > _ROUNDING * diagonal.max(), diagonal.rsqrt(), 0.0)
        scaled = self._bend * unit * unit[:, None] + _DAMPING * torch.eye(len(unit))
        return unit * torch.linalg.solve(scaled, unit * gradient)

    def _by_parameter(self, flat: Tensor) -> list[Tensor]:
        parts = flat.split([each.numel() for each in self._parameters])
        return [part.view(each.shape) for part, each in zip(parts, self._parameters, strict=True)]

    def state(self) -> dict[str, Any]:
        weights = {name: each.detach() for name, each in weights_of(self.policy).items()}
        return {"weights": weights, "bend": self._bend, "held": self._held}

    def notes(self, state: dict[str, Any]) -> list[str]:
        """What the gradient could not train, from the last round's `state`."""
        notes = [f"There is no gradient in {each}." for each in state["held"]]
        bend = state["bend"].diagonal() if state["bend"].ndim == 2 else state["bend"]
        parts = zip(self._parameters, self._by_parameter(bend), strict=True)
        idle = {id(parameter) for parameter, part in parts if part.max() <= _ROUNDING * bend.max()}
        if names := [name for name, each in own_weights(self.policy).items() if id(each) in idle]:
            notes.append(f"No price moves with {', '.join(names)}, so training left that as it was.")
        return notes

    def restore(self, state: dict[str, Any]) -> None:
        set_weights(weights_of(self.policy), state["weights"])
        self._bend = state["bend"]


@with_gradients
def _play(policy: Policy, batches: int, days: Days) -> _Played:
    seen = watch(policy, days)
    count = len(days.time)
    slopes, bends = profit_slopes(policy, seen)
    # A best price is a cost over the on-time probability, so a few hopeless options would swamp the rest.
    trust = np.minimum(seen.best.on_time / _LIKELY, 1)
    slopes[:, : trust.shape[1]] *= trust
    bends[:, : trust.shape[1]] *= trust**2
    gradient = _gradients(policy, seen, slice(None), slopes[None])[0]
    stride = 1 + count * batches // min(_PROBED, chunk_size(seen) * batches)
    rows = slice(None, None, stride)
    bends = stride * bends[rows]
    rng = np.random.default_rng([learned(policy).seed, count])
    pairs = math.ceil(_PROBES[len(gradient) <= _FEW] / (2 * batches))
    signs = rng.choice([-1.0, 1.0], (2 * pairs, *bends.shape))
    probes = _gradients(policy, seen, rows, signs * np.sqrt(bends))
    return _Played(seen.record.totals(), gradient, probes, float(bends.sum()), without_gradient(policy, seen))


def _gradients(policy: Policy, seen: Observed, rows: slice, weights: np.ndarray) -> Tensor:
    """[sums, parameters] of sums of some requests' levers, with [sums, requests, levers] weights."""
    parameters = trainable(policy)
    moved = reprice(policy, seen, rows).levers
    if not moved.requires_grad:
        return torch.zeros(len(weights), sum(map(torch.numel, parameters)), dtype=torch.float64)
    found = (
        torch.autograd.grad(moved, parameters, each, retain_graph=True, materialize_grads=True)
        for each in torch.from_numpy(weights)
    )
    return torch.stack([torch.cat([part.flatten().double() for part in each]) for each in found])
