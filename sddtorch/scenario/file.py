"""`scenario.yaml` and its two side files: a calibrated operation that can be edited and moved.

The file speaks in clock times and gives demand hour by hour, so editing the shift also changes the expected
orders and the held-out orders that are replayed.
"""

import io
import json
import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from sddtorch.checks import InputError, number, numbers, one_of, whole
from sddtorch.files import PathLike, write_text
from sddtorch.scenario import DAY, Area, Scenario, Table, Travel

__all__ = ["load_scenario"]

VERSION = 1
MAX_YAML_BYTES = 100_000
MAX_SIDE_BYTES = 100_000_000
SIDE_COLUMNS = {"places": "x_km,y_km", "held_out": "day,minute_after_midnight,x_km,y_km"}
SHIFT = ("start", "last_order", "end")
REQUIRED = ("version", "shift", "hourly_orders", "places", "max_distance")
AS_IN_SCENARIO = (
    *("depot", "daily_cv", "vehicles", "loading", "service", "currency", "deadlines", "usual_prices"),
    *("utilities", "price_sensitivity", "penalty"),
)
TEMPLATE = """\
# A delivery operation, in minutes and kilometres. Edit it freely, and keep it beside its .csv files.
version: {version}

shift: # local clock times; it may run past midnight
  start: {start}
  last_order: {last_order}
  end: {end} # every vehicle is expected back by then

# Demand
hourly_orders: # expected in each clock hour from 00 to 23; those within the shift count
  {hourly_orders}
daily_cv: {daily_cv} # spread of daily totals beyond Poisson's, as a share of their mean
depot: {depot} # latitude and longitude of (0, 0) in the .csv files, if they are on a map
places: {places} # where the customers of simulated days are
held_out: {held_out} # real orders for evaluation to replay; null to evaluate on simulated days
max_distance: {max_distance} # a distance surcharge is charged in full from here

# Fleet
vehicles: {vehicles}
loading: {loading} # at each departure from the depot
service: {service} # at each customer

# Menu. A customer who takes no option has next-day delivery, at utility 0.
currency: {currency}
deadlines: {deadlines}
usual_prices: {usual_prices} # charged today
utilities: {utilities} # at price 0
price_sensitivity: {price_sensitivity} # utility lost for each unit of price
penalty: {penalty} # what a late delivery costs, beyond its lost price

travel:
  pace: {pace} # mean minutes a kilometre of road
  pace_sd: {pace_sd}
  min_pace: {min_pace}
  max_pace: {max_pace}
  detour: {detour} # kilometres of road for each kilometre of straight line
  rush: # a factor on the pace in each clock hour from 00 to 23; [] for none
    {rush}
"""


def load_scenario(path: PathLike) -> Scenario:
    """Read a `scenario.yaml`, or the folder that holds one."""
    file = Path(path).expanduser()
    file = file / "scenario.yaml" if file.is_dir() else file
    try:
        return _build(_read_yaml(file), file.parent)
    except InputError as error:
        cause = re.sub(r"\benv\.(area\.)?", "", str(error)).replace("arrivals is", "hourly_orders is")
        raise InputError(f"scenario={file}: {cause}") from None


def write_scenario(scenario: Scenario, folder: Path) -> Path:
    """Write a scenario that has an empirical area, and return the path of its `scenario.yaml`."""
    assert scenario.area.places is not None
    _write_side(folder, "places", scenario.area.places.rows, "%.4f")
    if scenario.held_out is not None:
        rows = scenario.held_out.rows.copy()
        rows[:, 1] = (rows[:, 1] + scenario.shift_start) % DAY
        _write_side(folder, "held_out", rows, "%d,%.4f,%.4f,%.4f")
    hourly = np.array(scenario.arrivals or np.ones(24)) * 60 * scenario.orders
    offsets = (0, scenario.last_order, scenario.shift_end)
    values = {
        **vars(scenario.travel),
        **{name: getattr(scenario, name) for name in AS_IN_SCENARIO},
        **{name: clock(scenario.shift_start + offset) for name, offset in zip(SHIFT, offsets, strict=True)},
        "version": VERSION,
        "hourly_orders": tuple(hourly / scenario.arrival_profile()[1][-1]),
        "places": "places.csv",
        "held_out": None if scenario.held_out is None else "held_out.csv",
        "max_distance": scenario.area.max_distance,
    }
    path = folder / "scenario.yaml"
    write_text(path, TEMPLATE.format(**{name: _spell(value) for name, value in values.items()}))
    return path


def clock(minutes: float) -> str:
    """Minutes after midnight as "08:30"."""
    return "{:02d}:{:02d}".format(*divmod(round(minutes) % DAY, 60))


def shift_minutes(start: Any, last_order: Any, end: Any) -> dict[str, float]:
    """`Scenario`'s three fields for a shift given in clock times."""
    first, last, back = map(clock_minutes, (f"shift.{name}" for name in SHIFT), (start, last_order, end))
    taking, finishing = (last - first) % DAY or DAY, (back - last) % DAY
    if finishing > DAY / 2:
        raise InputError(f"shift.end ({end}) is before shift.last_order ({last_order}). End the shift later.")
    return {"shift_start": first % DAY, "last_order": taking, "shift_end": taking + finishing}


def clock_minutes(name: str, value: Any) -> float:
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(:00)?", value.strip()) if isinstance(value, str) else None
    if not match or (minutes := 60.0 * int(match[1]) + int(match[2])) > DAY:
        raise InputError(f"{name} must be a clock time such as 08:00, not {value!r}.")
    return minutes


