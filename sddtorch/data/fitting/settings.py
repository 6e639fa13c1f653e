"""What a user can tell calibration, checked before any file is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Annotated, Any, Self

from annotated_types import Interval

from sddtorch.checks import Amount, Fraction, InputError, Positive, Share, Variation, numbers, one_of, settle
from sddtorch.data.reading.settings import ReadingSettings, checked_group
from sddtorch.data.roads import VEHICLES
from sddtorch.scenario import DAY, MAX_VEHICLES
from sddtorch.scenario.clock import SHIFT, clock_minutes
from sddtorch.scenario.tables import Minutes

COSTS = ("cost_per_km", "cost_per_busy_hour", "cost_per_paid_hour")
# The lists' lowest and highest values, and whether they must lie above the lowest
_LISTS = {
    "sizes": (0, 1e12, False),
    "deadlines": (0, 2 * DAY, True),
    "take_up": (0, 1, True),
    "usual_prices": (0, 1e8, False),
    "slot_prices": (0, 1e8, False),
}


@dataclass(frozen=True)
class Settings(ReadingSettings):
    """The keys of `conf/calibrate.yaml`, which explains each. None leaves a setting to the data."""

    check: bool = True
    shift: Mapping[str, str] = field(default_factory=dict)
    held_out_days: Annotated[int, Interval(ge=0, le=9_999)] | None = None
    vehicle: str = "car"
    margin: Annotated[float, Interval(ge=-1e12, le=1e12)] | None = None
    margin_cv: Variation | None = None
    margin_rate: Fraction | None = None
    walk_away: Share | None = None
    sizes: tuple[float, ...] | None = None
    vehicles: Annotated[int, Interval(ge=1, le=MAX_VEHICLES)] | None = None
    roster: Any = None
    capacity: Positive | None = None
    picking: Minutes | None = None
    picking_cv: Variation | None = None
    returns: bool | None = None
    loading: Minutes | None = None
    service: Minutes | None = None
    cost_per_km: Amount | None = None
    cost_per_busy_hour: Amount | None = None
    cost_per_paid_hour: Amount | None = None
    cost_per_order_hour: Amount | None = None
    km_a_day: Positive | None = None
    busy_hours_a_day: Positive | None = None
    currency: str | None = None
    deadlines: tuple[float, ...] | None = None
    usual_prices: tuple[float, ...] | None = None
    slots: Any = None
    slot_prices: tuple[float, ...] | None = None
    free_above: Amount | None = None
    take_up: tuple[float, ...] | None = None
    price_sensitivity: Annotated[float, Interval(ge=1e-9, le=1e6)] | None = None
    customers: str | type | None = None
    more_kinds: Any = None
    nests: Any = None
    penalty: Amount | None = None
    price_cap: Amount | None = None
    min_on_time: Share | None = None

    @classmethod
    def of(cls, **given: Any) -> Self:
        return cls(**checked_group("calibrate", given, [each.name for each in fields(cls)]))

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("vehicle", self.vehicle, VEHICLES)
        for name, (low, high, above) in _LISTS.items():
            if (value := getattr(self, name)) is not None:
                listed = [value] if isinstance(value, Real) else value
                settle(self, **{name: numbers(name, listed, low, high, above=above)})
        settle(self, currency=None if self.currency is None else str(self.currency))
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
