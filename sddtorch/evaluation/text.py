"""Numbers, tables and caveats as text, for the terminal and the reports alike."""

import math
from collections.abc import Sequence

from sddtorch.evaluation.estimates import Estimate
from sddtorch.scenario import Scenario
from sddtorch.world.days import logged_days

UNKNOWN = "-"


def decimals(scale: float) -> int:
    """How many decimals suit amounts of about this size."""
    if scale >= 1000:
        return 0
    return min(12, 2 - math.floor(math.log10(scale))) if 0 < scale < 1 else 2


def amount(value: float, digits: int = 2, sign: str = "") -> str:
    return UNKNOWN if math.isnan(value) else f"{value:{sign}z,.{digits}f}"


def percent(share: float, digits: int = 1) -> str:
    return UNKNOWN if math.isnan(share) else f"{100 * share:z.{digits}f}%"


def with_error(estimate: Estimate, digits: int = 2, sign: str = "") -> str:
    mean = amount(estimate.mean, digits, sign)
    return mean if math.isnan(estimate.se) else f"{mean} ± {amount(estimate.se, digits)}"


def interval(estimate: Estimate, digits: int = 2) -> str:
    if math.isnan(estimate.se):
        return UNKNOWN
    return " to ".join(amount(estimate.mean + side * estimate.margin, digits, "+") for side in (-1, 1))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def grid(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int = 1) -> str:
    """A table whose first `labels` columns align left, and the rest right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    aligns = ["<" if index < labels else ">" for index in range(len(widths))]
    return "\n".join(
        "  ".join(
            f"{cell:{align}{width}}" for cell, align, width in zip(row, aligns, widths, strict=True)
        ).rstrip()
        for row in [header, ["-" * width for width in widths], *rows]
    )


def caveat(scenario: Scenario, days: int) -> str:
    """What the reader must know about where the test days come from; empty if they are simply drawn."""
    real = min(days, logged_days(scenario))
    if not real:
        return "One day gives no standard error." if days == 1 else ""
    errors = (
        "Errors and intervals count each real day once, however often it is replayed."
        if real > 1
        else "One real day gives no standard error."
    )
    return (
        f"The test days replay {count(real, 'held-out day')} of the order log: the times and places of "
        f"requests are real, while customers' choices and the traffic are simulated. {errors}"
    )
