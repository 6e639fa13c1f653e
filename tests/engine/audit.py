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
        booked.sort(key=lambda row: log[row].tolist()[:3])
        profit = km = 0.0
        for number, shift in enumerate(shifts):
            own = [row for row in booked if log["vehicle"][row] == number]
            tours = [list(rows) for _, rows in itertools.groupby(own, lambda row: log["departed"][row])]
            driver = Driver(record, day, shift)
            for rows, following in itertools.zip_longest(tours, tours[1:]):
                driver.drive(rows, following)
            paid = max(shift.end, driver.clock) - shift.start
            profit += driver.earned - scenario.cost_per_km * driver.km
            profit -= (scenario.cost_per_busy_hour * driver.busy + scenario.cost_per_paid_hour * paid) / 60
            km += driver.km
            assert not scenario.returns or driver.here == driver.base
        assert (totals["profit"][day], totals["km"][day]) == pytest.approx((profit, km), abs=1e-6)
    return totals


class Driver:
    def __init__(self, record, day, shift):
        self.record, self.day, self.shift = record, day, shift
        self.here = self.base = shift.base or record.scenario.origins[0]
        self.clock, self.earned, self.km, self.busy = shift.start, 0.0, 0.0, 0.0

    def go(self, there):
        scenario, paces, here = self.record.scenario, self.record.days.pace[self.day], self.here
        period = min(int(self.clock // scenario.travel.period), len(paces) - 1)
        pace = paces[period, (here[0] < 0) + 2 * (here[1] < 0)]
        if scenario.roads is None:
            straight = math.dist(here, there)
            minutes, km = straight**scenario.travel.exponent * pace, straight * scenario.travel.detour
        else:
            (minutes,), (km,) = scenario.legs([here], [there])
            minutes *= pace / scenario.travel.pace
        self.here, self.clock, self.km = tuple(there), self.clock + minutes, self.km + km

    def drive(self, rows, following):
        scenario, days, log = self.record.scenario, self.record.days, self.record.delivery
        (origin,) = {tuple(each) for each in days.origin[rows]}
        assert origin in scenario.origins
        assert days.size[rows].sum() <= (self.shift.capacity or math.inf) + ROOM
        if origin != self.here:
            set_out = log["set_out"][rows[0]]
            assert set_out >= self.clock - ROOM
            assert scenario.returns or set_out >= days.time[rows].min()
            self.clock = set_out
            self.go(origin)
            self.busy += self.clock - set_out
        loading = log["departed"][rows[0]]
        assert loading >= max(self.clock, (days.time + days.picking)[rows].max()) - ROOM
        self.clock = loading + scenario.loading
        for row in rows:
            self.deliver(row)
        drives_on = following and log["set_out"][following[0]] == pytest.approx(self.clock, abs=ROOM)
        if scenario.returns and not drives_on:
            self.go(self.base)
        assert log["returned"][rows[-1]] == pytest.approx(self.clock, abs=ROOM)
        self.busy += self.clock - loading
        if not scenario.travel.pace_sd and not scenario.travel.rush:
            assert (self.clock if scenario.returns else loading) <= self.shift.end + ROOM

    def deliver(self, row):
        record, scenario = self.record, self.record.scenario
        option, time = record.choice[row], record.days.time[row]
        windows = [(time, time + minutes) for minutes in scenario.deadlines] + list(scenario.slots)
        opens, closes = windows[option]
        assert time <= opens
        self.go(record.days.place[row])
        assert record.delivery["arrival"][row] == pytest.approx(self.clock, abs=ROOM)
        self.earned += record.prices[row, option] if self.clock <= closes else -scenario.penalty
        self.earned += scenario.walk_away * record.days.margin[row]
        if option < len(scenario.deadlines):
            self.earned -= scenario.cost_per_order_hour * (self.clock - time) / 60
        self.clock = max(self.clock, opens) + scenario.service
