import copy
import dataclasses
import json
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sddtorch import InputError, PriceRules, Scenario
from sddtorch.engine import effort
from sddtorch.policy import with_learned
from sddtorch.serve import Checkout, Location, Order, Point, State, Trip, Vehicle, situation
from sddtorch.serve.state import MAX_ORDERS, MAX_STOPS
from sddtorch.serve.units import to_clock, to_minutes
from sddtorch.serve.validation import adapter

IDLE = State([Vehicle("van")])
NEAR = Point(3, 4)
ROOT = Path(__file__).parents[2]


def phi(z):
    return math.erfc(-z / math.sqrt(2)) / 2


def reasons(quote):
    return {each.within: each.reason for each in quote.unavailable}


@pytest.fixture(scope="module")
def fixed(make_policy):
    return Checkout(make_policy(Scenario(), "fix", alpha=2))


def test_an_offer_is_as_worked_out_on_paper(fixed):
    quote = fixed.quote(IDLE, 10, Point(12, 16))
    assert [(o.within, o.deadline, o.price) for o in quote.offers] == [
        (60, 70, 2),
        (120, 130, 1.5),
        (240, 250, 1),
    ]
    assert quote.offers[0].expected_arrival == pytest.approx(10 + 2 + 20 * 2.25)
    assert quote.offers[0].on_time_probability == pytest.approx(phi((70 - 57) / (20 * 0.786)))


def test_a_late_vehicle_is_expected_no_earlier_than_now(fixed):
    state = State([Vehicle("van", Trip(0, [Order("overdue", NEAR, 30, 1)]))])
    arrival = fixed.quote(state, 40, NEAR).offers[0].expected_arrival
    assert arrival == pytest.approx(40 + 2 + 5 * 2.25 + 2 + 5 * 2.25)


def test_before_the_shift_nothing_leaves(fixed):
    offer = fixed.quote(IDLE, -30, NEAR).offers[0]
    assert (offer.deadline, offer.expected_arrival) == (30, 2 + 5 * 2.25)
    booking = fixed.book(IDLE, -30, Order("a", NEAR, offer.deadline, offer.price))
    assert booking.booked and booking.leave_now == []
    assert fixed.book(booking.state, 0).leave_now == ["van"]


def test_each_option_not_offered_has_its_reason(fixed, make_policy):
    assert set(reasons(fixed.quote(IDLE, 421, NEAR)).values()) == {"closed"}
    assert set(reasons(fixed.quote(State([]), 0, NEAR)).values()) == {"no_vehicle"}
    assert set(reasons(fixed.quote(IDLE, 400, Point(20, 0))).values()) == {"shift_ends"}
    assert reasons(fixed.quote(IDLE, 0, Point(30, 0))) == {60: "too_late"}
    tight = State([Vehicle("van", planned=[[Order("dear", Point(-20, 0), 70, 50)]])])
    assert reasons(fixed.quote(tight, 0, Point(15, 0)))[60] == "harms_booked_orders"
    careful = Checkout(make_policy(Scenario(), "fix", alpha=2, min_on_time=0.9))
    assert reasons(careful.quote(IDLE, 0, Point(12, 16))) == {60: "too_late"}


def test_a_price_that_the_rules_would_now_withdraw_is_honoured(make_policy):
    policy = make_policy(Scenario(), "opt", rules=PriceRules(cap=0.6))
    policy.value.weight.data.zero_()
    checkout, far = Checkout(policy), Point(12, 16)
    assert reasons(checkout.quote(IDLE, 0, far)) == {60: "withdrawn"}  # 0.8 × 0.6 - 0.2 × 2 earns too little
    assert checkout.book(IDLE, 0, Order("a", far, 60, 0.6)).booked


def test_a_stale_quote_is_judged_at_its_own_price(fixed):
    """With 50 minutes left, the chance is 0.58: a loss at the base price of 1, and a gain at 5."""
    far = Point(12, 16)
    assert fixed.book(IDLE, 10, Order("a", far, 60, 1)).reason == "too_late"
    booking = fixed.book(IDLE, 10, order := Order("a", far, 60, 5))
    assert booking.state.vehicles[0].planned == [[order]]
    assert (booking.vehicle_id, booking.leave_now, booking.expected_arrival) == ("van", ["van"], 57)
    assert booking.on_time_probability == pytest.approx(phi(3 / (20 * 0.786)))


@pytest.mark.parametrize("name", ["opt", "joint"])
def test_a_quote_is_refused_once_the_fleet_has_gone_elsewhere(make_policy, name):
    checkout = Checkout(make_policy(Scenario(), name))
    offer = checkout.quote(IDLE, 0, NEAR).offers[0]
    order = Order("mine", NEAR, offer.deadline, offer.price)
    gone = State([Vehicle("van", Trip(0, [Order("other", Point(-14, 0), 60, 2)]))])
    for time, reason in ((1, "too_late"), (61, "deadline_passed")):
        booking = checkout.book(gone, time, order)
        assert (booking.booked, booking.reason, booking.state) == (False, reason, gone)
    assert checkout.book(IDLE, 5, order).booked


