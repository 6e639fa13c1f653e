"""Days from worlds that the evidence allows, in a form that lets them all run in one batch.

Policies run in the scenario as it is, so they cannot learn of the change. It all lies in the days: other
requests, other paces, and tastes that are scaled so that customers choose as at the other price sensitivity.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from sddtorch.earnings import goods_gained
from sddtorch.engine.record import METRICS
from sddtorch.engine.simulation import simulate
from sddtorch.evaluation.uncertainty.factors import Doubts
from sddtorch.policies import Policy
from sddtorch.scenario import MAX_ORDERS, Scenario
from sddtorch.world.days import Days, Stream, draw_days
from sddtorch.world.tastes import present_odds

_CUSTOMERS = 4000  # for a take-up to within about 0.1 %, as the same ones serve for every world
_MOST_UTILITY = 100  # as `Scenario` has it
_MOST_SHIFT = 30.0  # in utility: enough for any take-up


class Worlds:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario = scenario
        self._seed = seed
        sample = scenario.replace(orders=_CUSTOMERS, daily_cv=0.0)
        self._customers = draw_days(sample, seed, Stream.TRAIN, range(1))
        self.take_up = _take_up(self._odds(scenario))

    def at(self, doubts: Doubts, point: np.ndarray) -> Scenario:
        """The world at a point. It still matches the books: a log of sales keeps its sales."""
        own = self.scenario
        values = {each.name: each.value(x) for each, x in zip(doubts.factors, point, strict=False)}
        centres = {each.name: each.centre for each in doubts.factors}
        sensitivity = values["price_sensitivity"]
        utilities = own.option_utilities + doubts.pivot * (sensitivity - own.price_sensitivity)
        utilities += doubts.spread @ point[len(doubts.factors) :]
        odds = self._odds(_with_tastes(own, utilities, sensitivity))
        if "take_up" in values:
            wanted = expit(logit(self.take_up) + logit(values["take_up"]) - logit(centres["take_up"]))
            shift = _shift_to(wanted, odds)
            utilities += shift
            odds = odds * np.exp(shift)
        orders = own.orders * values.get("demand", 1) / centres.get("demand", 1)
        if own.orders_are == "sales":
            orders *= self.take_up / _take_up(odds)
        return _with_tastes(own, utilities, sensitivity).replace(
            orders=min(orders, MAX_ORDERS),
            walk_away=values.get("walk_away", own.walk_away),
            travel=replace(own.travel, slowdown=values["pace"] / own.travel.pace),
        )

    def profits(self, policies: Sequence[Policy], worlds: Sequence[tuple[Scenario, range]]) -> np.ndarray:
        """[policies, days] on some test days of each world."""
        own = self.scenario
        parts = []
        for world, numbers in worlds:
            drawn = draw_days(world, self._seed, Stream.TEST, numbers)
            parts.append(
                drawn._replace(taste=drawn.taste * (own.price_sensitivity / world.price_sensitivity))
            )
        days = _joined(parts)
        more_leave = np.concatenate([[world.walk_away - own.walk_away] * len(each) for world, each in worlds])
        profits = []
        for policy in policies:
            record = simulate(policy, own, days)
            more_goods = more_leave * record.by_day(goods_gained(days.margin, 1.0) * record.accepted)
            profits.append(record.totals()[:, METRICS.index("profit")] + more_goods)
        return np.array(profits)

    def _odds(self, world: Scenario) -> np.ndarray:
        """[customers] of buying at present prices."""
        return present_odds(world, self._customers.time, self._customers.basket).sum(1)


def _with_tastes(scenario: Scenario, utilities: np.ndarray, sensitivity: float) -> Scenario:
    listed = utilities.clip(-_MOST_UTILITY, _MOST_UTILITY).tolist()
    count = len(scenario.deadlines)
    return scenario.replace(
        utilities=listed[:count], slot_utilities=listed[count:], price_sensitivity=sensitivity
    )


def _take_up(odds: np.ndarray) -> float:
    return float(np.clip((odds / (1 + odds)).mean(), 1e-9, 1 - 1e-9))


def _shift_to(take_up: float, odds: np.ndarray) -> float:
    """What to add to every utility for this take-up, or for the nearest that there can be."""

    def excess(shift: float) -> float:
        return _take_up(odds * np.exp(shift)) - take_up

    if excess(_MOST_SHIFT) <= 0:
        return _MOST_SHIFT
    return -_MOST_SHIFT if excess(-_MOST_SHIFT) >= 0 else float(brentq(excess, -_MOST_SHIFT, _MOST_SHIFT))


def _joined(parts: Sequence[Days]) -> Days:
    first = np.concatenate([[0], *(part.counts for part in parts)]).cumsum()
    return Days(first, *(np.concatenate(arrays) for arrays in list(zip(*parts, strict=True))[1:]))
