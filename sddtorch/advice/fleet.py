"""How many vehicles? One policy, trained and evaluated for each of several fleet sizes."""

import functools
import itertools
import sys
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

from sddtorch.advice.answer import beside_gain
from sddtorch.advice.arguments import fleet_sizes
from sddtorch.advice.evaluate import Evaluation, comparison_of, evaluate
from sddtorch.advice.file_names import FLEET_FILES
from sddtorch.advice.sizes import Sizes, with_fleet
from sddtorch.checks import InputError, flag
from sddtorch.engine.record import METRICS
from sddtorch.evaluation.limits import checked_counts
from sddtorch.files import PathLike, csv_file, csv_text, locked_folder
from sddtorch.policies import build_policy
from sddtorch.policy import Policy
from sddtorch.report import text
from sddtorch.scenario import Scenario
from sddtorch.scenario.operation import check_scenario
from sddtorch.settings.policy import PolicySettings
from sddtorch.settings.training import Training, checked_training
from sddtorch.training.checkpoint import FILE_NAME
from sddtorch.training.events import event_files
from sddtorch.training.limits import check_size
from sddtorch.training.train import train


class FleetSweep:
    """The result of `sweep_fleet`. Print it for a table.

    Attributes:
        evaluations: An `Evaluation` for each fleet size, smallest first.
        best: The size at which the policy earns most.
    """

    def __init__(self, evaluations: dict[int, Evaluation]) -> None:
        self.evaluations = evaluations
        self._sizes = Sizes({size: comparison_of(each) for size, each in evaluations.items()})
        self.best = self._sizes.best

    def __str__(self) -> str:
        sizes = self._sizes
        first = sizes.first
        heading = (
            f"Means a day ± standard error, on {text.count(first.days, 'test day')} (seed {first.seed})."
        )
        if not first.scenario.counts_profit:
            heading += f" The ceiling on revenue is {text.amount(first.ceiling, sizes.digits)}."
        parts = [
            heading,
            text.grid(["vehicles", "policy", first.aim, "served", "missed", "rejected"], sizes.rows(), 2),
            text.grid(["vehicles", first.name, "added by each", "95% interval"], sizes.step_rows()),
            text.wrapped(beside_gain(sizes.verdict(), first)),
            text.wrapped(first.caveat),
        ]
        return "\n\n".join(filter(None, parts))


def _write(sizes: Sizes, folder: Path) -> None:
    from sddtorch.advice.pages.fleet import fleet_page  # matplotlib is slow to load

    page = fleet_page(sizes)
    report, rows = (folder / name for name in FLEET_FILES)
    with csv_file(rows) as writer:
        writer.writerow(["vehicles", "policy", *(m + end for m in METRICS for end in ("", "_se"))])
        for size, comparison in sizes.by_size.items():
            for name in comparison.names:
                cells = (comparison.estimate(name, metric).plain().values() for metric in METRICS)
                writer.writerow([size, csv_text(name), *itertools.chain(*cells)])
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

    A roster is scaled to each size, and keeps its shape.

    Args:
        out: A folder for `fleet.csv`, `report.html`, and a run `vehicles_N` for each size. A sweep that was
            stopped goes on from the runs there.
        overwrite: Start afresh, whatever `out` holds.

    The other arguments are those of `train` and `evaluate`.
    """
    check_scenario(scenario)
    sizes = fleet_sizes(vehicles, days)
    baselines = flag("baselines", baselines)
    days, seed, threads = checked_counts(days, seed, threads)
    training = checked_training(training)
    settings = policy if isinstance(policy, PolicySettings) else PolicySettings(policy)
    check_size(scenario.replace(roster=None, vehicles=sizes[-1]), settings)
    build_policy(scenario, settings)  # Any mistake shows before a file is touched.
    worlds = {size: with_fleet(scenario, size) for size in sizes}
    judge = functools.partial(
        evaluate,
        days=days,
        seed=seed,
        baselines=baselines,
        split=False,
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
            trained = train(
                worlds[size], settings, training, seed=seed, out=run, progress=progress, threads=threads
            )
            evaluations[size] = judge(trained)
        sweep = FleetSweep(evaluations)
        if folder is not None:
            _write(sweep._sizes, folder)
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
