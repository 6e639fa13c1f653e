"""A whole study: run the cells that the folder lacks, then write the table and the report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sddtorch.checks import flag, one_of, whole
from sddtorch.files import locked_folder
from sddtorch.progress import progress_bar
from sddtorch.study.grid import Cell, Method, grid, sweep
from sddtorch.study.local import run_locally
from sddtorch.study.slurm import Slurm
from sddtorch.study.store import REPORT, TABLE, Result, StudyStore
from sddtorch.study.table import write_table


def run_study(config: Mapping[str, Any], out: Path) -> dict[Cell, str]:
    """Run the study of conf/study.yaml. Returns the reason for each cell that failed."""
    cells = grid(config)
    everything = cells + sweep(cells, config["sweep"])
    method = Method.of(config, len(everything))
    method.check_sizes(cells)
    launcher = _launcher(config)
    overwrite = flag("overwrite", config["overwrite"])
    report = flag("report", config["report"])
    with locked_folder(out) as folder:
        store = StudyStore(folder, method)
        store.claim(overwrite)
        pending = sorted(
            (cell for cell in everything if not store.has(cell)), key=method.effort, reverse=True
        )
        extra = f" and {len(everything) - len(cells)} of the penalty sweep" * (everything != cells)
        print(
            f"{len(cells):,} cells{extra}: {len(everything) - len(pending):,} done, {len(pending):,} to run."
        )
        print(f"Saving in {folder}. To resume, give that folder as out.", flush=True)
        if pending:
            _run(pending, store, launcher)
        results = {cell: result for cell in everything if (result := store.read(cell))}
        failures = {
            cell: store.failure(cell) or "Its file cannot be read."
            for cell in everything
            if cell not in results
        }
        requested = {cell: results[cell] for cell in cells if cell in results}
        store.remove_report()
        write_table(folder / TABLE, requested)
        if requested:
            _present(requested, results, store, len(failures), report)
        print(f"Results: {folder / TABLE}")
    return failures


def _launcher(config: Mapping[str, Any]) -> Slurm | int:
    """The cluster's settings, or the number of local processes."""
    if one_of("launcher", config["launcher"], ("local", "slurm")) == "slurm":
        return Slurm(**config["slurm"])
    if config["jobs"] is not None:
        return whole("jobs", config["jobs"], 1, 1024)
    from joblib import cpu_count

    return int(cpu_count())


def _run(pending: list[Cell], store: StudyStore, launcher: Slurm | int) -> None:
    for cell in pending:
        store.forget(cell)
    with progress_bar("cells", len(pending), unit="cell") as bar:

        def ended(cell: Cell) -> None:
            if reason := store.failure(cell):
                bar.write(f"{cell.name} failed: {reason}")
            bar.update()

        if isinstance(launcher, Slurm):
            launcher.run(pending, store, ended)
        else:
            run_locally(pending, store, launcher, ended)


def _present(
    requested: dict[Cell, Result],
    everything: dict[Cell, Result],
    store: StudyStore,
    failed: int,
    report: bool,
) -> None:
    from sddtorch.study.findings import as_text
    from sddtorch.study.sample import CellSample

    print(f"\n{as_text(CellSample(requested))}\n")
    if report:
        from sddtorch.study.report import write_report

        write_report(store, CellSample(requested), CellSample(everything), failed)
        print(f"Report: {store.folder / REPORT}")
