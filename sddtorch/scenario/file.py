"""`scenario.yaml`: a calibrated operation that can be edited and moved.

The file speaks in clock times and gives demand hour by hour, so editing the shift also changes the expected
orders and the held-out orders that are replayed. Later versions only add keys, so one reader serves all.
"""

import json
import re
import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from sddtorch.checks import (
    InputError,
    field_comments,
    field_types,
    from_fields,
    number,
    numbers,
    one_of,
    whole,
)
from sddtorch.files import PathLike, write_text
from sddtorch.scenario import DAY, Area, Scenario, Shift, Table, Travel
from sddtorch.scenario.clock import (
    SHIFT,
    clock,
    read_roster,
    read_slots,
    shift_minutes,
    spell_roster,
    spell_window,
)
from sddtorch.scenario.side_files import read_bytes, read_roads, read_table, write_roads, write_table

__all__ = ["load_scenario"]

VERSION = 3
MAX_YAML_BYTES = 500_000
MAX_HELD_OUT_DAYS = 10_000
REQUIRED = ("version", "shift", "hourly_orders", "places", "max_distance")
CONVERTED = ("held_out", "travel", "slots", "roster", "proposed_roster", "roads")
_IN_REQUIRED = ("area", "orders", "arrivals", "shift_start", "last_order", "shift_end")
AS_IN_SCENARIO = tuple(name for name in field_types(Scenario) if name not in (*CONVERTED, *_IN_REQUIRED))
_NUMBERS_A_LINE = 12


def load_scenario(path: PathLike) -> Scenario:
    """Read a `scenario.yaml`, or the folder that holds one."""
    file = Path(path).expanduser()
    file = file / "scenario.yaml" if file.is_dir() else file
    try:
        return _build(_read_yaml(file), file.parent)
    except InputError as error:
        cause = re.sub(r"\benv\.(area\.)?", "", str(error)).replace("arrivals is", "hourly_orders is")
        raise InputError(f"scenario={file}: {cause}") from None


def write_scenario(scenario: Scenario, folder: Path, proposed_roster: Sequence[Shift] = ()) -> Path:
    """Write a scenario that has an empirical area, and return the path of its `scenario.yaml`."""
    template = Path(__file__).with_name("template.yaml").read_text(encoding="utf-8")
    start = scenario.shift_start
    hourly = np.array(scenario.arrivals or np.ones(24)) * 60 * scenario.orders
    offsets = (0, scenario.last_order, scenario.shift_end)
    values = {
        **vars(scenario.travel),
        **{name: getattr(scenario, name) for name in AS_IN_SCENARIO},
        **{name: clock(start + offset) for name, offset in zip(SHIFT, offsets, strict=True)},
        **_write_side_files(scenario, folder),
        "version": VERSION,
        "hourly_orders": tuple(hourly / scenario.arrival_profile()[1][-1]),
        "max_distance": scenario.area.max_distance,
        "vehicles": None if scenario.roster else scenario.vehicles,
        "slots": tuple(spell_window(*slot, start) for slot in scenario.slots),
        "roster": tuple(spell_roster(scenario.roster or (), start)) or None,
    }
    blocks = {
        "proposed_roster": "".join(f"\n  - {_spell(each)}" for each in spell_roster(proposed_roster, start))
        or "null",
        "evidence": _block(scenario.evidence and asdict(scenario.evidence)),
        "customers": _block(asdict(scenario.customers)),
        "more": _more(scenario, AS_IN_SCENARIO, template),
        "more_travel": textwrap.indent(_more(scenario.travel, field_types(Travel), template), "  "),
    }
    comments = field_comments(Area) | field_comments(Scenario) | field_comments(Travel)
    spelled = {name: _spell(value) for name, value in values.items() if name not in blocks} | blocks
    text = template.format(**spelled, help=comments)
    path = folder / "scenario.yaml"
    write_text(path, text.replace(": \n", ":\n"))
    return path


def _more(part: Any, names: Collection[str], template: str) -> str:
    """Lines for the settings that the template leaves out, where they differ from their defaults."""
    comments = field_comments(type(part))
    return "".join(
        f"\n{name}: # {comments[name]}\n  {_spell(getattr(part, name))}"
        for name in names
        if f"{{{name}}}" not in template and getattr(part, name) != getattr(type(part), name)
    )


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


