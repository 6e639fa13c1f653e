"""The log's shift and its days of business: which are fitted, and which are held out."""

import math
from typing import Any, NamedTuple

import numpy as np

from sddtorch.checks import InputError
from sddtorch.data.fitting.findings import Findings
from sddtorch.data.fitting.settings import Settings
from sddtorch.data.reading.orders import LoggedOrders
from sddtorch.scenario import DAY
from sddtorch.scenario.clock import clock, clock_minutes, read_slots, shift_minutes

COVERED = 0.98  # the share of orders within a proposed shift
_FINISHING = 60  # minutes after the last order or slot, to deliver and come back
MAX_HELD_OUT_DAYS = 28
BUSY_DAY = 5  # from this many orders a day, a day with none was closed or lost rather than quiet
PARTIAL_DAY = 0.15  # of a usual day's orders. A quiet weekday has more; a cut export or a trial has less.
LEAST_USUAL_DAY = 40  # orders; below it, chance alone makes a day that small
MOST_IN_PARTIAL_DAYS = 0.15  # of all orders; if small days hold more, the large ones are the odd ones
ALIKE = 1.5  # fitted and held-out days that differ by a larger factor are not of one operation


class Calendar(NamedTuple):
    shift: dict[str, Any]  # fields of `Scenario`
    minute: np.ndarray  # [orders] of the shift
    day: np.ndarray  # [orders] counted from 0 over the whole days of business; -1 on other days
    totals: np.ndarray  # [days] orders within the shift
    fitted_days: int  # the rest are held out
    span: int  # how many real days the fitted ones stand for: more, in a log without dates

    @property
    def held_out_days(self) -> int:
        return len(self.totals) - self.fitted_days

    @property
    def inside(self) -> np.ndarray:
        """[orders] whether each was placed within the shift."""
        return self.minute < self.shift["last_order"]

    @property
    def fitted(self) -> np.ndarray:
        """[orders] whether each was placed on a fitted day."""
        return (self.day >= 0) & (self.day < self.fitted_days)

    @property
    def held_out(self) -> np.ndarray:
        """[orders] whether each was placed on a held-out day."""
        return self.day >= self.fitted_days


def fit_calendar(orders: LoggedOrders, slots: Any, settings: Settings, findings: Findings) -> Calendar:
    """A proposed shift lasts until the last of the `slots` closes."""
    shift = _shift(orders, slots, settings, findings)
    minute = (orders.minutes - shift["shift_start"]) % DAY
    day, count = _number_days(orders, shift, minute, findings)
    totals = np.bincount(day[(minute < shift["last_order"]) & (day >= 0)], minlength=count)
    fitted = count - _days_to_hold_out(count, settings.held_out_days, findings)
    if not totals[:fitted].any():
        raise InputError(
            "No order of the fitted days lies within the shift. Check shift.start and shift.last_order."
        )
    _compare_days(totals[:fitted], totals[fitted:], findings)
    span = fitted if orders.dated else settings.orders_file.get("days", 1)
    return Calendar(shift, minute, day, totals, fitted, span)


