"""The network of `joint`, at every size of operation."""

import re

import torch
from torch import Tensor

from sddtorch.routing.features import OPERATION_FEATURES, ORIGIN_FEATURES
from sddtorch.scenario import Scenario
from sddtorch.value.mlp import MLPValue

MAX_INPUT = 8.0  # scales from the centre; a feature beyond that counts as that


def network_features(scenario: Scenario) -> tuple[str, ...]:
    """The names of the features that the network takes for each vehicle."""
    return OPERATION_FEATURES if scenario.has_one_depot else ORIGIN_FEATURES


class JointValue(MLPValue):
    """`MLPValue` with the features of a real operation, bounded inputs, and a unit that training measures."""

    unit: Tensor

    def __init__(self, scenario: Scenario, width: int = 48) -> None:
        self.features = network_features(scenario)
        super().__init__(scenario, width)
        self.register_buffer("unit", torch.ones(()))

    def encode(self, features: Tensor) -> Tensor:
        return self.vehicle(features.clamp(-MAX_INPUT, MAX_INPUT))

    def head(self, fleet: Tensor, progress: Tensor) -> Tensor:
        return super().head(fleet, progress) * self.unit


def feature_scales(names: tuple[str, ...], spread: Tensor) -> Tensor:
    """[features] scales, from each feature's standard deviation under the untrained policy.

    That policy seldom plans a later tour, holds a vehicle or fills the evening, so those features barely
    vary at first. A tour's feature is therefore scaled as widely as that of any tour, and no feature's scale
    is less than a quarter of the mean of those with its unit.
    """
    scales = _pooled(spread, [re.sub(r"^tour\d+_", "tour_", name) for name in names], "amax")
    scales = scales.maximum(_pooled(scales, [_unit(name) for name in names], "mean") / 4)
    return torch.where(scales > 1e-3, scales, 1.0)


def _pooled(values: Tensor, keys: list[str], how: str) -> Tensor:
    """For each value, the `amax` or `mean` of all those with the same key."""
    group = torch.tensor([keys.index(key) for key in keys])
    return values.scatter_reduce(0, group, values, how, include_self=False)[group]


def _unit(name: str) -> str:
    if name.endswith(("_x", "_y", "_km")):
        return "km"
    if name.endswith(("space", "capacity")):
        return "load"
    counts = ("idle", "misses", "planned", "stops", "alignment", "tours", "on_time", "dispatched")
    return "count" if name.endswith(counts) else "minutes"
