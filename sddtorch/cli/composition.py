"""What Hydra composes: the command's defaults, then the user's own file, then the command line."""

import functools
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import yaml
from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sddtorch.checks import InputError, flag, one_of
from sddtorch.cli.config import Config
from sddtorch.cli.overrides import check_names, is_hydras, leaves, parse, typed_values
from sddtorch.cli.own_file import OwnFile
from sddtorch.cli.usage import CONF, group_options
from sddtorch.cli.yaml_text import clock_times

NAME = "command_line"  # of the config that `Loader` composes
UNSET = "."  # for Hydra's folders: it makes none unless the user names one

# Hydra takes `env=` for a choice of file wherever conf/env/ exists. Where a command has a plain setting of
# such a name, the value passes through Hydra under this key.
_PLAIN = "_plain"
# What choosing a group's file sets, even to its default. Any other group sets its whole section.
_SET_BY = {"env": "env.area.", "travel": "travel.family", "policy": "policy.name"}


class Loader(ConfigLoaderImpl):
    """Hydra's loader, for settings as users type them. Runs, sweepers and launchers all compose through it.

    Attributes:
        arguments: What was typed after `sddtorch`.
        hydra_defaults: Defaults for Hydra's own section.
    """

    def __init__(self, command: str, file: OwnFile, folders: list[Path], arguments: Sequence[str]) -> None:
        version.setbase("1.3")
        setup_globals()
        JobRuntime().set("name", command)
        super().__init__(_search_path(folders))
        self.command, self.file, self.folders, self.arguments = command, file, folders, arguments
        self.defaults, self.groups = _defaults_and_groups(command)
        self.hydra_defaults = {"run": {"dir": UNSET}, "sweep": {"dir": UNSET, "subdir": UNSET}}

    def compose(self, settings: Sequence[str], mode: RunMode = RunMode.RUN) -> DictConfig:
        """The config with Hydra's own section. `${hydra:...}` then refers to it."""
        config = self.load_configuration(NAME, list(settings), mode)
        HydraConfig.instance().set_config(config)
        return config

    def settings(self, composed: DictConfig) -> Config:
        """The plain settings of the job that Hydra is at."""
        with explained():
            values = as_values(composed, resolve=True)
        check_names(values, self.defaults, self.command)
        defaults = dict(leaves(self.defaults))
        for key, value in leaves(values):
            if isinstance(defaults.get(key), bool) and value is not None:
                flag(key, value)
        typed = typed_values(parse(line) for line in HydraConfig.get().overrides.task)
        given = {key for key, value in leaves(values) if defaults.get(key, ...) != value}
        given |= {key for key, _ in leaves(self.file.values_under(typed))}
        given |= {key for key in defaults if _is_set_by(typed.keys() & self.groups, key)}
        return Config(values, given | typed.keys() - self.groups, self.arguments, typed.keys())

    def options(self, group: str) -> list[str]:
        return group_options(group, *self.folders)

    def load_configuration(
        self, config_name: str | None, overrides: list[str], run_mode: RunMode, *more: Any, **options: Any
    ) -> DictConfig:
        typed = [parse(each, run_mode == RunMode.MULTIRUN) for each in overrides if not is_hydras(each)]
        try:
            with clock_times():
                config = super().load_configuration(NAME, self._prepare(typed, overrides), run_mode)
        except UnicodeDecodeError:  # Hydra opens these files itself.
            raise InputError(
                "A config file of a group or defaults list is not UTF-8. Save it as UTF-8."
            ) from None
        except (AttributeError, TypeError) as error:  # OmegaConf's, for a value that it cannot merge
            if key := re.search(r"full_key: (.*)", str(error)):
                raise InputError(f"Hydra cannot set {key[1]} to that. Set it in a config file.") from None
            raise
        config.hydra.overrides.task = [each.input_line for each in typed]
        return config

    def compute_defaults_list(self, config_name: str | None, overrides: list[str], run_mode: RunMode) -> Any:
        typed = [parse(each, multirun=True) for each in overrides if not is_hydras(each)]
        return super().compute_defaults_list(NAME, self._prepare(typed, overrides), run_mode)

    def _prepare(self, typed: list[Override], lines: list[str]) -> list[str]:
        """Store the config `NAME` for one job, and return the overrides for it. Swept ones are left out."""
        fixed = [each for each in typed if not each.is_sweep_override()]
        spelled = [self._spell(each) for each in fixed]
        store = ConfigStore.instance().store
        self.repository.initialize_sources(self.config_search_path)  # A launcher's copy has a stale store.
        # The command's file is stored under a name that no file of the user's can hide.
        base = as_values(cast(DictConfig, OmegaConf.load(CONF / f"{self.command}.yaml")))
        no_logs = [{f"override hydra/{name}_logging": "none"} for name in ("job", "hydra")]
        base["defaults"] = [*base.get("defaults", ["_self_"]), *no_logs]
        store("command_defaults", base | {"hydra": {"output_subdir": None, **self.hydra_defaults}})
        choices = [line for line in spelled if self.file.path and line.partition("=")[0] in self.groups]
        store("typed_choices", self._set_by_choices(choices) if choices else {})
        own = self.file.defaults_list((self.command, "model"), self.groups, after="typed_choices")
        with warnings.catch_warnings(action="ignore"):  # `settings` gives them, once.
            store(
                NAME, {"defaults": ["command_defaults", *own], **self.file.values_under(typed_values(fixed))}
            )
        # Without chdir, a path always starts from where the command was typed.
        return [*spelled, *filter(is_hydras, lines), "hydra.job.chdir=false"]

    def _spell(self, override: Override) -> str:
        """The override with the prefix that Hydra needs, so that users need none."""
        key, line, is_dict = (
            override.key_or_group,
            str(override.input_line),
            isinstance(override.value(), dict),
        )
        if is_dict or not self.options(key):
            return line if key in dict(leaves(self.defaults)) and not is_dict else f"++{line}"
        if key in self.defaults and key not in self.groups:
            return f"++{_PLAIN}.{line}"
        if key not in self.groups and group_options(key):
            check_names({key: None}, self.defaults, self.command)
        one_of(key, override.value(), self.options(key))
        return line if key in self.groups else f"+{line}"

    def _set_by_choices(self, choices: list[str]) -> DictConfig:
        """What typed choices such as `env=cluster` set. It is merged again, above the user's file."""
        groups = {line.partition("=")[0] for line in choices}
        usual, node = dict(leaves(self.defaults)), OmegaConf.create()
        for key, value in leaves(
            as_values(super().load_configuration("command_defaults", choices, RunMode.RUN))
        ):
            if _is_set_by(groups, key) or (key.partition(".")[0] in groups and usual.get(key, ...) != value):
                OmegaConf.update(node, key, value)
        if OmegaConf.select(node, "env.roster") is not None:
            node.env.vehicles = usual["env.vehicles"]
        return node


