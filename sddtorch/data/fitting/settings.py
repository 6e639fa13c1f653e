"""What a user can tell calibration, checked before any file is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Self

from sddtorch.checks import InputError, flag, number, numbers, one_of, settle, whole
from sddtorch.data.reading.settings import ReadingSettings, checked_group
from sddtorch.data.roads import VEHICLES
from sddtorch.scenario import DAY, MAX_VEHICLES
from sddtorch.scenario.clock import SHIFT, clock_minutes

COSTS = ("cost_per_km", "cost_per_busy_hour", "cost_per_paid_hour")


@dataclass(frozen=True)
class Settings(ReadingSettings):
    """The keys of `conf/calibrate.yaml`, which explains each. None leaves a setting to the data."""

    check: bool = True
    orders_are: str = "sales"
    shift: Mapping[str, str] = field(default_factory=dict)
    held_out_days: int | None = None
    roads: str | None = None
    vehicle: str = "car"
    margin: float | None = None
    margin_cv: float | None = None
    margin_rate: float | None = None
    walk_away: float | None = None
    sizes: tuple[float, ...] | None = None
    vehicles: int | None = None
    roster: Any = None
    capacity: float | None = None
    picking: float | None = None
    loading: float | None = None
    service: float | None = None
    cost_per_km: float | None = None
    cost_per_busy_hour: float | None = None
    cost_per_paid_hour: float | None = None
    km_a_day: float | None = None
    busy_hours_a_day: float | None = None
    currency: str | None = None
    deadlines: tuple[float, ...] | None = None
    usual_prices: tuple[float, ...] | None = None
    slots: Any = None
    slot_prices: tuple[float, ...] | None = None
    free_above: float | None = None
    take_up: tuple[float, ...] | None = None
    price_sensitivity: float | None = None
    customers: str | type | None = None
    more_kinds: Any = None
    nests: Any = None
    penalty: float | None = None
    price_cap: float | None = None
    min_on_time: float | None = None

    @classmethod
    def of(cls, **given: Any) -> Self:
        return cls(**checked_group("calibrate", given, [each.name for each in fields(cls)]))

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_given(
            check=flag,
            orders_are=lambda name, value: one_of(name, value, ("sales", "requests")),
            held_out_days=lambda name, value: whole(name, value, 0, 9_999),
            roads=lambda name, value: str(value),
            vehicle=lambda name, value: one_of(name, value, VEHICLES),
            margin_cv=lambda name, value: number(name, value, 0, 10),
            margin_rate=lambda name, value: number(name, value, 0, 1, above=True),
            sizes=lambda name, value: numbers(name, _listed(value)),
            vehicles=lambda name, value: whole(name, value, 1, MAX_VEHICLES),
            **dict.fromkeys(
                ("capacity", "km_a_day", "busy_hours_a_day"),
                lambda name, value: number(name, value, above=True),
            ),
            currency=lambda name, value: str(value),
            deadlines=lambda name, value: numbers(name, _listed(value), 0, 2 * DAY, above=True),
            take_up=lambda name, value: numbers(name, _listed(value), 0, 1, above=True),
            price_sensitivity=lambda name, value: number(name, value, 1e-9, 1e6),
            **dict.fromkeys(("usual_prices", "slot_prices"), _prices),
            **dict.fromkeys(("walk_away", "min_on_time"), lambda name, value: number(name, value, 0, 1)),
            **dict.fromkeys(("picking", "loading", "service"), _minutes),
            **dict.fromkeys(("margin", "free_above", "penalty", "price_cap", *COSTS), number),
        )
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
                    "deadlines must be rising numbers of minutes, such as [60,120,240], or [] beside slots."
                )
        if self.vehicles and self.roster not in (None, "proposed"):
            raise InputError("roster and vehicles both give the fleet. Leave one out.")


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, Real) else value


def _prices(name: str, value: Any) -> tuple[float, ...]:
    return numbers(name, _listed(value), 0, 1e8)


def _minutes(name: str, value: Any) -> float:
    return number(name, value, 0, DAY)
