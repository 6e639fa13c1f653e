"""A table in memory. Numbers, moments and durations keep their types, and every other cell is text."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sddtorch.checks import InputError

MAX_ROWS = 2_000_000
MAX_BYTES = 1_000_000_000  # after unpacking
TEXT = "string[pyarrow]"
_TITLES = 100  # lines that may stand above and below the rows
_NUMBERS = {"integer": "Int64", "floating": float, "mixed-integer-float": float, "decimal": float}


@dataclass
class RawTable:
    frame: pd.DataFrame  # indexed by the numbers of its lines, or of its records from 1
    description: str
    path: Path | None = None
    surplus: list[int] = field(default_factory=list)  # the lines that had more fields than the header
    passed: list[int] = field(default_factory=list)  # the lines of totals, comments and repeated headers


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"it is over the limit of {MAX_BYTES / 1e9:g} GB. Export fewer rows or columns.")


def check_rows(lines: int, kind: str) -> None:
    """A table of roads has a row for each pair of places, and it is the places that are limited."""
    if lines > MAX_ROWS + _TITLES and kind != "roads":
        raise InputError(f"it is over the limit of {MAX_ROWS:,} rows. Export fewer days.")


def cell_text(value: Any) -> str:
    if isinstance(value, list | dict | np.ndarray) or pd.isna(value):
        return ""
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, float | Decimal):  # a fourth decimal, so that 1.234 is never taken for thousands
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(float(value)).removesuffix(".0"))
    return str(value).strip()


def typed(cells: pd.Series) -> pd.Series:
    """A column in the type that all its cells have. Otherwise it is text, with "" for a missing cell."""
    if isinstance(cells.dtype, pd.CategoricalDtype | pd.ArrowDtype):
        cells = cells.astype(object)
    kind = pd.api.types.infer_dtype(cells)
    with suppress(ValueError, TypeError, OverflowError):
        if kind in _NUMBERS:
            return cells.astype(_NUMBERS[kind])
        if kind.startswith("timedelta"):
            return pd.to_timedelta(cells)
        if kind.startswith("date"):  # Databases write "infinity" as the last moment that a type can hold.
            moments = pd.to_datetime(cells)
            utc = moments.dt.tz_convert(None) if moments.dt.tz else moments
            return moments.where(utc.between("1899-01-01", "2200-01-01"))
    return (cells if kind == "string" else cells.map(cell_text)).astype(TEXT).fillna("").str.strip()
