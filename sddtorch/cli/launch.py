"""Handing a command to Hydra: to show its config, or to run it once or as a sweep."""

import re
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from sddtorch.cli.composition import UNSET, Composition, composed, unresolved
from sddtorch.cli.config import Config, as_path
from sddtorch.cli.sweep import sweep
from sddtorch.cli.yaml_text import to_yaml
from sddtorch.files import locked_folder, new_folder_name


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
    """The arguments are Hydra's options. `files` are those of `composed`."""
    with composed(command, settings, multirun, shown=bool(cfg or info), **files) as it:
        if info:
            it.hydra.show_info(info, it.name, it.overrides)
        elif cfg == "job" and package is None:
            print(to_yaml(it.job.config(it.config)), end="")
        elif cfg:
            it.hydra.show_cfg(it.name, it.overrides, cfg, package, resolve)
        elif it.is_sweep:
            sweep(it)
        else:
            _run_once(it)


def configure(command: str, settings: Sequence[str], **files: Any) -> Config:
    """The command's defaults with the user's settings."""
    with composed(command, settings, False, shown=True, **files) as it:
        return it.job.config(it.config)


class _Failure(BaseException):
    """Carries an exception past Hydra, which would add lines of its own to the message."""

    def __init__(self, error: Exception) -> None:
        self.error = error


def _run_once(it: Composition) -> None:
    folder = _run_folder(it)

    def run(job_config: DictConfig) -> None:
        try:
            config = it.job.config(job_config)
            if folder and "out" in config and (config["out"] is None or "out" not in config.given):
                config["out"] = str(folder)
            it.job.module.run(config)
        except Exception as error:
            raise _Failure(error) from None

    with locked_folder(folder) if folder else nullcontext():
        try:
            it.hydra.run(it.name, run, it.with_folder("hydra.run.dir", folder or Path(UNSET)))
        except _Failure as failure:
            raise failure.error from failure.error.__cause__


def _run_folder(it: Composition) -> Path | None:
    """Hydra's own folder for the run, if the user names it or refers to it."""
    hydra = it.config.hydra
    if hydra.run.dir != UNSET:
        return as_path("hydra.run.dir", hydra.run.dir)
    is_referred_to = re.search(r"\$\{hydra:(run\.dir|runtime\.output_dir)", str(unresolved(it.config)))
    return new_folder_name(it.job.command) if is_referred_to or hydra.output_subdir else None
