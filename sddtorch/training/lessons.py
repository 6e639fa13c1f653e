"""The two ways in which a network learns from days: as a whole fleet, or vehicle by vehicle."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from sddtorch.policies import Policy
from sddtorch.settings.training import Training
from sddtorch.training import horizon
from sddtorch.training.contributions import Lives, live
from sddtorch.training.experience import Experience, gather
from sddtorch.training.returns import Timeline
from sddtorch.training.targets import td_targets
from sddtorch.value.additive import AdditiveValue
from sddtorch.world.days import Days

_FULL_SIZE = 640  # orders × vehicles. Above it a round of whole fleets has fewer days, which bounds memory.


class Lessons(NamedTuple):
    days: int  # in a round
    play: Callable[[Days], Any]  # what is seen on a batch of days
    totals: Callable[[Any], np.ndarray]  # [days, metrics] of that
    inputs: Callable[[Any], tuple[Tensor, ...]]  # [samples, ...]; the first are raw features
    targets: Callable[[Any], Tensor]  # [samples] under the present weights
    predict: Callable[..., Tensor]


def lessons_for(policy: Policy, training: Training) -> Lessons:
    value = policy.value
    assert value is not None
    scenario = policy.scenario
    td_lambda = horizon.td_lambda(training, scenario)
    if isinstance(value, AdditiveValue):
        stride = horizon.stride(scenario)
        return Lessons(
            days=horizon.days_by_vehicle(training, scenario),
            play=functools.partial(live, policy, stride=stride),
            totals=lambda lives: lives.totals,
            inputs=lambda lives: (torch.from_numpy(lives.features).flatten(0, 1),),
            targets=functools.partial(targets_by_vehicle, policy, td_lambda=td_lambda**stride),
            predict=value.worth,
        )
    fitting = max(2, round(training.network_days * _FULL_SIZE / max(scenario.orders * scenario.vehicles, 1)))
    return Lessons(
        days=min(horizon.affordable(training.network_days, scenario), fitting),
        play=functools.partial(gather, policy, dtype=np.float32),
        totals=lambda seen: seen.record.totals(),
        inputs=_states,
        targets=functools.partial(td_targets, policy, td_lambda=td_lambda),
        predict=value,
    )


def _states(seen: Experience) -> tuple[Tensor, Tensor]:
    return seen.booked(), seen.options.time


@torch.no_grad()
def targets_by_vehicle(policy: Policy, lives: Lives, td_lambda: float) -> Tensor:
    """[states × vehicles] what each vehicle's value should be."""
    assert isinstance(policy.value, AdditiveValue)
    if not len(lives.time):
        return torch.zeros(0)
    shifts = policy.scenario.shifts
    kinds = np.arange(len(shifts)).repeat([shift.count for shift in shifts])
    timeline = Timeline(lives.counts, lives.time, policy.scenario.last_order, kinds)
    values = policy.value.worth(torch.from_numpy(lives.features)).double().numpy()
    errors = lives.earned + timeline.following(values) - values
    return torch.from_numpy(timeline.targets(values, errors, td_lambda)).float().flatten()
