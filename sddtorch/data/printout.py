"""What calibration prints."""

import functools
import sys
import textwrap
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sddtorch.checks import InputError
from sddtorch.data.fitting.findings import Findings, figure
from sddtorch.data.fitting.promises import HEADER, promise_rows
from sddtorch.data.reading.log import Log, override
from sddtorch.report.text import grid

_WIDTH = 110
_MOST_NAMES = 12
_PATIENCE = 6  # seconds: longer than importing torch takes, so that a usual run says nothing


@functools.cache
def _say_once(text: str) -> None:
    print(textwrap.fill(text, _WIDTH), file=sys.stderr, flush=True)


@contextmanager
def say_if_slow(text: str) -> Iterator[None]:
    """Explain the wait on stderr, if there is one."""
    timer = threading.Timer(_PATIENCE, _say_once, [text])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def describe(
    books: object, logs: list[Log], summary: dict[str, Any], findings: Findings, written: list[Path]
) -> str:
    """`books` is the model beside the log, if checked. `written` is the scenario, then any report."""
    blocks = [_paragraph(f"Check this first. {doubt}") for doubt in findings.doubts]
    blocks += [str(books)] if books else []
    blocks.append("\n".join(line for log in logs for line in _reading(log)))
    blocks.append(
        "\n".join(
            f"{fact.source:<9} {fact.name:<18} {fact.value}" + (f"  ({fact.how})" if fact.how else "")
            for fact in findings.facts
        )
    )
    if promises := summary.get("trips", {}).get("promises"):
        blocks.append(
            "Travel times, on the last trips, which the fit has not seen\n"
            + grid(HEADER, promise_rows(promises))
        )
    blocks += [_paragraph(f"Note: {note}") for note in findings.notes if note not in findings.doubts]
    paths = [f"{label:<9} {path}" for label, path in zip(("Scenario:", "Report:"), written, strict=False)]
    blocks.append(
        "\n".join([*paths, f"Next:     sddtorch train {override('scenario', written[0])} policy=joint"])
    )
    return "\n\n".join(blocks)


def describe_stores(results: Mapping[str, Any]) -> str:
    """A line for each result of `calibrate_stores`, after the whole printout of the busiest."""
    done = {name: result for name, result in results.items() if not isinstance(result, InputError)}
    rows = []
    for name, result in done.items():
        books = result.summary["books"]
        verdict = "not checked" if not books else "disagree" if books["disagreements"] else "agree"
        a_day = figure(result.summary["orders"]["fitted_per_day"])
        rows.append((name, str(result.folder), verdict, a_day, str(result.scenario.vehicles)))
    busiest = next(iter(done))
    table = grid(("Store", "Folder", "Model and log", "Orders a day", "Vehicles"), rows, labels=3)
    failures = [f"Not calibrated: {name}: {error}" for name, error in results.items() if name not in done]
    doubts = [
        _paragraph(f"Check this first, for {name}. {doubt}")
        for name, result in list(done.items())[1:]
        for doubt in result.summary["doubts"]
    ]
    return "\n\n".join([*doubts, f"The busiest store, {busiest}:", str(done[busiest]), table, *failures])


def _paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False, break_long_words=False)


def _reading(log: Log) -> list[str]:
    lines = [
        f"{log.kind}: {log.valid.sum():,} of {log.rows:,} rows used ({log.description})",
    ]
    if log.columns:
        lines.append(
            "  columns: " + ", ".join(f"{role} = {each.name!r}" for role, each in log.columns.items())
        )
    if unused := log.unused_columns():
        more = f" and {len(unused) - _MOST_NAMES:,} more" * (len(unused) > _MOST_NAMES)
        lines.append("  ignored: " + ", ".join(map(repr, unused[:_MOST_NAMES])) + more)
    return lines + [f"  not used: {reason}" for reason in log.reasons()]