def by_hour(minutes: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """[24] how many of these moments, or how much of their weight, falls in each clock hour."""
    return np.bincount((minutes // 60 % 24).astype(int), weights, 24)


def _shift(orders: LoggedOrders, slots: Any, settings: Settings, findings: Findings) -> dict[str, float]:
    """The given shift. What is not given comes from the fewest whole hours that hold nearly all orders."""
    counts = by_hour(orders.minutes)
    for hours in range(1, 25):
        held = np.array([np.roll(counts, -first)[:hours].sum() for first in range(24)])
        if held.max() >= COVERED * counts.sum():
            break
    first = int(held.argmax())
    given = settings.shift
    last = clock(60 * (first + hours))
    if "end" in given and "last_order" not in given:
        last = clock(clock_minutes("shift.end", given["end"]) - _FINISHING)
    start = given.get("start", clock(60 * first))
    last = given.get("last_order", last)
    end = given.get("end", clock(clock_minutes("shift.last_order", last) + _FINISHING))
    if slots and "end" not in given:
        end = _after_slots(slots, shift_minutes(start, last, end))
    how = f"the fewest whole hours that hold {COVERED:.0%} of the orders, and an hour to finish"
    if given:
        how = "the part not given is from the orders' times, with an hour to finish"
    text = f"orders {start} to {last}, back by {end}"
    findings.add("shift", text, "given" if len(given) == 3 else "proposed", how)
    return shift_minutes(start, last, end)


def _after_slots(slots: Any, shift: dict[str, float]) -> str:
    """The shift's end, or an hour after the last slot of the same day closes if that is later."""
    latest = shift["last_order"] + DAY / 2  # A later end would be read as one before the last order.
    windows = read_slots(slots, shift | {"shift_end": DAY})
    windows = tuple(window for window in windows if window[1] + _FINISHING <= min(latest, DAY))
    end = max([shift["shift_end"], *(closes + _FINISHING for _, closes in windows)])
    return clock(shift["shift_start"] + end)


def day_numbers(orders: LoggedOrders, shift_start: float, last_order: float) -> np.ndarray:
    """Days turn at midnight, or midway between two shifts if orders are taken past midnight."""
    overrun = shift_start + last_order - DAY
    turn = (overrun + shift_start) / 2 if overrun > 0 else 0
    return ((orders.minutes - turn) // DAY).astype(int) * orders.dated


def _number_days(
    orders: LoggedOrders, shift: dict[str, float], minute: np.ndarray, findings: Findings
) -> tuple[np.ndarray, int]:
    """Each order's day, counted from 0 over the whole days of business (-1 on others), and their number."""
    day = day_numbers(orders, shift["shift_start"], shift["last_order"])
    inside = minute < shift["last_order"]
    days, totals = np.unique(day[inside], return_counts=True)
    if not len(days):
        return np.full(len(day), -1), 0
    partial = days[_partial_days(totals, findings)]
    if (empty := days[-1] - days[0] + 1 - len(days)) and totals.mean() < BUSY_DAY and empty < 3 * len(days):
        findings.notes.append(f"Days with no order in the shift ({empty:,}) count as quiet days.")
        days = np.arange(days[0], days[-1] + 1)
    elif empty:
        findings.notes.append(
            f"Days with no order in the shift ({empty:,}) are taken as closed, and left out."
        )
    days = np.setdiff1d(days, partial)
    for edge, name in ((0, "first"), (-1, "last")):
        own = minute[inside & (day == days[edge])]
        others = minute[inside & (day != days[edge])]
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
        findings.warn(f"Nothing is held out, as {cause}. Evaluation will use simulated days.")
    return days


def _partial_days(totals: np.ndarray, findings: Findings) -> np.ndarray:
    """[days] those with far fewer orders than the day on which a typical order was placed."""
    usual = np.quantile(totals, 0.5, weights=totals, method="inverted_cdf")
    partial = totals < PARTIAL_DAY * usual
    if (
        usual < LEAST_USUAL_DAY
        or not partial.any()
        or totals[partial].sum() > MOST_IN_PARTIAL_DAYS * totals.sum()
    ):
        return np.zeros(len(totals), bool)
    findings.warn(
        f"Days with at most {totals[partial].max():,} orders ({partial.sum():,} of {len(totals):,}) are left "
        f"out as incomplete, since a usual day has {usual:,}."
    )
    return partial


def _compare_days(fitted: np.ndarray, held_out: np.ndarray, findings: Findings) -> None:
    if not len(held_out):
        return
    low, high = sorted((fitted.mean(), held_out.mean()))
    chance = 3 * math.sqrt(fitted.mean() / len(fitted) + held_out.mean() / len(held_out))
    if high > ALIKE * low and high - low > chance:
        findings.warn(
            f"The fitted days have {fitted.mean():,.0f} orders each and the held-out ones "
            f"{held_out.mean():,.0f}, so a policy is trained for one demand and judged on another. Give a "
            "log of days that are alike, or set held_out_days=0."
        )
