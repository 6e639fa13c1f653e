"""What is too large to train. Nothing here imports torch."""

from sddtorch.checks import InputError
from sddtorch.scenario import Scenario
from sddtorch.settings.policy import PolicySettings, check_ordered, has_value

MAX_NETWORK_SIZE = 2_000_000  # requests a day × vehicles


def check_size(scenario: Scenario, settings: PolicySettings) -> None:
    """Refuse what would otherwise fail, or never end, once work has begun."""
    size = scenario.orders * scenario.vehicles
    if has_value(settings) and settings.vfa != "linear" and size > MAX_NETWORK_SIZE:
        raise InputError(
            f"A network trains on env.orders × env.vehicles of {MAX_NETWORK_SIZE:,} at most, "
            f"not {size:,.0f}. Use vfa=linear, or split the area among several depots."
        )
    if settings.name in ("opt", "opt_basis", "joint", "tariff"):
        check_ordered(settings.rules, len(scenario.deadlines))
