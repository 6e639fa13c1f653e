"""Composing a command's config with Hydra, and running it once or as a sweep."""

import functools
import importlib
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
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
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sddtorch.checks import InputError, one_of
from sddtorch.cli import overrides
from sddtorch.cli.config import Config, as_path, path_from, resume_command
from sddtorch.cli.console import one_line_warnings, resumable, say
from sddtorch.cli.usage import CONF, group_options
from sddtorch.files import locked_folder, new_folder_name

# Hydra takes `env=` for a choice of file wherever conf/env/ exists. Where a command has a plain setting of
# such a name, the value travels through Hydra under this key.
_PLAIN = "_plain"
_QUIET = ("hydra.output_subdir=null", "hydra.job.chdir=false", "hydra.sweep.subdir=.")
_NO_LOGS = ("hydra/job_logging=none", "hydra/hydra_logging=none")
_REPLACED = {"hydra.run.dir": "out=DIR", "hydra.sweep.dir": "out=DIR", "hydra.mode": "-m"}
_RESUMING = ("train", "study", "fleet")
_OF_GROUP = {"env": "env.area.", "travel": "travel.family", "policy": "policy.name"}


def launch(
    command: str,
    settings: Sequence[str],
    multirun: bool = False,
    cfg: str | None = None,
    config_dir: str | None = None,
    config_name: str | None = None,
) -> None:
    for key in map(overrides.key_of, settings):
        if key in _REPLACED:
            raise InputError(f"{key} has no effect here. Use {_REPLACED[key]}.")
    if multirun and not cfg:
        with _composer(command, settings, config_dir, config_name, multirun=True) as composer:
            composer.sweep()
        return
    config = configure(command, settings, config_dir, config_name)
    if cfg:
        print(yaml.safe_dump(dict(config), sort_keys=False, allow_unicode=True), end="")
    else:
        _run(command, config)


def configure(
    command: str, settings: Sequence[str], config_dir: str | None = None, config_name: str | None = None
) -> Config:
    """The command's defaults with the user's settings."""
    with _composer(command, settings, config_dir, config_name, multirun=False) as composer:
        return composer.task.config(compose(composer.name, composer.overrides))


def _run(command: str, config: Config) -> None:
    if str(Path.cwd()) not in sys.path:  # for users' own classes
        sys.path.append(str(Path.cwd()))
    importlib.import_module(f"sddtorch.cli.{command}").run(config)


@dataclass(frozen=True)
class _Task:
    """One job. It holds plain values only, so that a launcher can send it to another process."""

    command: str
    defaults: dict[str, Any]
    named: frozenset[str]  # the settings that the user named
    swept: tuple[str, ...]
    arguments: tuple[str, ...]

    def config(self, composed: DictConfig) -> Config:
        values = _plain(composed)
        values |= values.pop(_PLAIN, {})
        overrides.check_names(values, self.defaults, self.command)
        defaults = dict(overrides.leaves(self.defaults))
        changed = {key for key, value in overrides.leaves(values) if defaults.get(key, ...) != value}
        return Config(values, self.named | changed, self.arguments)

    def __call__(self, composed: DictConfig) -> str | None:
        """Run a job of a sweep, in a folder of its own, and return its mistake if it has one."""
        hydra = HydraConfig.get()
        own = [each.lstrip("+").removeprefix(f"{_PLAIN}.") for each in hydra.overrides.task]
        swept = [each for each in own if overrides.key_of(each) in self.swept]
        title = " ".join([f"Job {hydra.job.num}", *swept])
        print(f"\n{title}", flush=True)
        try:
            with one_line_warnings():
                with _explained():
                    config = self.config(composed)
                if "out" in config:
                    label = re.sub(r"[^\w.]+", "-", " ".join([str(hydra.job.num), *swept]))[:60].strip("-.")
                    config["out"] = str((path_from(config, "out") or Path(hydra.sweep.dir)) / label)
                _run(self.command, config)
        except InputError as error:
            say(f"Error: {title}: {error}")
            return f"{title}: {error}"
        return None


