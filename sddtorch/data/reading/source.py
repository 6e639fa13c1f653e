"""A table as numbered rows of text, which is how every kind of file reaches the readers of values."""

import datetime as dt
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from sddtorch.checks import InputError

MAX_ROWS = 2_000_000
MAX_BYTES = 1_000_000_000  # after unpacking
_TITLES = 100  # lines that may stand above and below the rows

Rows = Iterator[tuple[int, list[str]]]


class Source(NamedTuple):
    """One way to read a file: a sheet of a workbook, a text with one of the separators, or typed columns."""

    rows: Callable[[], Rows]
    description: str
    sheet: str | None = None
    typed: bool = False  # then line 0 is the header, and line n is record n


def check_size(size: int, lines: int = 0) -> None:
    if size > MAX_BYTES or lines > MAX_ROWS + _TITLES:
        raise InputError(
            f"it is over the limit of {MAX_ROWS:,} rows or {MAX_BYTES / 1e9:g} GB. Export fewer days."
        )


def cell_text(value: Any) -> str:
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, float | Decimal):  # a fourth decimal, so that 1.234 is never taken for thousands
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(float(value)).removesuffix(".0"))
    return "" if value is None else str(value)
