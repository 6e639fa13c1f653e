"""What an evaluation found, and the files that it is saved in."""

import csv
import io
import json
import textwrap
from pathlib import Path
from typing import Any, ClassVar

from sddtorch.checks import one_of
from sddtorch.engine.record import COUNTS, METRICS
from sddtorch.evaluation import text
from sddtorch.evaluation.estimates import Estimate, daily_mean
from sddtorch.evaluation.limits import FILES
from sddtorch.evaluation.outcome import Outcome
from sddtorch.files import PathLike, atomic, csv_text, locked_folder, write_text
from sddtorch.scenario import Scenario
from sddtorch.world.days import logged_days

FORMAT = "sddtorch.metrics"
VERSION = 1


class Evaluation:
    """The result of `evaluate`. Print it for a table.

    Attributes:
        scenario, days, seed: The test days.
        names: The policies that were run, the subject first.
        ceiling: The expected revenue a day of an unlimited fleet that is never late. For held-out days, it
            is that of the requests replayed.
    """

    FILES: ClassVar[tuple[str, ...]] = FILES

    def __init__(self, scenario: Scenario, seed: int, outcomes: dict[str, Outcome]) -> None:
        self.scenario, self.seed, self.names = scenario, seed, tuple(outcomes)
        self._outcomes, self._subject = outcomes, outcomes[self.names[0]]
        self.days = len(self._subject.totals)
        self._real_days = min(self.days, logged_days(scenario))
        requests = self._estimate(self.names[0], "requests").mean if self._real_days else scenario.orders
        self.ceiling = requests * scenario.best_margin
        self._digits = text.decimals(self.ceiling)

    def metrics(self, name: str | None = None) -> dict[str, dict[str, float]]:
        """Each metric's `mean` a day and its standard error `se`, for the subject or the named policy.

        The error is NaN when there is only one independent day.
        """
        estimates = {m: self._estimate(self.names[0] if name is None else name, m) for m in METRICS}
        return {metric: {"mean": each.mean, "se": each.se} for metric, each in estimates.items()}

    def difference(self, a: str, b: str, metric: str = "revenue") -> tuple[float, float]:
        """The mean and standard error of policy `a`'s metric less policy `b`'s, paired day by day."""
        mean, se, _ = self._estimate(a, metric, less=b)
        return mean, se

    def save(self, out: PathLike, *, overwrite: bool = False) -> Path:
        """Write `FILES` in the folder `out`, and return the path of the report."""
        from sddtorch.report.evaluation import evaluation_page

        with locked_folder(out, FILES, overwrite) as folder:
            report, days, metrics = (folder / name for name in FILES)
            page = evaluation_page(self)
            self._write_days(days)
            write_text(metrics, json.dumps(self._plain(), indent=2, allow_nan=False) + "\n")
            page.write(report)
        return report

    def __str__(self) -> str:
        subject, scenario = self.names[0], self.scenario
        money = f" in {scenario.currency}," if scenario.currency else ""
        requests = text.with_error(self._estimate(subject, "requests"))
        parts = [
            f"Means a day ± standard error, on {text.count(self.days, 'test day')} (seed {self.seed}) with "
            f"{text.count(scenario.vehicles, 'vehicle')}.\nRequests: {requests}. Revenue is{money} net of "
            f"penalties; its ceiling is {text.amount(self.ceiling, self._digits)}.",
            text.grid(["policy", *self._shown], self._rows()),
        ]
        if len(self.names) > 1:
            header = [f"{subject} against", "paired gain", "95% interval", "relative"]
            parts.append(text.grid(header, self._gain_rows()))
        notes = [text.caveat(scenario, self.days)]
        if (free := self._named("no_rules")) is not None:
            notes.append(f"{free} is {subject} with its price rules lifted, and not trained or tuned again.")
        return "\n\n".join(parts + [textwrap.fill(note, 100) for note in notes if note])

    def __repr__(self) -> str:
        return f"<Evaluation of {', '.join(self.names)} on {text.count(self.days, 'day')}>"

    _shown = ("revenue", *COUNTS[1:])  # Requests are the same for all.

    def _estimate(self, name: str, metric: str = "revenue", less: str | None = None) -> Estimate:
        one_of("metric", metric, METRICS)
        values = self._outcomes[one_of("The policy's name", name, self.names)].column(metric)
        if less is not None:
            values = values - self._outcomes[one_of("The policy's name", less, self.names)].column(metric)
        return daily_mean(values, self._real_days)

    def _gain(self, over: str) -> Estimate:
        return self._estimate(self.names[0], less=over)

    def _relative_gain(self, over: str) -> str:
        """Empty where the other policy earns nothing, since a percentage of that would mislead."""
        base = self._estimate(over).mean
        return f"{self._gain(over).mean / base:+z.1%}" if base > 0 else ""

    def _named(self, role: str) -> str | None:
        return next((name for name, outcome in self._outcomes.items() if outcome.role == role), None)

    def _rows(self) -> list[list[str]]:
        digits = dict.fromkeys(self._shown, 2) | {"revenue": self._digits}
        return [
            [name, *(text.with_error(self._estimate(name, metric), digits[metric]) for metric in digits)]
            for name in self.names
        ]

    def _gain_rows(self) -> list[list[str]]:
        gains, digits = {name: self._gain(name) for name in self.names[1:]}, self._digits
        return [
            [name, text.with_error(gain, digits, "+"), text.interval(gain, digits), self._relative_gain(name)]
            for name, gain in gains.items()
        ]

    def _plain(self) -> dict[str, Any]:
        def metrics(name: str, less: str | None = None) -> dict[str, Any]:
            return {metric: self._estimate(name, metric, less).plain() for metric in METRICS}

        subject = self.names[0]
        return {
            **metrics(subject),
            "format": FORMAT,
            "version": VERSION,
            "policy": subject,
            "days": self.days,
            "real_days": self._real_days,
            "seed": self.seed,
            "ceiling": self.ceiling,
            "policies": {name: {"role": each.role, **metrics(name)} for name, each in self._outcomes.items()},
            "differences": {name: metrics(subject, name) for name in self.names[1:]},
        }

    def _write_days(self, path: Path) -> None:
        with atomic(path) as file:
            stream = io.TextIOWrapper(file, encoding="utf-8", newline="")
            writer = csv.writer(stream)
            writer.writerow(["policy", "day", *(["real_day"] if self._real_days else []), *METRICS])
            for name, outcome in self._outcomes.items():
                label = csv_text(name)
                for day, row in enumerate(outcome.totals):
                    cells = [
                        int(x) if metric in COUNTS else x
                        for metric, x in zip(METRICS, row.tolist(), strict=True)
                    ]
                    real = [day % self._real_days] if self._real_days else []
                    writer.writerow([label, day, *real, *cells])
            stream.detach()
