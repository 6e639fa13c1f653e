"""An evaluation as `metrics.json` and `days.csv`."""

import json
from pathlib import Path
from typing import Any

from sddtorch.engine.record import COUNTS, METRICS
from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.seeds import stored_runs
from sddtorch.evaluation.split import parts
from sddtorch.files import csv_file, csv_text, write_text

FORMAT = "sddtorch.metrics"
VERSION = 4  # Each version only adds keys.


def write_metrics(comparison: Comparison, path: Path, with_trace: bool, more: dict[str, Any]) -> None:
    """`more` holds further keys, which follow those of the comparison."""

    def metrics(name: str, less: str | None = None) -> dict[str, Any]:
        found = {metric: comparison.estimate(name, metric, less).plain() for metric in METRICS}
        return (
            found if less else found | {"minutes_to_delivery": comparison.minutes_to_delivery(name).plain()}
        )

    subject = comparison.name
    content = {
        **metrics(subject),
        "format": FORMAT,
        "version": VERSION,
        "policy": subject,
        "days": comparison.days,
        "real_days": comparison.real_days,
        "seed": comparison.seed,
        "ceiling": comparison.ceiling,
        "trace": with_trace,
        "policies": {
            name: {"role": each.role, "days": len(each.totals), **metrics(name)}
            for name, each in comparison.outcomes.items()
        },
        "differences": {name: metrics(subject, name) for name in comparison.names[1:]},
        "split": {
            name: {"routing": routing.plain(), "pricing": pricing.plain()}
            for name, (routing, pricing) in parts(comparison).items()
        },
        "runs": stored_runs(comparison),
        **more,
    }
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def has_trace(metrics: Path) -> bool:
    """Whether the evaluation that wrote this file wrote a trace beside it."""
    try:
        stored = json.loads(metrics.read_bytes())
        return stored["format"] == FORMAT and stored["trace"] is True
    except (OSError, ValueError, KeyError, TypeError):
        return False


def write_days(comparison: Comparison, path: Path) -> None:
    real_days = comparison.real_days
    with csv_file(path) as writer:
        writer.writerow(["policy", "day", *(["real_day"] if real_days else []), *METRICS])
        for name, outcome in comparison.outcomes.items():
            label = csv_text(name)
            for day, row in enumerate(outcome.totals):
                values = zip(METRICS, row.tolist(), strict=True)
                cells = [int(value) if metric in COUNTS else value for metric, value in values]
                writer.writerow([label, day, *([day % real_days] if real_days else []), *cells])
