"""`MLPValue` in compiled code, which keeps a layer in registers where torch would fill memory with them.

Each row is rounded alike whatever the batch, so even in single precision a live quote repeats a simulated
one.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from sddtorch.jit import inlined, kernel
from sddtorch.value.base import ValueFunction, units_of
from sddtorch.value.mlp import MLPValue

_intrinsic: Any = intrinsic  # Its annotations do not know that callers leave out the first argument.
_WIDTH = 48  # A layer of the default width fits in the processor's vector registers.
_FIRST, _SECOND, _FLEET = range(3)
_HIDDEN, _ENCODED, _MEAN, _AFTER, _HEAD_BIAS = range(5)  # rows of working space; the vehicles' follow


class Layers(NamedTuple):
    """Weights as [inputs, width], and for raw features."""

    first: np.ndarray
    second: np.ndarray
    fleet: np.ndarray
    biases: np.ndarray  # [layers, width]
    time: np.ndarray  # for a minute
    out: np.ndarray


def layers_of(value: ValueFunction | None, precision: type[np.floating]) -> Layers | None:
    """None for any but the default network."""
    if type(value) is not MLPValue or len(value.time) != _WIDTH:
        return None
    weights = {name: each.double().numpy() for name, each in value.state_dict().items()}
    first = (weights["vehicle.0.weight"] / weights["scale"]).T
    biases = [
        weights["vehicle.0.bias"] - weights["centre"] @ first,
        weights["vehicle.2.bias"],
        weights["fleet.bias"] - weights["time"],
    ]
    day, money = units_of(value)
    layers = first, weights["vehicle.2.weight"].T, weights["fleet.weight"].T
    arrays = *layers, biases, weights["time"] * 2 / day, weights["out.weight"][0] * money
    return Layers(*(np.array(each, precision, order="C") for each in arrays))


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
    work = np.empty((_HEAD_BIAS + 1 + features.shape[1], _WIDTH), net.out.dtype)
    _changes(net, features, time, row, vehicle, changed, plan, work, out)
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
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    encoded = work[_HEAD_BIAS + 1 :]
    share = work.dtype.type(1 / len(encoded))
    change = 0
    worth_now = 0.0
    for plan, row in enumerate(rows):
        if plan == 0 or row != rows[plan - 1]:
            for unit in range(_WIDTH):
                work[_MEAN, unit] = 0.0
                work[_HEAD_BIAS, unit] = net.biases[_FLEET, unit] + time[row] * net.time[unit]
            for v in range(len(encoded)):
                _encode(net, features[row, v], work[_HIDDEN], encoded[v])
                for unit in range(_WIDTH):
                    work[_MEAN, unit] += share * encoded[v, unit]
            worth_now = _head(net, work[_MEAN], work)
        for unit in range(_WIDTH):
            work[_AFTER, unit] = work[_MEAN, unit]
        while change < len(plans) and plans[change] == plan:
            _encode(net, changed[change], work[_HIDDEN], work[_ENCODED])
            before = encoded[vehicles[change]]
            for unit in range(_WIDTH):
                work[_AFTER, unit] += share * (work[_ENCODED, unit] - before[unit])
            change += 1
        out[plan] = _head(net, work[_AFTER], work) - worth_now


@inlined
def _encode(net: Layers, features: np.ndarray, hidden: np.ndarray, out: np.ndarray) -> None:
    used = len(features)
    while used and features[used - 1] == 0:  # Tours that are not planned are all 0.
        used -= 1
    _layer(features[:used], net.first, net.biases[_FIRST], hidden)
    _layer(hidden, net.second, net.biases[_SECOND], out)


@inlined
def _head(net: Layers, fleet: np.ndarray, work: np.ndarray) -> float:
    hidden = work[_HIDDEN]
    _layer(fleet, net.fleet, work[_HEAD_BIAS], hidden)
    even = odd = 0.0
    for unit in range(0, _WIDTH, 2):
        even += hidden[unit] * net.out[unit]
        odd += hidden[unit + 1] * net.out[unit + 1]
    return even + odd


@_intrinsic
def _layer(typing: Any, x: Any, weights: Any, bias: Any, out: Any) -> Any:
    """`out[:] = hardswish(bias + x @ weights)` for contiguous arrays, with the sum as one LLVM vector.

    Written as loops, the sum would go through memory for every input, which takes four times as long.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        x, weights, bias, out = (
            context.make_array(kind)(context, builder, each)
            for kind, each in zip(signature.args, arguments, strict=True)
        )
        precision = signature.args[1].dtype
        vector = ir.VectorType(context.get_value_type(precision), _WIDTH)

        def row(array: Any, index: Any) -> Any:
            start = builder.gep(array.data, [builder.mul(index, index.type(_WIDTH))])
            return builder.bitcast(start, vector.as_pointer())

        def everywhere(number: Any) -> Any:
            lane = ir.IntType(32)
            one = builder.insert_element(vector(ir.Undefined), number, lane(0))
            return builder.shuffle_vector(one, one, ir.VectorType(lane, _WIDTH)(None))

        def constant(number: float) -> Any:
            return everywhere(vector.element(number))

        zero = x.nitems.type(0)
        total = cgutils.alloca_once_value(builder, builder.load(row(bias, zero), align=4))
        with cgutils.for_range(builder, x.nitems) as loop:
            number = builder.load(builder.gep(x.data, [loop.index]))
            factor = everywhere(context.cast(builder, number, signature.args[0].dtype, precision))
            term = builder.fmul(factor, builder.load(row(weights, loop.index), align=4), flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        summed = builder.load(total)
        gate = builder.fadd(builder.fmul(summed, constant(1 / 6)), constant(0.5))
        gate = builder.select(builder.fcmp_ordered("<", gate, constant(0)), constant(0), gate)
        gate = builder.select(builder.fcmp_ordered(">", gate, constant(1)), constant(1), gate)
        builder.store(builder.fmul(summed, gate), row(out, zero), align=4)

    return types.none(x, weights, bias, out), generate
