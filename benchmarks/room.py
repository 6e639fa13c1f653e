"""A trial: at each quote, `joint` may first put off a slack order, if that makes room for a better offer."""

import copy

import numpy as np
import torch

from sddtorch import Policy
from sddtorch.engine.effort import move_effort
from sddtorch.engine.planner import Planner, Proposal
from sddtorch.engine.world import World
from sddtorch.policies import offer, shares
from sddtorch.routing.fleet import Fleet
from sddtorch.routing.moves import find_moves, make_moves
from sddtorch.routing.selection import best_of_each
from sddtorch.routing.shortlist import RELOCATE
from sddtorch.value.base import Plans, changes_in_value
from sddtorch.world.days import Days

WEIGHED = 64  # moves, of which those that put an order off are kept


@torch.inference_mode()
def simulate_making_room(policy: Policy, days: Days) -> np.ndarray:
    """[days, metrics]. Each option comes from the plan as it is or from the one with room, whichever earns
    more."""
    planner = Planner(policy)
    world = World(policy.scenario, days, planner)
    for requests in world.requests():
        as_it_is = planner.propose(world.fleet, requests)
        roomy, toll = _with_room(planner, world.fleet, requests.day)
        with_room = planner.propose(roomy, requests)
        with_room.options.opportunity_cost.add_(torch.from_numpy(toll)[:, None])
        better = _better_with_room(policy, as_it_is, with_room)
        both = _mixed(as_it_is, with_room, better)
        prices = offer(policy, both.options).numpy()
        choice = world.choose(both, prices)
        needs_room = (choice >= 0) & better.numpy()[np.arange(len(choice)), choice]
        changed = planner.book(world.fleet, as_it_is, np.where(needs_room, -1, choice), prices)
        changed = np.maximum(
            changed, planner.book(roomy, with_room, np.where(needs_room, choice, -1), prices)
        )
        moved = requests.day[needs_room]
        world.fleet.vehicles[moved] = roomy.vehicles[moved]
        world.fleet.stops[moved] = roomy.stops[moved]
        planner.replan(world.fleet, requests.day, changed)
    return world.record.totals()


def _with_room(planner: Planner, fleet: Fleet, days: np.ndarray) -> tuple[Fleet, np.ndarray]:
    """The fleet after the cheapest move of an order out of a vehicle's next tour, and [days] what that
    loses."""
    value = planner.policy.value
    width = len(value.features)
    features = planner.observe(fleet, days, width)
    search = move_effort(planner.policy, light=False).search._replace(shortlist=WEIGHED)
    moves, plan, vehicle, after = find_moves(planner.belief, search, fleet, days, 0 * days - 1, width)
    plans = Plans(*map(torch.from_numpy, (moves["row"].copy(), vehicle, after, plan)))
    gain = changes_in_value(value, features, torch.from_numpy(fleet.now[days]), plans).numpy() - moves["harm"]

    day = days[moves["row"]]
    relocates = moves["kind"] == RELOCATE
    tour = fleet.stops["opens"].cumsum(-1)  # numbers each planned stop's tour from 1
    in_next_tour = tour[day, moves["source"], moves["first"]] == 1
    last = np.where(relocates, moves["position"] - 1 + (moves["source"] == moves["target"]), 0).clip(0)
    to_later_tour = tour[day, moves["target"], last] + moves["opens"] > 1
    puts_off = relocates & (moves["size"] == 1) & in_next_tour & to_later_tour
    best = best_of_each(moves["row"].copy(), np.where(puts_off, gain, -np.inf), len(days))
    roomy = copy.deepcopy(fleet)
    make_moves(planner.belief.ruler, roomy, days, moves, best[best >= 0])
    return roomy, -np.append(gain, 0.0)[best]


def _better_with_room(policy: Policy, as_it_is: Proposal, with_room: Proposal) -> torch.Tensor:
    """[rows, options] by the margin of the whole offer, with that one option changed."""

    def margin(proposal: Proposal) -> torch.Tensor:
        prices = offer(policy, proposal.options)
        earned = prices * proposal.options.on_time - policy.costs(proposal.options)
        return (shares(policy.scenario, prices) * earned).nansum(1)

    only = torch.eye(policy.scenario.options, dtype=torch.bool)
    changed = torch.stack([margin(_mixed(as_it_is, with_room, option)) for option in only], 1)
    return changed > margin(as_it_is)[:, None] + 1e-6


def _mixed(as_it_is: Proposal, with_room: Proposal, where: torch.Tensor) -> Proposal:
    names = ("available", "on_time", "opportunity_cost", "harm")
    figures = {
        name: torch.where(where, getattr(with_room.options, name), getattr(as_it_is.options, name))
        for name in names
    }
    return as_it_is._replace(options=as_it_is.options._replace(**figures))
