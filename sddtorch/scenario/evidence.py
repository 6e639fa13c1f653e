"""What a calibrated scenario rests on: how sure its numbers are, and what the log itself showed."""

import re
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval

from sddtorch.checks import Amount, Fraction, InputError, Share, Signed, check_fields, number, one_of, settle
from sddtorch.scenario.customers.model import Nest
from sddtorch.scenario.tables import check_hourly

ASSUMABLE = ("price_sensitivity", "take_up", "walk_away", "pace", "distance")  # the last is a factor on legs
SHARES = ("take_up", "walk_away")
FITTABLE = ("price_sensitivity", "take_up", "demand", "pace")  # and utility_0, utility_1 and so on
_ROUNDING = 1e-6  # how far a correlation matrix written to nine digits may be from a sound one


@dataclass(frozen=True)
class Fitted:
    """Numbers that were estimated together.

    Attributes:
        names: Of `utility_0`, `utility_1` and so on in the menu's order, `price_sensitivity`, `take_up`,
            `demand` (logged orders a day in the shift) and `pace`.
        values, covariance: The estimates, and the covariance of their errors.
    """

    names: tuple[str, ...]
    values: tuple[Signed, ...]
    covariance: tuple[tuple[Annotated[float, Interval(ge=-1e24, le=1e24)], ...], ...]

    def __post_init__(self) -> None:
        check_fields(self, "evidence.fitted.")
        for name in self.names:
            if not re.fullmatch(r"utility_\d+", name):
                one_of("Each of evidence.fitted.names but the utilities", name, FITTABLE)
        sizes = {len(self.names), len(self.values), len(self.covariance), *map(len, self.covariance)}
        if len(sizes) > 1 or not self.names or not _is_covariance(np.array(self.covariance)):
            raise InputError(
                "evidence.fitted needs a value for each name, and their covariance matrix. Calibrate again."
            )


@dataclass(frozen=True)
class Assumed:
    """A number that no file measured, and the range in which it is taken to lie."""

    name: str
    value: float
    low: float
    high: float

    def __post_init__(self) -> None:
        one_of("A name of evidence.assumed", self.name, ASSUMABLE)
        most = 1 if self.name in SHARES else 1e12
        for key in ("value", "low", "high"):
            label = f"The {key} of {self.name} in evidence.assumed"
            checked = number(label, getattr(self, key), 0, most, above=self.name != "walk_away")
            settle(self, **{key: checked})
        if not self.low <= self.value <= self.high:
            raise InputError(f"In evidence.assumed, the value of {self.name} must lie from low to high.")


@dataclass(frozen=True)
class OpenKind:
    """How far the logged choices leave a kind of customer open.

    Attributes:
        name: One of `customers.kinds.KINDS`, or MODULE:CLASS.
        strengths: Values spread over those that fit the choices; empty if the kind is ruled out.
        responses: For each, the fitted response to the level of prices, as a factor on the scenario's.
        nests: The options of each nest, for `nested`; empty for one nest of all.
    """

    name: str
    strengths: tuple[Annotated[float, Interval(ge=0, le=2)], ...]
    responses: tuple[Annotated[float, Interval(gt=0, le=100)], ...]
    nests: tuple[tuple[int, ...], ...] = ()

    def __post_init__(self) -> None:
        check_fields(self, "evidence.kinds.")
        settle(self, nests=tuple(Nest(each, 1).options for each in self.nests))
        if len(self.strengths) != len(self.responses):
            raise InputError("evidence.kinds needs a response for each strength. Calibrate again.")


@dataclass(frozen=True)
class Books:
    """The log's own figures for orders within the shift. None is a figure that the log does not have.

    Attributes:
        days: How many days they cover.
        held_out: Whether those are the held-out days. If none are held out, they are the fitted ones.
        orders, by_hour: Orders a day, in all and in each of the 24 clock hours.
        minutes: The mean time from an order to its delivery.
        late_share: The share of orders delivered after the time promised, or after a lone deadline if later.
        fees: Delivery fees a day.
        km, busy_hours: What the fleet drives a day, and its hours from loading to return, as the firm says.
    """

    days: Annotated[int, Interval(ge=1)]
    held_out: bool
    orders: Amount
    by_hour: tuple[Amount, ...]
    minutes: Amount | None = None
    late_share: Share | None = None
    fees: Annotated[float, Interval(ge=0, le=1e15)] | None = None
    km: Amount | None = None
    busy_hours: Amount | None = None

    def __post_init__(self) -> None:
        check_fields(self, "evidence.books.")
        check_hourly("evidence.books.by_hour", self.by_hour)


@dataclass(frozen=True)
class Evidence:
    """What calibration measured, assumed and warned of, for evaluations to repeat. No simulation reads it.

    Its parts may be given as dicts of their fields.

    Attributes:
        assumptions, warnings: Whole sentences.
        fitted: Groups of estimates, each independent of the others. Tastes are those of the plain logit with
            the same shares at present prices, and the same response to their level.
        assumed: The numbers that were assumed or given, with their ranges.
        take_up: The share of requests that buy at present prices, as calibration used it.
        prices_seen: The lowest and the highest price that customers are known to have been shown, or empty.
        books: What the log shows, for the model at present prices to be set beside.
        doubts: Sentences on signs that a log was misread. They stand beside every gain.
        kinds: What the choices say of each kind of customer; empty if they say nothing.
    """

    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    fitted: tuple[Fitted, ...] = ()
    assumed: tuple[Assumed, ...] = ()
    take_up: Fraction | None = None
    prices_seen: tuple[Amount, ...] = ()
    books: Books | None = None
    doubts: tuple[str, ...] = ()
    kinds: tuple[OpenKind, ...] = ()

    def __post_init__(self) -> None:
        check_fields(self, "evidence.")
        if len(self.prices_seen) not in (0, 2) or sorted(self.prices_seen) != list(self.prices_seen):
            raise InputError("evidence.prices_seen must be [lowest, highest], or [].")


def _is_covariance(matrix: np.ndarray) -> bool:
    errors = np.sqrt(np.abs(matrix.diagonal()))
    scaled = matrix / np.outer(*[np.where(errors > 0, errors, 1.0)] * 2)
    return np.allclose(scaled, scaled.T, atol=_ROUNDING) and np.linalg.eigvalsh(scaled)[0] > -_ROUNDING
