"""How customers choose among options and prices (eq. 16 and 17, and what goes beyond the logit).

Every model is stated as log-odds against buying nothing. A simulated customer takes the option with the
highest log-odds plus Gumbel noise. That gives any model's shares exactly, so one draw of noise serves all.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

import numpy as np
from annotated_types import Interval

from sddtorch.checks import Fraction, InputError, check_fields, documented, find_class, from_fields, settle

Utility = Annotated[float, Interval(ge=-100, le=100)]
_Option = Annotated[int, Interval(ge=0)]

MAX_SEGMENTS = 64
_SUBCLASSES: dict[str, type["Customers"]] = {}  # by `model`, so that one made in a function is found too
_DIFFERENCE = 1e-4  # the step of a finite difference, in units of 1 / price sensitivity
_NEVER = -1e6  # the utility of an option that is not offered: finite, so that sums need no special case


@dataclass(frozen=True)
class Nest:
    """Options that are closer substitutes for each other than for the rest.

    Attributes:
        options: Their places on the menu, from 0.
        parameter: 1 is the plain logit. The nearer to 0, the more readily customers switch within the nest.
    """

    options: tuple[_Option, ...]
    parameter: Annotated[float, Interval(ge=0.01, le=1)]

    def __post_init__(self) -> None:
        check_fields(self, "env.customers.nests: ")
        settle(self, options=tuple(sorted(set(self.options))))
        if len(self.options) < 2:
            raise InputError(
                f"The nest {list(self.options)} has under two options, so it changes nothing. "
                "Add the options that are close substitutes for it, or leave the nest out."
            )


@dataclass(frozen=True)
class Segment:
    """A part of the customers, with tastes of its own.

    Attributes:
        share: Of all requests.
        sensitivity: A factor on the price sensitivity, for differences from present prices.
        utilities: What it adds to each option's utility; empty for nothing.
        options: The places on the menu that it can use, from 0; empty for all.
    """

    share: Fraction
    sensitivity: Annotated[float, Interval(ge=0.01, le=100)] = 1.0
    utilities: tuple[Utility, ...] = ()
    options: tuple[_Option, ...] = ()

    def __post_init__(self) -> None:
        check_fields(self, "env.customers.segments: ")
        settle(self, options=tuple(sorted(set(self.options))))


@documented
@dataclass(frozen=True)
class Customers:
    """A kind of customer. The default is the paper's logit, and the three departures from it combine.

    For a kind of your own, write a frozen dataclass that subclasses this and overrides `log_odds`. To
    have it fitted, add a class method `at_strength(strength)` that builds it, from the logit at 0 up to 1.
    """

    nests: tuple[Nest, ...] = field(default=(), kw_only=True)
    """Close substitutes, such as `[{options:[0,1,2],parameter:0.5}]`."""
    segments: tuple[Segment, ...] = field(default=(), kw_only=True)
    """Parts with their own tastes, such as `[{share:0.5,sensitivity:0.3},{share:0.5,options:[0,1]}]`."""
    loss_aversion: Annotated[float, Interval(ge=0.01, le=100)] = field(default=1.0, kw_only=True)
    """How many times more a rise above the present price hurts than an equal cut helps.

    The mean of the two slopes is the price sensitivity.
    """
    model: str | None = field(default=None, init=False, repr=False)
    """A class of your own, as MODULE.CLASS. Give its fields as `env.customers.FIELD`.

    In Python, a subclass sets this by itself.
    """

    def __init_subclass__(cls) -> None:
        cls.model = f"{cls.__module__}:{cls.__qualname__}"
        _SUBCLASSES[cls.model] = cls

    def __post_init__(self) -> None:
        check_fields(self, "env.customers.", Customers)
        nested = [option for nest in self.nests for option in nest.options]
        if len(set(nested)) < len(nested):
            raise InputError("An option is in two of env.customers.nests. Put each in one at most.")
        if len(self.segments) > MAX_SEGMENTS:
            raise InputError(f"env.customers.segments may have {MAX_SEGMENTS} segments at most.")
        total = sum(segment.share for segment in self.segments)
        if self.segments and abs(total - 1) > 1e-4:
            raise InputError(
                f"The shares of env.customers.segments add up to {total:.6g}. Make them add up to 1."
            )

    def log_odds(self, prices: np.ndarray, tastes: "ChoiceModel") -> np.ndarray:
        """[requests, options] log(an option's share / the share that buys nothing).

        Args:
            prices: [requests, options]. NaN is an option that is not offered, whose result is ignored.
            tastes: Has the scenario's `utilities`, `sensitivity` and `present_prices`. The first two may have
                a row for each request, so use them as arrays that broadcast against `prices`.
        """
        today = tastes.levels
        lost = tastes.sensitivity * (prices - tastes.present_prices)
        if self.loss_aversion != 1:
            lost += np.abs(lost) * ((self.loss_aversion - 1) / (self.loss_aversion + 1))
        menu = range(prices.shape[1])
        if not self.segments:
            return self._nested(today - lost, menu)
        taken = np.zeros_like(lost)
        declined = np.zeros((len(lost), 1))
        for segment in self.segments:
            usable = list(segment.options) or slice(None)
            level = today + np.array(segment.utilities or 0.0)
            utility = level[..., usable] - segment.sensitivity * lost[:, usable]
            odds = np.exp(self._nested(utility, segment.options or menu).clip(max=500))
            none = segment.share / (1 + odds.sum(1, keepdims=True))
            taken[:, usable] += odds * none
            declined += none
        return np.log(np.maximum(taken / declined, 1e-300))

    def _nested(self, utility: np.ndarray, options: Sequence[int]) -> np.ndarray:
        """The log-odds of a nested logit, whose columns are these options."""
        utility = np.fmax(utility, _NEVER, order="F")
        for nest in self.nests:
            if columns := [at for at, option in enumerate(options) if option in nest.options]:
                scaled = np.asfortranarray(utility[:, columns]) / nest.parameter
                top = scaled.max(1, keepdims=True)
                inclusive = top + np.log(np.exp(scaled - top).sum(1, keepdims=True))
                utility[:, columns] = scaled + (nest.parameter - 1) * inclusive
        return utility


class ChoiceModel(NamedTuple):
    """A kind of customer with its tastes. Prices are [requests, options], with NaN for no offer."""

    customers: Customers
    utilities: np.ndarray  # [options]
    sensitivity: Any  # a number
    present_prices: np.ndarray  # [options]; 0 where they are not known

    @classmethod
    def logit(cls, levels: np.ndarray, sensitivity: float, present_prices: np.ndarray) -> "ChoiceModel":
        """The plain logit that has these utilities at present prices."""
        return cls(LOGIT, levels + sensitivity * present_prices, sensitivity, present_prices)

    @property
    def levels(self) -> np.ndarray:
        """The utilities at present prices."""
        return self.utilities - self.sensitivity * self.present_prices

    @property
    def is_logit(self) -> bool:
        return self.customers is LOGIT or self.customers == LOGIT

    def log_odds(self, prices: np.ndarray) -> np.ndarray:
        """[requests, options] against buying nothing; -inf for no offer."""
        prices = np.asfortranarray(prices)  # Sums over the options then vectorise.
        if self.is_logit:
            return np.fmax(self.utilities - self.sensitivity * prices, -np.inf)
        found = self.customers.log_odds(prices, self)
        offered = ~np.isnan(prices)
        if getattr(found, "shape", None) != prices.shape or (offered & ~(found < np.inf)).any():
            raise InputError(
                f"{type(self.customers).__name__}.log_odds must return an array of the shape of prices, "
                "with a number for each option that is offered."
            )
        return np.where(offered, found, -np.inf)

    def odds(self, prices: np.ndarray) -> np.ndarray:
        return np.exp(self.log_odds(prices).clip(max=500))

    def shares(self, prices: np.ndarray) -> np.ndarray:
        """[requests, options] the chance that each option is taken."""
        odds = self.odds(prices)
        return odds / (1 + odds.sum(1, keepdims=True))

    def slopes(self, prices: np.ndarray) -> np.ndarray:
        """[requests, options, options] of each option's share, in each option's price."""
        eye = np.eye(prices.shape[1])
        if self.is_logit:
            shares = self.shares(prices)
            return self.sensitivity * shares[:, :, None] * (shares[:, None] - eye)
        step = _DIFFERENCE / self.sensitivity
        changes = [self.shares(prices + step * way) - self.shares(prices - step * way) for way in eye]
        return np.stack(changes, -1) / (2 * step)

    def expectation(self, prices: np.ndarray, by_option: np.ndarray) -> np.ndarray:
        """[requests] the mean of a quantity over the choice, with 0 for buying nothing."""
        odds = self.odds(prices).T
        return np.where(odds > 0, odds * by_option.T, 0.0).sum(0) / (1 + odds.sum(0))

    def logit_prices(self, prices: np.ndarray) -> np.ndarray:
        """The prices at which a plain logit with these tastes has the same shares. Draws go through this."""
        if self.is_logit:
            return prices
        equivalent = (self.utilities - self.log_odds(prices)) / self.sensitivity
        return np.ascontiguousarray(np.where(np.isnan(prices), np.nan, equivalent))

    def log_gain(self, on_time: np.ndarray, cost: np.ndarray) -> np.ndarray:
        """A score that ranks plans for one option: the log of what each adds at its best price from 0 up.

        `cost` includes the offer's expected margin. The score is the logit's, for every kind.
        """
        break_even = self.sensitivity * cost / on_time
        return np.log(on_time * np.maximum(-break_even, 1.0)) - np.maximum(1 + break_even, 0.0)


def customers_from(given: Any) -> Customers:
    """From a `Customers` or a dict of its fields."""
    kind = Customers
    if isinstance(given, Mapping):
        kind = own_class(str(given["model"])) if given.get("model") else Customers
        given = {key: value for key, value in given.items() if key != "model"}
    customers = LOGIT if given is None else from_fields(kind, "env.customers", given)
    return LOGIT if customers == LOGIT else customers


def check_customers(customers: Customers, options: int, has_present_prices: bool) -> None:
    """Refuse customers who do not fit a menu of this length."""
    parts: list[Nest | Segment] = [*customers.nests, *customers.segments]
    if (last := max((option for part in parts for option in part.options), default=0)) >= options:
        raise InputError(
            f"env.customers names option {last}, but the menu's options are numbered 0 to {options - 1}."
        )
    if any(len(segment.utilities) not in (0, options) for segment in customers.segments):
        raise InputError(
            f"The utilities of env.customers.segments need a number for each of {options} options."
        )
    if customers.loss_aversion != 1 and not has_present_prices:
        raise InputError("env.customers.loss_aversion needs the prices charged today. Set env.usual_prices.")


def own_class(name: str, trust: bool = False) -> type[Customers]:
    """A user's subclass, as MODULE:CLASS or MODULE.CLASS. Only with `trust` is its module imported."""
    distrust = "" if trust else f"import it first, or add env.customers.model={name} to the command"
    found = _SUBCLASSES.get(name) or find_class(name, "the customers' class ", distrust)
    if not issubclass(found, Customers):
        raise InputError(f"{name} must be a subclass of sddtorch.Customers.")
    return found


LOGIT = Customers()
