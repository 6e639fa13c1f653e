"""Which column plays which role, from its name and its first values."""

import re
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

from sddtorch.data.reading.words import MISSING, meanings

Reader = Callable[[Sequence[str]], str]


class Column(NamedTuple):
    """Its values add to its name's `meanings`: "stamp" for moments, "dated" too, or "text" for no digits."""

    name: str
    meanings: frozenset[str]
    read: Reader
    sample: tuple[str, ...]


def _each(patterns: str, also: str = "") -> list[str]:
    return [f"{pattern} {also}" for pattern in patterns.split(",")]


def _places(prefix: str, patterns: str) -> dict[str, list[str]]:
    axes = {"latitude": "lat", "longitude": "lon", "x": "x", "y": "y"}
    return {prefix + role: _each(patterns, f"{axis} -text -courier") for role, axis in axes.items()}


# Each role has patterns, best first. A column must have every meaning in a pattern and none marked "-";
# with "=", it may have no others.
_PLACING = "-text -later -to -from -store -courier -duration -trip -id -lat -lon"
_PLACED = "order placed, placed -customer, order, -customer -arrival, arrival"
_CLOCKS = ("stamp", "time", "= min", "= s", "= h")
ROLES = {
    "orders": {
        "id": _each("= order id, = placed id, = id, = order, = to id", "-stamp"),
        "time": [
            *(pattern for clock in _CLOCKS for pattern in _each(_PLACED, f"{clock} {_PLACING}")),
            *_each(
                "= duration min, = duration s, = duration time, min day, s day, from min, = placed", "-text"
            ),
            *_each("from stamp -later, stamp -later, stamp, date"),
        ],
        "date": [*_each(_PLACED, f"date {_PLACING}"), *_each("= day, = day id, = order day, date", "-text")],
        **_places("", "to -from -store, customer -from -store, order -from -store, -from -store -depot"),
        **_places("depot_", "depot, store, from"),
        "site": _each("depot id -courier, = depot, depot name -courier"),
    },
    "trips": {
        "id": _each("= trip id, = id", "-stamp"),
        "start": _each(
            "from stamp, from time, from min, from s, dated -to -arrival, "
            "stamp -to -arrival -trip -duration -min -s, = h",
            "-later -text",
        ),
        "end": _each(
            "to stamp, arrival stamp, = arrival time, = to time, = to min, = to s", "-later -text -from"
        ),
        "date": _each("from date, date -to -arrival, = day", "-later -text"),
        "duration": _each(
            "trip duration, duration, trip time, trip min, trip s, time min, time s, min, s, = h, = time, "
            "= to time",
            "-later -text -from -day -date -dated -distance -km -mi -arrival",
        ),
        "distance": _each(
            "distance -straight, km, mi, = m, = trip m, distance", "-text -x -y -h -min -price -cost"
        ),
        **_places("from_", "from, store, depot, 1"),
        **_places("to_", "to -from, customer -from, arrival, 2"),
    },
    "choices": {
        "id": _each(
            "= case id, = case, = chosen id, = placed id, = order id, = id, = customer id, = courier id"
        )
        + _each("= customer, = courier, = order, = placed, id -option"),
        "option": _each(
            "= option, = option id, option, = later, later, = to time", "-chosen -price -cost -offered"
        ),
        "price": _each("price, cost", "-text -chosen"),
        "chosen": _each(
            "= chosen, = chosen option, chosen -id, chosen, = from, = placed", "-price -cost -stamp"
        ),
        "offered": _each("= offered"),
    },
}
_NEUTRAL = {"?", "text", "time", "stamp", "dated", "km", "m", "mi", "ft", "degrees", "ms", "s", "min", "h"}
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
_PAIR = re.compile(r"(point ?)?[(\[]? ?(-?\d{1,3}\.\d+)[,; ]+(-?\d{1,3}\.\d+) ?[)\]]?", re.I)


def candidates(columns: Sequence[Column], patterns: Sequence[str]) -> list[Column]:
    """The columns that best fit the first pattern that any fits. More than one is a tie."""
    for pattern in patterns:
        terms = pattern.split()
        wanted = {term for term in terms if term[0] not in "-="}
        barred = {term[1:] for term in terms if term[0] == "-"}
        found = [column for column in columns if wanted <= column.meanings and not barred & column.meanings]
        if "=" in terms:
            found = [column for column in found if column.meanings - {"text"} == wanted]
        if found:
            best = min(_doubt(column, wanted) for column in found)
            return [column for column in found if _doubt(column, wanted) == best]
    return []


def _doubt(column: Column, wanted: set[str]) -> tuple[bool, ...]:
    """Empty columns come last, then those with unknown words, then those that say more than is wanted."""
    return not column.sample, "?" in column.meanings, bool(column.meanings - wanted - _NEUTRAL)


def describe(names: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Column]:
    """A table's columns, and those made by joining or splitting them, from its names and first rows."""
    columns = [_column(name, meanings(name), itemgetter(index), rows) for index, name in enumerate(names)]
    made = [*_joined(columns, rows), *_split(columns, rows)]
    return columns + made


def _column(name: str, named: frozenset[str], read: Reader, rows: Sequence[Sequence[str]]) -> Column:
    sample = tuple(value for row in rows if (value := read(row).strip()[:80]))
    numeric = [value for value in sample if re.search(r"\d", value)]

    def mostly(test: Callable[[str], object]) -> bool:
        return sum(bool(test(value)) for value in numeric) > len(numeric) / 2

    if not numeric:
        named |= {"text"} if {value.lower() for value in sample} - MISSING else set()
    elif mostly(_DATE.search) and not mostly(lambda value: _CLOCK.search(_MIDNIGHT.sub("", value))):
        named = named - {"time"} | {"date"}
    elif mostly(_CLOCK.search) or (named & {"time", "date", "placed"} and mostly(_MOMENT.fullmatch)):
        named = named - {"date"} | {"time", "stamp"}
    elif named & {"from", "to"} and not named - {"from", "to", "trip"} and mostly(_MOMENT.fullmatch):
        named |= {"time", "stamp"}
    if "stamp" in named and mostly(lambda value: _DATE.search(value) or _MOMENT.fullmatch(value)):
        named |= {"dated"}
    return Column(name, named, read, sample)


def _joined(columns: list[Column], rows: Sequence[Sequence[str]]) -> Iterator[Column]:
    """A date from year, month and day, and a clock time from hour and minute."""
    plain = {column.meanings - {"order"}: column for column in columns}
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
