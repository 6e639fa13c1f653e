"""The numbers of a scenario that are in doubt, and how far."""

import math
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtri
from scipy.stats import qmc

from sddtorch.advice.uncertainty.variants import Variants
from sddtorch.scenario import Evidence, Scenario
from sddtorch.scenario.customers.kinds import equivalent_logit
from sddtorch.scenario.evidence import Fitted

ERRORS = 2.0  # standard errors either way: the reach of a fitted number in tables and pictures
_LEAST_FRACTION = 0.05  # of a fitted number. A normal error could take it below 0.
_MOST_TAKE_UP = 0.999
# For a number on which a scenario has no evidence. They are about what calibration allows one that is given.
_USUAL_RATIO = {"price_sensitivity": 1.5, "take_up": 1.5, "pace": 1.15}  # either way; of the odds for take-up
_USUAL_WALK_AWAY = 0.15
# An assumed number is even over its range on this scale.
_SCALES: dict[str, tuple[Callable, Callable]] = {
    "take_up": (lambda share: logit(np.minimum(share, _MOST_TAKE_UP)), expit),
    "walk_away": (np.positive, np.positive),
}
_RATIO_SCALE = (np.log, np.exp)


class Factor(NamedTuple):
    """One number. Its coordinate is standard normal if it is fitted, and else even from -1 to 1."""

    name: str
    source: Literal["fitted", "assumed", "given"]
    centre: float  # as the scenario has it
    low: float  # for a fitted one, `ERRORS` from the centre
    high: float

    @property
    def reach(self) -> float:
        """The coordinate of `high`."""
        return ERRORS if self.source == "fitted" else 1.0

    @property
    def origin(self) -> float:
        """The coordinate of the centre, or of the nearest end of the range."""
        if self.source == "fitted" or self.low == self.high:
            return 0.0
        scale, _ = _SCALES.get(self.name, _RATIO_SCALE)
        return float(np.interp(scale(self.centre), scale([self.low, self.high]), [-1, 1]))

    def value(self, coordinate: float) -> float:
        if self.source == "fitted":
            value = max(
                self.centre + coordinate * (self.high - self.centre) / ERRORS, _LEAST_FRACTION * self.centre
            )
            return min(value, _MOST_TAKE_UP) if self.name == "take_up" else value
        scale, back = _SCALES.get(self.name, _RATIO_SCALE)
        return float(back(np.interp(coordinate, [-1, 1], scale([self.low, self.high]))))


class FactorSpace(NamedTuple):
    """A point has a coordinate for each factor, a standard normal one for each column of `spread`, and last
    the index of a variant. Tastes are those of the scenario's `equivalent_logit`."""

    factors: tuple[Factor, ...]
    utility_slopes: np.ndarray  # [options] how the utilities move with the price sensitivity
    spread: np.ndarray  # [options, k] what remains of their fitted errors
    variants: Variants

    @property
    def is_normal(self) -> np.ndarray:
        """Whether each coordinate is standard normal. The last one, the variant, is left out."""
        return np.array([each.source == "fitted" for each in self.factors] + [True] * self.spread.shape[1])

    @property
    def origin(self) -> np.ndarray:
        """The point of the scenario as it is."""
        return np.array(
            [each.origin for each in self.factors] + [0.0] * self.spread.shape[1] + [self.variants.own]
        )

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """[count, coordinates] evenly spread points, in random order. `count` is a power of 2."""
        shares = rng.permutation(qmc.Sobol(len(self.is_normal) + 1, seed=rng).random(count)).clip(
            1e-6, 1 - 1e-6
        )
        variant = self.variants.weights.cumsum().searchsorted(shares[:, 0])
        return np.column_stack(
            [np.where(self.is_normal, ndtri(shares[:, 1:]), 2 * shares[:, 1:] - 1), variant]
        )


def find_factors(
    scenario: Scenario, take_up: float, ranges: Mapping[str, tuple[float, float]], variants: Variants
) -> FactorSpace:
    """The caller's `ranges` win over the evidence, and the evidence over the usual ranges.

    A user may have edited the scenario since its calibration, so the evidence is scaled to its numbers.

    Args:
        take_up: The model's own, at present prices.
    """
    evidence = scenario.evidence or Evidence()
    centres = {
        "price_sensitivity": equivalent_logit(scenario.choice).sensitivity,
        "take_up": min(evidence.take_up or take_up, _MOST_TAKE_UP),
        "walk_away": scenario.walk_away,
        "pace": scenario.travel.pace * scenario.travel.slowdown,
        "demand": scenario.orders,
        "distance": 1.0,
    }
    utility_slopes, spread = _utility_errors(scenario, evidence)
    factors = {
        name: _usual(name, centre) for name, centre in centres.items() if name not in ("demand", "distance")
    }
    if spread.size:
        del factors["take_up"]  # Fitted utilities give it.
    for group in evidence.fitted:
        for name, value, variance in zip(group.names, group.values, np.diag(group.covariance), strict=True):
            if name in centres and value > 0:
                centre = value if name == "demand" else centres[name]
                reach = ERRORS * math.sqrt(max(variance, 0)) * centre / value
                factors[name] = Factor(name, "fitted", centre, centre - reach, centre + reach)
    for each in evidence.assumed:
        scale, back = _SCALES.get(each.name, _RATIO_SCALE)
        centre = centres[each.name]
        ends = back(scale([each.low, each.high]) + scale(centre) - scale(each.value))
        factors[each.name] = _ranged(each.name, "assumed", centre, *ends)
    for name, (low, high) in ranges.items():
        factors[name] = _ranged(name, "given", centres[name], low, high)
    # Real days have known demand.
    idle = {"walk_away": not scenario.margin, "demand": scenario.held_out is not None}
    if factors["price_sensitivity"].source != "fitted":
        utility_slopes = np.array(scenario.present_prices)
    return FactorSpace(
        tuple(each for name, each in factors.items() if not idle.get(name)), utility_slopes, spread, variants
    )


def _usual(name: str, centre: float) -> Factor:
    scale, back = _SCALES.get(name, _RATIO_SCALE)
    reach = _USUAL_WALK_AWAY if name == "walk_away" else math.log(_USUAL_RATIO[name])
    return _ranged(name, "assumed", centre, *back(scale(centre) + np.array([-reach, reach])))


def _ranged(name: str, source: Literal["assumed", "given"], centre: float, low: float, high: float) -> Factor:
    most = {"walk_away": 1.0, "take_up": _MOST_TAKE_UP}.get(name, math.inf)
    return Factor(name, source, centre, *np.clip([low, high], 0, most).tolist())


def _utility_errors(scenario: Scenario, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """The fitted utilities' regression on the sensitivity, and a root of the covariance that is left.

    Without such a fit for this menu, they move so that the take-up at present prices stays.
    """
    names = [*(f"utility_{option}" for option in range(scenario.options)), "price_sensitivity"]
    group: Fitted | None = next((each for each in evidence.fitted if set(each.names) == set(names)), None)
    if group is None:
        return np.array(scenario.present_prices), np.empty((scenario.options, 0))
    order = [group.names.index(name) for name in names]
    covariance = np.array(group.covariance)[np.ix_(order, order)]
    shared = covariance[:-1, -1]
    utility_slopes = shared / covariance[-1, -1] if covariance[-1, -1] else shared
    variances, directions = np.linalg.eigh(covariance[:-1, :-1] - np.outer(utility_slopes, shared))
    return utility_slopes, directions * np.sqrt(variances.clip(0))
