"""What is too large to train. Nothing here imports torch."""

from sddtorch.checks import InputError
from sddtorch.scenario import Scenario
from sddtorch.settings.policy import MAX_ORDERED_DEADLINES, PolicySettings

MAX_NETWORK_SIZE = 2_000_000  # requests a day × vehicles


def check_size(scenario: Scenario, settings: PolicySettings) -> None:
    """Refuse what would otherwise fail, or never end, once work has begun."""
    learns = getattr(settings.name, "learns", settings.name not in ("fix", "dist"))
    size = scenario.orders * scenario.vehicles
    if learns and settings.vfa != "linear" and size > MAX_NETWORK_SIZE:
        raise InputError(
            f"A network trains on env.orders × env.vehicles of {MAX_NETWORK_SIZE:,} at most, "
            f"not {size:,.0f}. Use vfa=linear, or split the area among several depots."
        )
    rules = settings.rules
    optimises = settings.name in ("opt", "opt_basis", "joint", "tariff")
    if optimises and rules.ordered and not rules.ladder and len(scenario.deadlines) > MAX_ORDERED_DEADLINES:
        raise InputError(
            f"rules.ordered takes {MAX_ORDERED_DEADLINES} deadlines at most, without a rules.ladder."
        )
