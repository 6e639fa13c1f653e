"""Training settings as a run or a study has stored them. Nothing here imports torch."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from sddtorch.settings.training import Training

_VERSION_1_LAMBDAS = (0.8, 0.9)  # Version 1 spelt out the λ of each preset, which is now left to None.
_EARLIER_RATE = 3e-3  # the default learning rate up to version 2


def restore_training(stored: Mapping[str, Any], version: int, like: Training) -> dict[str, Any]:
    """The stored settings in today's terms, to compare with `like`. A missing one takes its default."""
    unused = {name: value for name, value in asdict(like).items() if name.startswith("gradient_")}
    values = asdict(Training()) | unused | dict(stored)  # A run that lacks those took no such step.
    if version == 1 and values["td_lambda"] in _VERSION_1_LAMBDAS and like.td_lambda is None:
        values["td_lambda"] = None
    are_defaults = values["learning_rate"] == _EARLIER_RATE and like.learning_rate == Training.learning_rate
    if version <= 2 and are_defaults:
        values["learning_rate"] = like.learning_rate
    return values
