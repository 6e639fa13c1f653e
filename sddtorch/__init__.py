"""Pricing and routing of same-day delivery under uncertain travel times.

The names in `__all__` are the public API, with those in the `__all__` of `sddtorch.data`, `sddtorch.gym`
and `sddtorch.serve`. Every other module is private. Names load on first use, so that the command line
answers without waiting for torch.
"""

import ast
import functools
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sddtorch.advice.evaluate import Evaluation, evaluate
    from sddtorch.advice.fleet import FleetSweep, sweep_fleet
    from sddtorch.advice.uncertainty.result import Uncertainty
    from sddtorch.advice.uncertainty.run import assess_uncertainty
    from sddtorch.checks import InputError
    from sddtorch.policies import build_policy
    from sddtorch.policy import Policy
    from sddtorch.pricing.candidates import Candidates
    from sddtorch.pricing.optimal import optimal_prices
    from sddtorch.pricing.options import Options
    from sddtorch.scenario import Area, Scenario, Shift, Travel
    from sddtorch.scenario.customers.model import Customers, Nest, Segment
    from sddtorch.scenario.file import load_scenario
    from sddtorch.settings.policy import PolicySettings, PriceRules
    from sddtorch.settings.training import Training
    from sddtorch.training.checkpoint import load, save
    from sddtorch.training.rollout import DrivenTours, Rollout, rollout
    from sddtorch.training.train import train
    from sddtorch.value.base import Stops, ValueFunction
    from sddtorch.value.linear import LinearValue
    from sddtorch.value.mlp import MLPValue

__all__ = [
    "Area",
    "Candidates",
    "Customers",
    "DrivenTours",
    "Evaluation",
    "FleetSweep",
    "InputError",
    "LinearValue",
    "MLPValue",
    "Nest",
    "Options",
    "Policy",
    "PolicySettings",
    "PriceRules",
    "Rollout",
    "Scenario",
    "Segment",
    "Shift",
    "Stops",
    "Training",
    "Travel",
    "Uncertainty",
    "ValueFunction",
    "assess_uncertainty",
    "build_policy",
    "evaluate",
    "load",
    "load_scenario",
    "optimal_prices",
    "rollout",
    "save",
    "sweep_fleet",
    "train",
]


@functools.cache
def _homes() -> dict[str, str]:
    """Each public name's module, from the imports above, which only a type checker runs."""
    nodes = ast.walk(ast.parse(Path(__file__).read_bytes()))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    return {alias.name: str(node.module) for node in imports for alias in node.names}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'sddtorch' has no attribute {name!r}")
    return getattr(importlib.import_module(_homes()[name]), name)


def __dir__() -> list[str]:
    return __all__
