"""Days that start and end one by one, priced from outside: the steps of `simulate`, for `gym`."""

import math

import numpy as np
import torch

from sddtorch.engine.planner import Planner, Proposal
from sddtorch.policies import Policy
from sddtorch.pricing.rules import nearest_allowed
from sddtorch.routing.driving import DELIVERY, Roads, drive_until
from sddtorch.routing.features import FLEET_FEATURES, PAPER_FEATURES, describe_candidates
from sddtorch.routing.fleet import Fleet, Requests
from sddtorch.scenario import Scenario
from sddtorch.world.choice import choose
from sddtorch.world.days import Days

FEATURES = {"paper": PAPER_FEATURES, "fleet": FLEET_FEATURES}
_REQUEST = ("time", "x", "y", "distance")
_OPTION = ("available", "on_time", "opportunity_cost", "harm")


class Episodes:
    """A day in progress in each of some slots. Request k of a slot goes by the number k × slots + slot.

    Attributes:
        asking: [slots] whether a request is waiting for its prices.
        revenue: [slots] the prices booked so far, less the price and penalty of each late arrival so far.
    """

    def __init__(self, scenario: Scenario, policy: Policy, slots: int, features: str) -> None:
        self._scenario, self._planner, self._width = scenario, Planner(policy), len(FEATURES[features])
        options, per_option = (
            len(scenario.deadlines),
            (*_OPTION, *(f"{f}_change" for f in FEATURES[features])),
        )
        self.names = (
            *_REQUEST,
            *FEATURES[features],
            *(f"option{option}_{name}" for option in range(options) for name in per_option),
        )
        self.asking, self.revenue = np.zeros(slots, bool), np.zeros(slots)
        self._fleet = Fleet.idle(slots, scenario.vehicles)
        self._roads = Roads.of(scenario, np.zeros((slots, len(scenario.pace_factors()), 4)))
        self._next = np.zeros(slots, np.int64)
        self._proposal: Proposal | None = None
        # All [requests, slots, ...]. After a day's last request comes one at infinity.
        self._time, self._place = np.full((1, slots), np.inf), np.zeros((1, slots, 2))
        self._taste, self._delivery = np.zeros((1, slots, options)), np.zeros((1, slots), DELIVERY)
        self._deadline, self._paid = np.zeros((1, slots)), np.zeros((1, slots))

    def start(self, slot: int, day: Days) -> None:
        """Put a new day in a slot. The next `step` brings its first request."""
        count = len(day.time)
        if count >= len(self._time):
            for name in ("_time", "_place", "_taste", "_delivery", "_deadline", "_paid"):
                old = getattr(self, name)
                more = np.zeros((count + 1 - len(old), *old.shape[1:]), old.dtype)
                setattr(self, name, np.concatenate([old, more], dtype=old.dtype))
        self._time[:count, slot], self._time[count, slot] = day.time, np.inf
        self._place[:count, slot], self._taste[:count, slot] = day.place, day.taste
        self._roads.pace[slot] = day.pace[0]
        for state in (self._delivery.T, self._paid.T, self._fleet.vehicles, self._fleet.now):
            state[slot] = 0
        self._next[slot], self.asking[slot], self.revenue[slot] = 0, False, 0.0

    @torch.no_grad()
    def step(self, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Offer [slots, options] prices and go on to the next requests. Returns observations and rewards."""
        if self._proposal is not None:
            self._offer(self._proposal, prices)
        self._fleet, slots = self._fleet.with_room(), np.arange(len(self.asking))
        time = self._time[self._next, slots]
        drive_until(self._roads, self._fleet, slots, time, self._delivery.reshape(-1))
        late = self._delivery["arrival"] > self._deadline
        before, self.revenue = self.revenue, np.where(late, -self._scenario.penalty, self._paid).sum(0)

        self.asking, self._proposal = time < np.inf, None
        observations, day = np.zeros((len(slots), len(self.names)), np.float32), slots[time < np.inf]
        if len(day):
            step, deadline = self._next[day], time[day, None] + self._scenario.deadlines
            requests = Requests(day, step * len(slots) + day, self._place[step, day], deadline)
            self._proposal = self._planner.propose(self._fleet, requests)
            observations[day] = self._observe(self._proposal)
        return observations, self.revenue - before

    def _offer(self, proposal: Proposal, prices: np.ndarray) -> None:
        requests, planner = proposal.requests, self._planner
        prices, waiting = prices[requests.day], self.asking[requests.day]  # not where a new day has started
        valid = proposal.options.available.numpy() & waiting[:, None] & (prices < math.inf)
        shown = torch.from_numpy(np.where(valid, prices, math.nan))
        prices = nearest_allowed(shown, planner.policy.settings.rules).contiguous().numpy()
        choice, taste = np.empty(len(prices), np.int64), self._taste.reshape(-1, prices.shape[1])
        choose(taste, self._scenario.price_sensitivity, prices, requests.order, choice)
        planner.book(self._fleet, proposal, choice, prices)
        planner.replan(self._fleet, requests.day[waiting])
        taken = np.flatnonzero(choice >= 0), choice[choice >= 0]
        self._paid.put(requests.order[taken[0]], prices[taken])
        self._deadline.put(requests.order[taken[0]], requests.deadline[taken])
        self._next[requests.day[waiting]] += 1

    def _observe(self, proposal: Proposal) -> np.ndarray:
        requests, options, chosen = proposal.requests, proposal.options, proposal.chosen
        vehicles = self._planner.observe(self._fleet, requests.day, self._width).numpy()
        plans = proposal.candidates[chosen[chosen >= 0]]
        after, change = np.empty((len(plans), self._width)), np.zeros((*chosen.shape, self._width))
        describe_candidates(self._planner.belief, self._fleet, requests, plans, after)
        change[chosen >= 0] = (after - vehicles[plans["row"], plans["vehicle"]]) / vehicles.shape[1]
        figures = np.stack([getattr(options, name).numpy() * (chosen >= 0) for name in _OPTION], axis=-1)
        by_option = np.concatenate([figures, change], axis=-1).reshape(len(chosen), -1)
        request = (options.time.numpy(), requests.place, options.distance.numpy())
        return np.column_stack([*request, vehicles.mean(1), by_option])
