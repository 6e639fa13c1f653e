"""Everything that follows an operation's size. Nothing here imports torch."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

from annotated_types import Interval

from sddtorch.checks import Fraction, Positive, Share, check_fields


@dataclass(frozen=True)
class Effort:
    """How widely the planner searches, and how the value learns.

    `train` works out each field that is None from the scenario, once, and stores the result with the policy.
    """

    stake: Positive | None = None
    """The money that a typical order brings, in price and goods. The search's limits scale with it."""
    money: Positive | None = None
    """The unit of `policy.minute_cost` when the value routes. Off the paper's menu, it follows `stake`."""
    places: Annotated[int, Interval(ge=1, le=64)] | None = None
    """The places that the value compares for each option, when it routes."""
    move_share: Fraction | None = None
    """The share of `policy.moves` that is valued in one pass."""
    move_passes: Annotated[int, Interval(ge=1, le=4)] | None = None
    """The most moves after one request."""
    move_sample: Positive | None = None
    """The stops that a pass tries to move: this many of the changed vehicle, and this many of the fleet."""
    move_noise: Annotated[float, Interval(ge=0, le=1440)] | None = None
    """Minutes of noise in the ranking of moves, so that moves that add driving are tried too."""
    idle_share: Share | None = None
    """The share of the requests that book nothing after which moves are still searched."""
    learning_move_share: Fraction | None = None
    """The `move_share` during training, which makes one pass."""
    credit: Literal["fleet", "vehicle"] | None = None
    """Whether the value learns from the earnings of the whole `fleet`, or from those of each `vehicle`."""
    horizon: Positive | None = None
    """The minutes that TD(λ) looks ahead, unless `training.td_lambda` is set."""
    stride: Annotated[int, Interval(ge=1, le=10_000)] | None = None
    """The requests from one state that is learned from to the next."""
    round_share: Fraction | None = None
    """The share of `training.network_days` that a round plays."""
    day_share: Fraction | None = None
    """The share of each other count of days in `training` that is played."""
    calibration_share: Fraction | None = None
    """A further share of `training.calibration_days`."""
    check: bool | None = None
    """Whether training ends by trying its opportunity costs shifted and scaled."""

    def __post_init__(self) -> None:
        check_fields(self, "training.effort.")

    def given(self) -> dict[str, Any]:
        """The fields that are not None."""
        return {name: value for name, value in asdict(self).items() if value is not None}
