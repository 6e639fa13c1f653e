"""Checks on what calibration has read, whatever the path to it. Each doubt gives its evidence."""

from itertools import permutations

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.fitting.findings import Findings, figure
from sddtorch.data.geocoding import ADDRESS_ERROR
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.log import Log, override
from sddtorch.data.reading.orders import LoggedOrders
from sddtorch.data.reading.places import LEAST_RADIUS
from sddtorch.data.reading.stores import MOST_OUTLIERS
from sddtorch.data.reading.trips import Trips
from sddtorch.scenario import DAY, Scenario

MOST_DROPPED = 0.1  # of the rows, before the rest may not be typical
MOST_ALIKE = 0.1  # of the orders: too many at one time and place to be chance
LONG_GAP = 20  # days without an order: day and month that are swapped leave gaps of nearly a month
SPEEDS = {"car": (5, 90), "bicycle": (4, 35)}  # km/h between which the median trip lies
_ENOUGH_TRIPS = 100  # to tell a correlation of 0.2 from the 0.6 and more of real trips


def check_result(
    orders: LoggedOrders,
    trips: Trips | None,
    logs: list[Log],
    scenario: Scenario,
    vehicle: str,
    findings: Findings,
) -> None:
    doubts = [
        *map(_dropped_rows, logs),
        _scattered_dates(orders),
        _lines_as_orders(orders),
        _swapped_ends(orders),
        _small_baskets(orders, scenario),
        trips and _impossible_pace(trips, vehicle),
    ]
    for text in filter(None, doubts):
        findings.doubt(text)
    for text in filter(None, [_no_dates(orders), trips and _waits(trips.log)]):
        findings.warn(text)


def check_origins(orders: LoggedOrders, given: bool, findings: Findings) -> LoggedOrders:
    """Leave out a few orders with a faulty pick-up place. With many, use one depot, or refuse if `given`."""
    if orders.origins is None:
        return orders
    log = orders.log
    names = " and ".join(
        repr(column.name) for role, column in log.columns.items() if role.startswith("depot_")
    )
    middle = np.median(orders.places, axis=0)
    reach = np.hypot(*(orders.places - middle).T).max() + LEAST_RADIUS
    away = np.hypot(*(orders.origins - middle).T)
    faults = {"no valid pick-up place": np.isnan(away), "a pick-up place in another city": away > reach}
    for fault, rows in faults.items():
        if rows.mean() > MOST_OUTLIERS:
            line = log.lines[orders.rows[rows].min()]
            text = f"{rows.sum():,} of {len(rows):,} orders have {fault} in {names}, as on line {line}."
            if given:
                raise InputError(
                    f"orders={log.path or 'DataFrame'}: {text} Correct them, or set origins=depot."
                )
            findings.doubt(f"Orders: {text} So every order is loaded at one depot.")
            return orders._replace(origins=None)
    kept = np.ones(len(away), bool)
    for fault, rows in faults.items():
        orders = orders.without(rows[kept], fault)
        kept &= ~rows
    return orders


def _dropped_rows(log: Log) -> str | None:
    """Rows that are "left out" were dropped on purpose."""
    faults = {
        reason: len(lines) for reason, lines in log.skipped.items() if not reason.startswith("left out")
    }
    share = sum(faults.values()) / (sum(faults.values()) + log.valid.sum())
    if share <= MOST_DROPPED:
        return None
    worst = max(faults, key=faults.__getitem__)
    return (
        f"{log.kind.capitalize()}: {share:.0%} of the rows are not valid ({faults[worst]:,} × {worst}), "
        "so the rest may not be typical" + " and demand may be too low" * (log.kind == "orders") + "."
    )


