"""How fast vehicles go, and how much that varies."""

from dataclasses import dataclass

from sddtorch.checks import InputError, number, one_of, settle
from sddtorch.scenario.tables import DAY, checked_hourly

FAMILIES = ("gaussian", "mixture", "lognormal")


@dataclass(frozen=True)
class Travel:
    """How long a kilometre takes. One pace is drawn for each quadrant and period.

    Attributes:
        family: `gaussian`, a `mixture` of a fast and a slow mode with equal chances, or `lognormal`, which
            is skewed to the right as real travel times are.
        pace, pace_sd: Mean and standard deviation, in minutes a kilometre of road.
        min_pace, max_pace: A drawn pace is clipped to these, before `rush` and `slowdown` scale it.
        mode_offset, mode_sd: The mixture's modes lie this many `pace_sd` from the mean, with this many
            `pace_sd` of spread.
        period: Minutes for which a drawn pace holds.
        detour: Kilometres of road for each kilometre of straight line. A scenario with roads ignores it.
        rush: A factor on the pace for each of the 24 clock hours; empty for none.
        slowdown: A factor on the pace all day.
        exponent: A leg of k kilometres takes pace × k ** exponent minutes. Under 1, short legs are slower.
        road_weight: On roads, a leg's time is multiplied by (its own pace ÷ the roads' mean) ** road_weight.
    """

    family: str = "gaussian"
    pace: float = 2.25
    pace_sd: float = 0.786
    min_pace: float = 0.5
    max_pace: float = 12.0
    mode_offset: float = 0.954198
    mode_sd: float = 0.305344
    period: float = 15.0
    detour: float = 1.0
    rush: tuple[float, ...] = ()
    slowdown: float = 1.0
    exponent: float = 1.0
    road_weight: float = 1.0

    def __post_init__(self) -> None:
        one_of("travel.family", self.family, FAMILIES)
        for name in ("pace", "min_pace", "max_pace", "mode_sd", "detour", "slowdown"):
            settle(self, **{name: number(f"travel.{name}", getattr(self, name), 0, 1000, above=True)})
        settle(
            self,
            pace_sd=number("travel.pace_sd", self.pace_sd, 0, 1000),
            mode_offset=number("travel.mode_offset", self.mode_offset, 0, 1000),
            period=number("travel.period", self.period, 1, DAY),
            rush=checked_hourly("travel.rush", self.rush, above=True),
            exponent=number("travel.exponent", self.exponent, 0.1, 2),
            road_weight=number("travel.road_weight", self.road_weight, 0, 2),
        )
        if not self.min_pace <= self.pace <= self.max_pace:
            raise InputError(
                f"travel.pace ({self.pace:g} min/km) must lie between travel.min_pace ({self.min_pace:g}) "
                f"and travel.max_pace ({self.max_pace:g})."
            )
