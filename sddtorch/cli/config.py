"""From a composed config to the library's own settings. Nothing here imports torch."""

import importlib
import sys
import warnings
from collections.abc import Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from sddtorch.checks import InputError, find_class
from sddtorch.cli.console import command_line, path_setting
from sddtorch.settings.policy import PolicySettings
from sddtorch.settings.training import Training

TOP_LEVEL = ("belief", "vfa", "pricing")
_ELSEWHERE = (*TOP_LEVEL, "rules", "arguments", "vfa_arguments")
UNDER_POLICY = tuple(field.name for field in fields(PolicySettings) if field.name not in _ELSEWHERE)


class Config(dict[str, Any]):
    """A command's settings as plain values.

    Attributes:
        given: The dotted names of the settings that the user set, even if to their defaults.
        typed: Those that stand on the command line itself.
        arguments: What was typed after `sddtorch`.
        is_trial: Whether a sweeper waits for `run` to return a score.
    """

    def __init__(
        self,
        values: Mapping[str, Any],
        given: Set[str],
        arguments: Sequence[str],
        typed: Set[str] = frozenset(),
    ) -> None:
        super().__init__(values)
        self.given = frozenset(given)
        self.typed = frozenset(typed)
        self.arguments = tuple(arguments)
        self.is_trial = False


def command_module(command: str) -> Any:
    if str(Path.cwd()) not in sys.path:  # for users' own classes
        sys.path.append(str(Path.cwd()))
    return importlib.import_module(f"sddtorch.cli.{command}")


def is_given(config: dict[str, Any], key: str) -> bool:
    """Whether the user set `key` or something under it. In a plain dict, every setting counts as set."""
    if not isinstance(config, Config):
        return True
    return any(name == key or name.startswith(f"{key}.") for name in config.given)


def given_in(config: dict[str, Any], section: str) -> dict[str, Any]:
    """The settings of a section that the user set."""
    values = config
    for name in section.split("."):
        values = values.get(name, {})
    return {key: value for key, value in values.items() if is_given(config, f"{section}.{key}")}


def path_from(config: dict[str, Any], key: str) -> Path | None:
    return None if config.get(key) is None else as_path(key, config[key])


def as_path(key: str, value: Any) -> Path:
    if not isinstance(value, str) or not value:
        raise InputError(f"{key} must be one path, not {value!r}.")
    with suppress(RuntimeError):  # ~name is a plain name if there is no such user
        return Path(value).expanduser()
    return Path(value).absolute()


def resume_command(arguments: Sequence[str], out: Path | None) -> str:
    """The same command, without what would start the run afresh, and with `out` if that is given."""
    dropped = ("overwrite=", "out=") if out else ("overwrite=",)
    kept = [each for each in arguments if not each.lstrip("+").startswith(dropped)]
    return command_line(*kept, *([path_setting("out", out)] if out else []))


def training_from(config: dict[str, Any]) -> Training:
    return Training(**config["training"])


def policy_from(config: dict[str, Any], name: str | None = None) -> PolicySettings:
    """The settings of the configured policy, or those same settings for the policy called `name`."""
    values = {key: value for key, value in config["policy"].items() if key in UNDER_POLICY}
    values |= {key: config[key] for key in TOP_LEVEL if key in config}
    values["rules"] = config.get("rules", {})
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
    changes = {key: value for key, value in given_in(config, "policy").items() if key in UNDER_POLICY}
    changes |= {key: config[key] for key in TOP_LEVEL if is_given(config, key)}
    return changes | ({"rules": rules} if (rules := given_in(config, "rules")) else {})


def _class_and_arguments(key: str, section: dict[str, Any]) -> tuple[type, dict[str, Any]]:
    arguments = dict(section)
    return find_class(str(arguments.pop("_target_", None)), f"{key}._target_="), arguments


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
