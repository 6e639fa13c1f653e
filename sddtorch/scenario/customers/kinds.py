"""Named departures from the logit, which calibration fits and `uncertainty` varies.

Each has one strength. 0 is the plain logit, and 1 is the most that is assumed where no choices are logged.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, root
from scipy.special import logsumexp, softmax

from sddtorch.checks import InputError, one_of
from sddtorch.scenario.customers.model import ChoiceModel, Customers, Nest, Segment, own_class

_LEVEL_STEP = 0.15  # Two models respond alike if they lose as many orders between prices this far either way.

Nests = Sequence[Sequence[int]]


class Kind(NamedTuple):
    name: str
    label: str
    build: Callable[[ChoiceModel, float], ChoiceModel]  # from a plain logit and a strength
    limit: float  # the highest strength that a fit may find
    phrase: str = "strength {}"
    figure: Callable[[float], str] = "{:.2f}".format  # a strength in the kind's own terms

    def describe(self, *strengths: float) -> str:
        """One strength, or a range from one to another."""
        return self.phrase.format(" to ".join(dict.fromkeys(map(self.figure, strengths))))

    def matched(self, strength: float, logit: ChoiceModel) -> ChoiceModel:
        """Customers of this kind whose `equivalent_logit` is `logit`."""
        return _matched(lambda base: self.build(base, strength), logit)


def _nest_parameter(strength: float) -> float:
    return 1 - 0.7 * strength


def _loss_aversion(strength: float) -> float:
    return (7 + 3 * strength) / (7 - 3 * strength)


def _nested(logit: ChoiceModel, strength: float, nests: Nests = ()) -> ChoiceModel:
    levels = logit.levels
    built = tuple(Nest(tuple(each), _nest_parameter(strength)) for each in nests or [range(len(levels))])
    utilities = logit.utilities.copy()
    for nest in built:  # The shares at present prices stay.
        own = levels[list(nest.options)]
        utilities[list(nest.options)] += (1 - nest.parameter) * (logsumexp(own) - own)
    return logit._replace(customers=Customers(nests=built), utilities=utilities)


def _one_need(logit: ChoiceModel, strength: float) -> ChoiceModel:
    """Needs are as common as the options' orders, and each need buys as often as all customers do."""
    needs = softmax(logit.levels).clip(1e-12)
    segments = [Segment(1 - strength)] if strength < 1 else []
    for option, need in enumerate(needs.tolist() if strength else ()):
        utilities = tuple(-np.log(need) * (np.arange(len(needs)) == option) + 0.0)
        segments.append(Segment(strength * need, utilities=utilities, options=(option,)))
    return logit._replace(customers=Customers(segments=tuple(segments)))


def _segments(logit: ChoiceModel, strength: float) -> ChoiceModel:
    """Two equal segments that agree at the mean present price. The more sensitive favour cheap options."""
    prices = logit.present_prices
    dearer = logit.sensitivity * (prices - softmax(logit.levels) @ prices)
    segments = (Segment(0.5, 1 + gap, tuple(-gap * dearer)) for gap in (-0.8 * strength, 0.8 * strength))
    return logit._replace(customers=Customers(segments=tuple(segments)))


def _loss_averse(logit: ChoiceModel, strength: float) -> ChoiceModel:
    return logit._replace(customers=Customers(loss_aversion=_loss_aversion(strength)))


KINDS = {
    kind.name: kind
    for kind in (
        Kind("logit", "plain logit", lambda logit, _: logit, 0.0, "", lambda _: ""),
        Kind(
            "nested",
            "close substitutes",
            _nested,
            1.4,
            "nest parameter {}",
            lambda at: f"{_nest_parameter(at):.2f}",
        ),
        Kind("one_need", "one need each", _one_need, 1.0, "{} of customers", "{:.0%}".format),
        Kind(
            "segments", "two sensitivities", _segments, 1.2, "sensitivity {}", lambda at: f"±{0.8 * at:.0%}"
        ),
        Kind(
            "loss_averse",
            "loss aversion",
            _loss_averse,
            2.0,
            "a rise counts {} times a cut",
            lambda at: f"{_loss_aversion(at):.1f}",
        ),
    )
}


