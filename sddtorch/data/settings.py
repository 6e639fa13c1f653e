"""What a user can tell calibration, checked before any file is read."""

import zoneinfo
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Self

from sddtorch.checks import InputError, flag, number, numbers, one_of, settle, whole
from sddtorch.data.columns import ROLES
from sddtorch.data.dates import ORDERS
from sddtorch.data.values import KILOMETRES, MINUTES
from sddtorch.data.words import MEANING
from sddtorch.scenario import DAY, MAX_KM, MAX_VEHICLES
from sddtorch.scenario.file import SHIFT, clock_minutes

_ANY_FILE = ("sheet", "encoding", "decimal", "filter")
_TIMED = ("date_order", "time_unit", "origin", "utc", "coordinate_unit")
FILE_KEYS = {
    "orders": (*ROLES["orders"], *_ANY_FILE, *_TIMED, "days"),
    "trips": (*ROLES["trips"], *_ANY_FILE, *_TIMED, "distance_unit", "duration_unit"),
    "choices": (*ROLES["choices"], *_ANY_FILE, "options", "outside"),
}
_VALUES: dict[str, Collection[str]] = {
    "decimal": ("point", "comma"),
    "date_order": ORDERS,
    "time_unit": (*MINUTES, "hhmm"),
    "duration_unit": MINUTES,
    "distance_unit": KILOMETRES,
    "coordinate_unit": (*KILOMETRES, "degrees"),
}


@dataclass(frozen=True)
class Settings:
    """The keys of `conf/calibrate.yaml`, which explains each. None leaves a setting to the data."""

    depot: tuple[float, ...] | None = None
    radius: float | None = None
    timezone: str | None = None
    shift: Mapping[str, str] = field(default_factory=dict)
    held_out_days: int | None = None
    vehicles: int | None = None
    currency: str | None = None
    deadlines: tuple[float, ...] | None = None
    usual_prices: tuple[float, ...] | None = None
    take_up: tuple[float, ...] | None = None
    price_sensitivity: float | None = None
    penalty: float | None = None
    orders_file: Mapping[str, Any] = field(default_factory=dict)
    trips_file: Mapping[str, Any] = field(default_factory=dict)
    choices_file: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, **given: Any) -> Self:
        return cls(**_group("calibrate", given, [each.name for each in fields(cls)]))

    def __post_init__(self) -> None:
        checks = {
            "depot": lambda name, value: numbers(name, value, -1e9, 1e9),
            "radius": lambda name, value: number(name, value, 0, MAX_KM, above=True),
            "timezone": _timezone,
            "held_out_days": lambda name, value: whole(name, value, 0, 9_999),
            "vehicles": lambda name, value: whole(name, value, 1, MAX_VEHICLES),
            "currency": lambda name, value: str(value),
            "deadlines": lambda name, value: numbers(name, _listed(value), 0, 2 * DAY, above=True),
            "usual_prices": lambda name, value: numbers(name, _listed(value), 0, 1e8),
            "take_up": lambda name, value: numbers(name, _listed(value), 0, 1, above=True),
            "price_sensitivity": lambda name, value: number(name, value, 1e-9, 1e6),
            "penalty": number,
        }
        for name, check in checks.items():
            if getattr(self, name) is not None:
                settle(self, **{name: check(name, getattr(self, name))})
        settle(self, shift=_group("shift", self.shift, SHIFT))
        for name, value in self.shift.items():
            clock_minutes(f"shift.{name}", value)
        for kind in FILE_KEYS:
            settle(self, **{f"{kind}_file": _file_options(kind, getattr(self, f"{kind}_file"))})
        if self.depot is not None and len(self.depot) != 2:
            raise InputError(
                f"depot must be [latitude,longitude], or [x,y] for a planar log, not {list(self.depot)}."
            )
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


def _group(name: str, values: Any, keys: Collection[str]) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise InputError(f"{name} is a group of settings, as in {name}.{next(iter(keys))}=…, not {values!r}.")
    for key in values:
        one_of(f"A setting of {name}", key, keys)
    return {key: value for key, value in values.items() if value is not None}


def _file_options(kind: str, given: Any) -> dict[str, Any]:
    options = _group(f"{kind}_file", given, FILE_KEYS[kind])
    for key, value in options.items():
        name = f"{kind}_file.{key}"
        if key in _VALUES:
            options[key] = one_of(name, MEANING.get(str(value).lower(), value), _VALUES[key])
        elif key == "utc":
            flag(name, value)
        elif key == "days":
            whole(name, value, 1, 100_000)
        elif key == "origin":
            clock_minutes(name, value)
        elif key == "encoding":
            options[key] = str(value)
        elif key == "options" and not isinstance(value, list | tuple):
            raise InputError(f"{name} must be a list such as [express,standard], not {value!r}.")
    return options


def _timezone(name: str, value: Any) -> str:
    try:
        return zoneinfo.ZoneInfo(str(value)).key
    except (KeyError, ValueError, OSError):
        raise InputError(f"{name} must be a name such as Europe/Helsinki or UTC, not {value!r}.") from None
