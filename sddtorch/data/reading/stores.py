"""Logs of several stores or pick-up places: each order's own origin, one depot, or a log for each store."""

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import SAMPLE, Column
from sddtorch.data.reading.log import Input, Log, override, reading
from sddtorch.data.reading.places import Places, read_places
from sddtorch.data.reading.roles import candidates
from sddtorch.data.reading.settings import ReadingSettings
from sddtorch.data.reading.table import RawTable
from sddtorch.data.reading.values import plain_text
from sddtorch.data.reading.words import key

MAX_STORES = 100
MOST_OUTLIERS = 0.05  # the share of orders that may lie in other cities, and be left out
_ORDERS_A_STORE = 20  # of 200; places with fewer are more likely restaurants that share a fleet


def read_origins(log: Log, settings: ReadingSettings) -> tuple[Places | None, np.ndarray | None]:
    """Each order's own pick-up place if it is to be loaded there, and the one place, if all share it."""
    columns = [column for role, column in log.columns.items() if role.startswith("depot_")]
    origins = only = None
    try:
        if not columns:
            raise log.lacks("the pick-up place, which origins=log needs", "depot_latitude", "depot_longitude")
        places = read_places(log, "depot_", required=False)
    except InputError:
        if settings.origins == "log":
            raise
    else:
        known = places.select(np.isfinite(places.rows[:, 0]))
        usual = np.median(known.rows, axis=0) if len(known.rows) else None
        only = (
            usual if usual is not None and (known.distances(usual) < 0.1).mean() > 1 - MOST_OUTLIERS else None
        )
        origins = places if settings.origins == "log" or (usual is not None and only is None) else None
    if origins and (settings.origins or ("depot" if settings.depot else "log")) == "log":
        return origins, only
    column = _store_column(log) or (columns[0] if origins else None)
    if column and str(log.options.get("site", "")).lower() != "none":
        remedy = " To load each order at its own place, set origins=log." * bool(origins)
        _check_one_depot(log, column, settings, remedy)
    return None, only


def _check_one_depot(log: Log, column: Column, settings: ReadingSettings, remedy: str) -> None:
    """Refuse several depots, and warn of several stores."""
    counts = pd.Series(column.map(plain_text)[log.valid & ~column.missing]).value_counts()
    if len(counts) < 2:
        return
    split = f"calibrate each with {override('split', column.name)}" + " and no depot" * bool(settings.depot)
    if "depot" not in column.meanings and "site" not in log.options:
        few = len(counts) <= max(2, min(int(counts.sum()), SAMPLE) / _ORDERS_A_STORE)
        text = (
            f"They start from {'several stores' if few else 'many pick-up places'} (column {column.name!r})"
        )
        text += ", but the model has one depot. Its routes, fleet and costs are those of a single store."
        log.note(text + f" If each has its own fleet, {split}." * few + remedy, "warning")
    elif counts.iloc[1] > 0.01 * len(log.lines):
        largest = f", or keep the largest with {log.filter_advice(column, counts.index[0])}"
        others = largest * (not column.is_personal) + f", or {split}" * (len(counts) <= MAX_STORES)
        raise InputError(
            f"it mixes {len(counts):,} depots in column {column.name!r}. Serve all from one depot with "
            f"{log.setting('site')}=none{others}.{remedy}"
        )


def split_orders(given: Input, by: object, settings: ReadingSettings) -> dict[str, RawTable]:
    """Each store's rows by its name, the busiest first. `by` is a column's name, or True to find one."""
    with reading("orders", given, settings.orders_file) as log:
        column = _store_column(log) if by is True else log.named(by, "split")
        if column is None:
            raise InputError("no column was recognised as the store. Name it, as in split=COLUMN.")
        names = pd.Series(np.where(column.missing, "(no store)", column.map(str)))
        stores = names.groupby(np.where(column.missing, "", column.map(plain_text)), sort=False)
        if stores.ngroups > MAX_STORES:
            raise InputError(
                f"column {column.name!r} has over {MAX_STORES} values, too many to be stores with fleets of "
                "their own. Leave split out, or set it to another column."
            )
    return {
        rows.iloc[0]: RawTable(log.frame.iloc[rows.index], log.description, log.path)
        for _, rows in sorted(stores, key=lambda store: -len(store[1]))
    }


def _store_column(log: Log) -> Column | None:
    """Beside the items of an order, `Vendor` is their brand."""
    has_items = any("item" in column.meanings for column in log.available)
    columns = [column for column in log.available if not (has_items and key(column.name) == "vendor")]
    named = candidates(columns, ("= store id", "= store", "= store name"))
    return log.find("site", ties=True) or next(iter(named), None)
