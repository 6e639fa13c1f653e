"""What any policy is: options in, prices out."""

import copy
import inspect
import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, TypeVar

import torch
from torch import Tensor

from sddtorch.checks import InputError
from sddtorch.earnings import option_cost
from sddtorch.pricing.candidates import Candidates
from sddtorch.pricing.implicit import with_gradient
from sddtorch.pricing.numerical import solve_numerically
from sddtorch.pricing.optimal import pose, solve
from sddtorch.pricing.options import Options
from sddtorch.pricing.rules import change_limits, nearest_allowed
from sddtorch.pricing.tariff import Tariff
from sddtorch.scenario import Scenario
from sddtorch.settings.policy import PolicySettings
from sddtorch.torch_state import with_torch_defaults
from sddtorch.value.base import ValueFunction, check_value
from sddtorch.value.named import value_classes
from sddtorch.weights import trainable

Built = TypeVar("Built")


class Learned(NamedTuple):
    """What training found, beside the value function's weights and the settings that it searched."""

    seed: int = 0
    recalibration: Tensor | None = None  # [2, knots]: believed and real on-time probability
    correction: tuple[float, float] = (0.0, 1.0)  # the shift and the scale of opportunity costs
    tariff: Tariff | None = None
    unfinished: bool = False  # it is the best so far of a run that was stopped
    warnings: tuple[str, ...] = ()  # of training's check on itself
    effort: Mapping[str, Any] | None = None  # the fields of the `Effort` that it was trained with


class Policy:
    """A way to price. To write your own, subclass this and override `prices`, and `score_plans` to route.

    An `nn.Parameter` or `nn.Module` among its attributes is trained by `train`, and kept in checkpoints.

    Attributes:
        learns: Whether the policy has a value function, which `train` then fits.
        searches: Which of the settings `alpha` and `gamma` it uses. `train` searches those left at None.
        scenario: The world as the policy assumes it to be.
        value: The value function, if it learns.
    """

    learns: ClassVar[bool] = False
    searches: ClassVar[tuple[str, ...]] = ()

    _no_offer: float = math.nan  # what `optimise` gives for one

    def __init__(self, scenario: Scenario, settings: PolicySettings | None = None) -> None:
        self.scenario = scenario
        self.settings = settings = settings or PolicySettings(type(self))
        if type(self).score_plans is not Policy.score_plans:
            self.settings = settings.replace(routing="value")
        if not self.learns and (
            settings.moves or (settings.routing == "value" and not has_own_routing(self))
        ):
            raise InputError(
                f"policy={settings.label} has no value function for policy.routing=value or policy.moves."
            )
        self.value = new_value(scenario, self.settings) if self.learns else None
        self._learned = Learned()
        self._recipe: str | None = None  # the settings that `train` was given, as text

    def prices(self, options: Options) -> Tensor:
        """[requests, options] prices; NaN withdraws an option."""
        raise NotImplementedError

    def score_plans(self, plans: Candidates) -> Tensor:
        """[plans] scores. Each option gets its plan with the highest; -inf or NaN rules a plan out."""
        return plans.merit

    def parameters(self) -> Iterator[Tensor]:
        """All that can be trained: the value function's parameters, and the policy's own."""
        return iter(trainable(self))

    @with_torch_defaults
    def list_prices(self, options: Options) -> Tensor:
        """[requests, options] α × base price + γ × distance / max_distance (eq. 19 and 20)."""
        alpha, gamma = (
            getattr(self.settings, name) if name in self.searches else 0.0 for name in ("alpha", "gamma")
        )
        surcharge = options.distance * ((gamma or 0.0) / self.scenario.area.max_distance)
        base = torch.tensor(self.scenario.base_prices, dtype=torch.float64)
        return ((alpha or 0.0) * base[:, None] + surcharge).T

    def costs(self, options: Options) -> Tensor:
        """[requests, options] the expected penalty, the opportunity cost, the harm if it is charged, and
        the running cost, less the goods. It can be negative."""
        displaced = options.opportunity_cost
        if self.settings.charge_harm:
            displaced = displaced + options.harm
        goods = options.goods[:, None]
        return option_cost(options.on_time, self.scenario.penalty, displaced, options.running_cost, goods)

    @with_torch_defaults
    def optimise(self, options: Options, floor: Tensor | None = None) -> Tensor:
        """The prices that maximise eq. 15 under the price rules, and no lower than `floor`."""
        scenario = self.scenario
        rules = self.settings.rules
        model = scenario.choice
        problem = pose(
            options.on_time.clamp_min(1e-12),
            self.costs(options),
            torch.from_numpy(model.utilities),
            model.sensitivity,
            options.available,
            floor,
            rules,
            len(scenario.slots),
            None if rules.max_change is None else todays_prices(scenario, options),
        )
        if model.is_logit:
            prices, offered = solve(problem, rules, str(self.settings.pricing))
        else:
            prices, offered = solve_numerically(problem, model, rules)
        if (rules.ordered or not model.is_logit) and not rules.ladder:
            prices = with_gradient(problem, model, prices, offered, rules.ordered)
        return torch.where(offered, prices, self._no_offer)

    def __repr__(self) -> str:
        found = ", ".join(f"{name}={getattr(self.settings, name)}" for name in self.searches)
        return f"<Policy {self.settings.label}{f' ({found})' if found else ''}>"