def _read_yaml(file: Path) -> dict[str, Any]:
    content = read_bytes(file, MAX_YAML_BYTES)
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
    _section("the file", document, REQUIRED, (*AS_IN_SCENARIO, *CONVERTED))
    shift = shift_minutes(**_section("shift", document["shift"], SHIFT, ()))
    hourly = numbers("hourly_orders", document["hourly_orders"])
    if len(hourly) != 24:
        raise InputError(f"hourly_orders needs one number for each of the 24 hours, not {len(hourly)}.")
    given = {key: value for key, value in document.items() if value is not None}
    values: dict[str, Any] = {name: given[name] for name in AS_IN_SCENARIO if name in given}
    values |= shift | _roster(given, shift)
    if "held_out" in given:
        values["held_out"] = _held_out(folder, given["held_out"], shift["shift_start"])
    if "slots" in given:
        values["slots"] = read_slots(given["slots"], shift)
    if "roads" in given:
        values["roads"] = read_roads(folder, given["roads"])
    places = Table(read_table(folder, "places", document["places"]))
    return Scenario(
        area=Area("empirical", max_distance=document["max_distance"], places=places),
        travel=from_fields(Travel, "travel", document.get("travel", {})),
        orders=number("The shift's sum of hourly_orders", orders_in_shift(hourly, shift)),
        arrivals=hourly,
        **values,
    )


def _roster(given: dict[str, Any], shift: dict[str, float]) -> dict[str, Any]:
    """One word adopts the proposal, whatever `vehicles` says. A list of one's own must agree with it."""
    if "roster" not in given:
        return {}
    if given["roster"] != "proposed":
        return {"roster": read_roster(given["roster"], shift)}
    if not given.get("proposed_roster"):
        raise InputError("roster is proposed, but proposed_roster lists no shifts. List them in roster.")
    return {"roster": read_roster(given["proposed_roster"], shift), "vehicles": 1}


def _held_out(folder: Path, name: Any, shift_start: float) -> Table:
    rows = read_table(folder, "held_out", name)
    if (rows[:, 0] % 1).any() or not 0 <= rows[:, 0].min() <= rows[:, 0].max() < MAX_HELD_OUT_DAYS:
        raise InputError(f"the days in {name} must be whole numbers from 0 to {MAX_HELD_OUT_DAYS - 1:,}.")
    rows[:, 1] = (rows[:, 1] - shift_start) % DAY
    return Table(rows)


def _write_side_files(scenario: Scenario, folder: Path) -> dict[str, str | None]:
    assert scenario.area.places is not None
    held_out = None
    if scenario.held_out is not None:
        rows = scenario.held_out.rows.copy()
        rows[:, 1] = (rows[:, 1] + scenario.shift_start) % DAY
        held_out = write_table(folder, "held_out", rows)
    return {
        "places": write_table(folder, "places", scenario.area.places.rows),
        "held_out": held_out,
        "roads": None if scenario.roads is None else write_roads(folder, scenario.roads),
    }


class _Dumper(yaml.SafeDumper):
    """Writes sentences one to a line, and text that `_Loader` could take for a number in quotes."""

    def represent_sequence(
        self, tag: str, sequence: Any, flow_style: bool | None = None
    ) -> yaml.SequenceNode:
        sentences = any(isinstance(item, str) and " " in item for item in sequence)
        return super().represent_sequence(tag, sequence, False if sentences else flow_style)

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, '"' if data[:1].isdigit() else None)

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_str)


def _block(value: Any) -> str:
    """Indented lines, to follow a key."""
    if not value:
        return "null"
    text = yaml.dump(
        value, Dumper=_Dumper, default_flow_style=None, sort_keys=False, allow_unicode=True, width=100
    )
    return "\n" + textwrap.indent(text.rstrip(), "  ")


def _spell(value: Any) -> str:
    """A value on one line, but for a long list."""
    if isinstance(value, tuple):
        items = [_spell(item) for item in value]
        width = _NUMBERS_A_LINE // (3 if value and isinstance(value[0], tuple) else 1)
        lines = [items[at : at + width] for at in range(0, len(items), width)]
        return "[" + ",\n     ".join(map(", ".join, lines)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_spell(each)}" for key, each in value.items()) + "}"
    if isinstance(value, float):
        return np.format_float_positional(value, precision=9, fractional=False, trim="-")
    if isinstance(value, str):
        return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=1e9).strip()
    return json.dumps(value)