def kind_named(name: str, nests: Nests = (), trust: bool = False) -> Kind:
    """One of `KINDS`, or a user's class as MODULE:CLASS. `nests` are those of `nested`; by default, one."""
    if ":" not in name and "." not in name:
        kind = KINDS[one_of("A kind of customer", name, KINDS)]
        return kind._replace(build=partial(_nested, nests=nests)) if name == "nested" else kind
    own = own_class(name, trust)
    at_strength = getattr(own, "at_strength", None)
    if at_strength is None:
        raise InputError(f"{name} cannot be fitted without a class method at_strength(strength). Add one.")
    return Kind(
        str(own.model),
        own.__name__,
        lambda logit, strength: logit._replace(customers=at_strength(strength)),
        1.0,
    )


def kinds_for(options: int) -> list[Kind]:
    """Those beyond the logit that can differ from it on a menu of this length."""
    idle = ("logit",) if options > 1 else ("logit", "nested", "one_need")
    return [kind for name, kind in KINDS.items() if name not in idle]


def spread_over(low: float, high: float) -> tuple[float, ...]:
    """Three strengths that stand for a range. One from 0 shares that end with the plain logit."""
    shares = (1 / 6, 1 / 2, 5 / 6) if low else (1 / 3, 2 / 3, 1.0)
    return tuple(dict.fromkeys(low + share * (high - low) for share in shares))


def kind_of(customers: Customers) -> str:
    """The name of the kind that has this form, or `own` for a mixture of forms."""
    needs = any(segment.options for segment in customers.segments)
    forms = {
        "nested": customers.nests,
        "one_need" if needs else "segments": customers.segments,
        "loss_averse": customers.loss_aversion != 1,
    }
    found = [name for name, is_there in forms.items() if is_there] or ["logit"]
    return customers.model or (found[0] if len(found) == 1 else "own")


def _levels_and_response(model: ChoiceModel, step: np.ndarray) -> tuple[np.ndarray, float]:
    """The log-odds at present prices, and the fall in the take-up from a step below them to a step above."""
    prices = model.present_prices + np.outer([0, -1, 1], step)
    lower, higher = model.shares(prices[1:]).sum(1)
    return model.log_odds(prices[:1])[0], float(lower - higher)


def _step(model: ChoiceModel) -> np.ndarray:
    """Where delivery is free, a small fee stands in for a share of the price."""
    prices = model.present_prices
    return _LEVEL_STEP * (prices if prices.any() else np.full(len(prices), 1 / model.sensitivity))


def equivalent_logit(model: ChoiceModel) -> ChoiceModel:
    """The plain logit with the same shares at present prices, and the same response to their level."""
    if model.is_logit:
        return model
    step = _step(model)
    levels, response = _levels_and_response(model, step)
    levels = levels.clip(-50, 50)

    def excess(sensitivity: float) -> float:
        return (
            _levels_and_response(ChoiceModel.logit(levels, sensitivity, model.present_prices), step)[1]
            - response
        )

    low, high = model.sensitivity / 1000, model.sensitivity * 1000
    if not excess(low) < 0 < excess(high):
        raise InputError("These customers do not buy less when all prices rise. Check env.customers.")
    return ChoiceModel.logit(levels, brentq(excess, low, high, xtol=1e-9 * low), model.present_prices)


def _matched(build: Callable[[ChoiceModel], ChoiceModel], logit: ChoiceModel) -> ChoiceModel:
    """The model that `build` makes and whose `equivalent_logit` is `logit`, or the nearest that there is."""
    step = _step(logit)
    levels, response = _levels_and_response(logit, step)

    def at(point: np.ndarray) -> ChoiceModel:
        sensitivity = logit.sensitivity * float(np.exp(point[-1].clip(-3, 3)))
        return build(ChoiceModel.logit(point[:-1], sensitivity, logit.present_prices))

    def gaps(point: np.ndarray) -> np.ndarray:
        own_levels, own_response = _levels_and_response(at(point), step)
        return np.append(own_levels.clip(-50, 50) - levels.clip(-50, 50), own_response / (response or 1) - 1)

    start = np.append(levels, 0.0)
    if not response or np.abs(gaps(start)).max() < 1e-9:
        return at(start)
    return at(
        root(lambda shift: gaps(start + shift), 0 * start, method="lm", options={"xtol": 1e-5}).x + start
    )
