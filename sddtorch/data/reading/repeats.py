"""Rows that share an id: copies, items of one order, or records of their own."""

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.log import Log
from sddtorch.scenario import DAY

_FEW = 5  # repeats are always slips
_MOST_SLIPS = 0.2  # of the rows; beyond it an id does not name one record
_MANY_ALIKE = 0.1  # of the rows: too many at one time and place to be chance


def merge_orders(log: Log, facts: np.ndarray) -> np.ndarray:
    """Keep the earliest row of each id. `facts`, time first, tell another item from another order.

    Returns the row that stands for each row's order, or -1 for a row that is no part of any.
    """
    if "id" not in log.columns:
        _mention_items(log, facts)
        return np.where(log.valid, np.arange(len(facts)), -1)
    frame = _by_time(log, facts, log.valid & ~log.missing("id"))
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
        log.notes.append(f"The ids in {log.columns['id'].name!r} start again each day.")
    log.skip(_marked(log, others), "repeated order id")
    return _merge_copies(log, frame, "order")


def merge_trips(log: Log, facts: np.ndarray, timed: bool) -> None:
    """Keep one row of each trip. An id may be that of a whole route, so only rows alike in `facts` repeat."""
    if "id" in log.columns:
        frame = _by_time(log, facts, log.valid & ~log.missing("id"))
        legs = (frame.duplicated("id") & ~frame.duplicated()).sum() > _FEW
        if legs:
            log.notes.append(f"Trips that share an id in {log.columns['id'].name!r} are each taken as a leg.")
        if timed or not legs:  # two legs of a route can be alike in all but their time
            _merge_copies(log, frame, "trip")
    elif timed and _are_items(log, frame := _by_time(log, facts, log.valid)):
        _merge_copies(log, frame, "trip")


def _by_time(log: Log, facts: np.ndarray, wanted: np.ndarray) -> pd.DataFrame:
    """The wanted rows' facts, id and day, indexed by row."""
    rows = np.flatnonzero(wanted)
    rows = rows[np.lexsort(facts[rows].T[::-1])]
    ids = pd.factorize(log.text("id")[rows])[0] if "id" in log.columns else 0
    return pd.DataFrame(facts[rows], index=rows).assign(id=ids, day=facts[rows, 0] // DAY)


def _marked(log: Log, flags: pd.Series) -> np.ndarray:
    marked = np.zeros(len(log.lines), bool)
    marked[flags.index[flags]] = True
    return marked


def _are_items(log: Log, frame: pd.DataFrame) -> bool:
    """Whether the rows that are alike in `frame` mostly differ in some other cell."""
    copies = frame.duplicated().sum()
    whole_copies = frame.assign(contents=log.contents[frame.index]).duplicated().sum()
    return bool(whole_copies < copies / 2)


def _merge_copies(log: Log, frame: pd.DataFrame, what: str) -> np.ndarray:
    owner = np.where(log.valid, np.arange(len(log.lines)), -1)
    copies = _marked(log, frame.duplicated())
    if _are_items(log, frame):
        first = frame.assign(row=frame.index).groupby(list(frame.columns))["row"].transform("first")
        owner[frame.index] = np.where(log.valid[first], first, -1)
        log.notes.append(f"The rows are items, so those of one {what} count once.")
        log.skip(copies, f"left out as a further item of its {what}")
    else:
        owner[copies] = -1
        log.skip(copies, f"repeated {what} id")
    return owner


def _mention_items(log: Log, facts: np.ndarray) -> None:
    alike = (facts[1:] == facts[:-1]).all(axis=1) & (log.contents[1:] != log.contents[:-1])
    if alike.sum() > max(_FEW, _MANY_ALIKE * len(facts)) and "id" not in log.options:
        log.warn(
            f"{alike.sum():,} rows have the time and place of the row above, and each counts as an order. If "
            f"they are items of one order, set {log.setting('id')} to the column that tells orders apart."
        )
