"""How many vehicles? One policy, trained and evaluated for each of several fleet sizes."""

import csv
import functools
import io
import itertools
import math
import sys
import textwrap
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

from sddtorch.checks import InputError, flag
from sddtorch.engine.record import METRICS
from sddtorch.evaluation import text
from sddtorch.evaluation.estimates import Estimate, daily_mean
from sddtorch.evaluation.limits import FLEET_FILES, checked_counts, checked_training, fleet_sizes
from sddtorch.evaluation.result import Evaluation
from sddtorch.evaluation.run import evaluate
from sddtorch.files import PathLike, csv_text, locked_folder, write_text
from sddtorch.policies import Policy, build_policy
from sddtorch.scenario import Scenario
from sddtorch.settings import PolicySettings, Training
from sddtorch.training.checkpoint import FILE_NAME
from sddtorch.training.events import event_files
from sddtorch.training.limits import check_size
from sddtorch.training.train import train


class FleetSweep:
    """The result of `sweep_fleet`. Print it for a table.

    Attributes:
        evaluations: An `Evaluation` for each fleet size, smallest first.
    """

    def __init__(self, evaluations: dict[int, Evaluation]) -> None:
        self.evaluations = evaluations
        self._first = next(iter(evaluations.values()))

    def __str__(self) -> str:
        first = self._first
        parts = [
            f"Means a day ± standard error, on {text.count(first.days, 'test day')} (seed {first.seed}). "
            f"The ceiling on revenue is {text.amount(first.ceiling, first._digits)}.",
            text.grid(["vehicles", "policy", "revenue", "served", "missed", "rejected"], self._rows(), 2),
            text.grid(["vehicles", first.names[0], "added by each", "95% interval"], self._step_rows()),
            textwrap.fill(text.caveat(first.scenario, first.days), 100),
        ]
        return "\n\n".join(filter(None, parts))

    def _curves(self, metric: str) -> dict[str, dict[int, Estimate]]:
        curves: dict[str, dict[int, Estimate]] = {}
        for size, evaluation in self.evaluations.items():
            for name in evaluation.names:
                curves.setdefault(name, {})[size] = evaluation._estimate(name, metric)
        return curves

    def _steps(self) -> dict[int, Estimate]:
        """The subject's paired gain in revenue from each vehicle added to the next smaller fleet."""
        revenue = {size: each._subject.column("revenue") for size, each in self.evaluations.items()}
        return {
            large: daily_mean((revenue[large] - revenue[small]) / (large - small), self._first._real_days)
            for small, large in itertools.pairwise(revenue)
        }

    def _rows(self) -> list[list[str]]:
        digits = {"revenue": self._first._digits, "served": 2, "missed": 2, "rejected": 2}
        return [
            [str(size), name, *(text.with_error(each._estimate(name, m), digits[m]) for m in digits)]
            for size, each in self.evaluations.items()
            for name in each.names
        ]

    def _step_rows(self) -> list[list[str]]:
        digits, steps, rows = self._first._digits, self._steps(), []
        for size, revenue in self._curves("revenue")[self._first.names[0]].items():
            step = steps.get(size, Estimate(math.nan, math.nan, 0))
            added = text.with_error(step, digits, "+"), text.interval(step, digits)
            rows.append([str(size), text.with_error(revenue, digits), *added])
        return rows

    def _write(self, folder: Path) -> None:
        from sddtorch.report.fleet import fleet_page

        page, table = fleet_page(self), io.StringIO()
        writer = csv.writer(table)
        writer.writerow(["vehicles", "policy", *(m + end for m in METRICS for end in ("", "_se"))])
        for size, evaluation in self.evaluations.items():
            for name in evaluation.names:
                cells = (evaluation._estimate(name, metric).plain().values() for metric in METRICS)
                writer.writerow([size, csv_text(name), *itertools.chain(*cells)])
        report, rows = (folder / name for name in FLEET_FILES)
        write_text(rows, table.getvalue())
        page.write(report)


def sweep_fleet(
    scenario: Scenario,
    vehicles: Iterable[int],
    policy: str | type[Policy] | PolicySettings = "opt_basis",
    training: str | Training = "default",
    *,
    days: int = 1000,
    seed: int = 0,
    baselines: bool = True,
    threads: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> FleetSweep:
    """Train `policy` for each number of `vehicles`, and evaluate it on the same days at every size.

    Args:
        out: A folder for `fleet.csv`, `report.html`, and a run `vehicles_N` for each size. A sweep that was
            stopped goes on from the runs there.
        overwrite: Start afresh, whatever `out` holds.

    The other arguments are those of `train` and `evaluate`.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, not {scenario!r}.")
    sizes, baselines = fleet_sizes(vehicles, days), flag("baselines", baselines)
    (days, seed, threads), training = checked_counts(days, seed, threads), checked_training(training)
    settings = policy if isinstance(policy, PolicySettings) else PolicySettings(policy)
    check_size(scenario.replace(roster=None, vehicles=sizes[-1]), settings)
    build_policy(scenario, settings)  # Any mistake shows before a file is touched.
    judge = functools.partial(
        evaluate,
        days=days,
        seed=seed,
        baselines=baselines,
        training=training,
        threads=threads,
        progress=progress,
    )
    with nullcontext() if out is None else locked_folder(out, FLEET_FILES, overwrite) as folder:
        runs = {size: None if folder is None else folder / f"vehicles_{size}" for size in sizes}
        if folder is not None and overwrite:
            _clear(folder, [run for run in runs.values() if run is not None and run.is_dir()])
        evaluations = {}
        for number, (size, run) in enumerate(runs.items(), 1):
            if progress:
                print(f"Fleet {number} of {len(sizes)}: {text.count(size, 'vehicle')}", file=sys.stderr)
            world = scenario.replace(vehicles=size)
            evaluations[size] = judge(train(world, settings, training, seed=seed, out=run, progress=progress))
        sweep = FleetSweep(evaluations)
        if folder is not None:
            sweep._write(folder)
    return sweep


def _clear(folder: Path, runs: list[Path]) -> None:
    """Remove all that is to be replaced at once, so that the sweep can resume wherever it is stopped."""
    try:
        for run in runs:
            with locked_folder(run):
                for file in (*event_files(run), run / FILE_NAME):
                    file.unlink(missing_ok=True)
        for name in FLEET_FILES:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot replace {error.filename}: {error.strerror}. Choose another out.") from None
