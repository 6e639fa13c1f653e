"""What Hydra composes: the command's defaults, then the user's own file, then the command line."""

import functools
import importlib
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sddtorch.checks import InputError, one_of
from sddtorch.cli import overrides
from sddtorch.cli.config import Config
from sddtorch.cli.overrides import leaves
from sddtorch.cli.own_file import OwnFile
from sddtorch.cli.usage import CONF, group_options
from sddtorch.cli.yaml_text import clock_times, no_interpolation

UNSET = "."  # for Hydra's folders: it makes none unless the user names one

# Hydra takes `env=` for a choice of file wherever conf/env/ exists. Where a command has a plain setting of
# such a name, the value travels through Hydra under this key.
_PLAIN = "_plain"
# What choosing a group's file sets even to its default. Any other group sets its whole section.
_OF_GROUP = {"env": "env.area.", "travel": "travel.family", "policy": "policy.name"}
_BASE = "command_defaults"
_NO_CHDIR = "hydra.job.chdir=false"  # so that a path always starts from where the command was typed
_NO_LOGS = [{"override hydra/job_logging": "none"}, {"override hydra/hydra_logging": "none"}]


@dataclass(frozen=True)
class Job:
    """Turns what Hydra composed into a `Config`. It holds plain values, so a launcher can send it away."""

    command: str
    defaults: dict[str, Any]
    groups: frozenset[str]
    in_file: frozenset[str]  # the settings in the user's own file
    arguments: tuple[str, ...]

    @property
    def module(self) -> Any:
        if str(Path.cwd()) not in sys.path:  # for users' own classes
            sys.path.append(str(Path.cwd()))
        return importlib.import_module(f"sddtorch.cli.{self.command}")

    def config(self, composed: DictConfig) -> Config:
        with explained():
            values = _values(composed, resolve=True)
        overrides.check_names(values, self.defaults, self.command)
        defaults = dict(leaves(self.defaults))
        given = {key for key, value in leaves(values) if defaults.get(key, ...) != value} | self.in_file
        typed = set()
        for line in self.lines():
            override = overrides.parse(line, multirun=False)
            typed |= {key for key, _ in leaves(override.value(), override.key_or_group)}
        for group in typed & self.groups:
            given |= {key for key in defaults if _is_set_by(group, key)}
        return Config(values, given | typed - self.groups, self.arguments, typed)

    def lines(self) -> list[str]:
        """The overrides of the job that Hydra is at, as a user writes them."""
        return [each.lstrip("+").removeprefix(f"{_PLAIN}.") for each in HydraConfig.get().overrides.task]


class Composition:
    """One command line, ready for Hydra.

    Attributes:
        name, overrides: The config and the overrides to give Hydra.
        swept: The overrides that have several values.
        config: The result without those, and with Hydra's own section.
    """

    name = "command_line"

    def __init__(
        self, job: Job, settings: Sequence[str], file: OwnFile, folders: list[Path], multirun: bool
    ) -> None:
        self.hydra: Any = GlobalHydra.instance().hydra
        self.job = job
        self._folders = folders
        typed = [overrides.parse(each, multirun) for each in settings if not overrides.is_hydras(each)]
        self.swept = [each for each in typed if each.is_sweep_override()]
        paths = ",".join(overrides.quoted(f"file://{folder}") for folder in folders[1:])
        self._search_path = [f"hydra.searchpath=[{paths}]"] if paths else []
        hydras = [*filter(overrides.is_hydras, settings), *self._search_path, _NO_CHDIR]
        self.overrides = [*map(self.spell, typed), *hydras]
        self._fixed = [*(self.spell(each) for each in typed if not each.is_sweep_override()), *hydras]
        _store_base(job.command)
        choices = [self._choice_above(each) for each in typed if file.path and self._chooses(each)]
        defaults = [_BASE, *file.defaults_list((job.command, "model"), job.groups, after=choices)]
        ConfigStore.instance().store(self.name, {"defaults": defaults, **file.values})
        self.config = self.compose()
        self.is_sweep = multirun or self.config.hydra.mode == RunMode.MULTIRUN

    def compose(self, *lines: str) -> DictConfig:
        """With these overrides in place of the swept ones. `${hydra:...}` then refers to the result."""
        try:
            config = compose(self.name, [*lines, *self._fixed], return_hydra_config=True)
        except (AttributeError, TypeError) as error:  # OmegaConf's, for a value that it cannot merge
            if key := re.search(r"full_key: (.*)", str(error)):
                raise InputError(f"Hydra cannot set {key[1]} to that. Set it in a config file.") from None
            raise
        HydraConfig.instance().set_config(config)
        return config

    def with_folder(self, key: str, folder: Path) -> list[str]:
        return [*self.overrides, f"{key}={overrides.quoted(no_interpolation(str(folder)))}"]

    def set_default(self, **hydra: Any) -> None:
        """Change defaults in Hydra's own section."""
        _store_base(self.job.command, **hydra)

    def options(self, group: str) -> list[str]:
        return group_options(group, *self._folders)

    def spell(self, override: Override) -> str:
        """The override with the prefix that Hydra needs, so that users need none."""
        key = override.key_or_group
        line = str(override.input_line)
        if not self._names_file(override):
            is_plain = key in dict(leaves(self.job.defaults)) and not isinstance(override.value(), dict)
            return line if is_plain else f"++{line}"
        if key in self.job.defaults and key not in self.job.groups:
            return f"++{_PLAIN}.{line}"
        if key not in self.job.groups and group_options(key):
            overrides.check_names({key: None}, self.job.defaults, self.job.command)
        if not override.is_sweep_override():
            one_of(key, override.value(), self.options(key))
        elif override.is_discrete_sweep() and "glob(" not in line:
            for option in override.sweep_string_iterator():
                one_of(key, option, self.options(key))
        return line if key in self.job.groups else f"+{line}"

    def _names_file(self, override: Override) -> bool:
        return bool(self.options(override.key_or_group)) and not isinstance(override.value(), dict)

    def _chooses(self, override: Override) -> bool:
        return override.key_or_group in self.job.groups and self._names_file(override)

    def _choice_above(self, override: Override) -> dict[str, str]:
        """An entry for the defaults list that sets again, above the user's file, what this choice sets."""
        group = override.key_or_group
        usual = dict(leaves(self.job.defaults))
        for option in self.options(group) if override.is_sweep_override() else [str(override.value())]:
            node = OmegaConf.create()
            for key, value in leaves(unresolved(compose(_BASE, [f"{group}={option}", *self._search_path]))):
                if key.startswith(f"{group}.") and (_is_set_by(group, key) or usual.get(key, ...) != value):
                    OmegaConf.update(node, key, value)
            if OmegaConf.select(node, "env.roster") is not None:
                node.env.vehicles = usual["env.vehicles"]
            ConfigStore.instance().store(option, node, group=f"chosen_{group}", package="_global_")
        return {f"chosen_{group}": f"${{{group}}}"}


