"""How a policy decides."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

from annotated_types import Interval

from sddtorch.checks import Amount, InputError, Share, check_fields, number, numbers, one_of, settle

JOINT_POLICIES = ("joint", "tariff", "present")  # They route by a value, and differ in their prices.
_WITHOUT_VALUE = ("dist", "fix")
POLICIES = ("opt_basis", "opt", "opp", *_WITHOUT_VALUE, *JOINT_POLICIES)
BELIEFS = ("stochastic", "deterministic", "misspecified", "calibrated")
MAX_RUNGS = 1_000
MAX_ORDERED_DEADLINES = 8


@dataclass(frozen=True)
class PriceRules:
    """Limits on the prices that customers see.

    Attributes:
        floor, cap: The lowest and highest price.
        ladder: The only prices allowed; empty for any.
        ordered: Whether a faster option must cost at least as much as a slower one.
        max_change: The share by which a price may differ from the present one. Where the other rules allow
            no such price, they come first.
    """

    floor: Amount = 0.0
    cap: float | None = None
    ladder: tuple[float, ...] = ()
    ordered: bool = False
    max_change: Annotated[float, Interval(ge=0, le=100)] | None = None

    def __post_init__(self) -> None:
        check_fields(self, "rules.")
        settle(self, ladder=tuple(sorted(set(numbers("rules.ladder", self.ladder)))))
        if self.cap is not None:
            settle(self, cap=number("rules.cap (no less than rules.floor)", self.cap, self.floor))
        if len(self.ladder) > MAX_RUNGS:
            raise InputError(f"rules.ladder may have {MAX_RUNGS:,} prices at most.")
        if self.ladder and not self.rungs:
            raise InputError("No price of rules.ladder lies between rules.floor and rules.cap.")

    @property
    def rungs(self) -> tuple[float, ...]:
        """The ladder's prices that the floor and the cap allow."""
        return tuple(p for p in self.ladder if p >= self.floor and (self.cap is None or p <= self.cap))

    @property
    def highest(self) -> float:
        return max(self.rungs, default=math.inf if self.cap is None else self.cap)


def check_ordered(rules: PriceRules, deadlines: int) -> None:
    """The solver for ordered prices tries every subset of the deadlines."""
    if rules.ordered and not rules.ladder and deadlines > MAX_ORDERED_DEADLINES:
        raise InputError(
            f"rules.ordered takes {MAX_ORDERED_DEADLINES} deadlines at most, without a rules.ladder."
        )


_PAPER = {"pricing": "lbfgs", "routing": "myopic", "tours": 1, "moves": 0, "charge_harm": False}
_JOINT = {"pricing": "exact", "routing": "value", "tours": 3, "moves": 36, "charge_harm": True}


@dataclass(frozen=True)
class PolicySettings:
    """What kind of policy to build. A setting left at None takes the default of the named policy.

    Attributes:
        name: One of `POLICIES`, or a subclass of `Policy`.
        alpha, gamma: The factor on base prices and the surcharge at `max_distance`; searched when None.
        belief: One of `BELIEFS`: what the planner assumes about travel times.
        vfa: `linear`, `mlp`, or a subclass of `ValueFunction`.
        pricing: `lbfgs` or `exact`.
        routing: Whether the `myopic` rule of eq. 7 or the `value` function picks the vehicle and tour.
        tours: Planned tours a vehicle may have.
        moves: How many changes to the plan the value function weighs at a time, after each request.
        charge_harm: Whether an option's cost includes the revenue that it puts at risk for booked orders.
        minute_cost: What insertion takes off for each added minute, in units of 1 / price sensitivity, or of
            the effort's `money` when the value routes.
        min_on_time: The least on-time probability at which an option is offered.
        arguments, vfa_arguments: Keyword arguments for a class given as `name` or `vfa`.
        hold: Whether a vehicle may be kept at the depot to collect more orders. By default `joint` does so
            where driving costs money or there are slots.
        patience: The most minutes that a picked order waits while its vehicle is held.
        min_share: An option that a smaller share of customers would take is not offered.
    """

    name: str | type = "opt_basis"
    alpha: Amount | None = None
    gamma: Amount | None = None
    belief: str = "stochastic"
    vfa: str | type | None = None
    pricing: str | None = None
    routing: str | None = None
    tours: Annotated[int, Interval(ge=1, le=8)] | None = None
    moves: Annotated[int, Interval(ge=0, le=64)] | None = None
    charge_harm: bool | None = None
    minute_cost: Annotated[float, Interval(ge=0, le=100)] | None = None
    min_on_time: Share = 0.0
    rules: PriceRules = field(default_factory=PriceRules)
    arguments: Mapping[str, Any] = field(default_factory=dict)
    vfa_arguments: Mapping[str, Any] = field(default_factory=dict)
    hold: bool | None = None
    patience: Annotated[float, Interval(ge=0, le=1440)] | None = None
    min_share: Share = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.name, type):
            one_of("policy", self.name, POLICIES)
        defaults = _JOINT | {"vfa": "mlp"} if self.name in JOINT_POLICIES else _PAPER | {"vfa": "linear"}
        settle(self, **{name: value for name, value in defaults.items() if getattr(self, name) is None})
        if self.minute_cost is None:
            settle(self, minute_cost=0.03 if self.routing == "value" else 1e-5)
        if not isinstance(self.vfa, type):
            one_of("vfa", self.vfa, ("linear", "mlp"))
        one_of("belief", self.belief, BELIEFS)
        one_of("pricing", self.pricing, ("lbfgs", "exact"))
        one_of("policy.routing", self.routing, ("myopic", "value"))
        check_fields(self, "policy.")
        if not isinstance(self.rules, PriceRules):
            raise InputError(f"rules must be a PriceRules, not {self.rules!r}.")
        if self.name == "tariff" and self.rules.max_change is not None:
            raise InputError("A tariff cannot apply rules.max_change. Use rules.floor and rules.cap.")

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return replace(self, **changes)

    @property
    def label(self) -> str:
        return self.name if isinstance(self.name, str) else self.name.__name__


def has_value(settings: PolicySettings) -> bool:
    """`Policy.learns`, known without importing torch."""
    if isinstance(settings.name, type):
        return getattr(settings.name, "learns", False)
    return settings.name not in _WITHOUT_VALUE
