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
from sddtorch.data.reading.values import MINUTES, read_numbers, read_quantity, stated_unit, unit_error
from sddtorch.scenario import DAY
from sddtorch.scenario.clock import clock, clock_minutes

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
_EPOCH = (3e8, 4.2e9)  # seconds: the years 1979 to 2103
_EPOCH_UNITS = (1, 1e3, 1e6, 1e9)  # to the second


class Times(NamedTuple):
    minutes: np.ndarray  # on the clock, from midnight of day 0 (1 January 1970 if there are dates)
    offsets: np.ndarray  # minutes by which that clock is ahead of UTC; NaN where unknown
    dated: bool  # whether the file tells days apart


def read_times(log: Log, role: str, timezone: str | None) -> Times:
    """A column of moments, joined with the `date` column if one was loaded. Leaves out rows without one."""
    times = _parse(log, role)
    if np.isnan(times.minutes).all() and "date" in log.columns[role].meanings:
        raise log.lacks(f"the time of day ({log.columns[role].name!r} holds dates alone)", role)
    log.require(role, times.minutes, "time")
    if "date" in log.columns and not times.dated:
        days = _read_day_column(log)
        log.require("date", days, "date")
        times = times._replace(minutes=times.minutes + DAY * days, dated=True)
    if log.options.get("utc") or (log.options.get("utc") is None and "utc" in log.columns[role].meanings):
        times = times._replace(offsets=np.nan_to_num(times.offsets))
    return _on_one_clock(log, role, times, timezone)


def parse_times(log: Log, role: str, timezone: str | None) -> Times:
    """A further column of moments, which leaves out no row. Without dates of its own, it has none."""
    times = _parse(log, role)
    if log.options.get("utc"):
        times = times._replace(offsets=np.nan_to_num(times.offsets))
    return _on_one_clock(log, role, times, timezone) if np.isfinite(times.offsets).any() else times


def minutes_between(start: Times, end: Times) -> np.ndarray:
    """Minutes that passed. An end on the clock alone that lies well before its start is on the next day."""
    minutes = end.minutes - start.minutes - np.nan_to_num(end.offsets - start.offsets)
    if start.dated != end.dated:
        return (minutes + DAY / 2) % DAY - DAY / 2
    return np.where((minutes < -DAY / 2) & (minutes > -DAY), minutes + DAY, minutes)


def usual_lead(first: Column, second: Column, rows: list[list[str]]) -> float:
    """The median minutes by which the moments of one column follow another's, in these rows; else 0."""
    leads = np.array([_minute(second.read(row)) - _minute(first.read(row)) for row in rows])
    leads = leads[np.isfinite(leads)]
    return float(np.median((leads + DAY / 2) % DAY - DAY / 2)) if len(leads) else 0.0


def _minute(cell: str) -> float:
    """A moment's minutes after some midnight, from text, a spreadsheet's days or an epoch number."""
    if not _PLAIN.fullmatch(cell := cell.strip()):
        return _stamp(cell)[1]
    value = float(pd.to_numeric(cell.replace(",", "."), errors="coerce"))
    scale = next((scale for scale in _EPOCH_UNITS if _EPOCH[0] < value / scale < _EPOCH[1]), None)
    return value / scale / 60 if scale else value * DAY


