"""Days that start and end one by one, priced from outside: the steps of `simulate`, for `gym`."""

import numpy as np
import torch

from sddtorch.engine.effort import is_real
from sddtorch.engine.planner import Planner, Proposal
from sddtorch.engine.simulation import decide
from sddtorch.engine.world import World
from sddtorch.policy import Policy, allowed
from sddtorch.routing.features import FEATURE_SETS, layout_of
from sddtorch.scenario import Scenario
from sddtorch.scenario.ceiling import paid_cost
from sddtorch.torch_state import with_torch_defaults
from sddtorch.world.days import Days

_REQUEST = ("time", "x", "y", "distance")
_PICKUP = ("origin_x", "origin_y", "picking")
_OPTION = ("available", "on_time", "opportunity_cost", "harm")


class Episodes:
    """A day in progress in each of some slots.

    Attributes:
        asking: [slots] whether a request is waiting for its prices.
        over: [slots] whether the day has ended. Even one with no requests lasts for a step.
        profit: [slots] so far. An order counts as on time until it arrives late, and wages count at the end.
    """

    def __init__(self, scenario: Scenario, policy: Policy, slots: int, features: str) -> None:
        self._scenario = scenario
        self._planner = Planner(policy)
        self._layout = layout_of(FEATURE_SETS[features])
        self._is_real = is_real(scenario)
        self.names = _names(scenario.options, FEATURE_SETS[features], self._is_real)
        self._has_pickups = bool(scenario.picking_cv) or not scenario.has_one_depot
        self.names += _PICKUP if self._has_pickups else ()
        self.asking = np.zeros(slots, bool)
        self.profit = np.zeros(slots)
        self.over = np.ones(slots, bool)
        self._next = np.zeros(slots, np.int64)
        self._counts = np.zeros(slots, np.int64)
        self._proposal: Proposal | None = None
        self._waiting: dict[int, Days] = {}
        self._world = World(scenario, _empty_days(scenario, slots, 1), self._planner)

    def start(self, slot: int, day: Days) -> None:
        """Put a new day in a slot, in place of any that is there. `step` brings its first request."""
        self._waiting[slot] = day

    @with_torch_defaults
    @torch.no_grad()
    def step(self, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Offer [slots, options] prices and go on to the next requests. Returns observations and rewards."""
        if self._proposal is not None:
            day = self._proposal.requests.day
            shown = allowed(self._planner.policy, self._proposal.options, torch.from_numpy(prices[day]))
            decide(self._world, self._planner, self._proposal, shown.contiguous())
            self._next[day] += 1
        started = list(self._waiting)
        self._start_waiting()
        world = self._world
        self.asking = self._next < self._counts
        self.over = ~self.asking
        self.over[started] = False
        world.finish(np.flatnonzero(~self.asking))
        observations = np.zeros((len(self.asking), len(self.names)), np.float32)
        self._proposal = None
        if self.asking.any():
            day = np.flatnonzero(self.asking)
            requests = world.advance(day, world.record.days.first[day] + self._next[day])
            self._proposal = self._planner.propose(world.fleet, requests)
            observations[day] = self._observe(self._proposal)
        return observations, self._reward()

    def _start_waiting(self) -> None:
        if self._waiting:
            self._make_room(max(len(day.time) for day in self._waiting.values()))
        while self._waiting:
            slot, day = self._waiting.popitem()
            self._world.restart(slot, day)
            self._counts[slot] = len(day.time)
            self._next[slot] = self.profit[slot] = 0

    def _make_room(self, requests: int) -> None:
        """Every slot has the same number of rows. Days in progress move to a larger world, if need be."""
        old = self._world
        if requests > old.record.days.counts[0]:
            rows = requests * 5 // 4  # so that it seldom happens again
            self._world = old.moved(_empty_days(self._scenario, len(self.asking), rows))

    def _reward(self) -> np.ndarray:
        record = self._world.record
        earned = record.revenue
        if self._scenario.counts_profit:
            earned = earned + record.goods - record.costs
        wages = paid_cost(self._scenario) * self.over
        before = self.profit
        self.profit = earned.reshape(len(before), -1).sum(1) - wages
        return self.profit - before

    def _observe(self, proposal: Proposal) -> np.ndarray:
        requests = proposal.requests
        options = proposal.options
        offered = proposal.chosen >= 0
        fleet = self._world.fleet
        vehicles = self._planner.observe(fleet, requests.day, self._layout).numpy()
        plans = proposal.candidates[proposal.chosen[offered]]
        after = self._planner.describe_candidates(fleet, requests, plans, self._layout)
        change = np.zeros((*offered.shape, self._layout.width))
        change[offered] = (after - vehicles[plans["row"], plans["vehicle"]]) / vehicles.shape[1]
        figures = np.stack([getattr(options, name).numpy() * offered for name in _OPTION], axis=-1)
        by_option = np.concatenate([figures, change], axis=-1).reshape(len(offered), -1)
        columns = [
            options.time.numpy(),
            requests.place,
            options.distance.numpy(),
            vehicles.mean(1),
            by_option,
        ]
        if self._is_real:
            columns += [requests.goods, requests.size, options.running_cost.numpy()]
        if self._has_pickups:
            columns += [requests.origin, requests.picked - options.time.numpy()]
        return np.column_stack(columns)


def _names(options: int, features: tuple[str, ...], with_goods: bool) -> tuple[str, ...]:
    per_option = (*_OPTION, *(f"{feature}_change" for feature in features))
    names = (
        *_REQUEST,
        *features,
        *(f"option{option}_{name}" for option in range(options) for name in per_option),
    )
    if with_goods:
        names += ("goods", "size", *(f"option{option}_running_cost" for option in range(options)))
    return names


def _empty_days(scenario: Scenario, days: int, rows: int) -> Days:
    requests = days * rows
    return Days(
        first=np.arange(days + 1) * rows,
        pace=np.zeros((days, len(scenario.pace_factors()), 4)),
        time=np.zeros(requests),
        place=np.zeros((requests, 2)),
        taste=np.zeros((requests, scenario.options)),
        site=np.zeros(requests, np.int64),
        basket=np.zeros(requests),
        margin=np.zeros(requests),
        size=np.zeros(requests),
        origin=np.zeros((requests, 2)),
        origin_site=np.zeros(requests, np.int64),
        picking=np.zeros(requests),
    )
