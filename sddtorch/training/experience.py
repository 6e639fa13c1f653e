"""Simulated days, as a value function learns from them."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sddtorch.earnings import goods_gained
from sddtorch.engine.record import Record, put_rows
from sddtorch.engine.simulation import Step, simulate
from sddtorch.policies import Policy
from sddtorch.pricing.options import Options
from sddtorch.world.days import Days


class Experience(NamedTuple):
    """One row for each request, day after day. It holds enough to price every request again."""

    record: Record
    options: Options
    features: Tensor  # [requests, vehicles, features] of the plan as it was
    vehicle: Tensor  # [requests, options] the vehicle that would have taken the order
    changed: Tensor  # [requests, options, features] of that vehicle, with the order
    move_loss: np.ndarray  # [requests] the harm and running costs of the moves that followed

    def booked(self) -> Tensor:
        """[requests, vehicles, features] once the customer had chosen: the post-decision state."""
        rows = np.flatnonzero(self.record.accepted)
        taken = (rows, self.record.choice[rows])
        features = self.features.clone()
        features[rows, self.vehicle[taken]] = self.changed[taken]
        return features

    def earned(self) -> np.ndarray:
        """[requests] what each added to profit, with running costs as they were planned."""
        record = self.record
        return (
            record.revenue
            + record.goods
            - record.accepted * record.of_choice(self.options.running_cost.numpy())
        )


def gather(policy: Policy, days: Days, dtype: type[np.floating]) -> Experience:
    """Run a policy that has a value function through some days."""
    assert policy.value is not None
    scenario = policy.scenario
    width = len(policy.value.features)
    (requests, menu) = days.taste.shape
    features = np.empty((requests, scenario.vehicles, width), dtype)
    changed = np.zeros((requests, menu, width), dtype)
    vehicle = np.zeros((requests, menu), np.int64)
    available = np.zeros((menu, requests), bool).T
    harm, running_cost = np.zeros((2, menu, requests)).transpose(0, 2, 1)
    move_loss = np.zeros(requests)

    def watch(step: Step) -> None:
        proposal = step.proposal
        order = step.proposal.requests.order
        assert proposal.features is not None and proposal.changed is not None
        features[order] = proposal.features.numpy()
        move_loss[order] = step.moves.loss
        put_rows(running_cost, order, proposal.options.running_cost.numpy())
        put_rows(available, order, proposal.options.available.numpy())
        put_rows(harm, order, proposal.options.harm.numpy())
        if len(proposal.candidates):
            changed[order] = proposal.changed.take(proposal.chosen, axis=0)
            vehicle[order] = proposal.candidates["vehicle"][proposal.chosen]

    record = simulate(policy, scenario, days, watch, light=True)
    columns = (
        days.time,
        days.distance,
        available,
        np.asfortranarray(record.on_time),
        0 * harm,
        harm,
    )
    options = Options(
        *map(torch.from_numpy, columns),
        running_cost=torch.from_numpy(running_cost),
        goods=torch.from_numpy(goods_gained(days.margin, scenario.walk_away)),
        basket=torch.from_numpy(days.basket),
    )
    return Experience(
        record,
        options,
        torch.from_numpy(features),
        torch.from_numpy(vehicle),
        torch.from_numpy(changed),
        move_loss,
    )
