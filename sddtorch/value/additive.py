"""A value for large fleets: the sum of what each vehicle adds."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from sddtorch.checks import whole
from sddtorch.jit import inlined, kernel
from sddtorch.routing.features import OPERATION_FEATURES
from sddtorch.scenario import Scenario
from sddtorch.value.base import ValueFunction

# What a vehicle knows of the others: the means of these, which tell a busy day from a quiet one. How far its
# tours double theirs, in direction and time, added nothing that could be measured.
_CONTEXT = ("idle", "to_ready", "to_back", "busy", "tour1_room", "busy_from_45", "busy_from_130")
_COLUMNS = np.array([OPERATION_FEATURES.index(name) for name in _CONTEXT])
_RANGE = 3.0  # Vehicles' values differ by a few prices, so the layers can stay near 1.
_single: Any = np.float32


class Frozen(NamedTuple):
    """An additive value's weights as compiled code takes them: [inputs, width], and for raw inputs."""

    own: np.ndarray
    context: np.ndarray
    bias: np.ndarray
    hidden: np.ndarray
    hidden_bias: np.ndarray
    out: np.ndarray


class AdditiveValue(ValueFunction):
    """V = Σ u(a vehicle, its context), where u is what the fleet would lose without that vehicle.

    So each vehicle's day is a lesson of its own, and a change is valued by the vehicles that it touches,
    with the others held as they are.
    """

    features = OPERATION_FEATURES

    def __init__(self, scenario: Scenario, width: int = 48) -> None:
        super().__init__(scenario)
        whole("The value's width", width, 1, 4096)
        inputs = len(self.features) + len(_CONTEXT) + 1
        self.centre = torch.zeros(inputs)
        self.scale = torch.ones(inputs)
        self.first = nn.Linear(inputs, width)
        self.hidden = nn.Linear(width, width)
        self.out = nn.Linear(width, 1, bias=False)
        nn.init.zeros_(self.out.weight)

    def forward(self, features: Tensor, time: Tensor) -> Tensor:
        return self.worth(with_context(features, time)).sum(1)

    def worth(self, inputs: Tensor) -> Tensor:
        """[...] u in money, from rows of `with_context`."""
        first = nn.functional.hardswish(self.first(self._embed(inputs)))
        return self.out(nn.functional.hardswish(self.hidden(first))).squeeze(-1) * (_RANGE * self._money)

    def freeze(self) -> Frozen:
        """A step of a large fleet values few rows at a time, which torch would spend longer on
        dispatching."""
        weights = {name: each.double().numpy() for name, each in self.state_dict().items()}
        first = (weights["first.weight"] / weights["scale"]).T
        bias = weights["first.bias"] - weights["centre"] @ first
        out = weights["out.weight"][0] * (_RANGE * self._money)
        arrays = (
            *np.split(first, [len(self.features)]),
            bias,
            weights["hidden.weight"].T,
            weights["hidden.bias"],
            out,
        )
        return Frozen(*(np.array(each, np.float32, order="C") for each in arrays))


def with_context(features: Tensor, time: Tensor) -> Tensor:
    """[states, vehicles, features], followed by the others' means and the time, from [states] minutes."""
    vehicles = features.shape[1]
    columns = features[..., _COLUMNS]
    others = (columns.sum(1, keepdim=True) - columns) / max(vehicles - 1, 1)
    return torch.cat([features, others, time.to(others.dtype)[:, None, None].expand(-1, vehicles, 1)], -1)


def changes_by_vehicle(
    frozen: Frozen,
    features: np.ndarray,
    time: np.ndarray,
    row: np.ndarray,
    vehicle: np.ndarray,
    changed: np.ndarray,
) -> np.ndarray:
    """[changes] u(changed) - u(now), for these vehicles of [states, vehicles, features]. `row` must not
    fall."""
    out = np.empty(len(row))
    scratch = (
        np.empty(features.shape[1]),
        np.empty((2, len(_CONTEXT) + 1)),
        np.empty((2, len(frozen.bias)), np.float32),
    )
    _changes(frozen, features, time, row, vehicle, changed, *scratch, out)
    return out


@kernel
def _changes(
    frozen: Frozen,
    features: np.ndarray,
    time: np.ndarray,
    rows: np.ndarray,
    vehicles: np.ndarray,
    changed: np.ndarray,
    worth_now: np.ndarray,
    sums_and_context: np.ndarray,
    layers: np.ndarray,
    out: np.ndarray,
) -> None:
    sums = sums_and_context[0]
    context = sums_and_context[1]
    others = max(features.shape[1] - 1, 1)
    for change, row in enumerate(rows):
        fleet = features[row]
        if change == 0 or row != rows[change - 1]:
            worth_now[:] = np.nan
            for index, column in enumerate(_COLUMNS):
                sums[index] = fleet[:, column].sum()
        v = vehicles[change]
        for index, column in enumerate(_COLUMNS):
            context[index] = (sums[index] - fleet[v, column]) / others
        context[len(_COLUMNS)] = time[row]
        if np.isnan(worth_now[v]):
            worth_now[v] = _worth(frozen, fleet[v], context, layers)
        out[change] = _worth(frozen, changed[change], context, layers) - worth_now[v]


@inlined
def _worth(frozen: Frozen, features: np.ndarray, context: np.ndarray, layers: np.ndarray) -> float:
    first = layers[0]
    second = layers[1]
    _copy(first, frozen.bias)
    _add_product(first, features, frozen.own)
    _add_product(first, context, frozen.context)
    for unit in range(len(first)):
        first[unit] = _hardswish(first[unit])
    _copy(second, frozen.hidden_bias)
    _add_product(second, first, frozen.hidden)
    for unit in range(len(second)):
        second[unit] = _hardswish(second[unit]) * frozen.out[unit]
    total = 0.0
    for term in second:
        total += term
    return total


@inlined
def _hardswish(x: float) -> float:
    return x * min(max(x + _single(3), _single(0)), _single(6)) * _single(1 / 6)


@inlined
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for unit in range(len(target)):
        target[unit] = source[unit]


@inlined
def _add(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for unit in range(len(target)):
        target[unit] += _single(factor) * source[unit]


@inlined
def _add_product(target: np.ndarray, x: np.ndarray, weights: np.ndarray) -> None:
    """`target += x @ weights`, four inputs at a time: that spares three passes over `target` in four."""
    whole_fours = len(x) // 4 * 4
    for at in range(0, whole_fours, 4):
        a, b, c, d = _single(x[at]), _single(x[at + 1]), _single(x[at + 2]), _single(x[at + 3])
        if a or b or c or d:  # Tours that are not planned are all 0.
            rows = weights[at : at + 4]
            for unit in range(len(target)):
                target[unit] += (
                    a * rows[0, unit] + b * rows[1, unit] + (c * rows[2, unit] + d * rows[3, unit])
                )
    for at in range(whole_fours, len(x)):
        _add(target, x[at], weights[at])
