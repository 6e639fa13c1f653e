"""A policy's routing: from the fleet as it is and a request, to the options and their plans.

Simulation, the Gymnasium environment and live quotes all take these steps. None is handed the future.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, from_numpy

from sddtorch.policies import Options, Policy, learned
from sddtorch.routing.belief import Belief, forecast_fleet
from sddtorch.routing.features import describe_candidates, describe_fleet
from sddtorch.routing.fleet import MOVE_PASSES, Fleet, Requests
from sddtorch.routing.insertion import Search, commit, find_candidates
from sddtorch.routing.moves import MoveSearch, find_moves, make_moves
from sddtorch.routing.selection import best_of_each, tabulate
from sddtorch.value.base import Plans

# For routing by value. Money is in multiples of the scenario's best price and margin.
_SHORTLIST = 8
_TYPICAL_PRICE = 1.2
_TYPICAL_MARGIN = 0.65
_MAX_HARM = 2.0
_HOPELESS = 0.05  # an on-time probability not worth valuing
_MOVE_NOISE = 20.0  # minutes
_LEAST_MOVE_GAIN = 1e-4


class Proposal(NamedTuple):
    """The options for some requests, and the plan behind each."""

    requests: Requests
    options: Options
    candidates: np.ndarray  # of `insertion.CANDIDATE`
    chosen: np.ndarray  # [rows, options] an index into `candidates`, or -1
    reach: np.ndarray  # [rows, options] see `insertion.Found`
    features: Tensor | None  # [rows, vehicles, features] of the plan as it is, if there is a value function
    changed: np.ndarray | None  # [candidates, features] of the vehicle with the order, likewise


class Replanned(NamedTuple):
    """[days] each; 0 where no move was made."""

    gain: np.ndarray  # in value, net of the harm
    harm: np.ndarray


class Planner:
    def __init__(self, policy: Policy, light: bool = False) -> None:
        scenario, settings = policy.scenario, policy.settings
        assert settings.tours and settings.moves is not None and settings.minute_cost is not None
        self.policy = policy
        self.belief = Belief.of(scenario, settings.belief)
        unit, typical = 1 / scenario.price_sensitivity, _TYPICAL_PRICE * scenario.best_price
        self.search = Search(
            prices=np.array(scenario.base_prices),
            tours=settings.tours,
            shortlist=1,
            minute_cost=settings.minute_cost * unit,
            min_on_time=self._believed(settings.min_on_time),
            max_harm=np.inf,
            min_gain=1e-9 * unit,
            tie=1e-13 * unit,
        )
        if settings.routing == "value":
            self.search = self.search._replace(
                prices=np.full(len(scenario.deadlines), typical),
                shortlist=min(_SHORTLIST, scenario.vehicles * (2 * settings.tours - 1)),
                min_on_time=max(self.search.min_on_time, _HOPELESS),
                max_harm=_MAX_HARM * typical,
                min_gain=-np.inf,
            )
        # Learning plays with a lighter search: the full one would slow every round.
        moves = math.ceil(settings.moves / 3) if light else settings.moves
        self.move_search = MoveSearch(settings.tours, moves, _MOVE_NOISE, _MAX_HARM * typical)
        self._move_passes = min(moves, 1 if light else MOVE_PASSES)
        self._typical_margin = _TYPICAL_MARGIN * scenario.best_margin

    def propose(self, fleet: Fleet, requests: Requests) -> Proposal:
        """Lines 7 to 16 of Algorithm 1: a plan, an on-time probability and an opportunity cost an option."""
        value, time = self.policy.value, from_numpy(fleet.now[requests.day])
        forecast_fleet(self.belief, fleet, requests.day)
        candidates, reach, _ = find_candidates(self.belief, self.search, fleet, requests)
        on_time, cost = self._promised(candidates["on_time"]), np.zeros(len(candidates))
        features = changed = None
        if value is not None:
            features = self._describe(fleet, requests.day, len(value.features))
            changed = np.empty((len(candidates), len(value.features)))
            describe_candidates(self.belief, fleet, requests, candidates, changed)
            plans = Plans(_column(candidates, "row"), _column(candidates, "vehicle"), from_numpy(changed))
            cost -= value._changes(features, time, plans).numpy()
        merit = self._merit(on_time, cost, candidates["harm"]) if self.search.shortlist > 1 else cost
        chosen, table = tabulate(candidates, merit, on_time, cost, reach.shape)
        distance = from_numpy(np.sqrt(np.einsum("ij,ij->i", requests.place, requests.place)))
        options = Options(time, distance, from_numpy(chosen >= 0), *(from_numpy(each) for each in table))
        return Proposal(requests, options, candidates, chosen, reach, features, changed)

    def book(self, fleet: Fleet, proposal: Proposal, choice: np.ndarray, prices: np.ndarray) -> None:
        """Adopt the plan of each chosen option, at its entry in `prices`. A negative choice books nothing."""
        rows = np.flatnonzero(choice >= 0)
        taken = rows, choice[rows]
        commit(fleet, proposal.requests, proposal.candidates, proposal.chosen[taken], prices[taken])

    def replan(self, fleet: Fleet, days: np.ndarray) -> Replanned:
        """Make each day's best move, and look again, for as long as one gains more than it does harm."""
        made, rows = Replanned(np.zeros(len(days)), np.zeros(len(days))), np.arange(len(days))
        for _ in range(self._move_passes):
            if len(rows):
                moved, gain, harm = self._move(fleet, days[rows])
                rows = rows[moved]
                made.gain[rows] += gain
                made.harm[rows] += harm
        return made

    def _move(self, fleet: Fleet, days: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[days] whether a move was made, and the gain and harm of each that was."""
        value = self.policy.value
        assert value is not None
        features, time = self.observe(fleet, days, len(value.features)), from_numpy(fleet.now[days])
        moves, plan, vehicle, changed, _ = find_moves(
            self.belief, self.move_search, fleet, days, len(value.features)
        )
        plans = Plans(_column(moves, "row"), from_numpy(vehicle), from_numpy(changed), from_numpy(plan))
        gain = value._changes(features, time, plans).numpy() - moves["harm"]
        merit = gain * self.policy.scenario.price_sensitivity
        best = best_of_each(plans.row.numpy(), merit, len(days), _LEAST_MOVE_GAIN)
        taken = best[best >= 0]
        make_moves(fleet, days, moves, taken)
        return best >= 0, gain[taken], moves["harm"][taken]

    def observe(self, fleet: Fleet, days: np.ndarray, width: int) -> Tensor:
        """[days, vehicles, width] the paper's features or the fleet's, whichever set has that many."""
        forecast_fleet(self.belief, fleet, days)
        return self._describe(fleet, days, width)

    def _describe(self, fleet: Fleet, days: np.ndarray, width: int) -> Tensor:
        features = np.empty((len(days), fleet.vehicles.shape[1], width))
        describe_fleet(self.belief, fleet, days, features)
        return from_numpy(features)

    def _merit(self, on_time: np.ndarray, opportunity_cost: np.ndarray, harm: np.ndarray) -> np.ndarray:
        """The log of what a candidate, at its best price, would add to a typical offer's margin."""
        scenario, on_time = self.policy.scenario, np.maximum(on_time, 1e-12)
        cost = scenario.penalty * (1 - on_time) + opportunity_cost + harm
        return np.log(on_time) - scenario.price_sensitivity * (cost + self._typical_margin) / on_time

    def _promised(self, believed: np.ndarray) -> np.ndarray:
        knots = learned(self.policy).recalibration
        return np.ascontiguousarray(believed) if knots is None else np.interp(believed, *knots.numpy())

    def _believed(self, promised: float) -> float:
        """The least believed probability at which at least `promised` is promised."""
        knots = learned(self.policy).recalibration
        if knots is None or not promised:
            return promised
        believed, real = knots.numpy()
        return float(np.interp(promised, real, believed, right=np.inf))


def _column(records: np.ndarray, name: str) -> Tensor:
    return torch.from_numpy(records[name].copy())
