"""Cells on this machine, one process a core."""

import os
import traceback
import warnings
from collections.abc import Callable
from contextlib import closing, suppress

from joblib import Parallel, delayed, parallel_config
from joblib.externals.loky.process_executor import TerminatedWorkerError

from sddtorch.processes import follow_parent
from sddtorch.settings.training import TRAININGS
from sddtorch.study.grid import Cell, Method
from sddtorch.study.store import StudyStore

Ended = Callable[[Cell], None]


def run_cell(cell: Cell, store: StudyStore) -> Cell:
    """Save the cell's result, or why there is none."""
    try:
        if not store.has(cell):
            from sddtorch.study.measure import measure

            store.write(cell, measure(cell, store))
    except Exception as error:
        store.fail(cell, f"{type(error).__name__}: {error}", traceback.format_exc())
    return cell


def run_locally(cells: list[Cell], store: StudyStore, jobs: int, ended: Ended = lambda cell: None) -> None:
    """Run `cells` in order. With one job they run in this process."""
    if jobs == 1:
        for cell in cells:
            ended(run_cell(cell, store))
        return
    _compile(cells, store.method)
    while cells := _until_a_worker_dies(cells, store, jobs, ended):
        # A worker that dies stops the whole pool. Run each cell that was under way alone, to find the cause.
        suspects = cells[:jobs]
        cells = cells[jobs:]
        for cell in suspects:
            if _until_a_worker_dies([cell], store, jobs, ended):
                store.fail(cell, "Its process was killed or crashed, perhaps for lack of memory.")
                ended(cell)


def _until_a_worker_dies(cells: list[Cell], store: StudyStore, jobs: int, ended: Ended) -> list[Cell]:
    """Returns the cells that have not ended."""
    left = dict.fromkeys(cells)
    workers = max(2, min(jobs, len(cells)))  # joblib would run a single job in this process.
    with (
        parallel_config("loky", inner_max_num_threads=1, initializer=follow_parent, initargs=(os.getpid(),)),
        suppress(TerminatedWorkerError),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", ".*adjusting the input task iterator")  # said after Ctrl-C
        pool = Parallel(workers, return_as="generator_unordered", batch_size=1)
        with closing(pool(delayed(run_cell)(cell, store) for cell in cells)) as results:
            for cell in results:
                del left[cell]
                ended(cell)
    return list(left)


def _compile(cells: list[Cell], method: Method) -> None:
    """Fill the compile cache here, once, or every worker would compile the same kernels."""
    from sddtorch.training.train import train

    tiny = TRAININGS["quick"].replace(linear_rounds=1, network_rounds=1, validations=1, search_trials=1)
    for cell in {cell.policy == "joint": cell for cell in reversed(cells)}.values():
        with suppress(Exception):  # The cell itself will report it.
            train(cell.scenario.replace(orders=3, vehicles=1), method.settings(cell), tiny, progress=False)
