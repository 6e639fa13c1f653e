"""Many jobs from one command line, by Hydra's own sweeper or by one that searches, such as Optuna's."""

import itertools
import logging
import math
import os
import re
import warnings
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from sddtorch.checks import InputError
from sddtorch.cli import overrides
from sddtorch.cli.composition import UNSET, Composition, Job, unresolved
from sddtorch.cli.config import as_path, path_from, resume_command, warn
from sddtorch.cli.console import one_line_warnings, resumable, say
from sddtorch.cli.yaml_text import keep_clock_times
from sddtorch.files import locked_folder, new_folder_name

MAX_JOBS = 10_000  # Hydra composes every job before the first starts, at about ten a second.
_RESUMING = ("train", "study", "fleet")
_RECORD = "multirun.yaml"
_BEST = "optimization_results.yaml"
_LONGEST_LABEL = 60


@dataclass(frozen=True)
class _Task:
    job: Job
    swept: tuple[str, ...]
    is_search: bool
    in_sweep_folder: bool  # whatever the default of `out` is
    process: int

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A launcher's worker composes its jobs itself."""
        vars(self).update(state)
        if self.process != os.getpid():
            keep_clock_times()

    def __call__(self, composed: DictConfig) -> float | str | None:
        """Run a job in a folder of its own. Returns its mistake, or else what the command returns."""
        hydra = HydraConfig.get()
        values = [line for line in self.job.lines() if overrides.key_of(line) in self.swept]
        title = " ".join([f"Job {hydra.job.num}", *values])
        print(f"\n{title}", flush=True)
        try:
            with one_line_warnings():
                config = self.job.config(composed)
                config.is_trial = self.is_search
                if "out" in config:
                    out = None if self.in_sweep_folder else path_from(config, "out")
                    label = re.sub(r"[^\w.]+", "-", title.removeprefix("Job"))[1 : _LONGEST_LABEL + 1]
                    name = label.strip("-.") if hydra.sweep.subdir == UNSET else str(hydra.sweep.subdir)
                    config["out"] = str((out or Path(hydra.sweep.dir)) / name)
                result: float | None = self.job.module.run(config)
                return result
        except InputError as error:
            say(f"Error: {title}: {error}")
            return f"{title}: {error}"
        finally:
            if hydra.sweep.subdir != UNSET:
                with suppress(OSError):  # Hydra made it, and it stays if the job wrote there.
                    Path(hydra.runtime.output_dir).rmdir()


def sweep(it: Composition) -> None:
    hydra = it.config.hydra
    values = unresolved(it.config)
    is_search = hydra.runtime.choices["hydra/sweeper"] != "basic"
    in_params = [overrides.key_of(key) for key in hydra.sweeper.get("params") or ()]
    swept = (*(each.key_or_group for each in it.swept), *in_params)
    _check_names(it, swept)
    if is_search:
        _prepare_search(it)
    elif not in_params:
        _check_jobs(it)
    names_out = "out" in it.job.in_file or "out" in map(overrides.key_of, it.overrides)
    out = values["out"] if names_out and "out" not in swept else None
    folder = _folder(hydra.sweep.dir, out)
    task = _Task(it.job, swept, is_search, hydra.sweep.dir != UNSET and not names_out, os.getpid())
    again = resume_command(it.job.arguments, None if out or "out" in swept else folder)
    with (
        locked_folder(folder, [_BEST] * is_search, values.get("overwrite") is True),
        resumable(again) if it.job.command in _RESUMING and not is_search else nullcontext(),
    ):
        batches = _multirun(it, task, folder)
    if batches is not None:
        _report([job.return_value for batch in batches for job in batch])
    elif (folder / _BEST).exists():
        print(f"\nThe best trial, as in {folder / _BEST}:\n{(folder / _BEST).read_text('utf-8')}", end="")


def _multirun(it: Composition, task: _Task, folder: Path) -> Any:
    try:
        return it.hydra.multirun(it.name, task, it.with_folder("hydra.sweep.dir", folder))
    except ValueError as error:
        if "No trials are completed" in str(error):
            raise InputError("Every trial failed. Mend what their errors name.") from None
        raise
    finally:
        if [file.name for file in folder.glob("[!.]*")] == [_RECORD]:  # No job got anywhere.
            (folder / _RECORD).unlink()


def _folder(hydras: Any, out: Any) -> Path:
    if hydras != UNSET:
        return as_path("hydra.sweep.dir", hydras)
    is_one = isinstance(out, str) and out and "${" not in out
    return as_path("out", out) if is_one else new_folder_name("sweep")


def _report(results: list[Any]) -> None:
    if not results:
        raise InputError("The sweep has no jobs. Give each setting at least one value.")
    if failed := [each for each in results if isinstance(each, str)]:  # A launcher may keep the jobs' output.
        raise InputError(f"{len(failed)} of {len(results)} jobs failed. The first was {failed[0]}")


def _check_names(it: Composition, swept: tuple[str, ...]) -> None:
    """Report a misspelt name once, and not for each job."""
    blank = [f"++{key}=null" for key in swept if not it.options(key)]
    overrides.check_names(unresolved(it.compose(*blank)), it.job.defaults, it.job.command)


def _prepare_search(it: Composition) -> None:
    if it.job.command != "train":
        raise InputError(
            f"A sweeper that searches needs a score, and {it.job.command} gives none. Search with train, "
            "which scores on validation days and so keeps the test days unseen."
        )
    if "direction" in it.config.hydra.sweeper:
        it.set_default(sweeper={"direction": "maximize"})
    logging.getLogger("hydra_plugins").addHandler(logging.NullHandler())  # A trial reports its own mistake.


def _check_jobs(it: Composition) -> None:
    """Count the jobs, and name those that cannot run before any work is spent on the others."""
    axes = []
    for each in it.swept:
        if not each.is_discrete_sweep():
            raise InputError(f"{each.input_line} lists no values. List some, or add hydra/sweeper=optuna.")
        if "glob(" in str(each.input_line):
            return
        values = itertools.islice(each.sweep_string_iterator(), MAX_JOBS + 1)
        axes.append([f"{each.key_or_group}={value}" for value in values])
    jobs = math.prod(map(len, axes))
    if jobs > MAX_JOBS:
        raise InputError(f"This sweep has over {MAX_JOBS:,} jobs, which is the limit. Give fewer values.")
    if not hasattr(it.job.module, "check"):
        return
    mistakes = []
    for number, lines in enumerate(itertools.product(*axes)):
        try:
            with warnings.catch_warnings(action="ignore"):  # The job gives them.
                config = it.compose(*(it.spell(overrides.parse(line, False)) for line in lines))
                it.job.module.check(it.job.config(config))
        except InputError as error:
            if "hydra:" not in str(unresolved(it.config)):  # Such a value may need the running job.
                mistakes.append(f"{' '.join([f'Job {number}', *lines])}: {error}")
    if mistakes and len(mistakes) == jobs:
        _report(mistakes)
    for mistake in mistakes:
        warn(f"This will fail, and the other jobs will run. {mistake}")
