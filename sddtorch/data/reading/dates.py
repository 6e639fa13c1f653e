"""Dates as day numbers, with the order of day and month worked out from the whole column."""

import datetime as dt
import re
from functools import cache
from itertools import permutations

import babel
import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.log import Log
from sddtorch.data.reading.words import key

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
SPREADSHEET_1970 = 25_569
_LANGUAGES = (
    "en de fr es pt it nl sv da nb fi pl cs sk hu ro tr id ms et lv lt sl hr ca ru uk bg sr el he ar hi"
)
_YEAR_FIRST = re.compile(r"(\d{4})\D(\d\d?)\D(\d\d?)(?!\d)")
_NAMED = re.compile(r"\D*\d+(\D+\d+)?\D*")  # with at most two numbers, a word may be the month
_HALF_A_MONTH = 14
_MOST_TURNS = 0.04  # of the rows start a new month, in a sorted log with an order a day
_NO_YEAR = "2000"  # a leap year, so that every day and month is valid


def read_dates(log: Log, column: Column, texts: np.ndarray) -> np.ndarray:
    """Days since 1970 for each text; NaN where it is no date."""
    codes, distinct = pd.factorize(texts)
    readings = _readings(list(distinct))
    if (restored := _restore(log, column, list(distinct), codes, readings)) is not None:
        return restored[codes]
    if given := log.options.get("date_order"):
        return readings[given][codes]
    counts = {order: np.isfinite(days)[codes].sum() for order, days in readings.items()}
    best = [order for order in ORDERS if counts[order] == max(counts.values())]
    days = readings[best[0]]
    rivals = [order for order in best if not np.array_equal(readings[order], days, equal_nan=True)]
    remedy = f"Set {log.setting('date_order')}=dmy (day first), mdy (month first) or ymd."
    if rivals and (count := np.isfinite(days).sum()) > 1:
        first, second = sorted((best[0], *rivals), key=lambda order: _span(readings[order]))[:2]
        span = _span(readings[first])
        if count < 3 or span > 3 * count or _span(readings[second]) < 5 * span:
            example = log.example(column, (np.isfinite(days) & (readings[rivals[0]] != days))[codes])
            raise InputError(f"the date of {example} could be read in more than one order. {remedy}")
        log.note(
            f"Dates were read {ORDERS[first]}, the only order that makes them a run of days. "
            f"If that is wrong, set {log.setting('date_order')}={second}."
        )
        days = readings[first]
    other_way = np.isnan(days) & (np.isfinite(readings["dmy"]) | np.isfinite(readings["mdy"]))
    if other_way[codes].mean() > 0.01:
        usual = np.isfinite(days) & (readings["dmy"] != readings["mdy"])
        forms = " and ".join(log.example(column, rows[codes]) for rows in (usual, other_way))
        raise InputError(f"its dates have day and month in two orders: {forms}. {remedy}")
    return days[codes]


def _readings(texts: list[str]) -> dict[str, np.ndarray]:
    pairs = list(zip(texts, _months(texts), strict=True))
    return {order: np.array([_day(text, month, order) for text, month in pairs]) for order in ORDERS}


def _restore(
    log: Log, column: Column, texts: list[str], codes: np.ndarray, readings: dict[str, np.ndarray]
) -> np.ndarray | None:
    """A spreadsheet rewrites the dates that it can read in its own order, and leaves the others as text."""
    matches = [_YEAR_FIRST.match(text) for text in texts]
    turned = np.array([bool(match) for match in matches])
    for misread, order in permutations(ORDERS, 2):
        left = ~turned & np.isfinite(readings[order])
        if not turned.any() or not left.any() or np.isfinite(readings[misread][left]).any():
            continue
        originals = [
            "/".join(match[1 + "ymd".index(part)][-2:].zfill(2) for part in misread) if match else text
            for match, text in zip(matches, texts, strict=True)
        ]
        days = _readings(originals)[order]
        if np.isfinite(days[turned]).all() and _span(days) <= _span(readings[order]):
            log.note(
                f"Its dates have two forms: {log.example(column, left[codes])} and "
                f"{log.example(column, turned[codes])}. A spreadsheet seems to have read the second kind "
                f"{ORDERS[misread]}, so they are swapped back. To be sure, export the log again.",
                "doubt",
            )
            return days
    return None


