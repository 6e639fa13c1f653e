"""What a user can say about how their files are read, checked before any is opened."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from annotated_types import Interval

from sddtorch.checks import InputError, check_fields, flag, one_of, settle, whole
from sddtorch.data.reading.dates import ORDERS
from sddtorch.data.reading.roles import ROLES
from sddtorch.data.reading.values import KILOMETRES, MINUTES
from sddtorch.data.reading.words import MEANING
from sddtorch.scenario import MAX_KM
from sddtorch.scenario.clock import clock_minutes
from sddtorch.scenario.tables import check_timezone

_Coordinate = Annotated[float, Interval(ge=-1e9, le=1e9)]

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
    """The settings of `calibrate` that decide which rows are read, and how."""

    depot: tuple[_Coordinate, _Coordinate] | None = None
    """`[latitude,longitude]`, or `[x,y]` in the file's unit."""
    radius: Annotated[float, Interval(gt=0, le=MAX_KM)] | None = None
    """Keep only the orders within this many km of the depot."""
    timezone: str | None = None
    """Such as Europe/Helsinki; times in UTC or with offsets are converted to it."""
    orders_are: Literal["sales", "requests"] = "sales"
    """The log lists those who bought; or `requests`, if it lists everyone who asked."""
    origins: Literal["log", "depot"] | None = None
    """Load orders where the `log` says, or at the `depot`; None for `log` if it has several and no depot."""
    postcodes: Any = None
    """For orders with no coordinates: GeoNames' postal file, or a table of postcode, latitude, longitude."""
    roads: str | None = None
    """An .osm.pbf map, the URL of your OSRM, a table of travel times, or a VRPLIB or Solomon instance."""
    orders_file: Mapping[str, Any] = field(default_factory=dict)
    trips_file: Mapping[str, Any] = field(default_factory=dict)
    choices_file: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_fields(self)
        check_timezone("timezone", self.timezone or "")
        for kind in FILE_KEYS:
            settle(self, **{f"{kind}_file": _file_options(kind, getattr(self, f"{kind}_file"))})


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
