"""The built-in network in compiled code. A step values few rows, so torch would spend its time dispatching.

Each row is rounded alike whatever the batch, so even in single precision a live quote repeats a simulated
one.
"""

from typing import Any, NamedTuple

import numpy as np

from sddtorch.jit import inlined, kernel
from sddtorch.value.base import ValueFunction, units_of
from sddtorch.value.mlp import MLPValue
from sddtorch.value.network import MAX_INPUT, JointValue

_single: Any = np.float32
_BLOCK = 8  # inputs that a layer adds in one pass over its outputs


class Layers(NamedTuple):
    """Weights as [inputs, width], for raw features. Rows of zeros fill the last block of inputs."""

    bounds: np.ndarray  # [2, features] the lowest and the highest input
    first: np.ndarray
    second: np.ndarray
    fleet: np.ndarray
    biases: np.ndarray  # [3, width] of those three layers
    time: np.ndarray  # [width] for one minute
    out: np.ndarray  # [width] in money


def layers_of(value: ValueFunction | None) -> Layers | None:
    """None for any but a built-in network. A subclass may compute something else."""
    if value is None or type(value) not in (JointValue, MLPValue):
        return None
    weights = {name: each.double().numpy() for name, each in value.state_dict().items()}
    reach = weights["scale"] * (MAX_INPUT if "unit" in weights else np.inf)
    first = weights["vehicle.0.weight"] / weights["scale"]
    biases = [
        weights["vehicle.0.bias"] - first @ weights["centre"],
        weights["vehicle.2.bias"],
        weights["fleet.bias"] - weights["time"],
    ]
    day, money = units_of(value)
    matrices = first, weights["vehicle.2.weight"], weights["fleet.weight"]
    arrays = (
        [weights["centre"] - reach, weights["centre"] + reach],
        *(np.pad(each.T, ((0, -each.shape[1] % _BLOCK), (0, 0))) for each in matrices),
        biases,
        weights["time"] * 2 / day,
        weights["out.weight"][0] * money * weights.get("unit", 1.0),
    )
    return Layers(*(np.array(each, np.float32, order="C") for each in arrays))


def compiled_changes(
    net: Layers,
    features: np.ndarray,
    time: np.ndarray,
    row: np.ndarray,
    vehicle: np.ndarray,
    changed: np.ndarray,
    plan: np.ndarray,
) -> np.ndarray:
    """[plans] V(after) - V(now), for the fields of `Plans`. Neither `row` nor `plan` may fall."""
    out = np.empty(len(row))
    encoded = np.empty((features.shape[1], len(net.out)), np.float32)
    buffers = np.zeros((6, max(len(net.first), len(net.second))), np.float32)
    _changes(net, features, time, row, vehicle, changed, plan, encoded, buffers, out)
    return out


@kernel
def _changes(
    net: Layers,
    features: np.ndarray,
    time: np.ndarray,
    rows: np.ndarray,
    vehicles: np.ndarray,
    changed: np.ndarray,
    plans: np.ndarray,
    encoded: np.ndarray,
    buffers: np.ndarray,
    out: np.ndarray,
) -> None:
    inputs, hidden, new = buffers[0], buffers[1], buffers[2]
    mean, after, bias = buffers[3], buffers[4], buffers[5]
    width = len(net.out)
    share = _single(1 / len(encoded))
    change = 0
    now = 0.0
    for plan, row in enumerate(rows):
        if plan == 0 or row != rows[plan - 1]:
            for unit in range(width):
                mean[unit] = 0.0
                bias[unit] = net.biases[2, unit] + time[row] * net.time[unit]
            for v in range(len(encoded)):
                _encode(net, features[row, v], inputs, hidden, encoded[v])
                for unit in range(width):
                    mean[unit] += share * encoded[v, unit]
            now = _head(net, mean, bias, hidden)
        for unit in range(width):
            after[unit] = mean[unit]
        while change < len(plans) and plans[change] == plan:
            _encode(net, changed[change], inputs, hidden, new)
            old = encoded[vehicles[change]]
            for unit in range(width):
                after[unit] += share * (new[unit] - old[unit])
            change += 1
        out[plan] = _head(net, after, bias, hidden) - now


@inlined
def _encode(net: Layers, raw: np.ndarray, inputs: np.ndarray, hidden: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(raw)):
        inputs[index] = min(max(_single(raw[index]), net.bounds[0, index]), net.bounds[1, index])
    _layer(inputs, net.first, net.biases[0], hidden)
    _layer(hidden, net.second, net.biases[1], out)


@inlined
def _head(net: Layers, fleet: np.ndarray, bias: np.ndarray, hidden: np.ndarray) -> float:
    _layer(fleet, net.fleet, bias, hidden)
    total = 0.0
    for unit in range(len(net.out)):
        total += hidden[unit] * net.out[unit]
    return total


@inlined
def _layer(x: np.ndarray, weights: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    """`out = hardswish(bias + x @ weights)`."""
    width = weights.shape[1]
    for unit in range(width):
        out[unit] = bias[unit]
    for block in range(len(weights) // _BLOCK):
        part = x[block * _BLOCK :]
        a, b, c, d, e, f, g, h = part[0], part[1], part[2], part[3], part[4], part[5], part[6], part[7]
        if a or b or c or d or e or f or g or h:  # The features of a tour that is not planned are all 0.
            w = weights[block * _BLOCK :]
            for unit in range(width):
                first = (a * w[0, unit] + b * w[1, unit]) + (c * w[2, unit] + d * w[3, unit])
                second = (e * w[4, unit] + f * w[5, unit]) + (g * w[6, unit] + h * w[7, unit])
                out[unit] += first + second
    for unit in range(width):
        out[unit] *= min(max(out[unit] * _single(1 / 6) + _single(0.5), _single(0)), _single(1))
