"""Dates as day numbers, with the order of day and month worked out from the whole column."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.log import Log

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
SPREADSHEET_1970 = 25_569
_MONTHS = "jan|ene feb|fév m[aä]r apr|abr|avr ma[yi] jun|juin jul|juil aug|ago|aoû sep o[ck]t nov d[eéi][cz]"
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_HALF_A_MONTH = 14
_MOST_TURNS = 0.04  # of the rows start a new month, in a sorted log with an order a day
_NO_YEAR = "2000"  # a leap year, so that every day and month is valid


def read_dates(log: Log, role: str, texts: np.ndarray) -> np.ndarray:
    """Days since 1970 for each text; NaN where it is no date."""
    codes, distinct = pd.factorize(texts)
    readings = {order: np.array([_day(text, order) for text in distinct]) for order in ORDERS}
    if given := log.options.get("date_order"):
        return readings[given][codes]
    counts = {order: np.isfinite(days)[codes].sum() for order, days in readings.items()}
    best = [order for order in ORDERS if counts[order] == max(counts.values())]
    days = readings[best[0]]
    rivals = [order for order in best if not np.array_equal(readings[order], days, equal_nan=True)]
    if rivals and np.isfinite(days).sum() > 1:
        differing = np.isfinite(days) & (readings[rivals[0]] != days)
        compact = _most_compact(log, {order: readings[order] for order in (best[0], *rivals)})
        if compact is None:
            raise _ambiguous(log, role, differing[codes], "could be read in more than one order")
        days = compact
    other_way = np.isnan(days) & (np.isfinite(readings["dmy"]) | np.isfinite(readings["mdy"]))
    if other_way[codes].mean() > 0.01:
        raise _ambiguous(log, role, other_way[codes], "has day and month in another order than the rest")
    return days[codes]


def count_on(log: Log, days: np.ndarray) -> np.ndarray:
    """Days of the month, counted on into later months if the rows are in order of time."""
    column = log.columns["date"]
    known = np.flatnonzero(np.isfinite(days))
    for rows in (known, known[::-1]):
        steps = np.diff(days[rows])
        turns = steps < -_HALF_A_MONTH
        if (
            len(steps)
            and ((steps >= -1) | turns).all()
            and (steps <= _HALF_A_MONTH).all()
            and turns.mean() < _MOST_TURNS
        ):
            days[rows[1:]] += np.cumsum(np.where(turns, days[rows[:-1]], 0))
            return days
    remedy = f"Add a column of months or dates, or set {log.setting('date')}=none"
    remedy += f" and {log.setting('days')} to their number." if log.kind == "orders" else "."
    for other in log.header.columns:
        if "week" in other.meanings and other.meanings - {"week", "day", "text", "?", "1"} <= column.meanings:
            pairs = {(column.read(row), other.read(row)) for row in log.header.sample if other.read(row)}
            if len(pairs) > len({day for day, _ in pairs}):
                raise InputError(
                    f"column {column.name!r} gives the day of the month, and {other.name!r} shows that the "
                    f"days are of several months. {remedy}"
                )
    log.warn(f"Column {column.name!r} gives the day of the month, so all are taken as one month's. {remedy}")
    return days


def _most_compact(log: Log, readings: dict[str, np.ndarray]) -> np.ndarray | None:
    """The reading that gives a run of days, if every other scatters them over months or years."""
    spans = {order: np.nanmax(days) - np.nanmin(days) + 1 for order, days in readings.items()}
    best, second = sorted(spans, key=spans.__getitem__)[:2]
    count = np.isfinite(readings[best]).sum()
    if count < 3 or spans[best] > 3 * count or spans[second] < 5 * spans[best]:
        return None
    log.notes.append(
        f"Dates were read {ORDERS[best]}, the only order that makes them a run of days. "
        f"If that is wrong, set {log.setting('date_order')}={second}."
    )
    return readings[best]


def _ambiguous(log: Log, role: str, rows: np.ndarray, cause: str) -> InputError:
    return InputError(
        f"the date of {log.example(role, rows)} {cause}. "
        f"Set {log.setting('date_order')}=dmy (day first), mdy (month first) or ymd."
    )


def _day(text: str, order: str) -> float:
    text = _WEEKDAY.sub("", text.lower()).strip(" ,t")
    if re.fullmatch(r"[2-6]\d{4}(\.0+)?", text):
        return float(text) - SPREADSHEET_1970
    if re.fullmatch(r"(19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    fields = re.findall(r"\d+", text)
    months = [n for n, name in enumerate(_MONTHS.split(), 1) if re.search(rf"(?<![a-z])({name})", text + "t")]
    if len(fields) == (1 if months else 2) and all(len(field) <= 2 for field in fields):
        if order == "ymd" or (not months and re.search("[a-z]", text)):
            return np.nan
        fields.append(_NO_YEAR)
    if months and len(fields) == 2:
        fields.insert(1, str(months[0]))
        order = "ymd" if order == "ymd" and len(fields[2]) <= 2 and "-" in text else "dmy"
    if len(fields) != 3 or any(len(field) not in (1, 2, 4) for field in fields):
        return np.nan
    if len(fields[0]) == 4:
        order = "ymd"
    year, month, day = (fields[order.index(part)] for part in "ymd")
    try:
        date = dt.date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    except ValueError:
        return np.nan
    return (date - dt.date(1970, 1, 1)).days if len(year) > 1 else np.nan