@contextmanager
def composed(
    command: str,
    settings: Sequence[str],
    multirun: bool,
    shown: bool,
    config_dir: str | None = None,
    config_path: str | None = None,
    config_name: str | None = None,
) -> Iterator[Composition]:
    """Start Hydra for one command line. A config that is only `shown` cannot have several values."""
    given = {"--config-path": config_path, "--config-dir": config_dir, "--config-name": config_name}
    options = [word for option, value in given.items() if value is not None for word in (option, value)]
    first = _folder("--config-path", config_path)
    last = _folder("--config-dir", config_dir)
    with explained(), clock_times():
        defaults, groups = _defaults_and_groups(command)
        file = OwnFile(_own_path(command, config_name, first, last))
        arguments = (command, *["-m"] * multirun, *options, *settings)
        lines = [*(f"{key}={value}" for key, value in leaves(file.values)), *settings]
        multirun = not shown and (multirun or "hydra.mode=multirun" in map(str.lower, lines))
        file.give_way(overrides.typed_values(settings, multirun))
        job = Job(command, defaults, groups, frozenset(dict(leaves(file.values))), arguments)
        folders = [*first, CONF, *last]
        with initialize_config_dir(str(folders[0]), job_name=command, version_base="1.3"):
            yield Composition(job, settings, file, folders, multirun)


def _folder(option: str, name: str | None) -> list[Path]:
    folders = [] if name is None else [Path(name).expanduser().resolve()]
    if folders and not folders[0].is_dir():
        raise InputError(f"{option} {name} is not a folder.")
    return folders


def _own_path(command: str, name: str | None, first: list[Path], last: list[Path]) -> Path | None:
    file = f"{(name or command).removesuffix('.yaml')}.yaml"
    folders = first if name is None else [*first, *last] or [Path()]
    for folder in folders:
        if (folder / file).exists():
            return folder / file
    return None if file == f"{command}.yaml" else folders[0] / file


def _store_base(command: str, **hydra: Any) -> None:
    """The command's file under a name that no file of the user's can hide."""
    content = unresolved(cast(DictConfig, OmegaConf.load(CONF / f"{command}.yaml")))
    content["defaults"] = [*content.get("defaults", ["_self_"]), *_NO_LOGS]
    quiet = {"run": {"dir": UNSET}, "sweep": {"dir": UNSET, "subdir": UNSET}, "output_subdir": None}
    ConfigStore.instance().store(_BASE, content | {"hydra": quiet | hydra})


@functools.cache
def _defaults_and_groups(command: str) -> tuple[dict[str, Any], frozenset[str]]:
    with initialize_config_dir(str(CONF), version_base="1.3"):
        base = compose(command, return_hydra_config=True)
    groups = frozenset(group for group in base.hydra.runtime.choices if not group.startswith("hydra/"))
    return _values(base, resolve=True), groups


def _is_set_by(group: str, key: str) -> bool:
    return key.startswith(_OF_GROUP.get(group, f"{group}."))


def unresolved(config: DictConfig) -> dict[str, Any]:
    """The settings with their interpolations."""
    return _values(config, resolve=False)


def _values(config: DictConfig, resolve: bool) -> dict[str, Any]:
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    values = cast(dict[str, Any], OmegaConf.to_container(own, resolve=resolve, throw_on_missing=resolve))
    plain = values.pop(_PLAIN, {})
    return values | plain


@contextmanager
def explained() -> Iterator[None]:
    """Turn Hydra's refusals into one line."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        cause = error.__cause__ or error.__context__
        text = f"{error}. {cause}" if isinstance(cause, OmegaConfBaseException) else str(error)
        text = re.sub(r"Config search path:.*|^ +(full_key|object_type).*?$", "", text, flags=re.S | re.M)
        remedy = (
            r" For a $ that is no interpolation, write \$." if re.search(r"nterpolation|\$\{", text) else ""
        )
        raise InputError(
            f"Cannot use these settings: {' '.join(text.split()).rstrip('.')}.{remedy}"
        ) from None
