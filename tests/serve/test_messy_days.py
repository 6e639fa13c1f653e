"""Days on which everything goes wrong, with the books kept apart from the checkout."""

import json
import math
import random
from collections import Counter

import pytest

from sddtorch import InputError, Scenario, Shift
from sddtorch.serve import Checkout, Order, Point, State, Vehicle
from sddtorch.serve.validation import adapter
from tests.scenarios import SLOTS, STEADY

ROSTER = (Shift(1, 0, 300, capacity=5), Shift(1, 0, 480, capacity=8), Shift(1, 150, 400, capacity=3))
SCENARIO = Scenario(travel=STEADY, roster=ROSTER, picking=8, margin=3, cost_per_km=0.02, **SLOTS)


def back_at(vehicle, now):
    """From its planned tours, for a vehicle at the depot."""
    time = max(now, vehicle.start)
    for tour in vehicle.planned:
        first = tour[0]
        to_open = (first.earliest or 0) - 2 * math.hypot(first.place.x, first.place.y) - 2
        time = max(time, to_open, *(order.picked for order in tour)) + 2
        here = (0, 0)
        for order in tour:
            time = (
                max(time + 2 * math.dist(here, here := (order.place.x, order.place.y)), order.earliest or 0)
                + 2
            )
        time += 2 * math.hypot(*here)
    return time


class Day:
    def __init__(self, checkout, seed):
        self.checkout = checkout
        self.random = random.Random(seed)
        self.now = 0.0
        self.open = {}
        self.seen = Counter()
        self.state = checkout.book(State([Vehicle(name) for name in "abc"]), 0).state
        self.leaving = []

    def call(self, name, *arguments, late=0.0, opens=None, closes=None):
        """Every call is made twice: again on the old state, and sometimes on the new."""
        time = self.now - late
        step = getattr(self.checkout, name)
        before = self.state
        try:
            plan = step(json.loads(adapter(State).dump_json(before)), time, *arguments)
        except InputError:
            self.seen["refused report"] += 1
            return
        self.seen[name] += 1
        assert step(before, time, *arguments) == plan
        if opens and plan.booked:
            self.open[opens.id] = opens
        self.open.pop(closes, None)
        self.check(before, plan, time)
        self.state = plan.state
        self.leaving = plan.leave_now
        if self.random.random() < 0.15:
            self.call(name, *arguments, late=late, opens=opens, closes=closes)

    def check(self, before, plan, time):
        def terms(orders):
            return sorted((o.id, o.place.x, o.earliest or 0, o.deadline, o.price, o.size) for o in orders)

        assert terms(plan.state.orders) == terms(self.open.values())
        self.seen.update(overdue=bool(plan.overdue), unassigned=bool(plan.state.unassigned))
        for old, new, shift in zip(before.vehicles, plan.state.vehicles, ROSTER, strict=True):
            assert (new.start, new.end, new.capacity) == (shift.start, shift.end, shift.capacity)
            for tour in (new.trip.orders if new.trip else [], *new.planned):
                assert sum(order.size for order in tour) <= shift.capacity
            if new.id in plan.leave_now:
                assert time >= max(shift.start, *(order.picked for order in new.planned[0])) - 1e-5
            if {order.id for order in new.orders} - {order.id for order in old.orders}:
                assert not new.broken and new.id not in plan.overdue
                # A plan that a delay has already pushed past the shift may only get shorter.
                if not new.trip:
                    assert (
                        back_at(new, time) <= max(shift.end, back_at(old, time) if old.planned else 0) + 1e-5
                    )
                    self.seen["shift checked"] += 1

    def place(self):
        return Point(self.random.uniform(-7, 7), self.random.uniform(-7, 7))

    def customer(self):
        place, size = self.place(), self.random.choice([1, 1, 2, 3, 6, 9])
        order = None
        if offers := self.checkout.quote(self.state, self.now, place, size=size).offers:
            offer = self.random.choice(offers)
            order = Order(f"{self.now}", place, offer.deadline, offer.price, offer.earliest, size)
        self.now += self.random.choice([0, 0, 5])
        self.call("book", order, opens=order)

    def event(self):
        self.now += self.random.expovariate(1 / 4)
        kind = self.random.choices(range(6), [8, 2, 6, 2, 0.5, 1])[0]
        vehicle = self.random.choice(self.state.vehicles)
        order = self.random.choice([*self.open, "unknown"])
        late = self.random.choice([0, 0, 3, 20])
        if kind == 0:
            self.customer()
        elif kind == 1:
            self.call("cancel", order, closes=order)
        elif kind == 2 and vehicle.trip and vehicle.trip.orders:
            order = self.random.choice(vehicle.trip.orders).id
            self.call("delivered", order, late=late, closes=order)
        elif kind in (2, 3):
            self.call("returned", vehicle.id, late=late)
        elif kind == 4:
            self.call("broke_down", vehicle.id, late=late)
        else:
            self.call("located", vehicle.id, self.place(), late=late)
        if self.leaving and self.random.random() < 0.7:
            self.call("left", self.leaving[0])


@pytest.mark.parametrize("name", ["joint", "dist"])
def test_a_messy_day_loses_no_order_and_breaks_no_capacity_or_shift(make_policy, name):
    checkout = Checkout(make_policy(SCENARIO, name, alpha=1, gamma=1))
    seen = Counter()
    for seed in range(4):
        day = Day(checkout, seed)
        while day.now < 480:
            day.event()
        seen += day.seen
    kinds = ("left", "delivered", "returned", "located", "cancel", "broke_down", "refused report")
    assert min(seen[kind] for kind in (*kinds, "overdue", "unassigned", "shift checked")) >= 3, seen
