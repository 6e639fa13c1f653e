"""Simulated days, as a value function learns from them."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sddtorch.batches import split
from sddtorch.policies import Policy
from sddtorch.record import Record
from sddtorch.simulation import Step, simulate
from sddtorch.world.days import Stream, draw_days


class Experience(NamedTuple):
    """One row for each request, day after day."""

    totals: np.ndarray  # [days, metrics]
    counts: np.ndarray  # [days] requests
    time: Tensor  # [requests]
    revenue: Tensor  # [requests] what it really earned
    margin: (
        Tensor  # [requests] what its offer was expected to earn, net of all costs, plus the next move's gain
    )
    before: Tensor  # [requests, vehicles, features] had the customer booked nothing
    after: Tensor  # [requests, vehicles, features] once the customer had chosen and the plan was settled


def gather(policy: Policy, numbers: range, dtype: torch.dtype) -> Experience:
    """Run a policy that has a value function through these training days."""
    batches = [_gather_batch(policy, batch, dtype) for batch in split(policy.scenario, numbers)]
    if len(batches) == 1:
        return batches[0]
    totals, counts, *tensors = zip(*batches, strict=True)
    return Experience(np.concatenate(totals), np.concatenate(counts), *map(torch.cat, tensors))


def _gather_batch(policy: Policy, numbers: range, dtype: torch.dtype) -> Experience:
    assert policy.value is not None
    scenario, width = policy.scenario, len(policy.value.features)
    days = draw_days(scenario, policy._seed, Stream.TRAIN, numbers)
    before, after = torch.empty(2, len(days.time), scenario.vehicles, width, dtype=dtype)
    costs, move_gains = np.zeros(days.taste.shape), np.zeros(len(days.time))

    def watch(step: Step) -> None:
        requests, options, features = step.proposal.requests, step.proposal.options, step.proposal.features
        assert features is not None
        before.numpy()[requests.order] = features.numpy()
        after.numpy()[requests.order] = step.planner.observe(step.fleet, requests.day, width).numpy()
        costs[requests.order] = (options.opportunity_cost + options.harm).numpy()
        move_gains[requests.order] = step.move_gain

    record = simulate(policy, scenario, days, watch)
    columns = (days.time, record.revenue, _expected_margin(record, costs) + move_gains)
    time, revenue, margin = (torch.from_numpy(column).to(dtype) for column in columns)
    return Experience(record.totals(), days.counts, time, revenue, margin, before, after)


def _expected_margin(record: Record, costs: np.ndarray) -> np.ndarray:
    earnings = record.prices * record.on_time - record.scenario.penalty * (1 - record.on_time) - costs
    return record.expectation(earnings)