def _parse(log: Log, role: str) -> Times:
    cells = [cell for cell in log.text(role)[:: len(log.lines) // 500 + 1] if re.search(r"\d", cell)]
    numeric = sum(
        bool(_PLAIN.fullmatch(cell)) and not re.fullmatch(r"20\d{10}(\d\d)?", cell) for cell in cells
    )
    return (_from_numbers if numeric > len(cells) / 2 else _from_text)(log, role)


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


def _from_text(log: Log, role: str) -> Times:
    codes, cells = pd.factorize(log.text(role))
    known: dict[str, str] = {}
    dates = np.empty(len(cells), object)
    minutes = np.empty(len(cells))
    offsets = np.empty(len(cells))
    for at, cell in enumerate(log.progress(cells, "Parsing the times of")):
        date, minutes[at], offsets[at] = _stamp(cell)
        dates[at] = known.setdefault(date, date)
    dates = dates[codes]
    minutes = minutes[codes]
    offsets = offsets[codes]
    timed = np.isfinite(minutes)
    if (dates[timed] != "").sum() > timed.sum() / 2:
        return Times(minutes + DAY * read_dates(log, role, dates), offsets, True)
    return Times(np.where(dates == "", minutes, np.nan), offsets, False)


def _from_numbers(log: Log, role: str) -> Times:
    values = read_numbers(log, role)
    unknown = np.full(len(log.lines), np.nan)
    unit = stated_unit(log, role, "time_unit", MINUTES)
    finite = values[np.isfinite(values)]
    if not len(finite):
        return Times(read_quantity(log, role, "time_unit", MINUTES), unknown, False)
    low, middle, high = np.quantile(finite, [0.05, 0.5, 0.95])
    for scale in _EPOCH_UNITS:
        if _EPOCH[0] < middle / scale < _EPOCH[1] and high - low < middle / 2:
            seconds = np.where(
                (_EPOCH[0] < values / scale) & (values / scale < _EPOCH[1]), values / scale, np.nan
            )
            return Times(
                seconds / 60, unknown if log.options.get("utc") is False else np.zeros(len(values)), True
            )
    if unit is None and (finite % 1).any():
        if low > 30_000 and high < min(60_000, low + 4_000):
            return Times(np.round((values - SPREADSHEET_1970) * DAY * 60) / 60, unknown, True)
        if low >= 0 and high <= 1:
            return Times(np.round(values * DAY * 60) / 60, unknown, False)
    if unit == "hhmm":
        hours, minutes = np.divmod(np.round(values * 100) if (finite % 1).any() else values, 100)
        return Times(
            np.where((hours >= 0) & (hours <= 24) & (minutes < 60), 60 * hours + minutes, np.nan),
            unknown,
            False,
        )
    if unit is None:
        if "date" in log.columns[role].meanings:
            return Times(unknown, unknown, False)
        raise unit_error(log, role, "time_unit", {**MINUTES, "hhmm": 0}, np.isfinite(values))
    origin = clock_minutes(log.setting("origin"), log.options.get("origin") or "00:00")
    if unit == "h" and high < 24 and not (finite % 1).any():
        log.notes.append(f"Column {log.columns[role].name!r} gives whole hours, so each row is on the hour.")
    elif not log.options.get("origin") and role != "end":
        log.notes.append(
            f"Column {log.columns[role].name!r} counts from an unstated moment, taken as {clock(origin)}. "
            f"To place it on the clock, set {log.setting('origin')}=08:00 or the like."
        )
    elapsed = np.where(values >= 0, values * MINUTES[unit], np.nan)
    return Times(origin + elapsed, unknown, bool(high * MINUTES[unit] > 1.25 * DAY))


def _read_day_column(log: Log) -> np.ndarray:
    """Dates, with or without a time that is ignored, or days that are simply numbered."""
    codes, cells = pd.factorize(log.text("date"))
    numbered = [re.fullmatch(r"(?:day ?)?(\d{1,4})(\.0)?", cell, re.IGNORECASE) for cell in cells]
    if np.array([bool(match) for match in numbered])[codes].mean() > 0.5:
        days = np.array([float(match[1]) if match else np.nan for match in numbered])[codes]
        return count_on(log, days) if "month" in log.columns["date"].meanings else days
    dates = np.array([_stamp(cell)[0] if ":" in cell else cell for cell in cells], object)
    return read_dates(log, "date", dates[codes])


def _on_one_clock(log: Log, role: str, times: Times, timezone: str | None) -> Times:
    """Convert to `timezone`. Without one, offsets may change only as daylight saving does."""
    known = np.isfinite(times.offsets) & log.valid & (np.abs(times.minutes) < 250 * 365 * DAY)
    if not known.any():
        if timezone and role != "end":
            log.notes.append(
                f"Its times have no offset, so they are taken to be in {timezone} already. "
                f"If they are in UTC, set {log.setting('utc')}=true."
            )
        return times
    instants = (times.minutes - times.offsets)[known]
    offsets = times.offsets[known]
    if timezone:
        if not times.dated:
            raise InputError(f"timezone={timezone} needs dates, and it has times of day alone. Leave it out.")
        utc = pd.to_datetime(np.floor(instants).astype(np.int64) * 60, unit="s", utc=True)
        ahead = (
            (utc.tz_convert(timezone).tz_localize(None) - utc.tz_localize(None)).total_seconds() / 60
        ).to_numpy()
        times.minutes[known] = instants + ahead
        times.offsets[known] = ahead
        return times
    changes = np.count_nonzero(np.diff(offsets[np.argsort(instants)]))
    some_bare = not offsets.any() and known.sum() < log.valid.sum() * 0.99
    if np.ptp(offsets) > 60 or changes > 2 + np.ptp(instants) / (150 * DAY) or some_bare:
        raise InputError(
            f"the times in column {log.columns[role].name!r} mix offsets from UTC, so the local clock is "
            "unknown. Set timezone to the operation's own, as in timezone=Europe/Helsinki."
        )
    return times


def read_durations(log: Log, role: str = "duration") -> np.ndarray:
    """Minutes, from numbers with a unit or from text such as 0:12:30, 1h 5m or PT12M."""
    codes, cells = pd.factorize(log.text(role))
    spelled = np.array([bool(re.search(r"\d:\d|^PT?\d|\d ?[a-z]+ ?\d", cell)) for cell in cells])
    if not spelled.any() or (
        spelled[codes].mean() < 0.01 and stated_unit(log, role, "duration_unit", MINUTES)
    ):
        return read_quantity(log, role, "duration_unit", MINUTES)
    unit = stated_unit(log, role, "duration_unit", MINUTES)
    short = np.array([bool(re.fullmatch(r"\d+:\d\d", cell)) for cell in cells])
    if short.any() and unit not in ("min", "h"):
        raise unit_error(log, role, "duration_unit", {"min": 1, "h": 60}, short[codes])
    cells[short] = [f"{cell}:00" if unit == "h" else f"{cell.replace(':', 'min ')}s" for cell in cells[short]]
    cells[[bool(re.fullmatch(r"[-\d.,]*", cell)) for cell in cells]] = ""
    return (pd.to_timedelta(cells, errors="coerce").total_seconds() / 60).to_numpy()[codes]
