"""From a composed config to the library's own settings. Nothing here imports torch."""

import pkgutil
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from sddtorch.checks import InputError
from sddtorch.cli.console import command_line, path_setting
from sddtorch.scenario import DAY, Scenario, Table
from sddtorch.scenario.file import load_scenario
from sddtorch.settings import PolicySettings, PriceRules, Training

_TOP_LEVEL = ("belief", "vfa", "pricing")
_ELSEWHERE = (*_TOP_LEVEL, "rules", "arguments", "vfa_arguments")
UNDER_POLICY = tuple(field.name for field in fields(PolicySettings) if field.name not in _ELSEWHERE)
# Whether a value of these is valid depends on the rest of the scenario.
_LINKED = ("shift_start", "shift_end", "last_order", "arrivals", "deadlines", "utilities", "usual_prices")
_LINKED_TRAVEL = ("pace", "min_pace", "max_pace")


class Config(dict[str, Any]):
    """A command's settings as plain values.

    Attributes:
        given: The dotted names of the settings that the user set, even if to their defaults.
        arguments: What was typed after `sddtorch`.
    """

    def __init__(self, values: Mapping[str, Any], given: Collection[str], arguments: Sequence[str]) -> None:
        super().__init__(values)
        self.given, self.arguments = frozenset(given), tuple(arguments)


def is_given(config: dict[str, Any], key: str) -> bool:
    """Whether the user set `key` or something under it. In a plain dict, every setting counts as set."""
    if not isinstance(config, Config):
        return True
    return any(name == key or name.startswith(f"{key}.") for name in config.given)


def path_from(config: dict[str, Any], key: str) -> Path | None:
    return None if config.get(key) is None else as_path(key, config[key])


def as_path(key: str, value: Any) -> Path:
    if not isinstance(value, str) or not value:
        raise InputError(f"{key} must be one path, not {value!r}.")
    with suppress(RuntimeError):  # ~name of no user is a name like any other
        return Path(value).expanduser()
    return Path(value).absolute()


def resume_command(arguments: Sequence[str], out: Path | None) -> str:
    """The same command, without what would start the run afresh, and with `out` if that is given."""
    dropped = ("overwrite=", "out=") if out else ("overwrite=",)
    kept = [each for each in arguments if not each.lstrip("+").startswith(dropped)]
    return command_line(*kept, *([path_setting("out", out)] if out else []))


def training_from(config: dict[str, Any]) -> Training:
    return Training(**config["training"])


def scenario_from(config: dict[str, Any], base: Scenario | None = None) -> Scenario:
    """The scenario in the file `scenario`, or else `base`, with only what the user overrode changed.
    With neither, the one that `env` and `travel` describe."""
    file = path_from(config, "scenario")
    base = load_scenario(file) if file else base
    if base is None:
        return _changed(Scenario(), config.get("env", {}), config.get("travel", {}))
    env = _given(config, "env")
    if "area" in env:
        env["area"] = _given(config, "env.area")
    scenario = _changed(base, env, _given(config, "travel"))
    return scenario if "held_out" in env else _with_fitting_log(scenario, base)


def check_world(config: dict[str, Any]) -> None:
    """Check those overrides of the world that can be judged before a checkpoint is loaded."""
    env = {key: value for key, value in config["env"].items() if key not in (*_LINKED, "area")}
    travel = {key: value for key, value in config["travel"].items() if key not in _LINKED_TRAVEL}
    _changed(Scenario(), env, travel)


def _given(config: dict[str, Any], section: str) -> dict[str, Any]:
    values = config
    for name in section.split("."):
        values = values.get(name, {})
    return {key: value for key, value in values.items() if is_given(config, f"{section}.{key}")}


def _changed(base: Scenario, env: dict[str, Any], travel: dict[str, Any]) -> Scenario:
    env = _with_table(env, "env.held_out")
    area = _with_table(env.pop("area", {}), "env.area.places")
    if area.get("kind", "empirical") != "empirical":
        area.setdefault("places", None)
    return base.replace(**env, area=replace(base.area, **area), travel=replace(base.travel, **travel))


def _with_table(values: dict[str, Any], name: str) -> dict[str, Any]:
    key = name.rpartition(".")[2]
    try:
        return values | ({} if values.get(key) is None else {key: Table(values[key])})
    except (ValueError, TypeError):
        raise InputError(f"{name} must be null or rows of numbers, not {values[key]!r}.") from None


def _with_fitting_log(scenario: Scenario, base: Scenario) -> Scenario:
    """Real days keep their clock times when the shift moves, and cannot stand for another demand."""

    def demand(of: Scenario) -> tuple[Any, ...]:
        return of.orders, of.arrivals, of.daily_cv, of.area.kind, of.area.places

    if base.held_out is None:
        return scenario
    if demand(scenario) != demand(base):
        warn("The demand is not that of the held-out real days, so simulated days take their place.")
        return scenario.replace(held_out=None)
    if scenario.shift_start == base.shift_start:
        return scenario
    rows = base.held_out.rows.copy()
    rows[:, 1] = (rows[:, 1] + base.shift_start - scenario.shift_start) % DAY
    return scenario.replace(held_out=Table(rows))


def policy_from(config: dict[str, Any], name: str | None = None) -> PolicySettings:
    """The settings of the configured policy, or those same settings for the policy called `name`."""
    values = {key: value for key, value in config["policy"].items() if key in UNDER_POLICY}
    values |= {key: config[key] for key in _TOP_LEVEL if key in config}
    values["rules"] = PriceRules(**config.get("rules", {}))
    if name is not None:
        values["name"] = name
    own_value = values.pop("vfa") if isinstance(values.get("vfa"), dict) else None
    PolicySettings(**values)  # Mistakes show before the user's modules, and with them torch, are imported.
    if name is None and "_target_" in config["policy"]:
        if values["name"] != PolicySettings.name:
            raise InputError(f"policy={values['name']} and policy._target_ name two policies. Leave one out.")
        own = {key: value for key, value in config["policy"].items() if key not in UNDER_POLICY}
        values["name"], values["arguments"] = _class_and_arguments("policy", own)
    if own_value is not None:
        values["vfa"], values["vfa_arguments"] = _class_and_arguments("vfa", own_value)
    return PolicySettings(**values)


def policy_changes(config: dict[str, Any]) -> dict[str, Any]:
    """The fields of `PolicySettings` that the user set, but for classes. `rules` is a dict of changes."""
    changes = {key: value for key, value in _given(config, "policy").items() if key in UNDER_POLICY}
    changes |= {key: config[key] for key in _TOP_LEVEL if is_given(config, key)}
    return changes | ({"rules": rules} if (rules := _given(config, "rules")) else {})


def _class_and_arguments(key: str, section: dict[str, Any]) -> tuple[type, dict[str, Any]]:
    arguments = dict(section)
    target = arguments.pop("_target_", None)
    try:
        found = pkgutil.resolve_name(str(target))
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(
            f"Cannot import {key}._target_={target}: {error}. "
            "Write MODULE.CLASS, for a module that is installed or in the current folder."
        ) from None
    if not isinstance(found, type):
        raise InputError(f"{key}._target_={target} is not a class. Write MODULE.CLASS.")
    return found, arguments


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
