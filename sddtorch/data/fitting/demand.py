"""Demand, fitted on the earlier days of the log; the last days are held out."""

import math
from typing import Any, NamedTuple

import numpy as np

from sddtorch.checks import InputError
from sddtorch.data.fitting.findings import Findings, figure, rounded
from sddtorch.data.fitting.settings import Settings
from sddtorch.data.reading.orders import Orders
from sddtorch.scenario import DAY, MAX_ORDERS, Area, Table
from sddtorch.scenario.file import clock, clock_minutes, orders_in_shift, shift_minutes

COVERED = 0.98  # the share of orders within a proposed shift
MAX_PLACES = 20_000
MAX_HELD_OUT_DAYS = 28
BUSY_DAY = 5  # from this many orders a day, a day with none was closed or lost rather than quiet


class Demand(NamedTuple):
    fields: dict[str, Any]  # of `Scenario`
    totals: np.ndarray  # orders within the shift on each whole day, as logged
    fitted: int  # how many of those days were fitted; the rest are held out
    hourly: np.ndarray  # [2, 24] mean orders in each clock hour, on fitted and on held-out days
    share: float  # of the logged orders that the scenario keeps
    summary: dict[str, Any]


def fit_demand(orders: Orders, settings: Settings, findings: Findings) -> Demand:
    shift = _shift(orders, settings, findings)
    minute = (orders.minutes - shift["shift_start"]) % DAY
    inside = minute < shift["last_order"]
    day, count = _number_days(orders, shift, minute, findings)
    totals = np.bincount(day[inside & (day >= 0)], minlength=count)
    fitted = count - _days_to_hold_out(count, settings.held_out_days, findings)
    fit, held = (day >= 0) & (day < fitted), day >= fitted
    if not (fit & inside).any():
        raise InputError(
            "No order of the fitted days lies within the shift. Check shift.start and shift.last_order."
        )
    days = fitted if orders.dated else settings.orders_file.get("days", 1)
    rates = _hourly_rates(orders.minutes[fit], inside[fit], shift) / days
    mean, share, rng = int(totals[:fitted].sum()) / days, 1.0, np.random.default_rng(0)
    if mean > MAX_ORDERS:
        share = rounded(0.99 * MAX_ORDERS / mean, 3)
        findings.notes.append(
            f"{mean:,.0f} orders a day are over the limit of {MAX_ORDERS:,}, so the scenario keeps a random "
            f"{share:.1%} of them. To model one district in full, set radius or orders_file.filter."
        )
    cv, errors = _spread(totals[:fitted], mean, findings)
    places = orders.places[fit & inside]
    reach = rounded(max(0.1, np.quantile(np.hypot(*places.T), 0.99)), 3)
    findings.add("places", f"{min(len(places), MAX_PLACES):,} customers", "measured", "the fitted days' own")
    findings.add("max_distance", f"{reach:g} km", "measured", "99 % of customers are nearer")
    if len(places) > MAX_PLACES:
        places = rng.choice(places, MAX_PLACES, replace=False)
    replayed = np.column_stack([day - fitted, minute, orders.places])[held & (rng.random(len(day)) < share)]
    arrivals = tuple(rounded(rate * share) for rate in rates)
    fields = {
        **shift,
        "area": Area("empirical", max_distance=reach, places=Table(places)),
        "orders": orders_in_shift(arrivals, shift),
        "arrivals": arrivals,
        "daily_cv": rounded(cv, 3),
        "held_out": Table(replayed) if len(replayed) else None,
    }
    hourly = np.array(
        [_by_hour(orders.minutes[fit]) / days, _by_hour(orders.minutes[held]) / max(1, count - fitted)]
    )
    summary = {
        "in_shift": int(inside.sum()),
        "fitted_days": fitted,
        "held_out_days": count - fitted,
        "fitted_per_day": mean,
        "fitted_per_day_se": errors[0],
        "daily_cv": cv,
        "daily_cv_se": errors[1],
    }
    return Demand(fields, totals, fitted, hourly, share, summary)


