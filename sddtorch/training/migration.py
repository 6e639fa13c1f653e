"""The network and the effort of a checkpoint of any version."""

import math
from typing import Any

from sddtorch.engine.effort import resolve_effort
from sddtorch.policy import Policy
from sddtorch.settings.effort import Effort


def stored_network(stored: dict[str, Any]) -> str:
    """The key in `value.named.NETWORKS` that `vfa=mlp` means in this checkpoint, by its weights' names."""
    weights = stored["value"] or {}
    return "joint" if "unit" in weights else "additive" if "hidden.weight" in weights else "mlp"


def stored_effort(stored: dict[str, Any], policy: Policy) -> dict[str, Any] | None:
    """Versions 1 and 2 store no effort. They had one of two searches, which they keep."""
    if stored["version"] > 2:
        return stored["effort"]
    scenario = policy.scenario
    is_additive = policy.settings.vfa == "mlp" and stored_network(stored) == "additive"
    short = {"places": 5, "move_share": 1 / 4, "move_passes": 2, "move_sample": 4.0, "move_noise": 10.0}
    short |= {"idle_share": 0.3, "learning_move_share": 1 / 6}
    full = {"places": 8, "move_share": 1.0, "move_passes": 4, "move_sample": math.inf, "move_noise": 20.0}
    full |= {"idle_share": 1.0, "learning_move_share": 1 / 3}
    return (
        resolve_effort(policy, Effort(credit="vehicle" if is_additive else "fleet"))._asdict()
        | (short if is_additive or scenario.orders > 200 else full)
        | {"stake": 1.2 * scenario.best_price, "money": 1 / scenario.price_sensitivity}
    )
