"""Many days in lockstep, one request of each at a step: the paper's Algorithm 1."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import torch

from sddtorch.engine.planner import Planner, Proposal, Replanned
from sddtorch.engine.record import Record, put_rows
from sddtorch.policies import Policy, facing, offer
from sddtorch.routing.driving import DELIVERY, Roads, drive_until
from sddtorch.routing.fleet import Fleet, Requests
from sddtorch.scenario import Scenario
from sddtorch.world.choice import choose
from sddtorch.world.days import Days


class World:
    """The side of a simulation that knows the future: it brings requests, choices and traffic."""

    def __init__(self, scenario: Scenario, days: Days, moves: bool = True) -> None:
        requests, options = days.taste.shape
        self.fleet = Fleet.idle(len(days.pace), scenario.vehicles)
        self.record = Record(
            scenario,
            days,
            prices=np.full((requests, options), np.nan),
            on_time=np.zeros((requests, options)),
            choice=np.zeros(requests, np.int64),
            delivery=np.zeros(requests, DELIVERY),
        )
        self._moves = moves  # whether routes need room for moves
        self._roads = Roads.of(scenario, days.pace)

    def requests(self) -> Iterator[Requests]:
        """Drive to each day's next request and yield them; after the last, drive until all is delivered."""
        days, menu = self.record.days, np.array(self.record.scenario.deadlines)
        counts = days.counts
        for step in range(counts.max()):
            day = np.flatnonzero(counts > step)
            order = days.first[day] + step
            time = days.time[order]
            self.fleet = self.fleet.with_room(self._moves)
            drive_until(self._roads, self.fleet, day, time, self.record.delivery)
            yield Requests(day, order, days.place.take(order, axis=0), (menu[:, None] + time).T.copy())
        every_day, for_ever = np.arange(len(counts)), np.full(len(counts), np.inf)
        drive_until(self._roads, self.fleet, every_day, for_ever, self.record.delivery)

    def choose(self, proposal: Proposal, prices: np.ndarray) -> np.ndarray:
        """[rows] what the customers pick at these [rows, options] prices."""
        record, order = self.record, proposal.requests.order
        choice = np.empty(len(order), np.int64)
        choose(record.days.taste, record.scenario.price_sensitivity, prices, order, choice)
        record.choice[order] = choice
        put_rows(record.prices, order, prices)
        put_rows(record.on_time, order, proposal.options.on_time.numpy())
        return choice


class Step(NamedTuple):
    """What a learner may look at after each decision."""

    planner: Planner
    fleet: Fleet
    proposal: Proposal
    prices: torch.Tensor
    moves: Replanned


@torch.inference_mode()
def simulate(
    policy: Policy,
    scenario: Scenario,
    days: Days,
    watch: Callable[[Step], None] | None = None,
    light: bool = False,
) -> Record:
    """Run `policy` through `days` of `scenario`, which need not be the one that it was trained for."""
    policy = facing(policy, scenario)
    world, planner = World(scenario, days, bool(policy.settings.moves)), Planner(policy, light)
    for requests in world.requests():
        proposal = planner.propose(world.fleet, requests)
        prices = offer(policy, proposal.options)
        choice = world.choose(proposal, prices.numpy())
        planner.book(world.fleet, proposal, choice, prices.numpy())
        moves = planner.replan(world.fleet, requests.day)
        if watch:
            watch(Step(planner, world.fleet, proposal, prices, moves))
    return world.record
