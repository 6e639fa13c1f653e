"""What the commands say about a policy that has been built."""

from collections.abc import Sequence
from typing import Any

from sddtorch.cli.config import is_given, warn
from sddtorch.policies import Dist, Fix, Opp, Present
from sddtorch.policy import Policy


def describe(policy: Policy) -> str:
    """Such as "dist (alpha=1.8, gamma=0.95)"."""
    values = {name: getattr(policy.settings, name) for name in policy.searches}
    found = ", ".join(f"{name}={value:.4g}" for name, value in values.items() if value is not None)
    return f"{policy.settings.label} ({found})" if found else policy.settings.label


def warn_of_unused(config: dict[str, Any], policies: Sequence[Policy]) -> None:
    """Name the settings that the user set and that none of these policies reads."""
    optimises = any(type(policy) not in (Fix, Dist, Opp) for policy in policies)
    used = {
        "policy.alpha": any("alpha" in policy.searches for policy in policies),
        "policy.gamma": any("gamma" in policy.searches for policy in policies),
        "vfa": any(policy.learns for policy in policies),
        "pricing": optimises and any(type(policy) is not Present for policy in policies),
        "policy.charge_harm": optimises,
    }
    labels = " or ".join(dict.fromkeys(policy.settings.label for policy in policies))
    for key, is_used in used.items():
        section, _, name = key.rpartition(".")
        if (
            not is_used
            and is_given(config, key)
            and (config[section] if section else config)[name] is not None
        ):
            warn(f"{key} has no effect on {labels}.")
