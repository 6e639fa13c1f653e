"""What each column holds, from its name and its first values."""

import re
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

from sddtorch.data.reading.words import MISSING, meanings

Reader = Callable[[Sequence[str]], str]


class Column(NamedTuple):
    """Its values add to its name's `meanings`: "stamp" for moments, "dated" too, "text", or "signed"."""

    name: str
    meanings: frozenset[str]
    read: Reader
    sample: tuple[str, ...]


_CLOCK = re.compile(
    r"(?<![\d:+])\d{1,2}(:\d\d|h\d\d)|\d \d{1,2}\.\d\d|^\d{1,2}\.\d\d\.\d\d$|\d ?[ap]m$", re.I
)
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{2,4}|\d[ -](?!day)[a-z]{3,9}[ ,-]+\d\d|[a-z]{3} \d\d?,? \d{4}|\d年", re.I
)
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)(Z|[+-]\d\d:?\d\d)?$", re.I)
_MOMENT = re.compile(
    r"1\d{9}(\d{3}){0,3}([.,]\d+)?|[345]\d{4}[.,]\d+|20\d{10}(\d\d)?|1\.\d+e\+?(0?9|12)", re.I
)
_PROSE = re.compile(r"(?!.*\d{4}).*\b(?!jan|feb|ma|apr|ju|aug|sep|oct|nov|dec|\w*day)[a-z]{4,}", re.I)
_WINDOW = re.compile(r"\d\d?:\d\d ?(-|–|to) ?\d\d?:\d\d")
_EVENT = {
    "from",
    "to",
    "arrival",
    "trip",
    "courier",
    "store",
    "customer",
    "?",
}  # what names a moment of a job
_LEAST_NUMERIC = 0.1  # of a column's cells have digits, or it is text with a few strays
_MOST_NEGATIVE = 0.05  # of them may be negative by mistake; more make it a column of differences
_PAIR = re.compile(r"(point ?)?[(\[]? ?(-?\d{1,3}\.\d+)[,; ]+(-?\d{1,3}\.\d+) ?[)\]]?", re.I)


def describe(names: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Column]:
    """A table's columns, and those made by joining or splitting them, from its names and first rows."""
    columns = [_column(name, meanings(name), itemgetter(index), rows) for index, name in enumerate(names)]
    made = [*_joined(columns, rows), *_split(columns, rows)]
    return columns + made


def _column(name: str, named: frozenset[str], read: Reader, rows: Sequence[Sequence[str]]) -> Column:
    sample = tuple(value for row in rows if (value := read(row).strip()[:80]))
    filled = [value for value in sample if value.lower() not in MISSING | {"free"}]
    about_time = named & {"time", "date", "placed"}

    def mostly(test: Callable[[str], object]) -> bool:
        return sum(bool(test(value)) for value in filled) > len(filled) / 2

    if sum(bool(re.search(r"\d", value)) for value in filled) < _LEAST_NUMERIC * len(filled):
        named |= {"text"}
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
    return Column(name, named, read, sample)


def _joined(columns: list[Column], rows: Sequence[Sequence[str]]) -> Iterator[Column]:
    """A date from year, month and day, and a clock time from hour and minute."""
    plain = {_part_of_time(column): column for column in columns}
    for parts, joint, meaning in (
        (("year", "month", "day"), "-", "date"),
        (("month", "day"), "-", "date"),
        (("h", "min"), ":", "time"),
    ):
        found = (
            [plain.pop(frozenset([part])) for part in parts]
            if all(frozenset([p]) in plain for p in parts)
            else []
        )
        if found:
            name = "+".join(column.name for column in found)
            yield _column(name, frozenset([meaning]), _joiner(found, joint), rows)


def _part_of_time(column: Column) -> frozenset[str]:
    named = column.meanings - {"order", "placed"}
    return frozenset(["day"]) if named == {"day", "month"} else named


def _joiner(parts: list[Column], joint: str) -> Reader:
    return lambda row: joint.join(
        part.read(row).strip().zfill(2) if part.read(row) else "?" for part in parts
    )


def _split(columns: list[Column], rows: Sequence[Sequence[str]]) -> Iterator[Column]:
    """Latitude and longitude in place of one column of `60.17, 24.94` or `POINT(24.94 60.17)`."""
    for column in list(columns):
        pairs = [match for value in column.sample if (match := _PAIR.fullmatch(value))]
        if len(pairs) > len(column.sample) / 2:
            longitude_first = (
                pairs[0][1] or abs(float(pairs[0][2])) > 90 or re.search("(?i)l(on|ng).*lat", column.name)
            )
            for place, axis in enumerate(("lon", "lat") if longitude_first else ("lat", "lon"), 1):
                named = column.meanings - {"lat", "lon"} | {axis, "?", "split"}
                yield _column(f"{column.name} {place}", named, _splitter(column, place), rows)
            columns[columns.index(column)] = column._replace(meanings=frozenset())


def _splitter(column: Column, place: int) -> Reader:
    def read(row: Sequence[str]) -> str:
        match = _PAIR.fullmatch(value := column.read(row).strip())
        return match[place + 1] if match else value

    return read
