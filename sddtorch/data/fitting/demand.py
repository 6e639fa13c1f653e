"""Requests, fitted on the earlier days of the log: how many come, when and from where."""

import math
from typing import Any, NamedTuple

import numpy as np

from sddtorch.data.fitting.calendar import Calendar, by_hour
from sddtorch.data.fitting.findings import Findings, figure, rounded
from sddtorch.data.reading.orders import LoggedOrders
from sddtorch.scenario import MAX_ORDERS, Area, Table
from sddtorch.scenario.file import orders_in_shift

MAX_PLACES = 20_000
_RESAMPLES = 400  # gives a standard error to within 4 %


class Demand(NamedTuple):
    fields: dict[str, Any]  # the fields of `Scenario` that hold the demand
    hourly: np.ndarray  # [2, 24] mean logged orders in each clock hour, on fitted and on held-out days
    kept: np.ndarray  # [orders] all, unless the log is thinned to the limit
    share: float  # of the logged orders that the scenario keeps
    requests: np.ndarray  # [orders] how many each stands for
    summary: dict[str, Any]


def fit_demand(
    orders: LoggedOrders, customers: np.ndarray, requests: np.ndarray, calendar: Calendar, findings: Findings
) -> Demand:
    """`customers` are the orders as rows of `Area.places`, and each stands for so many `requests`."""
    rng = np.random.default_rng(0)
    fitted = calendar.fitted
    in_shift = fitted & calendar.inside
    logged = int(in_shift.sum()) / calendar.span
    asked = requests[in_shift].sum() / calendar.span
    share = _share_kept(asked, findings)
    kept = rng.random(len(customers)) < share
    rates = _hourly_rates(orders.minutes[fitted], requests[fitted], calendar.inside[fitted], calendar.shift)
    arrivals = tuple(rounded(rate * share / calendar.span) for rate in rates)

    totals = calendar.totals[: calendar.fitted_days]
    error = float(totals.std(ddof=1) / math.sqrt(len(totals))) if len(totals) > 2 else None
    findings.fit(
        {"demand": logged * share}, share**2 * (logged / calendar.span if error is None else error**2)
    )
    how = "each is taken as a request"
    if asked > logged:
        how = f"they are sales, so at this take-up they stand for {figure(asked)} requests"
    findings.add("hourly_orders", f"{figure(logged, error)} a day in the shift", "measured", how)
    cv, cv_error = _spread(totals, findings)

    days = calendar.day - calendar.fitted_days
    replayed = np.column_stack([days, calendar.minute, customers])[calendar.held_out & kept]
    fields = {
        **calendar.shift,
        "area": _area(customers[in_shift], orders.distances[in_shift], requests[in_shift], rng, findings),
        "orders": orders_in_shift(arrivals, calendar.shift),
        "arrivals": arrivals,
        "daily_cv": rounded(cv, 3),
        "held_out": Table(replayed) if len(replayed) else None,
    }
    hourly = [
        by_hour(orders.minutes[fitted]) / calendar.span,
        by_hour(orders.minutes[calendar.held_out]) / max(1, calendar.held_out_days),
    ]
    summary = {
        "in_shift": int(calendar.inside.sum()),
        "fitted_days": calendar.fitted_days,
        "held_out_days": calendar.held_out_days,
        "fitted_per_day": logged,
        "fitted_per_day_se": error,
        "requests_per_day": float(asked),
        "daily_cv": cv,
        "daily_cv_se": cv_error,
    }
    return Demand(fields, np.array(hourly), kept, share, requests, summary)


def _share_kept(requests: float, findings: Findings) -> float:
    if requests <= MAX_ORDERS:
        return 1.0
    share = rounded(0.99 * MAX_ORDERS / requests, 3)
    findings.warn(
        f"{requests:,.0f} requests a day are over the limit of {MAX_ORDERS:,}, so the scenario keeps a "
        f"random {share:.1%} of them. To model one district in full, set radius or orders_file.filter."
    )
    return share


def _area(
    customers: np.ndarray,
    distances: np.ndarray,
    requests: np.ndarray,
    rng: np.random.Generator,
    findings: Findings,
) -> Area:
    """A customer who stands for more requests than another, as one who paid a fee does, is listed oftener."""
    reach = rounded(max(0.1, np.quantile(distances, 0.99)), 3)
    count = min(len(customers), MAX_PLACES)
    findings.add("places", f"{count:,} customers", "measured", "the fitted days' own")
    findings.add("max_distance", f"{reach:g} km", "measured", "99 % of customers are nearer")
    rows = min(round(requests.sum() / requests.min()), MAX_PLACES)
    if rows != len(customers):
        order = np.lexsort((rng.random(len(customers)), requests))
        evenly = (np.arange(rows) + 0.5) * requests.sum() / rows
        customers = customers[np.sort(order[np.searchsorted(requests[order].cumsum(), evenly)])]
    return Area("empirical", max_distance=reach, places=Table(customers))


def _hourly_rates(
    minutes: np.ndarray, requests: np.ndarray, inside: np.ndarray, shift: dict[str, float]
) -> np.ndarray:
    """Requests an hour. An hour that the shift cuts has the rate of its part within the shift."""
    covered = by_hour(shift["shift_start"] + np.arange(shift["last_order"]))
    within = by_hour(minutes[inside], requests[inside]) * 60 / np.maximum(covered, 1)
    return np.where(covered > 0, within, by_hour(minutes, requests))


def _spread(totals: np.ndarray, findings: Findings) -> tuple[float, float | None]:
    """The gamma-Poisson's coefficient of variation by moments, and its standard error."""

    def cv(days: np.ndarray) -> np.ndarray:
        means = days.mean(axis=-1)
        return np.sqrt(np.maximum(days.var(axis=-1, ddof=1) - means, 0)) / np.maximum(means, 1e-9)

    if len(totals) < 3:
        findings.add("daily_cv", "0", "assumed", "too few days to measure how they differ")
        return 0.0, None
    value = min(float(cv(totals)), 2.0)
    error = float(cv(np.random.default_rng(0).choice(totals, (_RESAMPLES, len(totals)))).std())
    ratio = totals.var(ddof=1) / totals.mean()
    findings.add("daily_cv", figure(value, error), "measured", f"variance {figure(ratio)} times Poisson's")
    return value, error
