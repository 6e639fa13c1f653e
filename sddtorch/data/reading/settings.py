"""What a user can say about how their files are read, checked before any is opened."""

import zoneinfo
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from sddtorch.checks import InputError, flag, number, numbers, one_of, settle, whole
from sddtorch.data.reading.dates import ORDERS
from sddtorch.data.reading.roles import ROLES
from sddtorch.data.reading.values import KILOMETRES, MINUTES
from sddtorch.data.reading.words import MEANING
from sddtorch.scenario import MAX_KM
from sddtorch.scenario.clock import clock_minutes

Check = Callable[[str, Any], Any]

_ANY_FILE = ("sheet", "encoding", "decimal", "filter")
_TIMED = ("date_order", "time_unit", "origin", "utc", "coordinate_unit")
FILE_KEYS = {
    "orders": (*ROLES["orders"], *_ANY_FILE, *_TIMED, "duration_unit", "days"),
    "trips": (*ROLES["trips"], *_ANY_FILE, *_TIMED, "distance_unit", "duration_unit"),
    "choices": (*ROLES["choices"], *_ANY_FILE, "options", "outside", "missing"),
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
class ReadingSettings:
    """The keys of `conf/calibrate.yaml` that decide which rows are read, and how."""

    depot: tuple[float, ...] | None = None
    radius: float | None = None
    timezone: str | None = None
    orders_file: Mapping[str, Any] = field(default_factory=dict)
    trips_file: Mapping[str, Any] = field(default_factory=dict)
    choices_file: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.check_given(
            depot=lambda name, value: numbers(name, value, -1e9, 1e9),
            radius=lambda name, value: number(name, value, 0, MAX_KM, above=True),
            timezone=_timezone,
        )
        for kind in FILE_KEYS:
            settle(self, **{f"{kind}_file": _file_options(kind, getattr(self, f"{kind}_file"))})
        if self.depot is not None and len(self.depot) != 2:
            raise InputError(
                f"depot must be [latitude,longitude], or [x,y] for a planar log, not {list(self.depot)}."
            )

    def check_given(self, **checks: Check) -> None:
        """Replace each of these settings, if it is given, by its checked value."""
        for name, check in checks.items():
            if getattr(self, name) is not None:
                settle(self, **{name: check(name, getattr(self, name))})


def checked_group(name: str, values: Any, keys: Collection[str]) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise InputError(f"{name} is a group of settings, as in {name}.{next(iter(keys))}=…, not {values!r}.")
    for key in values:
        one_of(f"A setting of {name}", key, keys)
    return {key: value for key, value in values.items() if value is not None}


def _file_options(kind: str, given: Any) -> dict[str, Any]:
    options = checked_group(f"{kind}_file", given, FILE_KEYS[kind])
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