def _search_path(folders: list[Path]) -> Any:
    path = create_config_search_path(str(folders[0]))
    for folder in folders[1:]:
        path.prepend("command-line", f"file://{folder}", anchor="schema")
    return path


@functools.cache
def _defaults_and_groups(command: str) -> tuple[dict[str, Any], frozenset[str]]:
    with clock_times():
        base = ConfigLoaderImpl(_search_path([CONF])).load_configuration(command, [], RunMode.RUN)
    groups = frozenset(group for group in base.hydra.runtime.choices if not group.startswith("hydra/"))
    return as_values(base, resolve=True), groups


def _is_set_by(groups: set[str], key: str) -> bool:
    return key.startswith(tuple(_SET_BY.get(group, f"{group}.") for group in groups))


def as_values(config: DictConfig, resolve: bool = False) -> dict[str, Any]:
    """The settings as plain values, without Hydra's own section."""
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    values = cast(dict[str, Any], OmegaConf.to_container(own, resolve=resolve, throw_on_missing=resolve))
    plain = values.pop(_PLAIN, {})
    return values | plain


@contextmanager
def explained() -> Iterator[None]:
    """Turn Hydra's errors into one line."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        cause = error.__cause__ or error.__context__
        text = f"{error}. {cause}" if isinstance(cause, OmegaConfBaseException) else str(error)
        text = re.sub(r"Config search path:.*|^ +(full_key|object_type).*?$", "", text, flags=re.S | re.M)
        text = f"Cannot use these settings: {' '.join(text.split()).rstrip('.')}."
        if re.search(r"nterpolation|\$\{", text):
            text += r" For a $ that is not an interpolation, write \$."
        raise InputError(text) from None
