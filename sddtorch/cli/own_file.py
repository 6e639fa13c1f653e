"""A user's own config file, which stands above the command's defaults and below the command line."""

import os.path
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Self, cast

from omegaconf import DictConfig, OmegaConf
from yaml.reader import ReaderError

from sddtorch.checks import InputError
from sddtorch.cli.config import UNDER_POLICY, warn
from sddtorch.cli.yaml_text import clock_times, no_interpolation


class OwnFile:
    """The file that --config-name names; empty without a path.

    Attributes:
        values: Its settings, with their interpolations.
        defaults: Its defaults list.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.values = {} if path is None else _read(path)
        self.defaults = self.values.pop("defaults", [])
        if not isinstance(self.defaults, list):
            raise InputError(f"defaults in {path} must be a list, such as [train, _self_].")
        self._find_scenario()

    @classmethod
    def find(cls, command: str, name: str | None, first: list[Path], last: list[Path]) -> Self:
        """`first` and `last` are the folders of --config-path and --config-dir."""
        file = f"{(name or command).removesuffix('.yaml')}.yaml"
        paths = [folder / file for folder in (first if name is None else [*first, *last] or [Path()])]
        return cls(next(filter(Path.exists, paths), None if file == f"{command}.yaml" else paths[0]))

    def defaults_list(self, implied: Collection[str], groups: Collection[str], after: str) -> list[Any]:
        """Its list, to follow the command's. That one has the files `implied`, and a choice for `groups`."""
        entries = []
        choices = []
        for entry in self.defaults:
            if isinstance(entry, dict) and len(entry) == 1:
                ((group, option),) = entry.items()
                if group.lstrip("/") in groups or group.startswith("override "):
                    choices.append({f"override {group.removeprefix('override ')}": option})
                    continue
            if not isinstance(entry, str) or entry.lstrip("/") not in implied:
                entries.append(entry)
        return [*entries, *["_self_"] * ("_self_" not in entries), after, *choices]

    def values_under(self, typed: Mapping[str, Any]) -> dict[str, Any]:
        """Its settings, without those that would undo a typed setting of another name."""
        values, policy = dict(self.values), self.values.get("policy")
        if isinstance(policy, dict) and "policy._target_" in typed:
            values["policy"] = {key: value for key, value in policy.items() if key != "name"}
        elif isinstance(policy, dict) and {"policy", "policy.name"} & typed.keys():
            values["policy"] = {key: value for key, value in policy.items() if key in UNDER_POLICY}
        if typed.get("scenario") is not None and self._holds_another_world(typed["scenario"]):
            return {key: value for key, value in values.items() if key not in ("env", "travel")}
        return values

    def _holds_another_world(self, scenario: Any) -> bool:
        """A saved config lists every setting of its world, which would override all of another scenario."""
        env = self.values.get("env")
        if not isinstance(env, dict) or not {"area", "orders", "deadlines", "shift_end"} <= env.keys():
            return False
        own = self.values.get("scenario")
        if not isinstance(own, str) or not isinstance(scenario, str):
            return True
        if not os.path.exists(own):  # noqa: PTH110  (never raises)
            warn(f"scenario={scenario} is taken for {own}, moved. env and travel in {self.path} still apply.")
            return False
        return _scenario_file(own) != _scenario_file(scenario)

    def _find_scenario(self) -> None:
        """A relative path starts from the current folder, or else from the file's or one above it."""
        scenario = self.values.get("scenario")
        if self.path is None or not isinstance(scenario, str) or not scenario or os.path.lexists(scenario):
            return
        for folder in self.path.resolve().parents:
            if os.path.lexists(folder / scenario):
                self.values["scenario"] = no_interpolation(str(folder / scenario))
                return


def _scenario_file(path: str) -> str:
    return os.path.realpath(Path(path, "scenario.yaml") if os.path.isdir(path) else path)  # noqa: PTH112


def _read(path: Path) -> dict[str, Any]:
    try:
        # From bytes, YAML also reads UTF-16, which PowerShell writes for `--cfg job > my.yaml`.
        with clock_times(), path.open("rb") as file:
            content = OmegaConf.load(file)
    except OSError as error:
        raise InputError(f"Cannot read --config-name {path}: {error}.") from None
    except ReaderError as error:
        raise InputError(f"Cannot read --config-name {path}: {error.reason}. Save it as UTF-8.") from None
    if not isinstance(content, DictConfig):
        raise InputError(f"{path} must hold settings as lines of name: value.")
    return cast(dict[str, Any], OmegaConf.to_container(content))
