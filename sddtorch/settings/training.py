"""How a policy is trained."""

from dataclasses import dataclass, replace
from typing import Any, Self

from sddtorch.checks import number, settle, whole

MAX_DAYS = 1_000_000


@dataclass(frozen=True)
class Training:
    """How long to train and search. Counts, never the clock, end a run, so a seed gives one result.

    Attributes:
        linear_rounds, linear_days: Rounds of least squares for the linear value, and new days in each.
        linear_step: How far the coefficients move towards each round's fit.
        network_rounds, network_days: Rounds of gradient steps for any other value, and new days in each.
        replay_rounds: How many of the latest rounds are learned from again.
        learning_rate: Adam's at the start. It falls linearly to 1 % of that.
        batch_size: States in a gradient step.
        td_lambda: The λ of the TD(λ) targets, for each request. None gives a horizon in minutes that suits
            the operation.
        validations, validation_days: How often a run is scored on validation days, and on how many.
        search_days, search_trials: The common days of policy search, and the most settings it tries.
        calibration_days: The days on which the calibrated belief's promises are fitted to outcomes.
    """

    linear_rounds: int = 12
    linear_days: int = 500
    linear_step: float = 0.15
    network_rounds: int = 40
    network_days: int = 128
    replay_rounds: int = 4
    learning_rate: float = 3e-3
    batch_size: int = 512
    td_lambda: float | None = None
    validations: int = 4
    validation_days: int = 500
    search_days: int = 500
    search_trials: int = 24
    calibration_days: int = 20_000

    def __post_init__(self) -> None:
        for name in ("linear_rounds", "network_rounds", "batch_size", "validations", "search_trials"):
            whole(f"training.{name}", getattr(self, name), 1, 100_000)
        for name in ("linear_days", "network_days", "validation_days", "search_days", "calibration_days"):
            whole(f"training.{name}", getattr(self, name), 2, 100_000)
        whole("training.replay_rounds", self.replay_rounds, 1, 64)
        settle(
            self,
            linear_step=number("training.linear_step", self.linear_step, 0, 1, above=True),
            learning_rate=number("training.learning_rate", self.learning_rate, 0, 1, above=True),
            td_lambda=None if self.td_lambda is None else number("training.td_lambda", self.td_lambda, 0, 1),
        )

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return replace(self, **changes)


TRAININGS = {
    "default": Training(),
    "quick": Training(
        linear_rounds=4,
        linear_days=100,
        linear_step=0.3,
        network_rounds=8,
        network_days=40,
        batch_size=128,
        validations=2,
        validation_days=50,
        search_days=50,
        search_trials=8,
        calibration_days=200,
    ),
    "thorough": Training(
        linear_rounds=24,
        linear_days=2000,
        linear_step=0.1,
        network_rounds=200,
        validations=12,
        validation_days=2000,
        search_days=2000,
        search_trials=40,
        calibration_days=60_000,
    ),
}
