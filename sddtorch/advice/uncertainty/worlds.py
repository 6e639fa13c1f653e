"""Days from worlds that the evidence allows, in a form that lets them all run in one batch.

Policies run in the scenario as it is, so they cannot learn of the change. It all lies in the days, with other
requests, paces and tastes, and in how each day's customers respond to the prices.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import brentq
from scipy.special import expit, logit

from sddtorch.advice.uncertainty.factors import FactorSpace
from sddtorch.earnings import goods_gained
from sddtorch.engine.planner import Planner
from sddtorch.engine.record import METRICS
from sddtorch.engine.simulation import decide
from sddtorch.engine.world import World
from sddtorch.policy import Policy, facing, offer
from sddtorch.routing.fleet import Requests
from sddtorch.scenario import MAX_ORDERS, Scenario
from sddtorch.scenario.customers.kinds import equivalent_logit
from sddtorch.scenario.customers.model import ChoiceModel
from sddtorch.training.scoring import control_weight
from sddtorch.world.days import Days, Stream, draw_days, joined
from sddtorch.world.tastes import present_offers

_CUSTOMERS = 4000  # for a take-up to within about 0.1 %, as the same ones serve for every world
_MOST_SHIFT = 30.0  # in utility: enough for any take-up


class Varied(NamedTuple):
    """A world, and the numbers of the test days to play in it."""

    scenario: Scenario
    days: range
    distance: float = 1.0  # a factor on the kilometres that are paid for


class Worlds:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario = scenario
        self.logit = equivalent_logit(scenario.choice)
        self._seed = seed
        sample = draw_days(scenario.replace(orders=_CUSTOMERS, daily_cv=0.0), seed, Stream.TRAIN, range(1))
        self._offers, self._counts = np.unique(
            np.nan_to_num(present_offers(scenario, sample.time, sample.basket), nan=-1),
            axis=0,
            return_counts=True,
        )
        self._offers[self._offers < 0] = np.nan
        self.take_up = self._take_up(scenario.choice)

    def at(self, space: FactorSpace, point: np.ndarray, days: range) -> Varied:
        """The world at a point. It still matches the books: a log of sales keeps its sales."""
        own = self.scenario
        values = {each.name: each.value(x) for each, x in zip(space.factors, point, strict=False)}
        centres = {each.name: each.centre for each in space.factors}
        ratio = values["price_sensitivity"] / self.logit.sensitivity
        variant = space.variants.each[int(point[-1])].model
        levels = variant.levels + space.spread @ point[len(space.factors) : -1]
        levels += (space.utility_slopes - variant.present_prices) * (ratio - 1) * self.logit.sensitivity

        def model(shift: float) -> ChoiceModel:
            tastes = ChoiceModel.logit(levels + shift, variant.sensitivity * ratio, variant.present_prices)
            return tastes._replace(customers=variant.customers)

        shift = 0.0
        if "take_up" in values:
            wanted = expit(logit(self.take_up) + logit(values["take_up"]) - logit(centres["take_up"]))
            ends = [self._take_up(model(end)) for end in (-_MOST_SHIFT, _MOST_SHIFT)]
            wanted = np.clip(wanted, ends[0], ends[1])
            shift = brentq(lambda by: self._take_up(model(by)) - wanted, -_MOST_SHIFT, _MOST_SHIFT, xtol=1e-4)
        orders = own.orders * values.get("demand", 1) / centres.get("demand", 1)
        if own.orders_are == "sales":
            orders *= self.take_up / self._take_up(model(shift))
        distance = values.get("distance", 1.0)
        slowdown = values["pace"] / own.travel.pace * distance**own.travel.exponent
        world = own.with_choice(
            model(shift),
            orders=min(orders, MAX_ORDERS),
            walk_away=values.get("walk_away", own.walk_away),
            travel=replace(own.travel, slowdown=slowdown),
        )
        return Varied(world, days, distance)

    def profits(self, policies: Sequence[Policy], worlds: Sequence[Varied]) -> np.ndarray:
        """[policies, 2, days] the profit on the days of each world, and the noise of customers' choices."""
        parts = []
        for world, numbers, _ in worlds:
            drawn = draw_days(world, self._seed, Stream.TEST, numbers)
            scale = self.scenario.price_sensitivity / world.price_sensitivity
            parts.append(drawn._replace(taste=drawn.taste * scale))
        days = joined(parts)
        return np.array([_play(policy, self.scenario, days, worlds) for policy in policies])

    def _take_up(self, model: ChoiceModel) -> float:
        """The share of requests that buy at present prices."""
        shares = model.shares(self._offers).sum(1)
        return float(np.clip(np.average(shares, weights=self._counts), 1e-9, 1 - 1e-9))


class _Mixed(World):
    """Each day has the customers of its own world."""

    def __init__(self, scenario: Scenario, days: Days, planner: Planner, worlds: Sequence[Varied]) -> None:
        super().__init__(scenario, days, planner)
        models = [each.scenario.choice for each in worlds for _ in each.days]
        self._kinds = list(dict.fromkeys(model.customers for model in models))
        self._kind = np.array([self._kinds.index(model.customers) for model in models])
        self._utilities = np.array([model.utilities for model in models])
        self._sensitivity = np.array([[model.sensitivity] for model in models])

    def _by_kind(self, method: str, day: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """A method of `ChoiceModel`, called once for each kind of customer among these requests' days."""
        result = np.empty(prices.shape)
        today = self.record.scenario.choice.present_prices
        for at in np.unique(self._kind[day]):
            rows = np.flatnonzero(self._kind[day] == at)
            model = ChoiceModel(
                self._kinds[at], self._utilities[day[rows]], self._sensitivity[day[rows]], today
            )
            result[rows] = getattr(model, method)(prices[rows])
        return result

    def logit_prices(self, requests: Requests, prices: np.ndarray) -> np.ndarray:
        return self._by_kind("logit_prices", requests.day, prices)

    def shares(self) -> np.ndarray:
        """[requests, options] at the prices that were offered."""
        return self._by_kind("shares", self.record.days.day, self.record.prices)


@torch.inference_mode()
def _play(policy: Policy, scenario: Scenario, days: Days, worlds: Sequence[Varied]) -> np.ndarray:
    """[2, days] profit and choice noise: what each choice earned by the policy's own costs, less what the
    offer could be expected to earn."""
    planner = Planner(facing(policy, scenario))
    world = _Mixed(scenario, days, planner, worlds)
    earnings = np.zeros(days.taste.shape)
    for requests in world.requests():
        proposal = planner.propose(world.fleet, requests)
        options = proposal.options
        prices = offer(planner.policy, options)
        earnings[requests.order] = (prices * options.on_time - planner.policy.costs(options)).numpy()
        decide(world, planner, proposal, prices)
    record = world.record
    walk_away, distance = np.array([(w.scenario.walk_away, w.distance) for w in worlds for _ in w.days]).T
    more_goods = goods_gained(days.margin, 1.0) * (walk_away - scenario.walk_away)[days.day]
    earnings = np.nan_to_num(earnings + more_goods[:, None])
    noise = record.of_choice(earnings) * record.accepted - (world.shares() * earnings).sum(1)
    totals = dict(zip(METRICS, record.totals().T, strict=True))
    more_km = scenario.cost_per_km * totals["km"] * (distance - 1)
    profit = totals["profit"] - more_km + record.by_day(more_goods * record.accepted)
    return np.array([profit, record.by_day(noise)])


def gains_over(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """[days] from two of `Worlds.profits`. The noise has a mean of 0, and serves as a control variate."""
    gain, noise = ours - theirs
    return gain - control_weight(gain, noise) * noise
