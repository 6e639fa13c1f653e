"""Policies side by side on identical unseen days.

`evaluate` and `Evaluation` load on first use, so that a command can check its settings without torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sddtorch.evaluation.limits import FILES

if TYPE_CHECKING:
    from sddtorch.evaluation.result import Evaluation
    from sddtorch.evaluation.run import evaluate

__all__ = ["FILES", "Evaluation", "evaluate"]

_HOMES = {"Evaluation": "result", "evaluate": "run"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
