"""The result of `evaluate`, as its caller sees it."""

from pathlib import Path
from typing import ClassVar

from sddtorch.engine.record import METRICS
from sddtorch.evaluation import stored
from sddtorch.evaluation.findings import Findings
from sddtorch.evaluation.limits import FILES, TRACE_FILES
from sddtorch.evaluation.printout import printout
from sddtorch.evaluation.trace import Trace
from sddtorch.files import PathLike, locked_folder
from sddtorch.report import text


class Evaluation:
    """The result of `evaluate`. Print it for a table.

    Attributes:
        scenario, days, seed: The test days.
        names: The policies that were run, the subject first.
        ceiling: The expected profit a day of a fleet that is never late and never too busy. For held-out
            days, it is that of the requests replayed.
    """

    FILES: ClassVar[tuple[str, ...]] = FILES

    def __init__(self, findings: Findings, trace: Trace | None = None) -> None:
        self.scenario = findings.scenario
        self.days = findings.days
        self.seed = findings.seed
        self.names = findings.names
        self.ceiling = findings.ceiling
        self._findings = findings
        self._trace = trace

    def metrics(self, name: str | None = None) -> dict[str, dict[str, float]]:
        """Each metric's `mean` a day and its standard error `se`, for the subject or the named policy.

        The error is NaN when there is only one independent day.
        """
        name = self.names[0] if name is None else name
        estimates = {metric: self._findings.estimate(name, metric) for metric in METRICS}
        return {metric: {"mean": each.mean, "se": each.se} for metric, each in estimates.items()}

    def difference(self, a: str, b: str, metric: str = "profit") -> tuple[float, float]:
        """The mean and standard error of policy `a`'s metric less policy `b`'s, paired day by day."""
        mean, se, _ = self._findings.estimate(a, metric, less=b)
        return mean, se

    def save(self, out: PathLike, *, overwrite: bool = False) -> Path:
        """Write `FILES` and any trace in the folder `out`, and return the path of the report."""
        from sddtorch.evaluation.pages.evaluation import evaluation_page  # matplotlib is slow to load

        with locked_folder(out, FILES + (TRACE_FILES if self._trace else ()), overwrite) as folder:
            report, days, metrics = (folder / name for name in FILES)
            page = evaluation_page(self._findings)
            if self._trace:
                self._trace.copy_to(folder)
            elif stored.has_trace(metrics):  # It would pass for that of the new days.
                for name in TRACE_FILES:
                    (folder / name).unlink(missing_ok=True)
            stored.write_days(self._findings, days)
            stored.write_metrics(self._findings, metrics, self._trace is not None)
            page.write(report)
        return report

    def __str__(self) -> str:
        return printout(self._findings)

    def __repr__(self) -> str:
        return f"<Evaluation of {', '.join(self.names)} on {text.count(self.days, 'day')}>"


def findings_of(evaluation: Evaluation) -> Findings:
    return evaluation._findings
