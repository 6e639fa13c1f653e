"""What a user can tell calibration, checked before any file is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, make_dataclass
from numbers import Real
from typing import Annotated, Any, Self

from annotated_types import Interval

from sddtorch.checks import Fraction, InputError, Positive, field_types, one_of, settle
from sddtorch.data.reading.settings import ReadingSettings, checked_group
from sddtorch.data.roads import VEHICLES
from sddtorch.scenario import Scenario
from sddtorch.scenario.clock import SHIFT, clock_minutes

COSTS = ("cost_per_km", "cost_per_busy_hour", "cost_per_paid_hour")
_MEASURED = (
    *("area", "travel", "orders", "arrivals", "daily_cv", "held_out", "evidence"),
    *("shift_start", "shift_end", "last_order", "utilities", "slot_utilities"),
)
_Prices = tuple[Annotated[float, Interval(ge=0, le=1e8)], ...]


@dataclass(frozen=True)
class FittingSettings(ReadingSettings):
    """The settings of `calibrate` that a scenario lacks, or that mean something else there."""

    check: bool = True
    """Simulate present prices, to size the fleet and compare the model with the log."""
    shift: Mapping[str, str] = field(default_factory=dict)
    """Local clock times, such as 08:00."""
    held_out_days: Annotated[int, Interval(ge=0, le=9_999)] | None = None
    """The last days, kept for evaluation; None for about a fifth."""
    vehicle: str = "car"
    """`car` or `bicycle`."""
    roster: Any = None
    """`proposed`, or shifts such as `[{count:2,start:'08:00',end:'14:00'}]`."""
    km_a_day: Positive | None = None
    """What your fleet drives today; a gain from routing counts only against this or `busy_hours_a_day`."""
    busy_hours_a_day: Positive | None = None
    """Your vehicles' hours from loading to return, in sum."""
    usual_prices: _Prices | None = None
    """The present price: one number, or one for each deadline."""
    slots: Any = None
    """Fixed windows, such as `[['16:00','18:00'],['18:00','20:00']]`."""
    slot_prices: _Prices | None = None
    """The present price: one number, or one for each slot."""
    take_up: tuple[Fraction, ...] | None = None
    """The share of requests that buy at present prices: in all, or for each option."""
    customers: str | type | None = None
    """`logit`, `nested`, `one_need`, `segments` or `loss_averse`; None lets the choices decide."""
    more_kinds: Any = None
    """Classes of your own to fit beside those kinds of customer, as `[MODULE.CLASS]`."""
    nests: Any = None
    """The options that are close substitutes, from 0, such as `[[0,1],[2,3]]`; None for all in one nest."""


# Any other setting of a scenario may be given too, within the scenario's own limits.
OF_SCENARIO = {
    name: kind
    for name, kind in field_types(Scenario).items()
    if name not in (*_MEASURED, *field_types(FittingSettings))
}
_AllFields: Any = make_dataclass(
    "_AllFields",
    [(name, kind | None, None) for name, kind in OF_SCENARIO.items()],
    bases=(FittingSettings,),
    frozen=True,
)


class Settings(_AllFields):
    """All settings of `calibrate`. None leaves a setting to the data."""

    @classmethod
    def of(cls, **given: Any) -> Self:
        return cls(**checked_group("calibrate", given, field_types(cls)))

    def __post_init__(self) -> None:
        for name in ("sizes", "deadlines", "take_up", "usual_prices", "slot_prices"):
            if isinstance(value := getattr(self, name), Real):
                settle(self, **{name: [value]})
        super().__post_init__()
        one_of("vehicle", self.vehicle, VEHICLES)
        settle(self, shift=checked_group("shift", self.shift, SHIFT))
        for name, value in self.shift.items():
            clock_minutes(f"shift.{name}", value)
        if self.take_up and sum(self.take_up) >= 1:
            raise InputError(
                "take_up is the share of customers who take same-day delivery: it must total under 1."
            )
        if self.deadlines is not None:
            rising = list(self.deadlines) == sorted(set(self.deadlines))
            if not rising or not (self.deadlines or self.slots):
                raise InputError(
                    "deadlines must be rising numbers of minutes, such as [60,120,240]. "
                    "With slots, [] is allowed."
                )
        if self.vehicles and self.roster not in (None, "proposed"):
            raise InputError("roster and vehicles both give the fleet. Leave one out.")
