"""Late, swapped, skewed and repeated reports; edited shifts; breaks, forced orders and the whole plan."""

import math
from dataclasses import asdict, replace

import pytest

from sddtorch import InputError, Scenario, Shift
from sddtorch.serve import Checkout, Order, Point, State, Trip, Vehicle
from sddtorch.serve.state import MAX_ORDERS
from tests.scenarios import STEADY

NEAR = Point(3, 4)  # 10 minutes out
A, B, C = (Order(name, NEAR, 200, 2) for name in "abc")
IDLE = State([Vehicle("van")])


@pytest.fixture(scope="module")
def flat(make_policy):
    def make(settings=None, **world):
        return Checkout(make_policy(Scenario(**{"travel": STEADY} | world), "fix", alpha=1, **settings or {}))

    return make


@pytest.fixture(scope="module")
def steady(flat):
    return flat()


def ids(state):
    return [sorted(order.id for order in vehicle.orders) for vehicle in state.vehicles]


def test_a_late_departure_loads_what_was_taken_and_not_what_was_planned_since(steady):
    state = steady.left(State([Vehicle("van", planned=[[A, C, B]])]), 0, "van", ["b", "a"]).state
    assert state.vehicles == [Vehicle("van", Trip(0, [B, A]), [[C]])]
    assert steady.left(state, 0, "van", ["b", "a"]).state == state
    state = steady.delivered(state, 12, "b").state
    assert steady.left(state, 0, "van", ["b", "a"]).state == state
    with pytest.raises(InputError, match=r"^order_ids\[1\]: .*'typo'"):
        steady.left(state, 30, "van", ["c", "typo"])


def test_drivers_may_swap_tours_and_an_order_may_be_cancelled_meanwhile(steady):
    state = State([Vehicle("one", planned=[[A]]), Vehicle("two", planned=[[B, C]])])
    state = steady.left(steady.cancel(state, 1, "c").state, 0, "one", ["b", "c"]).state
    state = steady.left(state, 0, "two", ["a"]).state
    assert state.vehicles == [Vehicle("one", Trip(0, [B])), Vehicle("two", Trip(0, [A]))]


def test_an_order_that_was_left_behind_moves_to_a_vehicle_that_can_be_on_time(steady):
    urgent = replace(B, deadline=20)
    plan = steady.left(State([Vehicle("one", planned=[[A, urgent]]), Vehicle("two")]), 0, "one", ["a"])
    assert (ids(plan.state), plan.leave_now) == ([["a"], ["b"]], ["two"])


def test_a_departure_that_overtakes_the_return_implies_it(steady):
    state = steady.left(State([Vehicle("van", Trip(0, [A]), [[B]])]), 30, "van", ["b"]).state
    assert state.vehicles == [Vehicle("van", Trip(30, [B]), [[A]])]
    with pytest.raises(InputError, match=r"^time: "):
        steady.returned(state, 29, "van")


def test_a_clock_a_little_ahead_is_allowed_for_and_one_far_ahead_sets_its_vehicle_aside(steady):
    skewed = steady.quote(State([Vehicle("van", Trip(11, [A]))]), 10, NEAR)
    assert (skewed.overdue, skewed.offers[0].expected_arrival) == ([], 11 + 2 + 10 + 2 + 10 + 2 + 10)
    state = State([Vehicle("fast", Trip(70, [A]), [[B]]), Vehicle("good")])
    quote = steady.quote(state, 10, NEAR)
    assert (quote.overdue, len(quote.offers)) == (["fast"], 3)
    booking = steady.book(state, 10, C)
    assert (booking.overdue, ids(booking.state)) == (["fast"], [["a"], ["b", "c"]])
    assert steady.quote(steady.delivered(state, 22, "a").state, 23, NEAR).overdue == []
    assert steady.returned(steady.delivered(state, 82, "a").state, 34, "fast").leave_now == ["fast"]


