"""The built-in policies, and building a policy from its settings."""

import math
from dataclasses import replace
from typing import ClassVar

import torch
from torch import Tensor, nn

from sddtorch.checks import whole
from sddtorch.policy import (
    Policy,
    check_present_prices,
    construct,
    learned,
    new_value,
    todays_prices,
    with_learned,
)
from sddtorch.pricing.options import Options
from sddtorch.pricing.rules import nearest_allowed
from sddtorch.pricing.tariff import pays
from sddtorch.scenario import Scenario
from sddtorch.scenario.operation import check_scenario
from sddtorch.settings.policy import PolicySettings
from sddtorch.torch_state import seeded, with_gradients


class Fix(Policy):
    """The same prices for everyone (eq. 19)."""

    searches: ClassVar[tuple[str, ...]] = ("alpha",)

    def prices(self, options: Options) -> Tensor:
        return self.list_prices(options)


class Dist(Fix):
    """Fixed prices and a surcharge for distance (eq. 20)."""

    searches = ("alpha", "gamma")


class Opp(Policy):
    """Fixed prices, raised to the opportunity cost (eq. 21), with running costs and less the goods."""

    learns = True
    searches = ("alpha",)

    def prices(self, options: Options) -> Tensor:
        cost = options.opportunity_cost + (options.running_cost - options.goods[:, None])
        return torch.maximum(self.list_prices(options), cost)


class Opt(Policy):
    """The prices that earn most (eq. 15). `joint` prices so too; it differs in how it routes."""

    learns = True

    def prices(self, options: Options) -> Tensor:
        return self.optimise(options)


class OptBasis(Policy):
    """The prices that earn most, from those of `Dist` up (section 5.3.4)."""

    learns = True
    searches = ("alpha", "gamma")

    def prices(self, options: Options) -> Tensor:
        return self.optimise(options, floor=self.list_prices(options))


class TariffPolicy(Opt):
    """A tariff's prices, where they pay. Until training has fitted one, it prices as `joint` does."""

    def prices(self, options: Options) -> Tensor:
        tariff = learned(self).tariff
        if tariff is None:
            return super().prices(options)
        prices = nearest_allowed(tariff.look_up(options), self.settings.rules, len(self.scenario.slots))
        return torch.where(pays(prices, options.on_time, self.costs(options)), prices, math.nan)


class Present(Policy):
    """Present prices, on the options where they cover the costs, opportunity cost included."""

    learns = True

    def prices(self, options: Options) -> Tensor:
        prices = todays_prices(self.scenario, options)
        return torch.where(pays(prices, options.on_time, self.costs(options)), prices, math.nan)


class PresentPrices(Policy):
    """Present prices, waived from the scenario's `free_above`."""

    def prices(self, options: Options) -> torch.Tensor:
        return todays_prices(self.scenario, options)


_POLICIES = {
    "fix": Fix,
    "dist": Dist,
    "opp": Opp,
    "opt": Opt,
    "opt_basis": OptBasis,
    "joint": Opt,
    "tariff": TariffPolicy,
    "present": Present,
}


def build_policy(
    scenario: Scenario, policy: str | type[Policy] | PolicySettings = "opt_basis", seed: int = 0
) -> Policy:
    """An untrained policy. It takes the scenario's `price_cap` and `min_on_time`, unless it has its own.

    Args:
        policy: A name, a subclass of `Policy`, or full settings.
        seed: Of its first weights.
    """
    check_scenario(scenario)
    whole("seed", seed)
    settings = policy if isinstance(policy, PolicySettings) else PolicySettings(policy)
    if settings.name == "present" or settings.rules.max_change is not None:
        check_present_prices(scenario)
    if settings.rules.cap is None and scenario.price_cap is not None:
        lowest = min(settings.rules.rungs, default=settings.rules.floor)
        settings = settings.replace(rules=replace(settings.rules, cap=max(scenario.price_cap, lowest)))
    return assemble_policy(
        scenario, settings.replace(min_on_time=settings.min_on_time or scenario.min_on_time), seed
    )


@with_gradients
def assemble_policy(
    scenario: Scenario, settings: PolicySettings, seed: int, network: str | None = None
) -> Policy:
    """An untrained policy with exactly these settings.

    Args:
        network: Which of `value.named.NETWORKS` the name `mlp` means, if that is settled.
    """
    with seeded(seed % 2**63):
        policy = construct(Policy, _POLICIES, settings.name, scenario, settings, **settings.arguments)
    if network and policy.learns and settings.vfa == "mlp":
        with seeded(seed % 2**63):
            policy.value = new_value(scenario, settings, network)
    if policy.value is not None:
        policy.value.double()
    for module in (part for part in vars(policy).values() if isinstance(part, nn.Module)):
        module.eval()
    return with_learned(policy, seed=seed)


def present_policy(scenario: Scenario) -> Policy:
    """Present prices, which are a fact and so obey no cap, under the scenario's least on-time probability."""
    return assemble_policy(scenario, PolicySettings(PresentPrices, min_on_time=scenario.min_on_time), 0)
