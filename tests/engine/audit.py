"""The rules of a real operation, checked on a record with none of the engine's code."""

import itertools
import math

import pytest

from sddtorch.engine.record import METRICS

ROOM = 1e-6


def audit(record):
    """Drive every tour again, and add up each day's profit. Returns the totals by name."""
    scenario, days = record.scenario, record.days
    shifts = [shift for shift in scenario.shifts for _ in range(shift.count)]
    totals = dict(zip(METRICS, record.totals().T, strict=True))
    log = record.delivery
    for day in range(len(days.pace)):
        booked = [row for row in range(*days.first[day : day + 2]) if record.choice[row] >= 0]
        back = [0.0] * len(shifts)
        profit = km = 0.0
        booked.sort(key=lambda row: log[row].tolist()[:3])
        for (vehicle, loading), rows in itertools.groupby(booked, lambda row: log[row].tolist()[:2]):
            assert loading >= back[vehicle] - ROOM
            earned, driven, back[vehicle] = audit_tour(record, day, list(rows), loading, shifts[vehicle])
            profit += earned - scenario.cost_per_km * driven
            profit -= scenario.cost_per_busy_hour * (back[vehicle] - loading) / 60
            km += driven
        paid = sum(max(shift.end, last) - shift.start for shift, last in zip(shifts, back, strict=True))
        profit -= scenario.cost_per_paid_hour * paid / 60
        assert (totals["profit"][day], totals["km"][day]) == pytest.approx((profit, km), abs=1e-6)
    return totals


def audit_tour(record, day, rows, loading, shift):
    scenario, days = record.scenario, record.days
    assert days.size[rows].sum() <= (shift.capacity or math.inf) + ROOM
    assert loading >= max(shift.start, days.time[rows].max() + scenario.picking) - ROOM
    clock, here, earned, km = loading + scenario.loading, (0, 0), 0.0, 0.0

    def go(there):
        period = min(int(clock // scenario.travel.period), days.pace.shape[1] - 1)
        pace = days.pace[day, period, (here[0] < 0) + 2 * (here[1] < 0)]
        if scenario.roads is None:
            straight = math.dist(here, there)
            return clock + straight**scenario.travel.exponent * pace, km + straight * scenario.travel.detour
        (minutes,), (road,) = scenario.legs([here], [there])
        return clock + minutes * pace / scenario.travel.pace, km + road

    for row in rows:
        option, time = record.choice[row], days.time[row]
        windows = [(time, time + minutes) for minutes in scenario.deadlines] + list(scenario.slots)
        opens, closes = windows[option]
        assert time <= opens
        clock, km = go(days.place[row])
        assert record.delivery["arrival"][row] == pytest.approx(clock, abs=ROOM)
        earned += record.prices[row, option] if clock <= closes else -scenario.penalty
        earned += scenario.walk_away * days.margin[row]
        clock, here = max(clock, opens) + scenario.service, days.place[row]
    clock, km = go((0, 0))
    if not scenario.travel.pace_sd and not scenario.travel.rush:
        assert clock <= shift.end + ROOM
    return earned, km, clock
