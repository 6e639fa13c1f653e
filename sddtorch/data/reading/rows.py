"""Rows that are no record of their own: copies, further items of an order, and cancelled orders."""

import re
from functools import partial

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.log import Log
from sddtorch.data.reading.roles import ROLES, fits
from sddtorch.data.reading.values import plain_text
from sddtorch.data.reading.words import YES, words
from sddtorch.scenario import DAY

_FEW = 5  # repeats are always slips
_MOST_SLIPS = 0.2  # of the rows; beyond it an id does not name one record
_ORDER_KEYS = ("id", "time", "date", "latitude", "longitude", "x", "y", "postcode")
_CANCELLED = re.compile(
    r"(wc )?(refunded|failed|trash|(checkout )?draft)"
    r"|(?!.*\b(not?|non|partial\w*)\b).*\b(cancel|void|storni|storno\b|annul|anul|geannul|peruu?t|отмен).*"
)
_NO_SALE = re.compile(r"(rejected|declined|abandoned).*")  # but a request all the same


def first_lines(log: Log) -> np.ndarray:
    """Each row's own index, or that of the row above which it continues.

    Shops write an order's id, time or place on its first line only. A further line has the same or a blank.
    """
    rows = np.arange(len(log.lines))
    if "id" not in log.columns or not any(column.missing.any() for column in log.columns.values()):
        return rows
    keys = [column for role, column in log.columns.items() if role in _ORDER_KEYS]
    blank = np.all([column.missing for column in keys], axis=0)
    follows = ~blank | (blank.mean() > 0.1)  # A few such rows are more likely totals.
    for column in keys:
        codes = pd.Series(pd.factorize(column.stored)[0]).mask(column.missing).ffill()
        follows &= column.missing | (codes.diff() == 0).to_numpy()
    return np.maximum.accumulate(rows * ~follows)


def merge_orders(log: Log, facts: np.ndarray) -> np.ndarray:
    """Keep the earliest row of each id. `facts`, time first, tell another item from another order.

    Returns the row that stands for each row's order, or -1 for a row that is no part of any.
    """
    if "id" not in log.columns or log.columns["id"].stored.is_unique:
        return np.where(log.valid, np.arange(len(facts)), -1)
    frame = _by_time(log, facts, log.valid & ~log.columns["id"].missing)
    copies = frame.duplicated()
    for identity in (["id"], ["id", "day"]):
        others = frame.duplicated(identity) & ~copies
        if others.sum() <= max(_FEW, _MOST_SLIPS * len(frame)):
            break
    else:
        raise InputError(
            f"{others.sum():,} rows repeat an id of column {log.columns['id'].name!r} with other times or "
            f"places. If each is a record of its own, set {log.setting('id')}=none; else keep one kind with "
            f"{log.setting('filter')}."
        )
    if "day" in identity:
        log.note(f"The ids in {log.columns['id'].name!r} start again each day.")
    log.skip(_marked(log, others), "repeated order id")
    return _merge_copies(log, frame, "order")


def merge_trips(log: Log, facts: np.ndarray, timed: bool) -> None:
    """Keep one row of each trip. An id may be that of a whole route, so only rows alike in `facts` repeat."""
    if "id" in log.columns:
        frame = _by_time(log, facts, log.valid & ~log.columns["id"].missing)
        legs = (frame.duplicated("id") & ~frame.duplicated()).sum() > _FEW
        if legs:
            log.note(f"Trips that share an id in {log.columns['id'].name!r} are each taken as a leg.")
        if timed or not legs:  # two legs of a route can be alike in all but their time
            _merge_copies(log, frame, "trip")
    elif timed and _are_items(log, frame := _by_time(log, facts, log.valid)):
        _merge_copies(log, frame, "trip")


def _by_time(log: Log, facts: np.ndarray, wanted: np.ndarray) -> pd.DataFrame:
    """The wanted rows' facts, id and day, indexed by row."""
    rows = np.flatnonzero(wanted)
    rows = rows[np.lexsort(facts[rows].T[::-1])]
    ids = pd.factorize(log.columns["id"].stored)[0][rows] if "id" in log.columns else 0
    return pd.DataFrame(facts[rows], index=rows).assign(id=ids, day=facts[rows, 0] // DAY)


def _marked(log: Log, flags: pd.Series) -> np.ndarray:
    return flags.reindex(range(len(log.lines)), fill_value=False).to_numpy(bool)


def _are_items(log: Log, frame: pd.DataFrame) -> bool:
    """Whether the rows that are alike in `frame` mostly differ in some other cell."""
    alike = frame[frame.duplicated(keep=False)]
    cells = log.frame.iloc[alike.index].set_axis(alike["id"]).reset_index(allow_duplicates=True)
    return bool(cells.duplicated().sum() < alike.duplicated().sum() / 2)


def _merge_copies(log: Log, frame: pd.DataFrame, what: str) -> np.ndarray:
    owner = np.where(log.valid, np.arange(len(log.lines)), -1)
    copies = _marked(log, frame.duplicated())
    if _are_items(log, frame):
        first = frame.assign(row=frame.index).groupby(list(frame.columns))["row"].transform("first")
        owner[frame.index] = np.where(log.valid[first], first, -1)
        log.note(f"The rows are items, so those of one {what} count once.")
        log.skip(copies, f"left out as a further item of its {what}")
    else:
        owner[copies] = -1
        log.skip(copies, f"repeated {what} id")
    return owner


def skip_cancelled(log: Log, first: np.ndarray, sales: bool) -> None:
    """Leave them out, with all their lines. `first` is the first line of each row's order."""
    patterns = ROLES["orders"]["cancelled"]
    columns = [column for column in log.available if any(fits(column, pattern) for pattern in patterns)]
    if "cancelled" in log.options:
        columns = [column] if (column := log.find("cancelled")) else []
    names: list[str] = []
    for column in columns:
        test = partial(_is_cancelled, sales=sales, is_status="status" in column.meanings)
        if (rows := column.filled_from(first).map(test, bool)).any() or "cancelled" in log.options:
            log.use({f"cancelled {len(names) + 1}" if names else "cancelled": column})
            log.skip(rows, "left out as cancelled")
            names.append(repr(column.name))
    if count := len(np.unique(first[~log.valid])):
        note = f"{count:,} orders are cancelled, by {' and '.join(names)}, and are left out."
        log.note(note := f"{note} To count them, set {log.setting('cancelled')}=none.")
        if not log.valid.any():
            raise InputError(note)


def _is_cancelled(cell: str, sales: bool, is_status: bool) -> bool:
    """A status says so in a word. A column of cancellations may also hold a yes or a date."""
    text = " ".join(words(cell))
    marked = plain_text(cell) in YES or re.search(r"[1-9]\d{3}|\d[-/.]\d+[-/.]0?[1-9]", cell)
    named = _CANCELLED.fullmatch(text) or (sales and _NO_SALE.fullmatch(text))
    return bool(named or (marked and not is_status))