def test_a_report_from_a_fast_clock_takes_nothing_from_other_vehicles(steady):
    state = State([Vehicle("fast", Trip(0, [], NEAR)), Vehicle("good", Trip(10, [A]), [[B]])])
    assert ids(steady.returned(state, 12 + 60, "fast").state) == [[], ["a", "b"]]


def test_the_expected_arrival_includes_the_hold(flat):
    holding = flat({"hold": True, "patience": 45})
    offer = holding.quote(IDLE, 5, NEAR).offers[2]
    booking = holding.book(IDLE, 5, Order("a", NEAR, offer.deadline, offer.price))
    assert booking.leave_at == {"van": 50}
    assert offer.expected_arrival == booking.expected_arrival == 50 + 2 + 10
    away = State([Vehicle("van", Trip(0, [B]))])  # It is back at 24, and is held from then on.
    assert holding.quote(away, 5, NEAR).offers[2].expected_arrival == 62
    (_, held) = holding.plan(holding.book(away, 5, A).state, 6).orders
    assert (held.pick_by, held.expected_arrival) == (50, 62)


@pytest.mark.parametrize(
    ("end", "booked", "reason"),
    [("delivered", True, None), ("failed", False, "failed"), ("cancel", False, "cancelled")],
)
def test_a_repeated_booking_revives_nothing(flat, end, booked, reason):
    checkout = flat(picking=5)
    state = checkout.left(checkout.book(IDLE, 0, A).state, 5, "van").state
    state = getattr(checkout, end)(state, 17, "a").state
    again = checkout.book(asdict(state), 18, A)
    assert (again.booked, again.reason, again.repeated, again.state.orders) == (booked, reason, True, [])
    assert ids(checkout.book(state, 18, replace(A, deadline=250)).state) == [["a"]]


def test_a_state_forgets_its_oldest_closed_orders(steady):
    state = State([Vehicle("van", planned=[[A]])], closed={str(n): "delivered 0" for n in range(MAX_ORDERS)})
    closed = list(steady.cancel(state, 0, "a").state.closed)
    assert (len(closed), closed[0], closed[-1]) == (MAX_ORDERS, "1", "a")


@pytest.mark.parametrize("change", [{"end": 20}, {"start": 250}, {"capacity": 0.5}])
def test_orders_leave_a_vehicle_whose_limits_no_longer_fit_them(steady, change):
    edited = Vehicle("edited", planned=[[A]], **change)
    assert ids(steady.book(State([edited, Vehicle("other")]), 0).state) == [[], ["a"]]
    assert ids(steady.plan(State([edited, Vehicle("other")]), 0).state) == [[], ["a"]]


def test_a_shortened_shift_is_told_from_overtime(steady):
    state = State([Vehicle("van", planned=[[A], [B]], end=50), Vehicle("other")])
    state = steady.delivered(steady.left(state, 0, "van").state, 20, "a").state  # 8 minutes late
    assert ids(steady.book(state, 21).state) == [["b"], []]
    shortened = replace(state, vehicles=[replace(state.vehicles[0], end=49), state.vehicles[1]])
    assert ids(steady.book(shortened, 21).state) == [[], ["b"]]
    alone = steady.book(replace(shortened, vehicles=shortened.vehicles[:1]), 21)
    assert alone.state.unassigned == [B]


def test_one_driver_off_sick_costs_the_others_no_shift(flat):
    checkout = flat(roster=[Shift(2, 0, 200), Shift(1, 150, 480)])
    plan = checkout.book(State([Vehicle("a"), Vehicle("sick", end=0), Vehicle("c")]), 0)
    assert [(each.start, each.end) for each in plan.state.vehicles] == [(0, 200), (0, 0), (150, 480)]
    assert not plan.warnings
    (warning,) = checkout.quote(State([Vehicle("a"), Vehicle("c")]), 0, NEAR).warnings
    assert "whole day: a, c" in warning
    (alone,) = flat(roster=[Shift(3, 60, 200)]).book(IDLE, 0).state.vehicles
    assert (alone.start, alone.end) == (60, 200)


