"""Numbers and tables as text, for the terminal and the reports alike."""

import math
import textwrap
from collections.abc import Sequence

UNKNOWN = "-"
_WIDTH = 100


def decimals(scale: float) -> int:
    """How many decimals suit amounts of about this size."""
    if scale >= 1000:
        return 0
    return min(12, 2 - math.floor(math.log10(scale))) if 0 < scale < 1 else 2


def amount(value: float, digits: int = 2, sign: str = "") -> str:
    return UNKNOWN if math.isnan(value) else f"{value:{sign}z,.{digits}f}"


def percent(share: float, digits: int = 1) -> str:
    return UNKNOWN if math.isnan(share) else f"{100 * share:z.{digits}f}%"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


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


def wrapped(paragraph: str, indent: str = "") -> str:
    return textwrap.fill(paragraph, _WIDTH, subsequent_indent=indent)