def _scattered_dates(orders: LoggedOrders) -> str | None:
    days = np.unique(orders.minutes // DAY)
    gaps = int((np.diff(days) > LONG_GAP).sum())
    if not orders.dated or gaps < 2 or np.ptp(days) < 3 * len(days):
        return None
    column = orders.log.columns.get("date", orders.log.columns["time"])
    return (
        f"Orders: the dates scatter. {len(days):,} days with orders lie in a span of "
        f"{np.ptp(days) + 1:,.0f}, with {gaps} gaps of over {LONG_GAP} days. Check the order of day and "
        f"month in column {column.name!r}."
    )


def _no_dates(orders: LoggedOrders) -> str | None:
    log = orders.log
    if orders.dated or "days" in log.options:
        return None
    hints = [column for column in log.available if column.meanings & {"day", "date", "dated"}]
    hints = [column for column in hints if not column.meanings & {"week", "text"}]
    names = [repr(column.name) for column in hints if column.name in log.unused_columns()]
    hint = f", or {log.setting('date')} if {' or '.join(names[:3])} tells them apart" if names else ""
    return f"Orders: They have no dates, so they count as one day. If not, set {log.setting('days')}{hint}."


def _lines_as_orders(orders: LoggedOrders) -> str | None:
    """Orders with the time and place of the one above, whatever their ids say."""
    log = orders.log
    rows = np.sort(orders.rows)

    def repeats(column: Column) -> np.ndarray:
        return np.diff(pd.factorize(column.stored)[0][rows]) == 0

    alike = np.diff(orders.minutes[np.argsort(orders.rows)]) == 0
    for role in {"latitude", "longitude", "x", "y", "postcode"} & set(log.columns):
        alike &= repeats(log.columns[role])
    if alike.sum() <= max(5, MOST_ALIKE * len(rows)) or str(log.options.get("id", "")).lower() == "none":
        return None
    names = (column.name for column in log.available if (repeats(column) == alike).mean() > 0.99)
    name = next((name for name in names if name in log.unused_columns()), None)
    remedy = f"set {override(log.setting('id'), name)}" if name else "export the log with the order's id"
    return (
        f"Orders: {alike.sum():,} of {len(rows):,} have the time and place of the one above, as on line "
        f"{log.lines[rows[1:][alike][0]]}. If they are items of one order, {remedy}."
    )


def _swapped_ends(orders: LoggedOrders) -> str | None:
    """A log has fewer stores than customers, so the reverse suggests that their columns are swapped."""
    log = orders.log
    roles = [
        role for role in ("latitude", "longitude", "x", "y") if {role, f"depot_{role}"} <= set(log.columns)
    ]
    if orders.origins is None or not roles or roles[0] in log.options:
        return None
    starts, doors = (len(pd.unique(places @ (1, 1j))) for places in (orders.origins, orders.places))
    if starts <= max(3 * doors, 20):
        return None
    pairs = [pair for role in roles for pair in permutations((role, f"depot_{role}"))]
    swap = " ".join(override(log.setting(role), log.columns[other].name) for role, other in pairs)
    return (
        f"Orders: they go from {starts:,} pick-up places to only {doors:,} customers' places. If the columns "
        f"of pick-up and drop-off are swapped, set {swap}."
    )


def _small_baskets(orders: LoggedOrders, scenario: Scenario) -> str | None:
    if "basket" not in orders.amounts:
        return None
    basket = float(np.nanmean(orders.amounts["basket"]))
    fee = float(np.nanmean(orders.amounts.get("fee", scenario.present_prices)))
    if basket > 1.5 * fee:
        return None
    log = orders.log
    return (
        f"Orders: the mean basket, {figure(basket)} in column {log.columns['basket'].name!r}, is hardly "
        f"above a delivery fee of {figure(fee)}, or below it. If that is not the value of the goods, set "
        f"{log.setting('basket')}=none, or name another column."
    )


def _impossible_pace(trips: Trips, vehicle: str) -> str | None:
    speed = float(np.median(60 * trips.km / trips.minutes))
    slowest, fastest = SPEEDS[vehicle]
    roles = [role for role in ("distance", "duration", "start", "end") if role in trips.log.columns]
    remedy = "Check the units and the columns: " + ", ".join(
        f"{role} is {trips.log.columns[role].name!r}" for role in roles
    )
    if not slowest <= speed <= fastest:
        return f"Trips: the median speed is {speed:.3g} km/h, which is not that of a {vehicle}. {remedy}."
    logs = np.log([trips.km, trips.minutes])
    if (
        len(trips.km) >= _ENOUGH_TRIPS
        and logs.std(axis=1).min() > 0.1
        and (r := np.corrcoef(logs)[0, 1]) < 0.2
    ):
        return f"Trips: longer ones take hardly longer (the correlation is {r:.2f}). {remedy}."
    return None


def _waits(log: Log) -> str | None:
    if "end" not in log.columns or "start" in log.options:
        return None
    start = log.columns["start"]
    at_ordering = "from" not in start.meanings and start.meanings & {"placed", "order", "chosen"}
    if not at_ordering and "arrival" not in start.meanings:
        return None
    return (
        f"Trips: They are timed from {start.name!r}, so they may hold waits, and driving would seem slower "
        f"than it is. If the file says when the vehicle left, set {log.setting('start')} to that."
    )


def describe_places(orders: LoggedOrders, findings: Findings) -> dict[str, float] | None:
    """For orders without coordinates: how many were placed, and how closely."""
    errors = orders.place_errors
    if "postcode" not in orders.log.columns:
        return None
    drawn = errors > ADDRESS_ERROR
    counts = {
        "coordinates": (errors == 0).sum(),
        "address": (errors == ADDRESS_ERROR).sum(),
        "postcode": drawn.sum(),
    }
    error = float(errors[drawn].mean()) if drawn.any() else 0.0
    placed = ", ".join(f"{count:,} by {how}" for how, count in counts.items() if count)
    findings.add(
        "placed", placed, "measured", f"a postcode gives the door to about {error:.2g} km" * bool(error)
    )
    if error:
        share = min(0.3, 0.25 * errors.mean() / orders.distances.mean())
        findings.warn(
            f"{drawn.sum():,} of {len(errors):,} orders are known only by their postcode. Each is put at a "
            f"random place in it, about {error:.2g} km from its true door, so distances may be off by "
            f"{max(share, 0.01):.0%}."
        )
        findings.assume("distance", 1.0, 1 - share, 1 + share)
    return {**{f"by_{how}": int(count) for how, count in counts.items()}, "postcode_error_km": error}
