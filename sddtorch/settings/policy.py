"""How a policy decides."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, Self

from annotated_types import Interval

from sddtorch.checks import Amount, InputError, Share, check_fields, documented, one_of, settle

JOINT_POLICIES = ("joint", "tariff", "present")  # They route by a value, and differ in their prices.
_WITHOUT_VALUE = ("dist", "fix")
POLICIES = ("opt_basis", "opt", "opp", *_WITHOUT_VALUE, *JOINT_POLICIES)
BELIEFS = ("stochastic", "deterministic", "misspecified", "calibrated")
MAX_RUNGS = 1_000
MAX_ORDERED_DEADLINES = 8


@documented
@dataclass(frozen=True)
class PriceRules:
    """Limits on the prices that customers see."""

    floor: Amount = 0.0
    """The lowest price."""
    cap: Amount | None = None
    """The highest price; None for no limit."""
    ladder: tuple[Amount, ...] = ()
    """The only prices allowed, such as `[0.99,1.99,2.99]`; empty for any."""
    ordered: bool = False
    """Whether a faster option must cost at least as much as a slower one."""
    max_change: Annotated[float, Interval(ge=0, le=100)] | None = None
    """The share by which a price may differ from the present one, such as 0.1. The other rules come first."""

    def __post_init__(self) -> None:
        check_fields(self, "rules.")
        settle(self, ladder=tuple(sorted(set(self.ladder))))
        if self.cap is not None and self.cap < self.floor:
            raise InputError(f"rules.cap ({self.cap:g}) is below rules.floor ({self.floor:g}). Raise it.")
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


@documented
@dataclass(frozen=True)
class PolicySettings:
    """What kind of policy to build. A setting left at None takes the default of the named policy."""

    name: str | type = "opt_basis"
    """The policy: `opt_basis`, `opt`, `opp`, `dist`, `fix`, `joint`, `tariff` or `present`.

    It may also be a subclass of `Policy`.
    """
    alpha: Amount | None = None
    """The factor on base prices; None to search it."""
    gamma: Amount | None = None
    """The surcharge at `env.area.max_distance`; None to search it."""
    belief: str = "stochastic"
    """What the planner assumes of travel: `stochastic`, `deterministic`, `misspecified` or `calibrated`."""
    vfa: str | type | None = None
    """The value: `linear`, `mlp` or `{_target_: CLASS}`; None for `linear`, or `mlp` with `joint`.

    In Python, give a subclass of `ValueFunction` itself.
    """
    pricing: str | None = None
    """The price solver: `lbfgs` or `exact`; None for `lbfgs`, and `exact` with `joint`."""
    routing: Literal["myopic", "value"] | None = None
    """What picks the vehicle and tour: `myopic` (eq. 7) or `value`; None for `value` with `joint` only."""
    tours: Annotated[int, Interval(ge=1, le=8)] | None = None
    """Planned tours a vehicle may have; None for the policy's own."""
    moves: Annotated[int, Interval(ge=0, le=64)] | None = None
    """Changes to the plan that the value weighs after each request; None for the policy's own."""
    charge_harm: bool | None = None
    """Whether an option is charged for the booked revenue that it puts at risk; None for `joint` only."""
    minute_cost: Annotated[float, Interval(ge=0, le=100)] | None = None
    """What insertion takes off for each added minute; None for the routing's own.

    Its unit is 1 / price sensitivity, or the effort's `money` when the value routes.
    """
    min_on_time: Share = 0.0
    """The least on-time probability at which an option is offered."""
    rules: PriceRules = field(default_factory=PriceRules)
    """Limits on the prices that customers see."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """Keyword arguments for a class given as `name`."""
    vfa_arguments: Mapping[str, Any] = field(default_factory=dict)
    """Keyword arguments for a class given as `vfa`."""
    hold: bool | None = None
    """Whether a vehicle may wait at the depot for more orders; None for `joint` with costs or slots only."""
    patience: Annotated[float, Interval(ge=0, le=1440)] | None = None
    """The most minutes that a picked order waits while its vehicle is held; None for the default."""
    min_share: Share = 0.0
    """An option that a smaller share of customers would take is not offered."""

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
        check_fields(self, "policy.")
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
