"""A policy's routing: from the fleet as it is and a request, to the options and their plans.

Simulation, the Gymnasium environment and live quotes all take these steps. None is handed the future.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from torch import Tensor, from_numpy

from sddtorch.checks import InputError
from sddtorch.earnings import option_cost
from sddtorch.engine.effort import effort_of, insertion_search, move_search, patience_of
from sddtorch.policy import Policy, has_own_routing, is_users, learned
from sddtorch.pricing.candidates import Candidates
from sddtorch.pricing.options import Options
from sddtorch.routing.belief import Belief
from sddtorch.routing.booking import commit
from sddtorch.routing.candidates import CANDIDATE
from sddtorch.routing.departure import departures
from sddtorch.routing.features import Layout, describe_candidates, describe_fleet, layout_of
from sddtorch.routing.fleet import Fleet, Requests
from sddtorch.routing.forecast import forecast_fleet
from sddtorch.routing.insertion import find_candidates
from sddtorch.routing.moves import find_moves, make_moves
from sddtorch.routing.selection import best_of_each, tabulate
from sddtorch.scenario.legs import straight_km
from sddtorch.value.base import Plans, changes_in_value, is_separable
from sddtorch.value.compiled import compiled_changes, layers_of

_TYPICAL_MARGIN = 0.65  # of an offer, as a share of the most that it can earn when capacity is free
_LEAST_MOVE_GAIN = 1e-4  # in the effort's unit of money; less is rounding
_GOLDEN = 0.6180339887498949  # Fibonacci hashing spreads the seconds of the day evenly over 0 to 1


class Proposal(NamedTuple):
    """The options for some requests, and the plan behind each."""

    requests: Requests
    options: Options
    candidates: np.ndarray  # of `candidates.CANDIDATE`
    chosen: np.ndarray  # [rows, options] an index into `candidates`, or -1
    reach: np.ndarray  # [rows, options] see `candidates.Found`
    features: Tensor | None  # [rows, vehicles, features] of the plan as it is, if there is a value function
    changed: np.ndarray | None  # [candidates, features] of the vehicle with the order, likewise
    merit: np.ndarray  # [candidates] what `chosen` went by
    displaced: np.ndarray  # [candidates] opportunity costs
    on_time: np.ndarray  # [candidates] as promised


class Replanned(NamedTuple):
    """What moves did on each day; 0 where none was made."""

    gain: np.ndarray  # [days] in value, net of the loss
    loss: np.ndarray  # [days] the harm to booked orders, and the running costs added
    # [days, 1] minus the loss; or [days, vehicles] the value that each gave up, and its share of the gain
    rewards: np.ndarray


class Planner:
    """Plans for one policy.

    Args:
        light: Search for moves as briefly as training does.
        general: Apply the rules of a real operation even if the scenario has none, as a live fleet may.
        by_vehicle: Give `Replanned.rewards` for each vehicle.
    """

    def __init__(
        self, policy: Policy, light: bool = False, general: bool = False, by_vehicle: bool = False
    ) -> None:
        scenario = policy.scenario
        value = policy.value
        self.policy = policy
        self.layout = layout_of(()) if value is None else layout_of(tuple(value.features), value.raw_stops)
        self._separable = value is None or is_separable(value, scenario.vehicles)
        self._own_routing = has_own_routing(policy)
        general = general or self.layout.has_places
        self.belief = Belief.of(scenario, policy.settings.belief, patience_of(policy), general)
        self._effort = effort = effort_of(policy)
        self.search = insertion_search(policy, effort, self._believed(policy.settings.min_on_time))
        self.move_search = move_search(policy, effort, light)
        self._passes = min(self.move_search.shortlist, 1 if light else effort.move_passes)
        self._layers = layers_of(policy.value)
        self._by_vehicle = by_vehicle
        self._typical_margin = _TYPICAL_MARGIN * scenario.best_margin
        self._shift, self._scale = learned(policy).correction

    def propose(self, fleet: Fleet, requests: Requests) -> Proposal:
        """Lines 7 to 16 of Algorithm 1: a plan, an on-time probability and an opportunity cost an option."""
        value = self.policy.value
        time = from_numpy(fleet.now[requests.day])
        forecast_fleet(self.belief, fleet, requests.day)
        found = find_candidates(self.belief, self.search, fleet, requests)
        candidates = found.candidates
        on_time = self.promised(candidates["on_time"])
        displaced = np.zeros(len(candidates))
        features = changed = None
        if value is not None:
            if value.raw_stops and fleet.vehicles["count"].max() >= value.raw_stops:
                name = type(value).__name__
                warnings.warn(f"A route has more stops than {name} sees. Raise its raw_stops.", stacklevel=1)
            features = self._describe(fleet, requests.day, self.layout)
            changed = self.describe_candidates(fleet, requests, candidates, self.layout)
            row = candidates["row"].copy()
            change = self._changes(features, time, row, candidates["vehicle"].copy(), changed)
            displaced = self._shift - self._scale * change
        merit = displaced
        if self.search.shortlist > 1 or self._own_routing:
            merit = self._merit(requests, candidates, on_time, displaced)
        if self._own_routing and len(candidates):
            figures = {"on_time": on_time, "opportunity_cost": displaced, "merit": merit}
            merit = self._own_scores(fleet, requests, candidates, features, changed, figures)
        chosen, table = tabulate(candidates, merit, on_time, displaced, found.reach.shape)
        promised, opportunity_cost, harm, running_cost = map(from_numpy, table)
        options = Options(
            time,
            from_numpy(straight_km(requests.place - requests.origin)),
            from_numpy(chosen >= 0),
            promised,
            opportunity_cost,
            harm,
            running_cost=running_cost,
            goods=from_numpy(requests.goods),
            basket=from_numpy(requests.basket),
        )
        return Proposal(
            requests, options, candidates, chosen, found.reach, features, changed, merit, displaced, on_time
        )

    def book(self, fleet: Fleet, proposal: Proposal, choice: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """Adopt the plan of each chosen option, at its entry in `prices`. A negative choice books nothing.

        Returns [rows] the vehicle that took each order, or -1.
        """
        rows = np.flatnonzero(choice >= 0)
        cells = rows, choice[rows]
        taken = proposal.chosen[cells]
        commit(self.belief, fleet, proposal.requests, proposal.candidates, taken, prices[cells])
        vehicles = np.full(len(choice), -1)
        vehicles[rows] = proposal.candidates["vehicle"][taken]
        return vehicles

    def replan(self, fleet: Fleet, days: np.ndarray, changed: np.ndarray) -> Replanned:
        """Make each day's best move, and look again, for as long as one gains more than it loses.

        Args:
            changed: [days] what `book` returned.
        """
        rewards = np.zeros((len(days), fleet.vehicles.shape[1] if self._by_vehicle else 1))
        made = Replanned(np.zeros(len(days)), np.zeros(len(days)), rewards)
        rows = np.arange(len(days))
        if self._passes and self._effort.idle_share < 1:
            by_chance = (fleet.now[days] * 60).round() * _GOLDEN % 1 < self._effort.idle_share
            rows = rows[(changed >= 0) | by_chance]
            changed = changed[rows]
        for attempt in range(self._passes):
            if len(rows):
                rows, changed = self._move(fleet, days, rows, changed, attempt, made)
        return made

    def _move(
        self,
        fleet: Fleet,
        days: np.ndarray,
        rows: np.ndarray,
        changed: np.ndarray,
        attempt: int,
        made: Replanned,
    ) -> tuple[np.ndarray, np.ndarray]:
        """One move at most for each of `rows`. Returns the rows that made one, and its target vehicles."""
        days = days[rows]
        features = self.observe(fleet, days, self.layout)
        search = self.move_search._replace(attempt=attempt)
        moves, plan, vehicle, after = find_moves(self.belief, search, fleet, days, changed, self.layout.width)
        after = self.layout.of(after)
        time = from_numpy(fleet.now[days])
        row = moves["row"].copy()
        change = self._changes(features, time, row, vehicle, after, plan)
        loss = moves["harm"] + moves["running_cost"]
        gain = self._scale * change - loss
        best = best_of_each(row, gain / self._effort.money, len(days), _LEAST_MOVE_GAIN)
        taken = best[best >= 0]
        make_moves(self.belief.ruler, fleet, days, moves, taken)
        if self._by_vehicle:
            mine = np.flatnonzero(best[row[plan]] == plan)  # the changes of the moves that were made
            own = row[plan[mine]]
            shares = gain / (1 + (moves["source"] != moves["target"]))
            shifts = self._changes(features, time, own, vehicle[mine], after[mine])
            made.rewards[rows[own], vehicle[mine]] += shares[plan[mine]] - shifts
        else:
            made.rewards[rows[best >= 0], 0] -= loss[taken]
        rows = rows[best >= 0]
        made.gain[rows] += gain[taken]
        made.loss[rows] += loss[taken]
        return rows, moves["target"][taken]

    def departures(self, fleet: Fleet, day: int) -> np.ndarray:
        """[vehicles] when each should start to load; NaN for one that is away or has no plan."""
        times = np.empty(fleet.vehicles.shape[1])
        departures(self.belief, fleet, day, times)
        return times

    def observe(self, fleet: Fleet, days: np.ndarray, layout: Layout) -> Tensor:
        """[days, vehicles, features]"""
        forecast_fleet(self.belief, fleet, days)
        return self._describe(fleet, days, layout)

    def describe_candidates(
        self, fleet: Fleet, requests: Requests, candidates: np.ndarray, layout: Layout
    ) -> np.ndarray:
        """[candidates, features] each one's vehicle, as it would be with the order."""
        features = np.empty((len(candidates), layout.width))
        describe_candidates(self.belief, fleet, requests, candidates, features)
        return layout.of(features)

    def promised(self, believed: np.ndarray) -> np.ndarray:
        """On-time probabilities as customers are told them."""
        knots = learned(self.policy).recalibration
        return np.ascontiguousarray(believed) if knots is None else np.interp(believed, *knots.numpy())

    def _changes(
        self,
        features: Tensor,
        time: Tensor,
        row: np.ndarray,
        vehicle: np.ndarray,
        changed: np.ndarray,
        plan: np.ndarray | None = None,
    ) -> np.ndarray:
        """[plans] V(after) - V(now), for the fields of `Plans`."""
        if self._layers is not None:
            plan = np.arange(len(row)) if plan is None else plan
            return compiled_changes(self._layers, features.numpy(), time.numpy(), row, vehicle, changed, plan)
        assert self.policy.value is not None
        owners = None if plan is None else from_numpy(plan)
        plans = Plans(from_numpy(row), from_numpy(vehicle), from_numpy(changed), owners)
        value = self.policy.value
        changes = changes_in_value(value, features, time, plans, self._separable).double().numpy()
        if is_users(value) and np.isnan(changes).any():
            raise InputError(
                f"{type(value).__name__} gave NaN. Does it divide by the stops of an idle vehicle?"
            )
        return changes

    def _describe(self, fleet: Fleet, days: np.ndarray, layout: Layout) -> Tensor:
        features = np.empty((len(days), fleet.vehicles.shape[1], layout.width))
        describe_fleet(self.belief, fleet, days, features)
        return from_numpy(layout.of(features))

    def _own_scores(
        self,
        fleet: Fleet,
        requests: Requests,
        candidates: np.ndarray,
        features: Tensor | None,
        changed: np.ndarray | None,
        figures: dict[str, np.ndarray],
    ) -> np.ndarray:
        """[candidates] what the policy's `score_plans` makes of them."""
        row, vehicle = candidates["row"], candidates["vehicle"]
        routes = fleet.vehicles[requests.day[row], vehicle]
        before = after = np.empty((len(row), 0))
        if features is not None and changed is not None and self.policy.value is not None:
            count = len(self.policy.value.features)
            before, after = features.numpy()[row, vehicle, :count], changed[:, :count]
        columns = {name: candidates[name] for name in Candidates._fields if name in CANDIDATE.fields}  # type: ignore[operator]
        columns |= figures | {
            "request": row,
            "new_tour": candidates["opens"] & candidates["closes"],
            "stops": routes["count"] - routes["fixed"],
            "time": fleet.now[requests.day[row]],
            "x": requests.place[row, 0],
            "y": requests.place[row, 1],
            "distance": straight_km(requests.place - requests.origin)[row],
            "before": before,
            "after": after,
        }
        scores = self.policy.score_plans(Candidates(**{k: from_numpy(v.copy()) for k, v in columns.items()}))
        if not isinstance(scores, Tensor) or scores.shape != (len(row),):
            raise InputError(
                f"{type(self.policy).__name__}.score_plans must return a tensor of shape [plans]."
            )
        return scores.detach().double().contiguous().numpy()

    def _merit(
        self, requests: Requests, candidates: np.ndarray, on_time: np.ndarray, displaced: np.ndarray
    ) -> np.ndarray:
        """Ranks an option's candidates by what each would add to a typical offer's margin."""
        scenario = self.policy.scenario
        rules = self.policy.settings.rules
        on_time = np.maximum(on_time, 1e-12)
        goods = requests.goods[candidates["row"]]
        cost = option_cost(
            on_time, scenario.penalty, displaced + candidates["harm"], candidates["running_cost"], goods
        )
        if rules.floor == rules.highest:  # At a fixed price, the candidate has no effect on the choice.
            return (rules.floor * on_time - cost) / self._effort.money
        return scenario.choice.log_gain(on_time, cost + self._typical_margin + _TYPICAL_MARGIN * goods)

    def _believed(self, promised: float) -> float:
        """The least believed probability at which at least `promised` is promised."""
        knots = learned(self.policy).recalibration
        if knots is None or not promised:
            return promised
        believed, real = knots.numpy()
        return float(np.interp(promised, real, believed, right=math.inf))
