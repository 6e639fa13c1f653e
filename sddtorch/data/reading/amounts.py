"""What an order log may say beside when and where: goods, fees, and the times after ordering."""

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.log import Log
from sddtorch.data.reading.times import Times, minutes_between, on_one_clock, parse_times, read_durations
from sddtorch.data.reading.values import read_numbers
from sddtorch.scenario import DAY
from sddtorch.scenario.area import GOODS

AMOUNTS = ("basket", "margin", "size", "fee", "delivered", "promised", "ready")
_OUTLIER = 100  # times the usual amount is a slip of the keyboard, or a code for "unknown"
_MOST_ALIKE = 0.9  # of the orders with several items repeat an amount, if it is the whole order's
_LONGEST = 7 * DAY


def read_amounts(log: Log, placed: Times, owner: np.ndarray, timezone: str | None) -> dict[str, np.ndarray]:
    """Each row's figure for its whole order, by role; NaN where it has none.

    `delivered`, `promised` and `ready` are minutes after the order. No row is left out for an amount, and a
    column that was only recognised is passed over if it cannot be read.
    """
    amounts = {}
    for role, column in [(role, log.columns[role]) for role in AMOUNTS if role in log.columns]:
        try:
            timed = role in ("delivered", "promised", "ready")
            values = _minutes(log, role, placed, timezone) if timed else _amount(log, role)
            if np.isnan(_by_order(values, owner)[log.valid]).mean() > 0.5:
                raise InputError(
                    f"{log.example(column, log.valid & np.isnan(values))} is not a valid {role}, nor are "
                    f"most others. Set {log.setting(role)} to another column, or to none."
                )
            amounts[role] = values
        except InputError as error:
            if role in log.options:
                raise
            log.note(f"Column {log.columns.pop(role).name!r} is not used as the {role}: {error}")
    _multiply_out(log, amounts)
    for role, values in amounts.items():
        amounts[role] = _of_whole_order(log, role, values, owner)
        log.mention(np.isnan(amounts[role]) & (role in GOODS), f"no valid {role}, so given the mean")
    if "ready" in amounts:
        ready = amounts["ready"]
        log.mention(ready < 0, "an order that was ready before it was placed, so taken as ready at once")
        log.mention(ready > amounts.get("promised", np.inf), "an order that was ready only after it was due")
        amounts["ready"] = np.maximum(ready, 0)
    return amounts


def _amount(log: Log, role: str) -> np.ndarray:
    meanings = log.columns[role].meanings
    values = read_numbers(log, log.columns[role], role if role in ("size", "margin") else "money")
    if "cents" in meanings:
        values /= 100
    if role != "margin":
        values[values < 0] = np.nan
    if (sizes := np.abs(values[np.isfinite(values) & (values != 0)])).size:
        values[np.abs(values) > _OUTLIER * np.quantile(sizes, 0.9)] = np.nan
    if role != "fee" and not np.nansum(np.abs(values)):
        raise InputError(f"it has no number but 0. Set {log.setting(role)} to another column, or to none.")
    if role == "margin" and _is_share(log) and "basket" not in log.columns:
        raise InputError("it is a share, and no basket is known. Set margin to the mean in money.")
    return values


def _is_share(log: Log) -> bool:
    column = log.columns["margin"]
    return "share" in column.meanings or any(cell.endswith("%") for cell in column.sample)


def _multiply_out(log: Log, amounts: dict[str, np.ndarray]) -> None:
    """A price for each unit becomes that of the row, and a margin's share becomes money."""
    if {"basket", "size"} <= set(amounts) and "quantity" in log.columns["size"].meanings:
        named = log.columns["basket"].meanings
        if "unit" in named or ({"item", "price"} <= named and "total" not in named):
            amounts["basket"] = amounts["basket"] * amounts["size"]
            log.note(f"{log.columns['basket'].name!r} is multiplied by {log.columns['size'].name!r}.")
    if "margin" not in amounts:
        return
    margin = amounts["margin"]
    fractions = np.nanmax(np.abs(margin)) <= 1
    if "basket" in amounts and (_is_share(log) or (fractions and np.nanmin(amounts["basket"]) > 2)):
        amounts["margin"] = margin * amounts["basket"] / (100 if np.nanmedian(margin) > 1 else 1)
        log.note(f"{log.columns['margin'].name!r} is taken as a share of the basket.")


def _by_order(values: np.ndarray, owner: np.ndarray, how: str = "first") -> np.ndarray:
    """For the row that stands for each order, the first or the sum of the figures in the order's rows."""
    return pd.Series(values).groupby(owner).agg(how, min_count=1).reindex(range(len(values))).to_numpy()


def _of_whole_order(log: Log, role: str, values: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """The sum over an order's items, unless each of them repeats the order's own figure."""
    orders = pd.Series(values[owner >= 0]).groupby(owner[owner >= 0])
    several = orders.size() > 1
    named = log.columns[role].meanings
    of_item = named & {"item", "quantity", "unit"} and not named & {"items", "order"}
    summed = role in GOODS and several.any()
    if not summed or (not of_item and (orders.nunique()[several] <= 1).mean() > _MOST_ALIKE):
        return _by_order(values, owner)
    log.note(f"{log.columns[role].name!r} is added up over the items of each order.")
    return _by_order(values, owner, "sum")


def _minutes(log: Log, role: str, placed: Times, timezone: str | None) -> np.ndarray:
    column = log.columns[role]
    is_span = column.meanings & {"duration", "min", "s"} and "dated" not in column.meanings
    elapsed = "ready" in column.meanings and "stamp" not in log.columns["time"].meanings  # counted as that is
    if elapsed or ("stamp" in column.meanings and not is_span):
        minutes = minutes_between(placed, on_one_clock(log, column, parse_times(log, column), timezone))
    else:
        minutes = read_durations(log, column)
    return np.where(((minutes > 0) | (role == "ready")) & (np.abs(minutes) < _LONGEST), minutes, np.nan)
