"""Everything that follows an operation's size. Nothing here imports torch."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from annotated_types import Interval

from sddtorch.checks import Fraction, Positive, Share, check_fields, one_of

CREDITS = ("fleet", "vehicle")


@dataclass(frozen=True)
class Effort:
    """How widely the planner searches, and how the value learns.

    `train` works out each field that is None from the scenario, once, and stores the result with the policy.

    Attributes:
        stake: The money that a typical order brings, in price and goods. The search's limits scale with it.
        money: The unit of `policy.minute_cost` when the value routes. It is 1 / price sensitivity on the
            paper's menu, and follows `stake` elsewhere.
        places: The places that the value compares for each option, when it routes.
        move_share: The share of `policy.moves` that is valued in one pass.
        move_passes: The most moves after one request.
        move_sample: The stops that a pass tries to move, on average: this many of the vehicle that has
            changed, and this many of the whole fleet.
        move_noise: Minutes of noise in the ranking of moves, so that moves that add driving are tried too.
        idle_share: The share of the requests that book nothing after which moves are still searched.
        learning_move_share: `move_share` during training, which makes one pass.
        credit: Whether the value learns from the earnings of the whole `fleet`, or from what each `vehicle`
            adds to them.
        horizon: The minutes that TD(λ) looks ahead, unless `training.td_lambda` is set.
        stride: The requests from one state that is learned from to the next.
        round_share: The share of `training.network_days` that a round plays.
        day_share: The share of each other count of days in `training` that is played.
        calibration_share: A further share of `training.calibration_days`.
        check: Whether training ends by trying its opportunity costs shifted and scaled.
    """

    stake: Positive | None = None
    money: Positive | None = None
    places: Annotated[int, Interval(ge=1, le=64)] | None = None
    move_share: Fraction | None = None
    move_passes: Annotated[int, Interval(ge=1, le=4)] | None = None
    move_sample: Positive | None = None
    move_noise: Annotated[float, Interval(ge=0, le=1440)] | None = None
    idle_share: Share | None = None
    learning_move_share: Fraction | None = None
    credit: str | None = None
    horizon: Positive | None = None
    stride: Annotated[int, Interval(ge=1, le=10_000)] | None = None
    round_share: Fraction | None = None
    day_share: Fraction | None = None
    calibration_share: Fraction | None = None
    check: bool | None = None

    def __post_init__(self) -> None:
        check_fields(self, "training.effort.")
        if self.credit is not None:
            one_of("training.effort.credit", self.credit, CREDITS)

    def given(self) -> dict[str, Any]:
        """The fields that are not None."""
        return {name: value for name, value in asdict(self).items() if value is not None}