def orders_in_shift(hourly_orders: tuple[float, ...], shift: Mapping[str, Any]) -> float:
    """The expected orders between the start of the shift and its last order."""
    return float(Scenario(arrivals=hourly_orders, **shift).arrival_profile()[1][-1]) / 60


class _Loader(yaml.SafeLoader):
    """Reads 18:00 as text, 010 as ten and 1e-3 as a number, unlike YAML 1.1, and refuses a repeated key."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for key in keys:
            if keys.count(key) > 1:
                raise InputError(f"{key} is given twice. Remove one.")
        return super().construct_mapping(node, deep)

    def construct_integer(self, node: yaml.ScalarNode) -> int | str:
        return int(node.value) if re.fullmatch(r"[-+]?\d{1,30}(_\d{3}){0,9}", node.value) else node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_integer)
_Loader.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"[\d.]+[eE][-+]?\d+$"), "0123456789")


def _read_bytes(file: Path, limit: int) -> bytes:
    try:
        with file.open("rb") as stream:
            content = stream.read(limit + 1)
    except OSError as error:
        raise InputError(
            f"cannot read {file}: {error.strerror}. Keep together the files that sddtorch calibrate wrote."
        ) from None
    if len(content) > limit:
        raise InputError(f"{file.name} is over {limit:,} bytes. Give a file that sddtorch calibrate wrote.")
    return content


def _read_yaml(file: Path) -> dict[str, Any]:
    content = _read_bytes(file, MAX_YAML_BYTES)
    try:
        document = yaml.load(content, _Loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        cause = " ".join(str(error).replace('in "<byte string>", ', "at ").split())
        raise InputError(f"not valid YAML in UTF-8: {cause}") from None
    if not isinstance(document, dict) or "version" not in document:
        raise InputError("it has no version, so it is not a scenario. sddtorch calibrate writes one.")
    if whole("version", document["version"], 1) > VERSION:
        raise InputError(f"version {document['version']} is newer than {VERSION}. Upgrade sddtorch.")
    return document


def _section(name: str, value: Any, required: Collection[str], optional: Collection[str]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must hold indented lines of key: value, not {value!r}.")
    for key in value:
        one_of(f"A key of {name}", key, (*required, *optional))
    if missing := [key for key in required if key not in value]:
        raise InputError(f"{name} lacks {', '.join(missing)}. Put it back, or calibrate again.")
    return value


def _build(document: dict[str, Any], folder: Path) -> Scenario:
    _section("the file", document, REQUIRED, (*AS_IN_SCENARIO, "held_out", "travel"))
    shift: dict[str, Any] = shift_minutes(**_section("shift", document["shift"], SHIFT, ()))
    travel = _section("travel", document.get("travel", {}), (), [field.name for field in fields(Travel)])
    hourly = numbers("hourly_orders", document["hourly_orders"])
    if len(hourly) != 24:
        raise InputError(f"hourly_orders needs one number for each of the 24 hours, not {len(hourly)}.")
    held_out = None
    if document.get("held_out") is not None:
        rows = _read_side(folder, "held_out", document["held_out"])
        if (rows[:, 0] % 1).any() or not 0 <= rows[:, 0].min() <= rows[:, 0].max() < 10_000:
            raise InputError(f"the days in {document['held_out']} must be whole numbers from 0 to 9,999.")
        rows[:, 1] = (rows[:, 1] - shift["shift_start"]) % DAY
        held_out = Table(rows)
    places = Table(_read_side(folder, "places", document["places"]))
    return Scenario(
        area=Area("empirical", max_distance=document["max_distance"], places=places),
        travel=Travel(**travel),
        orders=number("The shift's sum of hourly_orders", orders_in_shift(hourly, shift)),
        arrivals=hourly,
        held_out=held_out,
        **shift,
        **{name: document[name] for name in AS_IN_SCENARIO if document.get(name) is not None},
    )


def _read_side(folder: Path, key: str, name: Any) -> np.ndarray:
    if not isinstance(name, str):
        raise InputError(f"{key} must name a file such as {key}.csv, not {name!r}.")
    content, columns = _read_bytes(folder / name, MAX_SIDE_BYTES), SIDE_COLUMNS[key]
    try:
        header, *lines = content.decode("utf-8-sig").splitlines()
        with warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt(lines, delimiter=",", ndmin=2)
        valid = header.strip() == columns and rows.shape[1] == columns.count(",") + 1
    except ValueError:
        valid = False
    if not valid or not np.isfinite(rows).all():
        raise InputError(f"{name} must have the header {columns}, and then rows of such numbers.")
    return rows


def _write_side(folder: Path, key: str, rows: np.ndarray, spelling: str) -> None:
    text = io.StringIO()
    np.savetxt(text, rows, spelling, delimiter=",", header=SIDE_COLUMNS[key], comments="")
    write_text(folder / f"{key}.csv", text.getvalue())


def _spell(value: Any) -> str:
    if isinstance(value, tuple):
        items = [_spell(item) for item in value]
        return "[" + ",\n     ".join(", ".join(items[at : at + 12]) for at in range(0, len(items), 12)) + "]"
    if isinstance(value, float):
        return np.format_float_positional(value, precision=9, fractional=False, trim="-")
    if isinstance(value, str):
        return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=1e9).strip()
    return json.dumps(value)
