"""Pricing and routing of same-day delivery under uncertain travel times.

The names in `__all__` are the public API, with those in the `__all__` of `sddtorch.data`, `sddtorch.gym`
and `sddtorch.serve`. Every other module is private. Names load on first use, so that the command line
answers without waiting for torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sddtorch.checks import InputError
    from sddtorch.evaluation import Evaluation, evaluate
    from sddtorch.evaluation.fleet import FleetSweep, sweep_fleet
    from sddtorch.evaluation.uncertainty.result import Uncertainty
    from sddtorch.evaluation.uncertainty.run import assess_uncertainty
    from sddtorch.policies import Policy
    from sddtorch.pricing.optimal import optimal_prices
    from sddtorch.pricing.options import Options
    from sddtorch.scenario import Area, Scenario, Shift, Travel
    from sddtorch.scenario.customers.model import Customers, Nest, Segment
    from sddtorch.scenario.file import load_scenario
    from sddtorch.settings.policy import PolicySettings, PriceRules
    from sddtorch.settings.training import Training
    from sddtorch.training.checkpoint import load, save
    from sddtorch.training.train import train
    from sddtorch.value.base import ValueFunction
    from sddtorch.value.linear import LinearValue
    from sddtorch.value.mlp import MLPValue

__all__ = [
    "Area",
    "Customers",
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
    "Scenario",
    "Segment",
    "Shift",
    "Training",
    "Travel",
    "Uncertainty",
    "ValueFunction",
    "assess_uncertainty",
    "evaluate",
    "load",
    "load_scenario",
    "optimal_prices",
    "save",
    "sweep_fleet",
    "train",
]

_HOMES = {
    "training.checkpoint": ("load", "save"),
    "checks": ("InputError",),
    "evaluation": ("Evaluation", "evaluate"),
    "evaluation.fleet": ("FleetSweep", "sweep_fleet"),
    "evaluation.uncertainty.result": ("Uncertainty",),
    "evaluation.uncertainty.run": ("assess_uncertainty",),
    "policies": ("Policy",),
    "pricing.options": ("Options",),
    "pricing.optimal": ("optimal_prices",),
    "scenario": ("Area", "Scenario", "Shift", "Travel"),
    "scenario.customers.model": ("Customers", "Nest", "Segment"),
    "scenario.file": ("load_scenario",),
    "settings.policy": ("PolicySettings", "PriceRules"),
    "settings.training": ("Training",),
    "training.train": ("train",),
    "value.base": ("ValueFunction",),
    "value.linear": ("LinearValue",),
    "value.mlp": ("MLPValue",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"sddtorch.{module}"), name)
    raise AttributeError(f"module 'sddtorch' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