def _span(days: np.ndarray) -> float:
    return np.nanmax(days) - np.nanmin(days) + 1


def count_on(log: Log, days: np.ndarray) -> np.ndarray:
    """Days of the month, counted on into later months if the rows are in order of time."""
    column = log.columns["date"]
    known = np.flatnonzero(np.isfinite(days))
    for rows in (known, known[::-1]):
        steps = np.diff(days[rows])
        turns = steps < -_HALF_A_MONTH
        in_order = ((steps >= -1) | turns).all() and (steps <= _HALF_A_MONTH).all()
        if len(steps) and in_order and turns.mean() < _MOST_TURNS:
            days[rows[1:]] += np.cumsum(np.where(turns, days[rows[:-1]], 0))
            return days
    remedy = f"Add a column of months or dates, or set {log.setting('date')}=none"
    remedy += f" and {log.setting('days')} to their number." if log.kind == "orders" else "."
    for other in log.available:
        if "week" in other.meanings and other.meanings - {"week", "day", "text", "?", "1"} <= column.meanings:
            pairs = set(zip(days[~other.missing], other.cells[~other.missing], strict=True))
            if len(pairs) > len({day for day, _ in pairs}):
                raise InputError(
                    f"column {column.name!r} gives the day of the month, and {other.name!r} shows that the "
                    f"days are of several months. {remedy}"
                )
    log.note(f"Column {column.name!r} has days of the month, all taken as one month's. {remedy}", "doubt")
    return days


@cache
def _month_names(language: str) -> dict[str, int]:
    """Each month's number by its names, and by their first three or more letters."""
    forms = babel.Locale(language).months
    names = [forms[use][width] for use in ("format", "stand-alone") for width in ("wide", "abbreviated")]
    spelled = [(key(name.split()[-1]), month) for each in names for month, name in each.items()]
    return {name[:size]: month for name, month in spelled for size in range(3, len(name) + 1)}


def _months(texts: list[str]) -> list[int]:
    """The month that each text names, or 0, in the language that fits most. A weekday stands before it."""
    worded = [re.findall(r"[^\d\s,./-]{3,}", text) if _NAMED.fullmatch(text) else [] for text in texts]
    best = [0] * len(texts)
    for language in _LANGUAGES.split():
        if sum(map(bool, best)) == sum(map(bool, worded)):
            break
        names = _month_names(language)
        found = [next(filter(None, (names.get(key(word)) for word in each[::-1])), 0) for each in worded]
        best = min(best, found, key=lambda months: months.count(0))
    return best


def _day(text: str, month: int, order: str) -> float:
    text = text.strip(" ,tT")
    if re.fullmatch(r"[2-6]\d{4}(\.0+)?", text):
        return float(text) - SPREADSHEET_1970
    if re.fullmatch(r"(19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    fields = re.findall(r"\d+", text)
    if len(fields) == (1 if month else 2) and all(len(field) <= 2 for field in fields):
        if order == "ymd" or not (month or re.search(r"\d[^a-zA-Z\d]+\d", text)):
            return np.nan
        fields.append(_NO_YEAR)
    if month and len(fields) == 2:
        fields.insert(1, str(month))
        order = "ymd" if order == "ymd" and len(fields[2]) <= 2 and "-" in text else "dmy"
    if len(fields) != 3 or any(len(field) not in (1, 2, 4) for field in fields):
        return np.nan
    if len(fields[0]) == 4:
        order = "ymd"
    year, number, day = (fields[order.index(part)] for part in "ymd")
    try:
        date = dt.date(int(year) + (2000 if len(year) == 2 else 0), int(number), int(day))
    except ValueError:
        return np.nan
    return (date - dt.date(1970, 1, 1)).days if len(year) > 1 else np.nan