class _Composer:
    def __init__(
        self, command: str, settings: Sequence[str], folder: Path | None, name: str | None, multirun: bool
    ) -> None:
        self.name, self._folders = command, [folder] if folder else []
        self._defaults, self._groups = _defaults_and_groups(command)
        self._own = [overrides.parse(each, multirun) for each in settings if not overrides.is_hydras(each)]
        self.overrides = [*map(self._spell, self._own), *filter(overrides.is_hydras, settings)]
        options = ["-m"] if multirun else []
        if folder:
            self.overrides.append(f"hydra.searchpath=[{overrides.quoted(f'file://{folder.resolve()}')}]")
            options += ["--config-dir", str(folder)]
        named = {key for each in self._own for key in self._named(each)}
        if name:
            options += ["--config-name", name]
            named |= self._adopt(name)
        swept = tuple(each.key_or_group for each in self._own if each.is_sweep_override())
        self.task = _Task(command, self._defaults, frozenset(named), swept, (command, *options, *settings))

    def _is_choice(self, override: Override) -> bool:
        has_files = group_options(override.key_or_group, *self._folders)
        return bool(has_files) and not isinstance(override.value(), dict)

    def _spell(self, override: Override) -> str:
        """The override with the prefix that Hydra needs, so that users need none."""
        key, line = override.key_or_group, str(override.input_line)
        if not self._is_choice(override):
            return f"++{line}"
        if key in self._defaults and key not in self._groups:
            return f"++{_PLAIN}.{line}"
        if key not in self._groups and group_options(key):
            overrides.check_names({key: None}, self._defaults, self.name)
        if not override.is_sweep_override():
            one_of(key, override.value(), group_options(key, *self._folders))
        elif override.is_discrete_sweep() and "glob(" not in line:
            for option in override.sweep_string_iterator():
                one_of(key, option, group_options(key, *self._folders))
        return line if key in self._groups else f"+{line}"

    def _named(self, override: Override) -> list[str]:
        key = override.key_or_group
        if key in self._groups and self._is_choice(override):
            start = _OF_GROUP.get(key, f"{key}.")
            return [name for name, _ in overrides.leaves(self._defaults) if name.startswith(start)]
        return [name for name, _ in overrides.leaves(override.value(), key)]

    def _adopt(self, name: str) -> set[str]:
        """Make the user's own file the one that Hydra starts from, and return the settings in it."""
        file = (self._folders or [Path()])[0] / f"{name.removesuffix('.yaml')}.yaml"
        try:
            content = OmegaConf.load(file)
        except (OSError, UnicodeError) as error:
            raise InputError(f"Cannot read --config-name {file}: {error}.") from None
        if not isinstance(content, DictConfig) or "defaults" in content:
            raise InputError(f"{file} must hold settings as lines of name: value, and no defaults list.")
        values = _plain(content, resolve=False)
        ConfigStore.instance().store("_own", {"defaults": [self.name, "_self_"], **values})
        self.name = "_own"
        return {key for key, _ in overrides.leaves(values)}

    def sweep(self) -> None:
        self._check_sweep()
        folder, hydra = self._sweep_folder(), GlobalHydra.instance().hydra
        assert hydra is not None
        settings = [*_QUIET, *_NO_LOGS, *self.overrides, f"hydra.sweep.dir={overrides.quoted(str(folder))}"]
        again = resume_command(self.task.arguments, None if "out" in self.task.named else folder)
        with locked_folder(folder), resumable(again) if self.task.command in _RESUMING else nullcontext():
            try:
                batches = hydra.multirun(self.name, self.task, settings, with_log_configuration=False)
            finally:
                if [file.name for file in folder.glob("[!.]*")] == ["multirun.yaml"]:  # No job began.
                    (folder / "multirun.yaml").unlink()
        jobs = [job.return_value for batch in batches or [] for job in batch]
        if batches is not None and not jobs:
            raise InputError("The sweep has no jobs. Give each setting at least one value.")
        if failed := [mistake for mistake in jobs if mistake]:  # A launcher may keep the jobs' own output.
            raise InputError(f"{len(failed)} of {len(jobs)} jobs failed. The first was {failed[0]}")

    def _check_sweep(self) -> None:
        """Report a misspelt name once, and not for each job."""
        fixed = [self._spell(each) for each in self._own if not each.is_sweep_override()]
        blank = [f"++{key}=null" for key in self.task.swept if not group_options(key, *self._folders)]
        search_path = [each for each in self.overrides if each.startswith("hydra.searchpath=")]
        values = _plain(compose(self.name, [*fixed, *blank, *search_path]), resolve=False)
        values.pop(_PLAIN, None)
        overrides.check_names(values, self._defaults, self.task.command)

    def _sweep_folder(self) -> Path:
        """`out`, unless that differs from job to job."""
        out = {each.key_or_group: each.value() for each in self._own}.get("out")
        is_one = isinstance(out, str) and out and "${" not in out
        return as_path("out", out) if is_one else new_folder_name("sweep")


@functools.cache
def _defaults_and_groups(command: str) -> tuple[dict[str, Any], set[str]]:
    base = compose(command, return_hydra_config=True)
    groups = {group for group in base.hydra.runtime.choices if not group.startswith("hydra/")}
    return _plain(OmegaConf.masked_copy(base, [str(key) for key in base if key != "hydra"])), groups


@contextmanager
def _composer(
    command: str, settings: Sequence[str], config_dir: str | None, config_name: str | None, multirun: bool
) -> Iterator[_Composer]:
    folder = None if config_dir is None else Path(config_dir).expanduser()
    if folder and not folder.is_dir():
        raise InputError(f"--config-dir {folder} is not a folder.")
    with _explained(), initialize_config_dir(str(CONF), job_name=command, version_base="1.3"):
        yield _Composer(command, settings, folder, config_name, multirun)


@contextmanager
def _explained() -> Iterator[None]:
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


def _plain(config: DictConfig, resolve: bool = True) -> dict[str, Any]:
    return cast(dict[str, Any], OmegaConf.to_container(config, resolve=resolve, throw_on_missing=resolve))
