"""The value functions that the setting `vfa` can name."""

from sddtorch.settings.policy import PolicySettings
from sddtorch.value.additive import AdditiveValue
from sddtorch.value.linear import LinearValue
from sddtorch.value.mlp import MLPValue
from sddtorch.value.network import JointValue

NETWORKS = {"joint": JointValue, "mlp": MLPValue, "additive": AdditiveValue}


def value_classes(settings: PolicySettings, network: str | None) -> dict[str, type]:
    """`network` is the key in `NETWORKS` of a stored value. A new policy that routes by value has `joint`."""
    network = network or ("joint" if settings.routing == "value" else "mlp")
    return {"linear": LinearValue, "mlp": NETWORKS[network]}
