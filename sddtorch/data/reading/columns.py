"""What each column holds, from its name and its first values."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sddtorch.data.reading.table import TEXT, cell_text
from sddtorch.data.reading.words import MISSING, meanings

SAMPLE = 200  # values that a column is judged by
# A message may show the values of a column only if it has one of these meanings and none of the personal.
_SHOWN = {"time", "date", "day", "x", "y", "city", "store", "depot", "status", "option", "chosen", "offered"}
_SHOWN |= {"price", "cost", "basket", "margin", "size", "distance", "duration", "km", "mi", "min"}
_PERSONAL = {"customer", "courier", "personal", "postcode", "address"}
_CLOCK = re.compile(
    r"(?<![\d:+])\d{1,2}(:\d\d|h\d\d)|\d \d{1,2}\.\d\d|^\d{1,2}\.\d\d\.\d\d$|\d ?[ap]m$", re.I
)
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{2,4}|\d\.?[ -](?!day)(de )?[^\W\d]{3,12}[ ,.-]+(de )?\d\d"
    r"|[a-z]{3} \d\d?,? \d{4}|\d年",
    re.I,
)
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)(Z|[+-]\d\d:?\d\d)?$", re.I)
_MOMENT = re.compile(
    r"1\d{9}(\d{3}){0,3}([.,]\d+)?|[345]\d{4}[.,]\d+|20\d{10}(\d\d)?|1\.\d+e\+?(0?9|12)", re.I
)
_PROSE = re.compile(r"(?!.*\d{4}).*\b(?!jan|feb|ma|apr|ju|aug|sep|oct|nov|dec|\w*day)[a-z]{4,}", re.I)
_WINDOW = re.compile(r"\d\d?:\d\d ?(-|–|to) ?\d\d?:\d\d")
_EVENT = {"from", "to", "arrival", "trip", "courier", "store", "customer", "?"}  # names a moment of a job
_LEAST_NUMERIC = 0.1  # of a column's cells have digits, or it is text with a few strays
_MOST_NEGATIVE = 0.05  # of them may be negative by mistake; more make it a column of differences
_PAIR = re.compile(r"(point ?)?[(\[]? ?(-?\d{1,3}\.\d+)[,; ]+(-?\d{1,3}\.\d+) ?[)\]]?", re.I)


@dataclass(frozen=True, eq=False)
class Column:
    """Its values add to its name's `meanings`: "stamp" for moments, "dated" too, "text", or "signed"."""

    name: str
    meanings: frozenset[str]
    stored: pd.Series  # as `typed` leaves it, or as categories of text, which take less memory
    sample: tuple[str, ...]  # the first that are not blank

    @property
    def cells(self) -> pd.Series:
        return self.stored.astype(TEXT) if self.stored.dtype == "category" else self.stored

    @property
    def is_personal(self) -> bool:
        hidden = self.meanings & _PERSONAL or not self.meanings & _SHOWN
        return bool(hidden) or any("@" in value for value in self.sample)

    @cached_property
    def missing(self) -> np.ndarray:
        """Where a cell is blank, or holds a marker such as #N/A."""
        cells = self.cells
        return (cells.str.lower().isin(MISSING) if cells.dtype == TEXT else cells.isna()).to_numpy(bool)

    def distinct(self) -> tuple[np.ndarray, list[str]]:
        """Each row's index into the distinct cells, and those as text."""
        codes, values = pd.factorize(self.stored, use_na_sentinel=False)
        return codes, values.tolist() if values.dtype in (TEXT, "category") else [*map(cell_text, values)]

    def map(self, function: Callable[[str], Any], dtype: type = object) -> np.ndarray:
        """A function of each row's text, which is called once for each distinct cell."""
        codes, values = self.distinct()
        return np.array([*map(function, values)], dtype)[codes]

    def filled_from(self, rows: np.ndarray) -> "Column":
        """With each missing cell taken from another row."""
        taken = np.where(self.missing, rows, np.arange(len(rows)))
        return replace(self, stored=self.stored.iloc[taken]) if self.missing.any() else self

    def show(self, row: int) -> str:
        """A cell for a message. Of one that may be personal, only the form: 'aaa 99' for 'Elm 12'."""
        text = cell_text(self.stored.iloc[row])[:40]
        if not self.is_personal:
            return repr(text)
        return "text like " + repr(re.sub(r"\d", "9", re.sub(r"[^\W\d]", "a", text)))


