"""How a policy is trained."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

from annotated_types import Interval

from sddtorch.checks import Fraction, Share, check_fields, documented, one_of
from sddtorch.settings.effort import Effort

Count = Annotated[int, Interval(ge=1, le=100_000)]
DayCount = Annotated[int, Interval(ge=2, le=100_000)]

MAX_DAYS = 1_000_000


@documented
@dataclass(frozen=True)
class Training:
    """How long to train and search. Counts, never the clock, end a run, so a seed gives one result."""

    linear_rounds: Annotated[int, Interval(ge=0, le=100_000)] = 12
    """Rounds of least squares for the linear value."""
    linear_days: DayCount = 500
    """New days in each of those rounds."""
    linear_step: Fraction = 0.15
    """How far the coefficients move towards each round's fit."""
    network_rounds: Count = 40
    """Rounds of gradient steps for any other value."""
    network_days: DayCount = 128
    """New days in each of those rounds."""
    replay_rounds: Annotated[int, Interval(ge=1, le=64)] = 4
    """How many of the latest rounds are learned from again."""
    learning_rate: Fraction = 6e-3
    """The rate of Adam at the start. It falls linearly to 1 % of that."""
    batch_size: Count = 512
    """States in a gradient step."""
    td_lambda: Share | None = None
    """The λ of the TD(λ) targets, for each request; None for a horizon that suits the operation."""
    validations: Count = 4
    """How often a run is scored on validation days."""
    validation_days: DayCount = 500
    """How many validation days there are."""
    search_days: DayCount = 500
    """The common days of policy search."""
    search_trials: Count = 24
    """The most settings that policy search tries."""
    calibration_days: DayCount = 20_000
    """The days on which the calibrated belief's promises are fitted to outcomes."""
    effort: Effort = field(default_factory=Effort)
    """All that follows the operation's size. `train` works out each None, prints it and stores it.

    It may be a dict of its fields.
    """
    end_to_end: bool = False
    """Whether the fitted value is trained on by the gradient of profit, as a policy's own parameters are."""
    gradient_rounds: Count = 24
    """Steps along the gradient of profit."""
    gradient_days: DayCount = 1000
    """New days for each of those steps."""
    gradient_step: Fraction = 0.5
    """The first step, as a share of the way to the expected peak. It falls linearly to 0."""

    def __post_init__(self) -> None:
        check_fields(self, "training.")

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
        gradient_rounds=10,
        gradient_days=50,
    ),
    "end_to_end": Training(end_to_end=True),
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
        gradient_rounds=48,
        gradient_days=2000,
    ),
}


def checked_training(training: str | Training) -> Training:
    return training if isinstance(training, Training) else TRAININGS[one_of("training", training, TRAININGS)]
