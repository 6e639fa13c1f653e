"""What a user can tell calibration, checked before any file is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Self

from sddtorch.checks import InputError, number, numbers, settle, whole
from sddtorch.data.reading.settings import ReadingSettings, checked_group
from sddtorch.scenario import DAY, MAX_VEHICLES
from sddtorch.scenario.file import SHIFT, clock_minutes


@dataclass(frozen=True)
class Settings(ReadingSettings):
    """The keys of `conf/calibrate.yaml`, which explains each. None leaves a setting to the data."""

    shift: Mapping[str, str] = field(default_factory=dict)
    held_out_days: int | None = None
    vehicles: int | None = None
    currency: str | None = None
    deadlines: tuple[float, ...] | None = None
    usual_prices: tuple[float, ...] | None = None
    take_up: tuple[float, ...] | None = None
    price_sensitivity: float | None = None
    penalty: float | None = None

    @classmethod
    def of(cls, **given: Any) -> Self:
        return cls(**checked_group("calibrate", given, [each.name for each in fields(cls)]))

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check(
            held_out_days=lambda name, value: whole(name, value, 0, 9_999),
            vehicles=lambda name, value: whole(name, value, 1, MAX_VEHICLES),
            currency=lambda name, value: str(value),
            deadlines=lambda name, value: numbers(name, _listed(value), 0, 2 * DAY, above=True),
            usual_prices=lambda name, value: numbers(name, _listed(value), 0, 1e8),
            take_up=lambda name, value: numbers(name, _listed(value), 0, 1, above=True),
            price_sensitivity=lambda name, value: number(name, value, 1e-9, 1e6),
            penalty=number,
        )
        settle(self, shift=checked_group("shift", self.shift, SHIFT))
        for name, value in self.shift.items():
            clock_minutes(f"shift.{name}", value)
        if self.take_up and sum(self.take_up) >= 1:
            raise InputError(
                "take_up is the share of customers who take same-day delivery: it must total under 1."
            )
        if self.deadlines is not None and (
            not self.deadlines or list(self.deadlines) != sorted(set(self.deadlines))
        ):
            raise InputError("deadlines must be rising numbers of minutes, such as [60,120,240].")


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, Real) else value
