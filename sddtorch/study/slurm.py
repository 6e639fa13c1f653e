"""Cells on a Slurm cluster, as one job array submitted through submitit."""

import shutil
import subprocess
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from annotated_types import Interval

from sddtorch.checks import InputError, check_fields, require_extra
from sddtorch.study.grid import Cell
from sddtorch.study.local import Ended, run_locally
from sddtorch.study.store import StudyStore

_POLL_SECONDS = 5


@dataclass(frozen=True)
class Slurm:
    """What to ask of the cluster. conf/study.yaml describes each field."""

    tasks: Annotated[int, Interval(ge=1, le=1000)]
    cpus: Annotated[int, Interval(ge=1, le=1024)]
    minutes: Annotated[int, Interval(ge=5)]
    memory_gb: Annotated[float, Interval(ge=0.001, le=1e6)] | None = None
    partition: str | None = None
    account: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_fields(self, "slurm.")
        if not isinstance(self.options, Mapping):
            raise InputError(f"slurm.options must be a mapping such as {{qos:short}}, not {self.options!r}.")
        require_extra("slurm", "submitit")
        if not all(map(shutil.which, ("sbatch", "squeue", "scancel"))):
            raise InputError(
                "launcher=slurm needs sbatch, squeue and scancel on the PATH. "
                "Run it on the cluster's login node, or set launcher=local."
            )

    def run(self, cells: list[Cell], store: StudyStore, ended: Ended) -> None:
        """Divide the cells among the tasks, and wait for them. Ctrl-C cancels the array."""
        store = StudyStore(store.folder.resolve(), store.method)
        array = self._submit(cells, store)
        left = list(cells)
        try:
            queued = True
            while left and queued:
                queued = _queued(array)
                time.sleep(_POLL_SECONDS)  # After the last task, this lets a network file system catch up.
                left = [cell for cell in left if not _has_ended(cell, store, ended)]
        except BaseException:
            subprocess.run(["scancel", array], check=False)
            raise
        for cell in left:
            store.fail(cell, f"Slurm job {array} ended without it. See the logs in {store.folder / 'slurm'}.")
            ended(cell)

    def _submit(self, cells: list[Cell], store: StudyStore) -> str:
        import submitit
        from submitit.core.utils import FailedJobError

        executor = submitit.SlurmExecutor(store.folder / "slurm")
        asked = {"partition": self.partition, "account": self.account}
        asked["mem"] = None if self.memory_gb is None else f"{round(self.memory_gb * 1024)}M"
        executor.update_parameters(
            job_name="sddtorch-study",
            time=self.minutes,
            cpus_per_task=self.cpus,
            array_parallelism=self.tasks,
            additional_parameters=dict(self.options),
            **{name: str(value) for name, value in asked.items() if value is not None},
        )
        tasks = min(self.tasks, len(cells))
        shares = [cells[task::tasks] for task in range(tasks)]
        try:
            jobs = executor.map_array(run_locally, shares, [store] * tasks, [self.cpus] * tasks)
        except FailedJobError as error:
            raise InputError(
                f"Slurm refused the job: {str(error).strip()}\nCheck the slurm.* settings."
            ) from None
        return str(jobs[0].job_id).partition("_")[0]


def _has_ended(cell: Cell, store: StudyStore, ended: Ended) -> bool:
    if done := store.path(cell).exists() or store.failure_path(cell).exists():
        ended(cell)
    return done


def _queued(array: str) -> bool:
    """Asks squeue: submitit asks sacct, which on a cluster without accounting never tells of a lost job."""
    answer = subprocess.run(["squeue", "--noheader", "--jobs", array], capture_output=True, text=True)
    if answer.returncode:
        return "Invalid job id" not in answer.stderr  # Any other error is a busy controller.
    return bool(answer.stdout.strip())
