"""Many jobs from one command line, by Hydra's own sweeper or by one that searches, such as Optuna's."""

import functools
import itertools
import logging
import math
import re
import warnings
from collections.abc import Collection, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig

from sddtorch.checks import InputError
from sddtorch.cli.composition import NAME, UNSET, Loader, as_values
from sddtorch.cli.config import as_path, command_module, path_from, resume_command, warn
from sddtorch.cli.console import one_line_warnings, resumable, say
from sddtorch.cli.overrides import check_names, folder_setting, is_hydras, key_of, parse
from sddtorch.files import locked_folder, new_folder_name

MAX_JOBS = 10_000  # Hydra composes every job before the first starts, at about ten a second.


def sweep(loader: Loader, config: DictConfig, settings: Sequence[str]) -> None:
    hydra, values = config.hydra, as_values(config)
    is_search = hydra.runtime.choices["hydra/sweeper"] != "basic"
    typed = [parse(each, multirun=True) for each in settings if not is_hydras(each)]
    axes = [each for each in typed if each.is_sweep_override()]
    in_params = [key_of(key) for key in hydra.sweeper.get("params") or ()]
    swept = [*(each.key_or_group for each in axes), *in_params]
    check_names(
        values | {key: None for key in swept if not loader.options(key)}, loader.defaults, loader.command
    )
    if is_search:
        _prepare_search(loader, config)
    elif not in_params:
        _check_jobs(loader, axes, settings, may_check="hydra:" not in str(values))
    names_out = "out" in loader.file.values or "out" in map(key_of, settings)
    out = values["out"] if names_out and "out" not in swept else None
    if hydra.sweep.dir != UNSET:
        folder = as_path("hydra.sweep.dir", hydra.sweep.dir)
    else:
        folder = (
            as_path("out", out)
            if isinstance(out, str) and out and "${" not in out
            else new_folder_name("sweep")
        )
    task = functools.partial(_run_job, loader, swept, is_search, hydra.sweep.dir != UNSET and not names_out)
    again = resume_command(loader.arguments, None if out or "out" in swept else folder)
    best = folder / "optimization_results.yaml"
    with (
        locked_folder(folder, [best.name] * is_search, values.get("overwrite") is True),
        resumable(again)
        if loader.command in ("train", "study", "fleet") and not is_search
        else nullcontext(),
    ):
        batches = _multirun(loader, task, settings, folder)
    if batches is not None:
        _report([job.return_value for batch in batches for job in batch])
    elif best.exists():
        print(f"\nThe best trial, as in {best}:\n{best.read_text('utf-8')}", end="")


def _run_job(
    loader: Loader, swept: Collection[str], is_search: bool, ignore_out: bool, composed: DictConfig
) -> float | str | None:
    """Run a job in a folder of its own. Returns its error message, or else what the command returns."""
    hydra = HydraConfig.get()
    title = " ".join(
        [f"Job {hydra.job.num}", *(line for line in hydra.overrides.task if key_of(line) in swept)]
    )
    print(f"\n{title}", flush=True)
    try:
        with one_line_warnings():
            config = loader.settings(composed)
            config.is_trial = is_search
            if "out" in config:
                out = None if ignore_out else path_from(config, "out")
                label = re.sub(r"[^\w.]+", "-", title.removeprefix("Job "))[:60].strip("-.")
                name = label if hydra.sweep.subdir == UNSET else str(hydra.sweep.subdir)
                config["out"] = str((out or Path(hydra.sweep.dir)) / name)
            return command_module(loader.command).run(config)
    except InputError as error:
        say(f"Error: {title}: {error}")
        return f"{title}: {error}"
    finally:
        if hydra.sweep.subdir != UNSET:
            with suppress(OSError):  # Hydra made it, and it stays if the job wrote there.
                Path(hydra.runtime.output_dir).rmdir()


def _multirun(loader: Loader, task: Any, settings: Sequence[str], folder: Path) -> Any:
    try:
        lines = [*settings, folder_setting("hydra.sweep.dir", folder)]
        return Hydra(loader.command, loader).multirun(NAME, task, lines)
    except ValueError as error:
        if "No trials are completed" in str(error):
            raise InputError("Every trial failed. Correct what their errors name.") from None
        raise
    finally:
        if [file.name for file in folder.glob("[!.]*")] == ["multirun.yaml"]:  # No job wrote anything.
            (folder / "multirun.yaml").unlink()


def _report(results: list[Any]) -> None:
    if not results:
        raise InputError("The sweep has no jobs. Give each setting at least one value.")
    if failed := [each for each in results if isinstance(each, str)]:  # A launcher may hide the jobs' output.
        raise InputError(f"{len(failed)} of {len(results)} jobs failed. The first was {failed[0]}")


def _prepare_search(loader: Loader, config: DictConfig) -> None:
    if loader.command != "train":
        raise InputError(
            f"A sweeper that searches needs a score, and {loader.command} gives none. Search with train, "
            "which scores on validation days and so keeps the test days unseen."
        )
    if "direction" in config.hydra.sweeper:
        loader.hydra_defaults["sweeper"] = {"direction": "maximize"}
    logging.getLogger("hydra_plugins").addHandler(logging.NullHandler())  # A trial reports its own error.


def _check_jobs(loader: Loader, axes: list[Override], settings: Sequence[str], may_check: bool) -> None:
    """Count the jobs, and name those that cannot run before any work is spent on the others.

    Args:
        may_check: False if a setting refers to Hydra's own, which only the running job can resolve.
    """
    lines = []
    for axis in axes:
        if not axis.is_discrete_sweep():
            raise InputError(f"{axis.input_line} lists no values. List some, or add hydra/sweeper=optuna.")
        axis.config_loader = loader  # for glob()
        values = itertools.islice(axis.sweep_string_iterator(), MAX_JOBS + 1)
        lines.append([f"{axis.key_or_group}={value}" for value in values])
    jobs = math.prod(map(len, lines))
    if jobs > MAX_JOBS:
        raise InputError(f"This sweep has over {MAX_JOBS:,} jobs, which is the limit. Give fewer values.")
    if not may_check or not hasattr(module := command_module(loader.command), "check"):
        return
    fixed = [line for line in settings if key_of(line) not in {axis.key_or_group for axis in axes}]
    errors = []
    for number, job in enumerate(itertools.product(*lines)):
        config = loader.compose([*job, *fixed])
        try:
            with warnings.catch_warnings(action="ignore"):  # The job gives them.
                module.check(loader.settings(config))
        except InputError as error:
            errors.append(f"{' '.join([f'Job {number}', *job])}: {error}")
    if errors and len(errors) == jobs:
        _report(errors)
    for message in errors:
        warn(f"This will fail, and the other jobs will run. {message}")
