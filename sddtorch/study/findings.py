"""The tables and warnings that both the terminal and the report show."""

import math

from sddtorch.report.text import grid, wrapped
from sddtorch.study.claims import Claim, claims
from sddtorch.study.sample import CellSample

TextTable = tuple[list[str], list[list[str]]]  # the header and the rows


def shown(value: float, form: str = ".2f") -> str:
    return format(value, form) if math.isfinite(value) else "–"


def overview(sample: CellSample) -> TextTable:
    """Mean revenue and misses of each policy under each belief."""
    rows = []
    for belief, with_belief in sample.split("belief").items():
        for policy, part in with_belief.split("policy").items():
            revenue = part.estimate("revenue")
            missed = part.estimate("missed")
            ours = [f"{revenue.mean:.2f} ± {revenue.se:.2f}", f"{missed.mean:.3f} ± {missed.se:.3f}"]
            theirs = [shown(part.reported(metric)) for metric in ("revenue", "missed")]
            rows.append([belief, policy, str(len(part)), *ours, *theirs])
    return ["belief", "policy", "cells", "revenue", "missed", "paper revenue", "paper missed"], rows


def evidence(claim: Claim) -> TextTable:
    rows = []
    for label, cells, ours, paper in claim.contrasts:
        low = ours.mean - ours.half_width
        high = ours.mean + ours.half_width
        interval = f"{low:+z.2f} to {high:+z.2f}" if math.isfinite(low) else "–"
        figures = [shown(ours.mean, "+z.2f"), interval, shown(paper, "+z.2f")]
        rows.append([label, str(cells), *figures, claim.verdict(ours)])
    return ["comparison", "pairs", "here", "95 % interval", "paper", "verdict"], rows


def ceiling(sample: CellSample) -> str:
    above = sample.above_ceiling()
    examples = f" Among them: {', '.join(cell.name for cell in above[:3])}." if above else ""
    return (
        f"{len(above):,} of {len(sample):,} cells are above their ceiling by more than 3 standard errors."
        + examples
    )


def mixed_code(sample: CellSample) -> str:
    """A warning if the source changed between cells; else empty."""
    if (versions := len({result.code for result in sample.results.values()})) == 1:
        return ""
    return (
        f"These cells come from {versions} different states of sddtorch's source. "
        "If the edits can change results, run the study again."
    )


def as_text(sample: CellSample) -> str:
    parts = []
    for travel, part in sample.split("travel").items():
        parts.append(
            f"Means a day ± standard error, with {travel} travel times\n{grid(*overview(part), labels=2)}"
        )
        for claim in claims(part):
            heading = wrapped(f"{claim.title}: {claim.measure}")
            parts.append(f"{heading}\n{grid(*evidence(claim))}")
    return "\n\n".join(filter(None, [*parts, ceiling(sample), mixed_code(sample)]))