def describe(frame: pd.DataFrame) -> list[Column]:
    """A table's columns, and those made by joining or splitting them."""
    columns = [_column(name, meanings(name), frame[name]) for name in frame]
    made = [*_joined(columns), *_split(columns)]
    return columns + made


def _column(name: str, named: frozenset[str], cells: pd.Series) -> Column:
    present = (cells != "") if cells.dtype in (TEXT, "category") else cells.notna()
    sample = tuple(cell_text(value)[:80] for value in cells.iloc[np.flatnonzero(present)[:SAMPLE]].tolist())
    filled = [value for value in sample if value.lower() not in MISSING | {"free"}]
    about_time = named & {"time", "date", "placed"}

    def mostly(test: Callable[[str], object]) -> bool:
        return sum(bool(test(value)) for value in filled) > len(filled) / 2

    if sum(bool(re.search(r"\d", value)) for value in filled) < _LEAST_NUMERIC * len(filled):
        named |= {"text"}
    elif named == {"name"} and mostly(re.compile(r"#\S*\d\S*|[A-Z]*-?\d+[A-Z]*").fullmatch):
        named = frozenset({"order", "id"})  # as Shopify names its orders
    elif not about_time and (mostly(_PROSE.match) or mostly(_WINDOW.fullmatch)):
        pass  # Neither a remark that mentions a time nor a window is a moment.
    elif mostly(_DATE.search) and not mostly(lambda value: _CLOCK.search(_MIDNIGHT.sub("", value))):
        named = named - {"time"} | {"date"}
    elif mostly(_CLOCK.search) or (about_time and mostly(_MOMENT.fullmatch)):
        named = named - {"date"} | {"time", "stamp"}
    elif named & {"from", "to", "arrival"} and named <= _EVENT and mostly(_MOMENT.fullmatch):
        named |= {"time", "stamp"}
    elif sum(bool(re.match(r"[-−]\d", value)) for value in filled) > _MOST_NEGATIVE * len(filled):
        named |= {"signed"}
    if "stamp" in named and mostly(lambda value: _DATE.search(value) or _MOMENT.fullmatch(value)):
        named |= {"dated"}
    return Column(name, named, cells, sample)


def _joined(columns: list[Column]) -> Iterator[Column]:
    """A date from year, month and day, and a clock time from hour and minute."""
    plain = {column.meanings - {"order", "placed"}: column for column in columns}
    plain = {frozenset(["day"]) if named == {"day", "month"} else named: c for named, c in plain.items()}
    for parts, joint, meaning in (
        (("year", "month", "day"), "-", "date"),
        (("month", "day"), "-", "date"),
        (("h", "min"), ":", "time"),
    ):
        if all(frozenset([part]) in plain for part in parts):
            found = [plain.pop(frozenset([part])) for part in parts]
            first, *others = (pd.Series(each.map(str), dtype=TEXT).str.zfill(2) for each in found)
            joined = first.str.cat(others, joint).mask(np.any([each.missing for each in found], axis=0), "")
            name = "+".join(column.name for column in found)
            yield _column(name, frozenset([meaning]), joined)


def _split(columns: list[Column]) -> Iterator[Column]:
    """Latitude and longitude in place of one column of `60.17, 24.94` or `POINT(24.94 60.17)`."""
    for column in list(columns):
        pairs = [match for value in column.sample if (match := _PAIR.fullmatch(value))]
        if len(pairs) > len(column.sample) / 2:
            point, first = pairs[0][1], abs(float(pairs[0][2]))
            longitude_first = point or first > 90 or re.search("(?i)l(on|ng).*lat", column.name)
            parts = column.cells.str.extract(f"^{_PAIR.pattern}$", re.I)
            for place, axis in enumerate(("lon", "lat") if longitude_first else ("lat", "lon"), 1):
                named = column.meanings - {"lat", "lon"} | {axis, "?", "split"}
                yield _column(f"{column.name} {place}", named, parts[place].fillna(column.cells))
            columns[columns.index(column)] = replace(column, meanings=frozenset())
