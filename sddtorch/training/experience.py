"""Simulated days, as a value function learns from them."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sddtorch.engine.record import Record, put_rows
from sddtorch.engine.simulation import Step, simulate
from sddtorch.policies import Options, Policy
from sddtorch.world.days import Days


class Experience(NamedTuple):
    """One row for each request, day after day. It holds enough to price every request again."""

    record: Record
    options: Options
    features: Tensor  # [requests, vehicles, features] of the plan as it was
    vehicle: Tensor  # [requests, options] the vehicle that would have taken the order
    changed: Tensor  # [requests, options, features] of that vehicle, with the order
    move_harm: np.ndarray  # [requests] done by the move that followed

    def booked(self) -> Tensor:
        """[requests, vehicles, features] once the customer had chosen: the post-decision state."""
        rows = np.flatnonzero(self.record.accepted)
        taken, features = (rows, self.record.choice[rows]), self.features.clone()
        features[rows, self.vehicle[taken]] = self.changed[taken]
        return features


def gather(policy: Policy, days: Days, dtype: type[np.floating]) -> Experience:
    """Run a policy that has a value function through some days."""
    assert policy.value is not None
    scenario, width, (requests, menu) = policy.scenario, len(policy.value.features), days.taste.shape
    features = np.empty((requests, scenario.vehicles, width), dtype)
    changed, vehicle = np.zeros((requests, menu, width), dtype), np.zeros((requests, menu), np.int64)
    available, harm = np.zeros((menu, requests), bool).T, np.zeros((menu, requests)).T
    move_harm = np.zeros(requests)

    def watch(step: Step) -> None:
        proposal, order = step.proposal, step.proposal.requests.order
        assert proposal.features is not None and proposal.changed is not None
        features[order], move_harm[order] = proposal.features.numpy(), step.moves.harm
        put_rows(available, order, proposal.options.available.numpy())
        put_rows(harm, order, proposal.options.harm.numpy())
        if len(proposal.candidates):
            changed[order] = proposal.changed.take(proposal.chosen, axis=0)
            vehicle[order] = proposal.candidates["vehicle"][proposal.chosen]

    record = simulate(policy, scenario, days, watch, light=True)
    columns = (
        days.time,
        np.hypot(*days.place.T),
        available,
        np.asfortranarray(record.on_time),
        0 * harm,
        harm,
    )
    options = Options(*map(torch.from_numpy, columns))
    return Experience(
        record,
        options,
        torch.from_numpy(features),
        torch.from_numpy(vehicle),
        torch.from_numpy(changed),
        move_harm,
    )
