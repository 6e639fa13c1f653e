"""What a user can say about how their files are read, checked before any is opened."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from annotated_types import Interval

from sddtorch.checks import InputError, check_fields, flag, numbers, one_of, settle, whole
from sddtorch.data.reading.dates import ORDERS
from sddtorch.data.reading.roles import ROLES
from sddtorch.data.reading.values import KILOMETRES, MINUTES
from sddtorch.data.reading.words import MEANING
from sddtorch.scenario import MAX_KM
from sddtorch.scenario.clock import clock_minutes
from sddtorch.scenario.tables import check_timezone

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
    radius: Annotated[float, Interval(gt=0, le=MAX_KM)] | None = None
    timezone: str | None = None
    orders_are: str = "sales"
    origins: str | None = None
    postcodes: Any = None  # a path or a data frame
    roads: str | None = None
    orders_file: Mapping[str, Any] = field(default_factory=dict)
    trips_file: Mapping[str, Any] = field(default_factory=dict)
    choices_file: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_fields(self)
        check_timezone("timezone", self.timezone or "")
        one_of("orders_are", self.orders_are, ("sales", "requests"))
        one_of("origins", self.origins or "log", ("log", "depot"))
        depot = None if self.depot is None else numbers("depot", self.depot, -1e9, 1e9)
        settle(self, depot=depot, roads=self.roads and str(self.roads))
        for kind in FILE_KEYS:
            settle(self, **{f"{kind}_file": _file_options(kind, getattr(self, f"{kind}_file"))})
        if depot is not None and len(depot) != 2:
            raise InputError(f"depot must be [latitude,longitude], or [x,y] in a plane, not {list(depot)}.")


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
        elif key == "filter":
            options[key] = list(value) if isinstance(value, list | tuple) else [value] * (value != "")
            if not all(isinstance(each, str) and ":" in each for each in options[key]):
                raise InputError(f"{name} must be COLUMN:VALUE, such as city:Oslo.")
        elif key == "encoding":
            options[key] = str(value)
        elif key == "options" and not isinstance(value, list | tuple):
            raise InputError(f"{name} must be a list such as [express,standard], not {value!r}.")
    return options
