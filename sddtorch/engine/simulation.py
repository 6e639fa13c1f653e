"""Many days in lockstep, one request of each at a step: the paper's Algorithm 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch

from sddtorch.engine.planner import Planner, Proposal, Replanned
from sddtorch.engine.record import Record
from sddtorch.engine.world import World
from sddtorch.policy import Policy, facing, offer
from sddtorch.routing.fleet import Fleet
from sddtorch.scenario import Scenario
from sddtorch.torch_state import with_torch_defaults
from sddtorch.world.days import Days


class Step(NamedTuple):
    """What a learner may look at after each decision."""

    planner: Planner
    fleet: Fleet
    proposal: Proposal
    prices: torch.Tensor
    choice: np.ndarray
    moves: Replanned


@with_torch_defaults
@torch.inference_mode()
def simulate(
    policy: Policy,
    scenario: Scenario,
    days: Days,
    watch: Callable[[Step], None] | None = None,
    light: bool = False,
    by_vehicle: bool = False,
    make_world: Callable[[Scenario, Days, Planner], World] = World,
) -> Record:
    """Run `policy` through `days` of `scenario`, which need not be the one that it was trained for."""
    planner = Planner(facing(policy, scenario), light, by_vehicle=by_vehicle)
    world = make_world(scenario, days, planner)
    for requests in world.requests():
        proposal = planner.propose(world.fleet, requests)
        step = decide(world, planner, proposal, offer(planner.policy, proposal.options))
        if watch:
            watch(step)
    return world.record


def decide(world: World, planner: Planner, proposal: Proposal, prices: torch.Tensor) -> Step:
    """The customers choose at these prices, their orders are booked, and the planner makes its moves."""
    choice = world.choose(proposal, prices.numpy())
    changed = planner.book(world.fleet, proposal, choice, prices.numpy())
    moves = planner.replan(world.fleet, proposal.requests.day, changed)
    return Step(planner, world.fleet, proposal, prices, choice, moves)
