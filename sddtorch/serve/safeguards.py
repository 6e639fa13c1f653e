"""What a policy must be, and must keep to, before real customers meet it."""

import torch

from sddtorch.checks import InputError
from sddtorch.policies import present_policy
from sddtorch.policy import Policy, learned, shares, with_settings
from sddtorch.scenario import Scenario
from sddtorch.settings.policy import PriceRules
from sddtorch.training.search import unset

MIN_ON_TIME = 0.5  # Below it an offer is more likely late than not.
MIN_SHARE = 0.01  # In the paper's world that is a price of about 5, where 2 to 3 is usual.
_OF_USUAL_SHARE = 0.2  # On a long menu, or where few buy, every option has a small share.


def safeguarded(
    policy: Policy | Scenario, min_on_time: float | None, min_share: float | None, rules: PriceRules | None
) -> Policy:
    """A limit that is not given is the policy's own, raised to the default."""
    if isinstance(policy, Scenario):
        policy = _at_present_prices(policy)
    _check_finished(policy)
    own = policy.settings
    return with_settings(
        policy,
        min_on_time=max(own.min_on_time, MIN_ON_TIME) if min_on_time is None else min_on_time,
        min_share=max(own.min_share, _default_share(policy.scenario)) if min_share is None else min_share,
        rules=own.rules if rules is None else rules,
    )


def _at_present_prices(scenario: Scenario) -> Policy:
    if not scenario.present_prices:
        raise InputError(
            "The scenario does not know present prices. Set its usual_prices, or serve a checkpoint."
        )
    return present_policy(scenario)


def _check_finished(policy: Policy) -> None:
    if not isinstance(policy, Policy):
        raise InputError(f"policy must be a Policy, not {policy!r}. Read a checkpoint with sddtorch.load.")
    remedy = "Repeat its train command with out set to its folder, which finishes it."
    if learned(policy).unfinished:
        raise InputError(f"The checkpoint is of an unfinished run, so it is not served. {remedy}")
    if names := unset(policy):
        raise InputError(
            f"The policy is unfinished: {' and '.join(names)} of {policy.settings.label} have "
            f"not been searched. {remedy}"
        )


def _default_share(scenario: Scenario) -> float:
    usual = shares(
        scenario, torch.tensor(scenario.present_prices or scenario.base_prices, dtype=torch.float64)
    )
    return min(MIN_SHARE, float(f"{_OF_USUAL_SHARE * float(usual.min()):.1g}"))