def offer(policy: Policy, options: Options) -> Tensor:
    """The prices that customers see: only for available options, and within the rules."""
    prices = policy.prices(options)
    if not isinstance(prices, Tensor) or prices.shape != options.available.shape:
        raise InputError(f"{type(policy).__name__}.prices must return a tensor of shape [requests, options].")
    return allowed(policy, options, prices)


def offer_again(policy: Policy, options: Options, offered: Tensor, without_nan: bool) -> Tensor:
    """The prices of the options that were `offered`, with a gradient.

    Args:
        without_nan: `optimise` gives 0 for no offer. A factor on a NaN would get a NaN gradient.
    """
    policy = with_settings(policy, pricing="exact")
    policy._no_offer = 0.0 if without_nan else math.nan
    return allowed(policy, options, torch.where(offered, policy.prices(options), math.nan))


def has_own_routing(policy: Policy) -> bool:
    scores = getattr(policy.score_plans, "__func__", None) is not Policy.score_plans
    return scores and policy.settings.routing == "value"


def allowed(policy: Policy, options: Options, prices: Tensor) -> Tensor:
    """Anyone's prices, as the policy's rules let customers see them."""
    prices = torch.where(options.available & (prices < math.inf), prices.double(), math.nan)
    scenario = policy.scenario
    rules = policy.settings.rules
    if rules.max_change is not None:
        prices = prices.clamp(*change_limits(todays_prices(scenario, options), rules, len(scenario.slots)))
    prices = nearest_allowed(prices, rules, len(scenario.slots))
    if policy.settings.min_share:
        prices = torch.where(shares(scenario, prices) >= policy.settings.min_share, prices, math.nan)
    return prices


def shares(scenario: Scenario, prices: Tensor) -> Tensor:
    """[..., options] the chance that each option is taken; 0 where its price is NaN."""
    rows = prices.detach().numpy().reshape(-1, scenario.options)
    return torch.from_numpy(scenario.choice.shares(rows)).reshape(prices.shape)


def check_present_prices(scenario: Scenario) -> None:
    if not scenario.present_prices:
        raise InputError(
            "policy=present and rules.max_change need the prices charged today. Set env.usual_prices."
        )


def todays_prices(scenario: Scenario, options: Options) -> Tensor:
    """[requests, options] the present prices, waived from the scenario's `free_above`."""
    check_present_prices(scenario)
    prices = torch.from_numpy(scenario.choice.present_prices).expand(options.available.shape)
    return prices if scenario.free_above is None else prices * (options.basket < scenario.free_above)[:, None]


def learned(policy: Policy) -> Learned:
    return policy._learned


def with_learned(policy: Policy, **changes: Any) -> Policy:
    """A policy that has learned otherwise, and shares this one's value function."""
    other = copy.copy(policy)
    other._learned = policy._learned._replace(**changes)
    return other


def recipe_of(policy: Policy) -> str | None:
    return policy._recipe


def with_recipe(policy: Policy, recipe: str | None) -> Policy:
    """The recipe is no part of `Learned`, because it changes no decision, and so no model's hash."""
    other = copy.copy(policy)
    other._recipe = recipe
    return other


def with_settings(policy: Policy, **changes: object) -> Policy:
    """A policy with other settings, which shares this one's value function."""
    other = copy.copy(policy)
    other.settings = policy.settings.replace(**changes)
    return other


def priced_as(policy: Policy, kind: type[Policy]) -> Policy:
    """A policy with this one's settings, value and routing, and the prices of one of the built-in classes."""
    other = kind.__new__(kind)
    vars(other).update(vars(policy))
    if has_own_routing(policy):
        vars(other)["score_plans"] = policy.score_plans
    return other


def facing(policy: Policy, world: Scenario) -> Policy:
    """A policy at work in `world`. It knows the fleet, shift, menu and money there, but keeps its own idea
    of the roads, the traffic and the customers."""
    own = policy.scenario
    other = copy.copy(policy)
    if own is world:
        return policy
    kept = ["area", "travel", "roads", "price_sensitivity"]
    if not world.sizes or world.origins != own.origins:
        kept.remove("area")  # It holds the sizes, and the origins must lie in it.
    if (own.deadlines, own.slots) == (world.deadlines, world.slots):
        kept += ["utilities", "slot_utilities", "customers"]
        if own.present_prices or (world.free_above is None and world.orders_are == "requests"):
            kept += ["usual_prices", "slot_prices"]
    other.scenario = world.replace(**{name: getattr(own, name) for name in kept})
    return other


def new_value(scenario: Scenario, settings: PolicySettings, network: str | None = None) -> ValueFunction:
    known = value_classes(settings, network)
    value = construct(ValueFunction, known, settings.vfa, scenario, **settings.vfa_arguments)
    if is_users(value):
        check_value(value)
    return value.double().eval()


def is_users(part: object) -> bool:
    return not type(part).__module__.startswith("sddtorch.")


def construct(base: type[Built], known: Mapping[str, type], name: Any, /, *args: Any, **kwargs: Any) -> Built:
    kind = known.get(name, name)
    if not issubclass(kind, base):
        raise InputError(f"{kind.__name__} must be a subclass of sddtorch.{base.__name__}.")
    try:
        inspect.signature(kind).bind(*args, **kwargs)
    except TypeError as error:
        raise InputError(f"Cannot build {kind.__name__}: {error}.") from None
    return kind(*args, **kwargs)
