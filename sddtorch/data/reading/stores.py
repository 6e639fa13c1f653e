"""Logs of several stores or pick-up places, where the model has one depot."""

from collections import Counter
from functools import partial
from itertools import takewhile

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.log import Input, Log, Part, opened, override
from sddtorch.data.reading.places import find_places
from sddtorch.data.reading.roles import candidates
from sddtorch.data.reading.settings import ReadingSettings
from sddtorch.data.reading.values import plain_text
from sddtorch.data.reading.words import MISSING, key

MAX_STORES = 100
_STORE = ("= store id", "= store", "= store name")
_ORDERS_A_STORE = 20  # in the first rows; places with fewer are more likely restaurants that share a fleet


def check_one_site(log: Log) -> None:
    role = next((role for role in ("site", "depot_latitude", "depot_x") if role in log.columns), None)
    pooled = str(log.options.get("site", "")).lower() == "none"
    if role is None or pooled or (role != "site" and "depot" not in log.columns[role].meanings):
        return
    sites = Counter(cell.casefold() for cell in log.text(role)[~log.missing(role)]).most_common()
    if len(sites) > 1 and sites[1][1] > 0.01 * len(log.lines):
        column = log.columns[role]
        listing = ", ".join(f"{site!r} ({count:,})" for site, count in sites[:6])
        split = f"calibrate each with {override('split', column.name)}, " * (len(sites) <= MAX_STORES)
        raise InputError(
            f"it mixes {len(sites)} depots in column {column.name!r}: {listing}. Choose one, as in "
            f"{log.filter_advice(column, sites[0][0])}, {split}or serve them all from one depot with "
            f"{log.setting('site')}=none."
        )


def mention_stores(log: Log) -> None:
    """A few stores may each have a fleet of their own; many are more likely restaurants that share one."""
    rows = [row for row in log.header.sample if log.passes_filter(row)]
    named = candidates(log.header.columns, _STORE)[:1]
    columns = named or [column for column in find_places(log, "depot_", ties=True).values() if column]
    if not columns or any("depot" in column.meanings for column in columns):
        return
    origins = {tuple(key(column.read(row)) for column in columns) for row in rows if columns[0].read(row)}
    name = columns[0].name
    if len(origins) > max(2, len(rows) / _ORDERS_A_STORE):
        log.warn(
            f"They start from many pick-up places (column {name!r}), but the model has one depot, where "
            "every order is loaded. Its routes, fleet and costs are those of a single store with these "
            "customers."
        )
    elif len(origins) > 1:
        log.warn(
            f"Column {name!r} names several stores, all served here from one depot. If each has its own "
            f"fleet, calibrate each with {override('split', name)}."
        )


def split_orders(given: Input, by: object, settings: ReadingSettings) -> dict[str, Part]:
    """Each store's rows by its name, the busiest first. `by` is a column's name, or True to find one."""
    with opened("orders", given, settings.orders_file) as log:
        column = _store_column(log, by)
        header = log.header
        top = list(takewhile(lambda numbered: numbered[0] <= header.line, header.source.rows()))
        names: dict[str, str] = {}  # the first spelling of each
        stores: dict[str, list[tuple[int, list[str]]]] = {}
        for line, row in log.wanted_rows():
            cell = column.read(row).strip()
            name = "(no store)" if cell.lower() in MISSING else cell
            stores.setdefault(names.setdefault(plain_text(name), name), []).append((line, row))
            if len(stores) > MAX_STORES:
                raise InputError(
                    f"column {column.name!r} has over {MAX_STORES} values, too many to be stores with fleets "
                    f"of their own. Set split to another column, or keep some with {log.setting('filter')}."
                )
        if not stores:
            raise InputError(f"no row is left. Check the file and {log.setting('filter')}.")
    return {
        name: Part(log.path, header.source._replace(rows=partial(iter, top + rows)))
        for name, rows in sorted(stores.items(), key=lambda store: -len(store[1]))
    }


def _store_column(log: Log, by: object) -> Column:
    if by is not True:
        return log.named(by, "split")
    found = log.find("site", ties=True) or next(iter(candidates(log.header.columns, _STORE)), None)
    if found is None:
        raise InputError("no column was recognised as the store. Name it, as in split=store_id.")
    return found