def test_booking_again_changes_nothing_but_other_terms_are_a_mistake(fixed):
    first = fixed.book(IDLE, 0, order := Order("a", NEAR, 60, 2))
    assert fixed.book(first.state, 0, order) == first
    away = fixed.left(first.state, 0, "van").state
    again = fixed.book(away, 1, order)
    assert (again.booked, again.state, again.vehicle_id) == (True, away, "van")
    with pytest.raises(InputError, match=r"order\.id"):
        fixed.book(first.state, 0, dataclasses.replace(order, price=3))


def test_no_booking_makes_a_state_too_large_to_send_back(fixed, make_policy):
    def van(name, size):
        return Vehicle(name, planned=[[Order(f"{name}-{n}", NEAR, 400, 1) for n in range(size)]])

    quick = Checkout(make_policy(Scenario(service=0), "fix", alpha=2))
    assert quick.book(State([van("v", MAX_STOPS - 1)]), 0, Order("new", NEAR, 60, 2)).booked
    crowded = State([van(str(v), MAX_ORDERS // 10) for v in range(10)] + [Vehicle("idle")])
    for state in (State([van("v", MAX_STOPS)]), crowded):
        assert set(reasons(quick.quote(state, 0, NEAR)).values()) == {"full"}
        assert quick.book(state, 0, Order("new", NEAR, 60, 2)).reason == "full"
    with pytest.raises(InputError, match=r"state\.vehicles: There are 1,001"):
        fixed.book(State([*crowded.vehicles, van("one more", 1)]), 0)
    with pytest.raises(InputError, match=r"state\.vehicles\[0\]: It has 201"):
        fixed.book(State([dataclasses.replace(van("v", MAX_STOPS), trip=Trip(0, van("w", 1).orders))]), 0)


def test_a_move_past_the_limit_of_a_vehicle_is_dropped(make_policy, city, monkeypatch):
    policy = make_policy(city, "joint", belief="calibrated", moves=12)
    one_move = effort.effort_of(policy)._replace(move_passes=1)  # More would even the routes out again.
    policy = with_learned(policy, effort=one_move._asdict())
    city_checkout = Checkout(policy)

    def longest_routes():
        for seed in range(20):
            spots = np.random.default_rng(seed).normal(0, 3, (6, 2))
            a, b, c, d, e, new = (Order(str(n), Point(*spot), 240, 2) for n, spot in enumerate(spots))
            state = State([Vehicle("one", Trip(0), [[a, b, c]]), Vehicle("two", Trip(0), [[d, e]])])
            booking = city_checkout.book(state, 0, new)
            assert len(booking.state.orders) == 5 + booking.booked
            routes = {vehicle.id: vehicle.orders for vehicle in booking.state.vehicles}
            assert not booking.booked or new in routes[booking.vehicle_id]
            yield max(map(len, routes.values()))

    assert max(longest_routes()) > 4
    monkeypatch.setattr(situation, "MAX_STOPS", 3)
    assert max(longest_routes()) == 3


def test_steps_follow_a_tour_and_keep_what_comes_back(fixed):
    a, b, c = (Order(name, Point(n, 1), 100, 1) for n, name in enumerate("abc"))
    plan = fixed.left(State([Vehicle("van", planned=[[], [a, b], [c]])]), 5, "van")
    assert (plan.state.vehicles, plan.leave_now) == ([Vehicle("van", Trip(5, [a, b]), [[c]])], [])
    for step, time, name, field in [
        (fixed.left, 6, "van", "vehicle_id"),
        (fixed.returned, 6, "bus", "vehicle_id"),
        (fixed.delivered, 6, "c", "order_id"),
        (fixed.delivered, 6, "z", "order_id"),
        (fixed.returned, 4, "van", "time"),
    ]:
        with pytest.raises(InputError, match=f"^{field}: "):
            step(plan.state, time, name)
    plan = fixed.delivered(plan.state, 9, "b")
    assert plan.state.vehicles[0].trip == Trip(9, [a], b.place)
    plan = fixed.returned(plan.state, 20, "van")
    assert (plan.state.vehicles, plan.leave_now) == ([Vehicle("van", None, [[a], [c]])], ["van"])
    for step in (fixed.left, fixed.returned):
        with pytest.raises(InputError, match=r"^vehicle_id: "):
            step(IDLE, 0, "van")


def test_degrees_and_clock_times_give_the_same_quote_across_midnight(city_checkout):
    km = 6371.0088 * math.pi / 180 * 0.02  # At 60° north, a degree east is half as long as one north.
    mapped, plain = Location(60.02, 25.04), Point(km, km)
    by_clock = State([Vehicle("van", Trip("23:20", [], mapped), [[Order("a", mapped, "01:00", 2)]])])
    by_minute = State([Vehicle("van", Trip(200, [], plain), [[Order("a", plain, 300, 2)]])])
    offers = city_checkout.quote(by_clock, "23:30:15", mapped).offers
    assert [offer.deadline for offer in offers] == ["00:30:15", "01:30:15", "03:30:15"]
    for offer, same in zip(offers, city_checkout.quote(by_minute, 210.25, plain).offers, strict=True):
        assert offer.price == pytest.approx(same.price)
        hours, minutes, seconds = map(int, offer.expected_arrival.split(":"))
        assert (hours + 4) % 24 * 60 + minutes + seconds / 60 == pytest.approx(
            same.expected_arrival, abs=0.01
        )
    order = Order("b", mapped, offers[1].deadline, offers[1].price)
    assert order in city_checkout.book(by_clock, "23:31", order).state.orders


@given(st.integers(0, 1440), st.integers(60, 2880), st.floats(0, 5760))
def test_a_clock_time_reads_back(start, length, minutes):
    scenario = Scenario(shift_start=start, shift_end=length, last_order=length)
    assert to_minutes(scenario, to_clock(scenario, minutes, 6)) == pytest.approx(minutes, abs=1e-7)


def test_lbfgs_reaches_the_exact_prices(make_policy):
    policy = make_policy(Scenario(), "opt_basis", alpha=2, gamma=0.5)
    exact, lbfgs = (Checkout(policy, pricing=how).quote(IDLE, 9, Point(12, 16)) for how in ("exact", "lbfgs"))
    assert [o.price for o in lbfgs.offers] == pytest.approx([o.price for o in exact.offers], abs=1e-8)


def test_the_stored_state_of_version_1_opens_and_a_newer_one_does_not(city_checkout):
    stored = json.loads((ROOT / "tests/samples/state_v1.json").read_text())
    plan = city_checkout.delivered(stored, "21:10", "A-17")
    assert [order.id for order in plan.state.orders] == ["A-18"]
    with pytest.raises(InputError, match=r"state\.version: .*Upgrade"):
        city_checkout.book({"version": 4, "depots": []}, 0)


def test_the_stored_state_of_version_2_comes_back_whole(city_checkout):
    stored = json.loads((ROOT / "tests/samples/state_v2.json").read_text())
    plan = city_checkout.located(stored, "21:10", "van-2", Point(0, 0))
    assert adapter(State).dump_python(plan.state, mode="json") == stored
    assert (plan.leave_now, plan.leave_at) == ([], {"van-2": "23:00:00"})


def test_the_stored_state_of_version_3_comes_back_whole(city_checkout):
    stored = json.loads((ROOT / "tests/samples/state_v3.json").read_text())
    booking = city_checkout.book(stored, "21:10", Order("A-17", Point(1, 1.5), "22:00", 2))
    assert booking.repeated and adapter(State).dump_python(booking.state, mode="json") == stored


def test_the_python_example_of_the_docs_runs_without_the_serve_extra(make_policy, tmp_path):
    from sddtorch import save

    save(make_policy(Scenario(), "opt"), tmp_path / "run/checkpoint.pt")
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/serving.md").read_text(), re.S)[1]
    script = f"import sys; sys.modules.update(fastapi=None, prometheus_client=None, uvicorn=None)\n{example}"
    script += "\nassert [order.id for order in state.vehicles[0].trip.orders] == ['A-17']"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


places = st.builds(Point, st.floats(-12, 12), st.floats(-12, 12)) | st.sampled_from([Point(0, 0), NEAR])


@st.composite
def situations(draw):
    """Any time, with late vehicles, overdue orders, and more tours than a policy would plan."""
    now, names = draw(st.floats(-60, 600)), iter(range(1000))

    def tour():
        terms = st.tuples(places, st.floats(now - 60, now + 300), st.floats(0, 9))
        return [Order(str(next(names)), *each) for each in draw(st.lists(terms, max_size=4))]

    def vehicle(name):
        away = draw(st.booleans())
        trip = Trip(now - draw(st.floats(0, 90)), tour(), draw(st.none() | places)) if away else None
        return Vehicle(name, trip, [tour() for _ in range(draw(st.integers(0, 5)))])

    return State([vehicle(f"van-{v}") for v in range(draw(st.integers(0, 4)))]), now, draw(places)


@pytest.mark.parametrize(
    ("name", "belief"), [("opt", "misspecified"), ("fix", "deterministic"), ("joint", "calibrated")]
)
def test_no_order_is_ever_lost_and_a_fresh_offer_is_always_honoured(make_policy, name, belief):
    checkout = Checkout(make_policy(Scenario(vehicles=3), name, belief=belief, alpha=1))

    @settings(max_examples=35)
    @given(situations(), st.sampled_from([0, 3, 70]))
    def check(drawn, delay):
        state, now, place = drawn
        before, quote = copy.deepcopy(state), checkout.quote(state, now, place)
        assert sorted(each.within for each in quote.offers + quote.unavailable) == [60, 120, 240]
        for order in [None, *(Order("new", place, each.deadline, each.price) for each in quote.offers)]:
            booking = checkout.book(state, now + delay, order)
            assert booking.booked or order is None or (delay and booking.reason)
            expected = state.orders + [order] * booking.booked
            assert sorted(booking.state.orders, key=repr) == sorted(expected, key=repr)
            assert [(v.id, v.trip) for v in booking.state.vehicles] == [
                (v.id, v.trip) for v in state.vehicles
            ]
        assert state == before

    check()
