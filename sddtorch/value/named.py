"""The value functions that the setting `vfa` can name."""

from sddtorch.scenario import Scenario
from sddtorch.scenario.size import is_small
from sddtorch.settings.policy import PolicySettings
from sddtorch.value.additive import AdditiveValue
from sddtorch.value.linear import LinearValue
from sddtorch.value.mlp import MLPValue


def value_classes(scenario: Scenario, settings: PolicySettings, features: str | None) -> dict[str, type]:
    """`features` names a stored value's set of features, which says which network `mlp` is."""
    additive = (
        settings.routing == "value" and not is_small(scenario)
        if features is None
        else features == "operation"
    )
    return {"linear": LinearValue, "mlp": AdditiveValue if additive else MLPValue}
