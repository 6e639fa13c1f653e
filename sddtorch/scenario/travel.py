"""How fast vehicles go, and how much that varies."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Interval

from sddtorch.checks import InputError, check_fields, one_of, settle
from sddtorch.scenario.roads import Roads
from sddtorch.scenario.tables import DAY, checked_hourly

FAMILIES = ("gaussian", "mixture", "lognormal")
USUAL_DETOUR = 1.3  # km of road for each km of straight line, in a city
_Factor = Annotated[float, Interval(gt=0, le=1000)]
_Spread = Annotated[float, Interval(ge=0, le=1000)]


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
    pace: _Factor = 2.25
    pace_sd: _Spread = 0.786
    min_pace: _Factor = 0.5
    max_pace: _Factor = 12.0
    mode_offset: _Spread = 0.954198
    mode_sd: _Factor = 0.305344
    period: Annotated[float, Interval(ge=1, le=DAY)] = 15.0
    detour: _Factor = 1.0
    rush: tuple[float, ...] = ()
    slowdown: _Factor = 1.0
    exponent: Annotated[float, Interval(ge=0.1, le=2)] = 1.0
    road_weight: Annotated[float, Interval(ge=0, le=2)] = 1.0

    def __post_init__(self) -> None:
        one_of("travel.family", self.family, FAMILIES)
        check_fields(self, "travel.")
        settle(self, rush=checked_hourly("travel.rush", self.rush, above=True))
        if not self.min_pace <= self.pace <= self.max_pace:
            raise InputError(
                f"travel.pace ({self.pace:g} min/km) must lie between travel.min_pace ({self.min_pace:g}) "
                f"and travel.max_pace ({self.max_pace:g})."
            )


def detour_factor(travel: Travel, roads: Roads | None) -> float:
    """How many times longer a leg takes than its straight line would. Roads have their detours built in."""
    return 1.0 if roads else travel.detour**travel.exponent
