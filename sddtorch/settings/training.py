"""How a policy is trained."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

from annotated_types import Interval

from sddtorch.checks import Fraction, Share, check_fields, from_fields, one_of, settle
from sddtorch.settings.effort import Effort

Count = Annotated[int, Interval(ge=1, le=100_000)]
DayCount = Annotated[int, Interval(ge=2, le=100_000)]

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
        td_lambda: The λ of the TD(λ) targets, for each request. None follows the effort's horizon.
        validations, validation_days: How often a run is scored on validation days, and on how many.
        search_days, search_trials: The common days of policy search, and the most settings it tries.
        calibration_days: The days on which the calibrated belief's promises are fitted to outcomes.
        effort: An `Effort`, or a dict of its fields: all that follows the size of the operation.
    """

    linear_rounds: Count = 12
    linear_days: DayCount = 500
    linear_step: Fraction = 0.15
    network_rounds: Count = 40
    network_days: DayCount = 128
    replay_rounds: Annotated[int, Interval(ge=1, le=64)] = 4
    learning_rate: Fraction = 6e-3
    batch_size: Count = 512
    td_lambda: Share | None = None
    validations: Count = 4
    validation_days: DayCount = 500
    search_days: DayCount = 500
    search_trials: Count = 24
    calibration_days: DayCount = 20_000
    effort: Effort = field(default_factory=Effort)

    def __post_init__(self) -> None:
        check_fields(self, "training.")
        settle(self, effort=from_fields(Effort, "training.effort", self.effort, "Write it like {places:3}."))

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


def checked_training(training: str | Training) -> Training:
    return training if isinstance(training, Training) else TRAININGS[one_of("training", training, TRAININGS)]