def test_a_break_delays_a_vehicle_and_moves_what_cannot_wait(steady):
    state = State([Vehicle("van", planned=[[A]]), Vehicle("other")])
    plan = steady.take_break(state, 10, "van", 40)
    assert (plan.leave_now, plan.leave_at, plan.state.version) == ([], {"van": 40}, 3)
    assert ids(steady.take_break(state, 10, "van", 195).state) == [[], ["a"]]
    away = steady.take_break(State([Vehicle("van", Trip(0, [A], NEAR))]), 1, "van", 60).state
    seen = steady.plan(away, 59)
    assert (seen.overdue, seen.vehicles[0].status, seen.orders[0].expected_arrival) == ([], "on_break", 60)
    with pytest.raises(InputError, match=r"^until: "):
        steady.take_break(state, 10, "van", 9)


def test_a_forced_order_states_its_risk(steady):
    booked = Order("booked", Point(-6, -8), 25, 2)
    state = State([Vehicle("van", planned=[[booked]])])
    dear = Order("dear", NEAR, 15, 1)
    assert steady.book(state, 0, dear).reason == "harms_booked_orders"
    forced = steady.book(state, 0, dear, force=True)
    assert (forced.booked, forced.forced, ids(forced.state)) == (True, True, [["booked", "dear"]])
    assert (forced.on_time_probability, forced.expected_arrival, forced.at_risk) == (0, 54, {})
    first = steady.book(State([Vehicle("van", planned=[[replace(booked, price=0)]])]), 0, dear, force=True)
    assert first.on_time_probability == 1  # It gains more than it harms, so it needs no force.
    slow = replace(dear, place=Point(-3, -4), deadline=11, picked=5)
    squeezed = steady.book(State([Vehicle("van", planned=[[booked]], end=51)]), 0, slow, force=True)
    assert (squeezed.forced, squeezed.on_time_probability, squeezed.at_risk) == (True, 0, {"booked": 0})
    busy = State([Vehicle("busy", Trip(0, [B])), Vehicle("idle")])
    assert steady.book(busy, 1, replace(A, deadline=5), force=True).expected_arrival == 13
    late = steady.book(IDLE, 470, A, force=True)
    assert (late.booked, late.vehicle_id, late.state.unassigned) == (True, None, [A])
    assert steady.book(IDLE, 0, replace(A, place=Point(900, 0)), force=True).reason == "outside_area"
    assert not steady.book(IDLE, 0, A, force=True).forced


def test_the_plan_is_as_worked_out_on_paper(steady, make_policy):
    far = Order("far", Point(6, 8), 30, 2)
    vehicles = [Vehicle("van", Trip(0, [A, far]), [[B], [C]]), Vehicle("later", start=100)]
    seen = steady.plan(State([*vehicles, Vehicle("wreck", broken=True)]), 5)
    assert [each.status for each in seen.vehicles] == ["away", "off_shift", "broken"]
    van = seen.vehicles[0]
    assert (van.on_board, van.next_tour, van.expected_return, van.loads_at) == (["a", "far"], ["b"], 46, 46)
    assert [(o.id, o.status, o.pick_by, o.expected_arrival) for o in seen.orders] == [
        ("a", "on_board", None, 12),
        ("far", "on_board", None, 24),
        ("b", "planned", 46, 58),
        ("c", "planned", 70, 82),
    ]
    uncertain = Checkout(make_policy(Scenario(), "fix", alpha=1))
    (order,) = uncertain.plan(State([Vehicle("van", Trip(0, [far]))]), 1).orders
    assert order.on_time_probability == pytest.approx(math.erfc((24.5 - 30) / 7.86 / math.sqrt(2)) / 2)
