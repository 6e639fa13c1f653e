"""The public front of `evaluation/`: its paired comparison, with the advice that a firm reads first."""

from pathlib import Path
from typing import ClassVar

from sddtorch.advice.books import BookCheck, compare_books
from sddtorch.advice.printout import printout
from sddtorch.advice.stored import background, headline_gains
from sddtorch.checks import InputError, one_of
from sddtorch.engine.record import METRICS
from sddtorch.evaluation import seeds, stored
from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.contenders import Policies
from sddtorch.evaluation.file_names import FILES, TRACE_FILES
from sddtorch.evaluation.run import compare
from sddtorch.evaluation.trace import Trace
from sddtorch.files import PathLike, locked_folder
from sddtorch.report import text
from sddtorch.scenario import Scenario
from sddtorch.settings.training import Training


class Evaluation:
    """The result of `evaluate`. Print it for a table.

    Attributes:
        scenario, days, seed: The test days.
        names: The policies that were run, the subject first.
        ceiling: The expected profit a day of a fleet that is never late and never too busy. For held-out
            days, it is that of the requests replayed.
    """

    FILES: ClassVar[tuple[str, ...]] = FILES

    def __init__(self, comparison: Comparison, books: BookCheck | None, trace: Trace | None) -> None:
        self.scenario = comparison.scenario
        self.days = comparison.days
        self.seed = comparison.seed
        self.names = comparison.names
        self.ceiling = comparison.ceiling
        self._comparison = comparison
        self._books = books
        self._trace = trace

    def metrics(self, name: str | None = None) -> dict[str, dict[str, float]]:
        """Each metric's `mean` a day and its standard error `se`, for the subject or the named policy.

        The error is NaN when there is only one independent day.
        """
        name = self.names[0] if name is None else name
        estimates = {metric: self._comparison.estimate(name, metric) for metric in METRICS}
        return {metric: {"mean": each.mean, "se": each.se} for metric, each in estimates.items()}

    def difference(self, a: str, b: str, metric: str = "profit") -> tuple[float, float]:
        """The mean and standard error of policy `a`'s metric less policy `b`'s, paired day by day."""
        mean, se, _ = self._comparison.estimate(a, metric, less=b)
        return mean, se

    def over_seeds(
        self, name: str | None = None, less: str | None = None, metric: str = "profit"
    ) -> dict[str, float]:
        """A run's `mean` over its training seeds, its `se`, and the 95 % interval from `low` to `high`.

        They cover both training and the test days.

        Args:
            name: Any one of the run's policies; by default the subject.
            less: A policy to subtract, day by day. One that has several seeds stands for its whole run.
        """
        name = self.names[0] if name is None else name
        run_of = {each: run for run in seeds.runs(self._comparison).values() for each in run.values()}
        if one_of("The policy's name", name, self.names) not in run_of:
            raise InputError(
                f"{name} has no other seeds here. Give evaluate finished policies from train that differ "
                "only in seed, with each seed once."
            )
        other = None if less is None else run_of.get(less, {0: less})
        return seeds.estimate(self._comparison, run_of[name], other, metric)._asdict()

    def save(self, out: PathLike, *, overwrite: bool = False) -> Path:
        """Write `FILES` and any trace in the folder `out`, and return the path of the report."""
        from sddtorch.advice.pages.evaluation import evaluation_page  # matplotlib is slow to load

        with locked_folder(out, FILES + (TRACE_FILES if self._trace else ()), overwrite) as folder:
            report, days, metrics = (folder / name for name in FILES)
            page = evaluation_page(self._comparison, self._books)
            if self._trace:
                self._trace.copy_to(folder)
            elif stored.has_trace(metrics):  # It would pass for that of the new days.
                for name in TRACE_FILES:
                    (folder / name).unlink(missing_ok=True)
            stored.write_days(self._comparison, days)
            advice = {
                "headline": headline_gains(self._comparison),
                **background(self._comparison, self._books),
            }
            stored.write_metrics(self._comparison, metrics, self._trace is not None, advice)
            page.write(report)
        return report

    def __str__(self) -> str:
        return printout(self._comparison, self._books)

    def __repr__(self) -> str:
        return f"<Evaluation of {', '.join(self.names)} on {text.count(self.days, 'day')}>"


def comparison_of(evaluation: Evaluation) -> Comparison:
    return evaluation._comparison


def evaluate(
    policies: Policies,
    scenario: Scenario | None = None,
    *,
    days: int = 1000,
    seed: int = 0,
    baselines: bool = True,
    training: str | Training = "default",
    threads: int | None = None,
    progress: bool = True,
    trace: bool = False,
    split: bool = True,
) -> Evaluation:
    """Run policies through the same test days, which no training or search has seen.

    Args:
        policies: One policy, a list, or a dict by name. The first is the subject of the report. If it has
            price rules, it is also run without them. Several seeds of one run also get their mean.
        scenario: The world to run in; by default the subject's own.
        baselines: Also run `dist` and `fix`, tuned for `scenario` with the subject's belief, price rules
            and `min_on_time`, and the scenario's present prices if it has any.
        training: How long to tune the baselines.
        threads: How many batches of days run at once; by default one a core, up to 8. No result depends
            on it.
        trace: Keep every request and tour of the subject, which `save` writes as `requests.csv` and
            `tours.csv`.
        split: Split each gain into routing and pricing, by also running the baselines on the subject's
            routing, where that differs.
    """
    comparison, traced = compare(
        policies,
        scenario,
        days=days,
        seed=seed,
        baselines=baselines,
        training=training,
        threads=threads,
        progress=progress,
        trace=trace,
        split=split,
    )
    return Evaluation(comparison, compare_books(comparison.scenario, seed=comparison.seed), traced)
