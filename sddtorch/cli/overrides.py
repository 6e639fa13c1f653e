"""From what a user types to what Hydra's grammar takes, and the check of the settings' names."""

import difflib
import os.path
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from sddtorch.checks import InputError
from sddtorch.cli.yaml_text import no_interpolation
from sddtorch.files import shell_line

_PATHS = ("out", "checkpoint", "scenario")
# A path of Windows, alone or in a list. Hydra's grammar would take its backslashes for escapes.
_WINDOWS_PATH = re.compile(r"(^|[\[,])\s*(\\\\|[A-Za-z]:\\|\.\.?\\)")


def key_of(setting: str) -> str:
    return setting.partition("=")[0].lstrip("+~")


def is_hydras(setting: str) -> bool:
    return key_of(setting).startswith(("hydra.", "hydra/"))


def parse(setting: str, multirun: bool = False) -> Override:
    """Read NAME=VALUE. A path, or text that Hydra's grammar cannot read, is taken literally."""
    key, equals, value = setting.lstrip("+").partition("=")
    if setting.startswith("~"):
        raise InputError(f"{setting}: a setting cannot be removed. Give it another value.")
    if not equals or not re.fullmatch(r"[A-Za-z_][\w-]*(\.[\w-]+)*", key, re.ASCII):
        raise InputError(
            f"{setting!r} is not a setting. Write NAME=VALUE with no spaces, or put it all in quotes."
        )
    if key == "env.roster" and re.match(r"\[\w+:", value):
        raise InputError(
            "The shell took the braces out of env.roster. Put the setting in quotes: "
            + shell_line("env.roster=[{count:2,start:0,end:300}]")
        )
    parsed = _try(key, value)
    if _is_text(key, value, parsed, multirun):
        parsed = _try(key, _quoted(value))
    elif _names_paths(key, value) and _are_paths(value):
        items = ",".join(_quoted(item.strip()) for item in value.strip("[]").split(","))
        parsed = _try(key, f"[{items}]" if value.startswith("[") else items)
    if parsed is None:
        raise InputError(
            f"Cannot read {setting}. Close every bracket and quote; write a list as [a,b], "
            f"and text with unusual characters as \"{key}='TEXT'\"."
        )
    if parsed.is_sweep_override() and not multirun:
        raise InputError(
            f"{setting} gives several values. Write a list as {key}=[{value}], or add -m to run each. "
            f"Write decimals with a point, and text with a comma as \"{key}='TEXT'\"."
        )
    return parsed


def typed_values(parsed: Iterable[Override]) -> dict[str, Any]:
    """The settings by their dotted names."""
    return {key: value for each in parsed for key, value in leaves(each.value(), each.key_or_group)}


def _is_text(key: str, value: str, parsed: Override | None, multirun: bool) -> bool:
    exists = os.path.exists(value)  # noqa: PTH110  (Path.exists raises for a name that is too long)
    if exists and (parsed is None or parsed.is_sweep_override()):
        return True
    if value.startswith(("[", "'", '"')) or value == "null":
        return False
    if _names_paths(key, value):
        return "," not in value or (key == "out" and not multirun)
    return parsed is None and not value.startswith("{")


def _names_paths(key: str, value: str) -> bool:
    return key in _PATHS or (not value.startswith("{") and _WINDOWS_PATH.search(value) is not None)


def _are_paths(value: str) -> bool:
    """Whether this is paths between commas, with or without brackets around, and no other grammar."""
    return re.fullmatch(r"\[[^\[\]'\"]+\]|[^\[\]'\"]+,[^\[\]'\"]+", value) is not None


def _try(key: str, value: str) -> Override | None:
    try:
        return OverridesParser.create().parse_overrides([f"{key}={value}"])[0]
    except (HydraException, RecursionError, ValueError):
        return None


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def folder_setting(key: str, folder: Path) -> str:
    return f"{key}={_quoted(no_interpolation(str(folder)))}"


def leaves(tree: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted names of the settings in nested dicts, with their values."""
    if isinstance(tree, Mapping) and (tree or not key):
        for name, value in tree.items():
            yield from leaves(value, f"{key}.{name}" if key else str(name))
    else:
        yield key, tree


def check_names(config: Mapping[str, Any], defaults: Mapping[str, Any], command: str) -> None:
    """Refuse a setting that the command does not have, but for the arguments of a user's own class."""
    known = dict(leaves(defaults))
    found = dict(leaves(config))
    open_ended = [f"{key}." for key, value in known.items() if value == {}]
    open_ended += [f"{key}." for key in ("policy", "vfa") if key in defaults and f"{key}._target_" in found]
    open_ended += ["env.customers."] if found.get("env.customers.model") else []
    for key in found:
        if key in known or key.startswith(tuple(open_ended)):
            continue
        if inside := [name for name in known if name.startswith(f"{key}.")]:
            raise InputError(f"{key} is a section, not a setting. Set one of {', '.join(inside)}.")
        raise InputError(f"{command} has no setting {key}.{_hint(key, known)} See sddtorch {command} --help.")


def _hint(key: str, known: Collection[str]) -> str:
    """Name the setting that is spelt most like `key`, in any section."""
    names = [*known, *(f"{name}._target_" for name in ("policy", "vfa") if "vfa" in known)]
    names += [name.partition(".")[0] for name in known]

    def similarity(name: str) -> tuple[float, float]:
        return _ratio(key.rpartition(".")[2], name.rpartition(".")[2]), _ratio(key, name)

    best = max(names, key=similarity)
    return f" Did you mean {best}?" if similarity(best)[0] >= 0.7 else ""


def _ratio(typed: str, name: str) -> float:
    return difflib.SequenceMatcher(None, typed.lower(), name).ratio()
