"""Handing a command to Hydra: to show its config, or to run it once or as a sweep."""

import re
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra.core.utils import JobStatus, configure_log, run_job
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, read_write

from sddtorch.checks import InputError
from sddtorch.cli.composition import NAME, UNSET, Loader, as_values, explained
from sddtorch.cli.config import Config, as_path, command_module
from sddtorch.cli.overrides import leaves
from sddtorch.cli.own_file import OwnFile
from sddtorch.cli.sweep import sweep
from sddtorch.cli.usage import CONF
from sddtorch.cli.yaml_text import no_interpolation, to_yaml
from sddtorch.files import locked_folder, new_folder_name


@explained()
def launch(
    command: str,
    settings: Sequence[str],
    multirun: bool = False,
    cfg: str | None = None,
    *,
    package: str | None = None,
    resolve: bool = False,
    info: str | None = None,
    **files: Any,
) -> None:
    """The arguments are Hydra's options. `files` are config_dir, config_path and config_name."""
    loader = _loader(command, settings, multirun, **files)
    lines = [*(f"{key}={value}" for key, value in leaves(loader.file.values)), *settings]
    multirun = not (cfg or info) and (multirun or "hydra.mode=multirun" in map(str.lower, lines))
    config = loader.compose(settings, RunMode.MULTIRUN if multirun else RunMode.RUN)
    if info:
        Hydra(command, loader).show_info(info, NAME, list(settings))
    elif cfg == "job" and package is None:
        print(to_yaml(loader.settings(config)), end="")
    elif cfg:
        Hydra(command, loader).show_cfg(NAME, list(settings), cfg, package, resolve)
    elif multirun or config.hydra.mode == RunMode.MULTIRUN:
        sweep(loader, config, settings)
    else:
        _run_once(loader, config)


@explained()
def configure(command: str, settings: Sequence[str], **files: Any) -> Config:
    """The command's defaults with the user's settings."""
    loader = _loader(command, settings, False, **files)
    return loader.settings(loader.compose(settings))


def _loader(command: str, settings: Sequence[str], multirun: bool, **files: str | None) -> Loader:
    given = {f"--{name.replace('_', '-')}": value for name, value in files.items() if value is not None}
    first, last = (_folder(option, given.get(option)) for option in ("--config-path", "--config-dir"))
    file = OwnFile.find(command, given.get("--config-name"), first, last)
    arguments = (command, *["-m"] * multirun, *(word for pair in given.items() for word in pair), *settings)
    return Loader(command, file, [*first, CONF, *last], arguments)


def _folder(option: str, name: str | None) -> list[Path]:
    folders = [] if name is None else [Path(name).expanduser().resolve()]
    if folders and not folders[0].is_dir():
        raise InputError(f"{option} {name} is not a folder.")
    return folders


def _run_once(loader: Loader, config: DictConfig) -> None:
    """Hydra gets a folder for the run only if the user names one or refers to it."""
    folder = None
    if config.hydra.run.dir != UNSET:
        folder = as_path("hydra.run.dir", config.hydra.run.dir)
    elif config.hydra.output_subdir or re.search(
        r"hydra:(run\.dir|runtime\.output_dir)", str(as_values(config))
    ):
        folder = new_folder_name(loader.command)

    def run(composed: DictConfig) -> None:
        job = loader.settings(composed)
        if folder and "out" in job and (job["out"] is None or "out" not in job.given):
            job["out"] = str(folder)
        command_module(loader.command).run(job)

    # These are the steps of `Hydra.run`, which would compose again and add its own lines to an error.
    with read_write(config.hydra):
        config.hydra.mode = RunMode.RUN
        config.hydra.run.dir = no_interpolation(str(folder or UNSET))
    with locked_folder(folder) if folder else nullcontext():
        configure_log(config.hydra.hydra_logging, config.hydra.verbose)
        callbacks = Callbacks(config)
        callbacks.on_run_start(config=config, config_name=NAME)
        result = run_job(run, config, "hydra.run.dir", None, HydraContext(loader, callbacks))
        callbacks.on_run_end(config=config, config_name=NAME, job_return=result)
        if result.status == JobStatus.FAILED:
            raise result._return_value