def _by_hour(minutes: np.ndarray) -> np.ndarray:
    return np.bincount((minutes // 60 % 24).astype(int), minlength=24)


def _shift(orders: Orders, settings: Settings, findings: Findings) -> dict[str, float]:
    """The given shift. What is not given comes from the fewest whole hours that hold nearly all orders."""
    counts = _by_hour(orders.minutes)
    for hours in range(1, 25):
        held = np.array([np.roll(counts, -first)[:hours].sum() for first in range(24)])
        if held.max() >= COVERED * counts.sum():
            break
    first, given = int(held.argmax()), settings.shift
    last = clock(60 * (first + hours))
    if "end" in given and "last_order" not in given:
        last = clock(clock_minutes("shift.end", given["end"]) - 60)
    start, last = given.get("start", clock(60 * first)), given.get("last_order", last)
    end = given.get("end", clock(clock_minutes("shift.last_order", last) + 60))
    how = f"the fewest whole hours that hold {COVERED:.0%} of the orders, and an hour to finish"
    if given:
        how = "the part not given is from the orders' times, with an hour to finish"
    text = f"orders {start} to {last}, back by {end}"
    findings.add("shift", text, "given" if len(given) == 3 else "proposed", how)
    return shift_minutes(start, last, end)


def day_numbers(orders: Orders, shift_start: float, last_order: float) -> np.ndarray:
    """Days turn at midnight, or midway between two shifts if orders are taken past midnight."""
    overrun = shift_start + last_order - DAY
    turn = (overrun + shift_start) / 2 if overrun > 0 else 0
    return ((orders.minutes - turn) // DAY).astype(int) * orders.dated


def _number_days(
    orders: Orders, shift: dict[str, float], minute: np.ndarray, findings: Findings
) -> tuple[np.ndarray, int]:
    """Each order's day, counted from 0 over the whole days of business (-1 on others), and their number."""
    day = day_numbers(orders, shift["shift_start"], shift["last_order"])
    inside = minute < shift["last_order"]
    days, totals = np.unique(day[inside], return_counts=True)
    if not len(days):
        return np.full(len(day), -1), 0
    if (empty := days[-1] - days[0] + 1 - len(days)) and totals.mean() < BUSY_DAY and empty < 3 * len(days):
        findings.notes.append(f"Days with no order in the shift ({empty:,}) count as quiet days.")
        days = np.arange(days[0], days[-1] + 1)
    elif empty:
        findings.notes.append(
            f"Days with no order in the shift ({empty:,}) are taken as closed, and left out."
        )
    for edge, name in ((0, "first"), (-1, "last")):
        own, others = minute[inside & (day == days[edge])], minute[inside & (day != days[edge])]
        if len(days) > 2:
            lost = (others < own.min()).mean() if name == "first" else (others > own.max()).mean()
            if lost > 0.2 and lost * np.median(totals) > 10:
                findings.notes.append(f"The log covers only part of its {name} day, which is left out.")
                days = np.delete(days, edge)
    return np.where(np.isin(day, days), np.searchsorted(days, day), -1), len(days)


def _days_to_hold_out(count: int, given: int | None, findings: Findings) -> int:
    """A fifth of the days; in whole weeks once that is near one, so that every weekday counts alike."""
    if given is not None and given >= max(count, 1):
        raise InputError(
            f"held_out_days={given} leaves none of the log's {count} days to fit. Set a smaller number."
        )
    fifth = math.ceil(count / 5) if count < 28 else min(7 * round(count / 35), MAX_HELD_OUT_DAYS)
    days = given if given is not None else fifth * (count > 1)
    if days:
        findings.add(
            "held_out", f"the last {days} of {count} days", "given" if given else "proposed", "not fitted"
        )
    else:
        cause = "held_out_days=0" if count > 1 else "the log has a single day"
        findings.notes.append(f"Nothing is held out, as {cause}. Evaluation will use simulated days.")
    return days


def _hourly_rates(minutes: np.ndarray, inside: np.ndarray, shift: dict[str, float]) -> np.ndarray:
    """Orders an hour. An hour that the shift cuts has the rate of its part within the shift."""
    covered = _by_hour(shift["shift_start"] + np.arange(shift["last_order"]))
    return np.where(covered > 0, _by_hour(minutes[inside]) * 60 / np.maximum(covered, 1), _by_hour(minutes))


def _spread(totals: np.ndarray, mean: float, findings: Findings) -> tuple[float, tuple[float | None, ...]]:
    """The gamma-Poisson's coefficient of variation by moments, and standard errors of the mean and of it."""

    def cv(days: np.ndarray) -> np.ndarray:
        means = days.mean(axis=-1)
        return np.sqrt(np.maximum(days.var(axis=-1, ddof=1) - means, 0)) / np.maximum(means, 1e-9)

    if len(totals) < 3:
        findings.add(
            "hourly_orders", f"{figure(mean)} a day in the shift", "measured", "each is taken as a request"
        )
        findings.add("daily_cv", "0", "assumed", "too few days to measure how they differ")
        return 0.0, (None, None)
    value, error = min(float(cv(totals)), 2.0), float(totals.std(ddof=1) / math.sqrt(len(totals)))
    cv_error = float(cv(np.random.default_rng(0).choice(totals, (400, len(totals)))).std())
    findings.add(
        "hourly_orders", f"{figure(mean, error)} a day in the shift", "measured", "each is taken as a request"
    )
    ratio = totals.var(ddof=1) / mean
    findings.add("daily_cv", figure(value, cv_error), "measured", f"variance {figure(ratio)} times Poisson's")
    return value, (error, cv_error)
