"""How fast vehicles go, and how much that varies."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Interval

from sddtorch.checks import InputError, Positive, check_fields, documented
from sddtorch.scenario.roads import Roads
from sddtorch.scenario.tables import DAY, check_hourly

USUAL_DETOUR = 1.3  # km of road for each km of straight line, in a city
_Factor = Annotated[float, Interval(gt=0, le=1000)]
_Spread = Annotated[float, Interval(ge=0, le=1000)]


@documented
@dataclass(frozen=True)
class Travel:
    """How long a kilometre takes. One pace is drawn for each quadrant and period."""

    family: Literal["gaussian", "mixture", "lognormal"] = "gaussian"
    """`gaussian`, a `mixture` of a fast and a slow mode, or `lognormal`, skewed as real times are."""
    pace: _Factor = 2.25
    """Mean minutes a kilometre of road."""
    pace_sd: _Spread = 0.786
    """The pace's standard deviation."""
    min_pace: _Factor = 0.5
    """A drawn pace is never below this, before `rush` and `slowdown` scale it."""
    max_pace: _Factor = 12.0
    """A drawn pace is never above this, before `rush` and `slowdown` scale it."""
    mode_offset: _Spread = 0.954198
    """The mixture's two equally likely modes lie this many `pace_sd` from the mean."""
    mode_sd: _Factor = 0.305344
    """Each mode has this many `pace_sd` of spread."""
    period: Annotated[float, Interval(ge=1, le=DAY)] = 15.0
    """Minutes for which a drawn pace holds."""
    detour: _Factor = 1.0
    """Kilometres of road for each kilometre of straight line. A scenario with roads ignores it."""
    rush: tuple[Positive, ...] = ()
    """A factor on the pace in each clock hour from 00 to 23; empty for none."""
    slowdown: _Factor = 1.0
    """A factor on the pace all day."""
    exponent: Annotated[float, Interval(ge=0.1, le=2)] = 1.0
    """A leg of k kilometres takes pace × k ** exponent minutes. Under 1, short legs are slower."""
    road_weight: Annotated[float, Interval(ge=0, le=2)] = 1.0
    """On roads, a leg's time is multiplied by (its own pace ÷ the roads' mean) ** road_weight."""

    def __post_init__(self) -> None:
        check_fields(self, "travel.")
        check_hourly("travel.rush", self.rush)
        if not self.min_pace <= self.pace <= self.max_pace:
            raise InputError(
                f"travel.pace ({self.pace:g} min/km) must lie between travel.min_pace ({self.min_pace:g}) "
                f"and travel.max_pace ({self.max_pace:g})."
            )


def lognormal_sigma(cv: float) -> float:
    """The σ of a lognormal's logarithm, from its standard deviation over its mean."""
    return float(np.sqrt(np.log1p(cv**2)))


def detour_factor(travel: Travel, roads: Roads | None) -> float:
    """How many times longer a leg takes than its straight line would. Roads have their detours built in."""
    return 1.0 if roads else travel.detour**travel.exponent
