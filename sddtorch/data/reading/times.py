"""Moments as minutes on the local clock, and durations as minutes."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.dates import SPREADSHEET_1970, count_on, read_dates
from sddtorch.data.reading.log import Log
from sddtorch.data.reading.table import TEXT
from sddtorch.data.reading.values import MINUTES, read_numbers, read_quantity, stated_unit, unit_error
from sddtorch.progress import progress_bar
from sddtorch.scenario import DAY
from sddtorch.scenario.clock import clock_minutes

_AFTER = (
    r"\s*(?:(?P<half>[ap])\.? ?m\b\.?)?\s*(?P<zone>z\b|utc|gmt)?"
    r"\s*(?P<offset>[+-]\d\d?(?::?\d\d)?(?![\d/.-]))?(?P<rest>.*)"
)
_STAMPS = [
    re.compile(pattern + _AFTER, re.IGNORECASE)
    for pattern in (
        r"(?P<date>.*?)(?<!\d)(?P<h>\d\d?)[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?",
        r"(?P<date>.*[ T]|)(?P<h>\d\d?)\.(?P<m>\d\d)(?:\.(?P<s>\d\d))?(?![\d.])",
        r"(?P<date>\d{8})[T ]?(?P<h>\d\d)(?P<m>\d\d)(?P<s>\d\d)?",
        r"(?P<date>.* |)(?P<h>\d\d?)(?P<m>)(?P<s>)(?= ?[ap]\.?m)",
    )
]
_PLAIN = re.compile(r"-?[\d ]*[.,]?\d+([eE][-+]?\d+)?( ?(min|s|h)[a-z]*)?|\d{1,3}([.,]\d{3})+([.,]\d+)?")
_ISO = r"(20\d\d-\d\d-\d\d[ T]([01]\d|2[0-3]):\d\d(:[0-5]\d(\.\d{1,6})?)?)?"  # or blank; pandas reads it fast
_EPOCH = (3e8, 4.2e9)  # seconds: the years 1979 to 2103
_EPOCH_UNITS = (1, 1e3, 1e6, 1e9)  # to the second


class Times(NamedTuple):
    minutes: np.ndarray  # on the clock, from midnight of day 0 (1 January 1970 if there are dates)
    offsets: np.ndarray  # minutes by which that clock is ahead of UTC; NaN where unknown
    dated: bool  # whether the file tells days apart


def read_times(log: Log, role: str, timezone: str | None) -> Times:
    """A column of moments, joined with the `date` column if one is in use. Leaves out rows without one."""
    column = log.columns[role]
    times = parse_times(log, column)
    if not (times.minutes % DAY > 0).any() and "date" in column.meanings:
        raise log.lacks(f"the time of day ({column.name!r} holds dates alone)", role)
    log.require(role, times.minutes, "time")
    if "date" in log.columns and not times.dated:
        days = _read_day_column(log)
        log.require("date", days, "date")
        times = times._replace(minutes=times.minutes + DAY * days, dated=True)
    if timezone and np.isnan(times.offsets).all():
        log.note(
            f"Its times have no offset, so they are taken to be in {timezone} already. "
            f"If they are in UTC, set {log.setting('utc')}=true."
        )
    return on_one_clock(log, column, times, timezone)


def parse_times(log: Log, column: Column) -> Times:
    """A column of moments as they are written. It leaves out no row."""
    cells = [cell for cell in column.sample if re.search(r"\d", cell)]
    plain = [cell for cell in cells if _PLAIN.fullmatch(cell) and not re.fullmatch(r"20\d{10}(\d\d)?", cell)]
    if pd.api.types.is_datetime64_any_dtype(column.stored):
        times = _from_moments(column.cells)
    elif column.cells.dtype == TEXT and column.cells.str.fullmatch(_ISO).all():
        times = _from_moments(pd.to_datetime(column.cells, format="ISO8601", errors="coerce"))
    else:
        times = (_from_numbers if len(plain) > len(cells) / 2 else _from_text)(log, column)
    in_utc = log.options.get("utc", "utc" in column.meanings)
    return times._replace(offsets=np.nan_to_num(times.offsets)) if in_utc else times


def minutes_between(start: Times, end: Times) -> np.ndarray:
    """Minutes that passed. An end on the clock alone that lies well before its start is on the next day."""
    minutes = end.minutes - start.minutes - np.nan_to_num(end.offsets - start.offsets)
    if start.dated != end.dated:
        return (minutes + DAY / 2) % DAY - DAY / 2
    return np.where((minutes < -DAY / 2) & (minutes > -DAY), minutes + DAY, minutes)


def has_dates(cells: tuple[str, ...]) -> bool:
    """Whether a sample of moments needs no column of dates beside it."""
    dates = [_stamp(cell)[0] for cell in cells]
    return sum(bool(re.search(r"\d", date)) for date in dates) > len(cells) / 2


def _stamp(cell: str) -> tuple[str, float, float]:
    """The text of the date, the minutes after midnight and the offset from UTC."""
    cell = cell[:80] if cell.isascii() else unicodedata.normalize("NFKC", cell[:80]).replace("−", "-")
    if not (match := next(filter(None, (pattern.fullmatch(cell) for pattern in _STAMPS)), None)):
        return "", np.nan, np.nan
    date, hours, minutes, seconds, half, zone, offset, rest = match.groups("")
    hour = int(hours)
    minute = int(minutes or 0)
    second = float(seconds.replace(",", ".") or 0)
    if not half and (word := re.search("下午|午後|오후|(上午|午前|오전)", date)):
        half = "a" if word[1] else "p"
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half in "pP")
    ahead = 0.0 if zone else np.nan
    if offset:
        digits = offset[1:].replace(":", "")
        whole, part = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
        ahead = (60 * whole + part) * (-1 if offset[0] == "-" else 1)
    if rest and not re.search(r"\d{4}|\d[-/.]\d", rest):
        rest = ""
    date = "" if date.startswith(("1899-12-3", "1900-01-0")) else f"{date} {rest}".strip()
    sound = hour < (25 if date else 48) and minute < 60 and second < 61 and not abs(ahead) > 15 * 60
    return date, 60 * hour + minute + second / 60 if sound else np.nan, ahead


def _from_moments(moments: pd.Series) -> Times:
    def minutes(naive: pd.Series) -> np.ndarray:
        return (naive - pd.Timestamp("1970-01-01")).dt.total_seconds().to_numpy(copy=True) / 60

    local = minutes(moments.dt.tz_localize(None))
    offsets = np.round(local - minutes(moments.dt.tz_convert(None))) if moments.dt.tz else local * np.nan
    dated = bool((moments.dt.year > 1900).any())  # Spreadsheets put a time without a date on their first day.
    return Times(local if dated else local % DAY, offsets, dated)


def _from_text(log: Log, column: Column) -> Times:
    codes, cells = column.distinct()
    known: dict[str, str] = {}
    dates = np.empty(len(cells), object)
    minutes, offsets = np.empty((2, len(cells)))
    for at, cell in enumerate(progress_bar("Reading times", over=cells, unit=" rows", if_slow=True)):
        date, minutes[at], offsets[at] = _stamp(cell)
        dates[at] = known.setdefault(date, date)
    dates = dates[codes]
    minutes = minutes[codes]
    offsets = offsets[codes]
    timed = np.isfinite(minutes)
    if (dates[timed] != "").sum() > timed.sum() / 2:
        return Times(minutes + DAY * read_dates(log, column, dates), offsets, True)
    return Times(np.where(dates == "", minutes, np.nan), offsets, False)


def _from_numbers(log: Log, column: Column) -> Times:
    values = read_numbers(log, column)
    unknown = np.full(len(values), np.nan)
    unit = stated_unit(log, column, "time_unit", MINUTES)
    finite = values[np.isfinite(values)]
    if not len(finite):
        return Times(read_quantity(log, column, "time_unit", MINUTES), unknown, False)
    low, middle, high = np.quantile(finite, [0.05, 0.5, 0.95])
    whole = not (finite % 1).any()
    for seconds in (values / scale for scale in _EPOCH_UNITS if _EPOCH[0] < middle / scale < _EPOCH[1]):
        if high - low < middle / 2:
            seconds[(seconds < _EPOCH[0]) | (seconds > _EPOCH[1])] = np.nan
            return Times(
                seconds / 60, np.zeros(len(values)) if log.options.get("utc", True) else unknown, True
            )
    if unit is None and not whole and low > 30_000 and high < min(60_000, low + 4_000):
        return Times(np.round((values - SPREADSHEET_1970) * DAY * 60) / 60, unknown, True)
    if unit is None and not whole and low >= 0 and high <= 1:
        return Times(np.round(values * DAY * 60) / 60, unknown, False)
    if unit == "hhmm":
        hours, minutes = np.divmod(values if whole else np.round(values * 100), 100)
        sound = (hours >= 0) & (hours <= 24) & (minutes < 60)
        return Times(np.where(sound, 60 * hours + minutes, np.nan), unknown, False)
    if unit is None:
        if "date" in column.meanings:
            return Times(unknown, unknown, False)
        raise unit_error(log, column, "time_unit", {**MINUTES, "hhmm": 0}, np.isfinite(values))
    if unit == "h" and high < 24 and whole:
        log.note(f"Column {column.name!r} gives whole hours, so each row is on the hour.")
    elif "origin" not in log.options and column.meanings != {"h"}:
        log.note(
            "Its times count from an unstated moment, taken as 00:00. "
            f"To place them on the clock, set {log.setting('origin')}=08:00 or the like."
        )
    origin = clock_minutes(log.setting("origin"), log.options.get("origin", "00:00"))
    elapsed = np.where(values >= 0, values * MINUTES[unit], np.nan)
    return Times(origin + elapsed, unknown, bool(high * MINUTES[unit] > 1.25 * DAY))


def _read_day_column(log: Log) -> np.ndarray:
    """Dates, with or without a time that is ignored, or days that are simply numbered."""
    column = log.columns["date"]
    if column.missing.mean() > 0.5 and not column.missing[0]:
        log.note(f"Column {column.name!r} is mostly blank, so a row without a date has the one above.")
        column = column.filled_from(np.maximum.accumulate(np.arange(len(log.lines)) * ~column.missing))
    if pd.api.types.is_datetime64_any_dtype(column.stored):
        return _from_moments(column.cells).minutes // DAY
    codes, cells = column.distinct()
    numbered = [re.fullmatch(r"(?:day ?)?(\d{1,4})(\.0)?", cell, re.IGNORECASE) for cell in cells]
    if np.array([bool(match) for match in numbered])[codes].mean() > 0.5:
        days = np.array([float(match[1]) if match else np.nan for match in numbered])[codes]
        return count_on(log, days) if "month" in column.meanings else days
    dates = np.array([_stamp(cell)[0] if ":" in cell else cell for cell in cells], object)
    return read_dates(log, column, dates[codes])


def on_one_clock(log: Log, column: Column, times: Times, timezone: str | None) -> Times:
    """Convert to `timezone`. Without one, offsets may change only as daylight saving does."""
    known = np.isfinite(times.offsets) & log.valid & (np.abs(times.minutes) < 250 * 365 * DAY)
    if not known.any():
        return times
    instants = (times.minutes - times.offsets)[known]
    offsets = times.offsets[known]
    if timezone:
        if not times.dated:
            raise InputError(f"timezone={timezone} needs dates, and it has times of day alone. Leave it out.")
        utc = pd.to_datetime(np.floor(instants).astype(np.int64) * 60, unit="s", utc=True)
        ahead = _from_moments(pd.Series(utc.tz_convert(timezone))).offsets
        times.minutes[known] = instants + ahead
        times.offsets[known] = ahead
        return times
    changes = np.count_nonzero(np.diff(offsets[np.argsort(instants)]))
    some_bare = not offsets.any() and known.sum() < log.valid.sum() * 0.99
    if np.ptp(offsets) > 60 or changes > 2 + np.ptp(instants) / (150 * DAY) or some_bare:
        raise InputError(
            f"the times in column {column.name!r} mix offsets from UTC, so the local clock is "
            "unknown. Set timezone to the operation's own, as in timezone=Europe/Helsinki."
        )
    return times


def read_durations(log: Log, column: Column) -> np.ndarray:
    """Minutes, from numbers with a unit or from text such as 0:12:30, 1h 5m or PT12M."""
    if pd.api.types.is_timedelta64_dtype(column.stored):
        return column.cells.dt.total_seconds().to_numpy() / 60
    if pd.api.types.is_numeric_dtype(column.stored):
        return read_quantity(log, column, "duration_unit", MINUTES)
    codes, texts = column.distinct()
    cells = np.array(texts, object)
    unit = stated_unit(log, column, "duration_unit", MINUTES)
    spelled = np.array([bool(re.search(r"\d:\d|^PT?\d|\d ?[a-z]+ ?\d", cell)) for cell in cells])
    if not spelled.any() or (spelled[codes].mean() < 0.01 and unit):
        return read_quantity(log, column, "duration_unit", MINUTES)
    short = np.array([bool(re.fullmatch(r"\d+:\d\d", cell)) for cell in cells])
    if short.any() and unit not in ("min", "h"):
        raise unit_error(log, column, "duration_unit", {"min": 1, "h": 60}, short[codes])
    cells[short] = [f"{cell}:00" if unit == "h" else f"{cell.replace(':', 'min ')}s" for cell in cells[short]]
    cells[[bool(re.fullmatch(r"[-\d.,]*", cell)) for cell in cells]] = ""
    return (pd.to_timedelta(cells, errors="coerce").total_seconds() / 60).to_numpy()[codes]
