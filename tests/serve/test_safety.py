"""Hopeless offers, unfinished policies, silent vehicles, cancellations and breakdowns."""

import math
from pathlib import Path

import pytest

from sddtorch import InputError, PriceRules, Scenario, Travel, load, save
from sddtorch.serve import Checkout, Order, Point, State, Trip, Vehicle
from tests.scenarios import STEADY

IDLE = State([Vehicle("van")])
NEAR = Point(3, 4)
FAR = Order("far", Point(12, 0), 200, 2)


def reasons(quote):
    return {each.within: each.reason for each in quote.unavailable}


def arrival(checkout, state, time):
    """At the depot's own door, so two minutes of loading after a vehicle is free."""
    return checkout.quote(state, time, Point(0, 0)).offers[-1].expected_arrival - 2


@pytest.fixture(scope="module")
def steady(make_policy):
    return Checkout(make_policy(Scenario(travel=STEADY), "fix", alpha=1))


def test_an_offer_more_likely_late_than_not_is_withheld(make_policy):
    policy = make_policy(Scenario(penalty=0), "fix", alpha=1)
    place = Point(26, 0)  # 2 + 58.5 minutes
    assert reasons(Checkout(policy).quote(IDLE, 0, place)) == {60: "too_late"}
    assert 0.4 < Checkout(policy, min_on_time=0).quote(IDLE, 0, place).offers[0].on_time_probability < 0.5
    assert Checkout(make_policy(Scenario(), "opt", min_on_time=0.9)).policy.settings.min_on_time == 0.9


def test_an_offer_that_almost_no_one_would_take_is_withheld(make_policy):
    policy = make_policy(Scenario(), "fix", alpha=6)
    quote = Checkout(policy).quote(IDLE, 0, NEAR)
    assert reasons(quote) == {60: "too_dear"}  # odds of e^-5, beside e^-3.75 and e^-2.5
    odds = math.exp(-3.75) + math.exp(-2.5)
    assert quote.take_up == pytest.approx(odds / (1 + odds))
    assert len(Checkout(policy, min_share=0).quote(IDLE, 0, NEAR).offers) == 3
    assert Checkout(policy, rules=PriceRules(cap=4)).quote(IDLE, 0, NEAR).offers[0].price == 4


def test_where_few_buy_at_all_the_usual_offers_stay():
    assert len(Checkout(Scenario(usual_prices=(7, 7, 7))).quote(IDLE, 0, NEAR).offers) == 3


@pytest.mark.filterwarnings("ignore:.*unfinished run")
def test_an_unfinished_policy_is_refused_however_it_comes(make_policy, tmp_path):
    stopped = load(Path(__file__).parents[1] / "samples/run_v1/stopped")
    save(stopped, tmp_path / "copy.pt")
    for policy in (stopped, load(tmp_path / "copy.pt")):
        with pytest.raises(InputError, match="of an unfinished run"):
            Checkout(policy)
    with pytest.raises(InputError, match="unfinished: gamma"):
        Checkout(make_policy(Scenario(), "dist", alpha=1))


@pytest.mark.parametrize("name", ["fix", "joint"])
def test_a_silent_vehicle_is_named_gets_nothing_and_hands_over_its_plan(make_policy, name):
    checkout = Checkout(make_policy(Scenario(), name, alpha=1))
    on_board, planned = Order("a", NEAR, 60, 2), Order("b", NEAR, 300, 2)
    silent = Vehicle("silent", Trip(0, [on_board]), [[planned]])
    limit = 2 + 5 * (2.25 + 5 * 0.786) + 15
    assert checkout.quote(State([silent]), limit - 0.1, NEAR).overdue == []
    quote = checkout.quote(State([silent]), limit + 0.1, NEAR)
    assert (quote.overdue, set(reasons(quote).values())) == (["silent"], {"no_vehicle"})
    retry = checkout.book(State([silent]), 180, planned)
    assert (retry.booked, retry.on_time_probability, retry.overdue) == (True, None, ["silent"])

    booking = checkout.book(State([silent, Vehicle("idle")]), 180, new := Order("c", NEAR, 420, 3))
    assert (booking.vehicle_id, booking.overdue, booking.leave_now) == ("idle", ["silent"], ["idle"])
    assert [set(each.orders) for each in booking.state.vehicles] == [{on_board}, {planned, new}]


def test_skewed_traffic_allows_a_longer_silence(make_policy):
    state = State([Vehicle("van", Trip(0, [Order("a", NEAR, 60, 2)]))])
    checkout = Checkout(make_policy(Scenario(travel=Travel("lognormal")), "fix", alpha=1))
    assert [checkout.quote(state, time, NEAR).overdue for time in (70, 80)] == [[], ["van"]]


def test_a_vehicle_that_may_be_waiting_for_a_window_is_not_overdue(steady):
    state = State([Vehicle("van", Trip(0, [Order("a", NEAR, 200, 2, earliest=100)]))])
    assert [steady.quote(state, time, NEAR).overdue for time in (114, 116)] == [[], ["van"]]


def test_a_position_moves_the_forecast_and_ends_the_silence(steady):
    state = State([Vehicle("van", Trip(0, [FAR]))])
    plan = steady.located(state, 180, "van", Point(9, 0))
    assert (plan.overdue, plan.state.version) == ([], 2)
    assert arrival(steady, plan.state, 180) == 180 + 6 + 2 + 24
    assert steady.located(plan.state, 170, "van", Point(1, 0)).state == plan.state
    assert steady.quote(plan.state, 180 + 12 + 16, NEAR).overdue == ["van"]
    assert arrival(steady, steady.delivered(plan.state, 190, "far").state, 190) == 190 + 2 + 24
    assert steady.located(IDLE, 5, "van", NEAR).state == IDLE


def test_a_report_that_was_overtaken_does_not_move_the_vehicle_back(steady):
    state = State([Vehicle("van", Trip(0, [Order("a", NEAR, 60, 2), FAR]))])
    state = steady.delivered(steady.delivered(state, 40, "far").state, 12, "a").state
    assert state.vehicles[0].trip == Trip(40, [], FAR.place)


def test_a_cancellation_turns_the_vehicle_where_it_is(steady):
    out = State([Vehicle("van", Trip(0, [FAR]))])
    for time, back in ((14, 26), (26, 50), (30, 54)):
        state = steady.cancel(out, time, "far").state
        assert not state.orders and arrival(steady, state, time) == back
    assert steady.cancel(out, 1, "far").state == IDLE
    onward = State([Vehicle("van", Trip(0, [FAR, other := Order("b", Point(6, 8), 200, 1)]))])
    assert arrival(steady, steady.cancel(onward, 14, "far").state, 14) == 14 + 16 + 2 + 20
    assert steady.cancel(onward, 14, other.id).state == out
    assert steady.cancel(State([Vehicle("van", planned=[[FAR]])]), 0, "far").state == IDLE
    with pytest.raises(InputError, match=r"^order_id: "):
        steady.cancel(IDLE, 0, "far")


def test_a_cancellation_is_no_sign_of_life(steady):
    plan = steady.cancel(State([Vehicle("van", Trip(0, [FAR]))]), 180, "far")
    assert plan.overdue == ["van"]
    assert steady.located(plan.state, 181, "van", NEAR).overdue == []


def test_a_vehicle_whose_order_was_edited_out_is_not_taken_to_be_at_the_depot(steady):
    assert arrival(steady, State([Vehicle("van", Trip(0))]), 26) == 50


def test_a_breakdown_hands_orders_over_within_limits_and_keeps_the_rest(make_policy):
    checkout = Checkout(make_policy(Scenario(travel=STEADY, picking=10), "fix", alpha=1))
    small, large = Order("small", NEAR, 200, 2, size=2), Order("large", NEAR, 200, 2, size=5)
    state = State([Vehicle("big", Trip(0, [small, large]), [[FAR]]), Vehicle("bike", end=80, capacity=2)])
    plan = checkout.broke_down(state, 20, "big")
    big, bike = plan.state.vehicles
    assert (big.broken, big.orders, [order.id for order in bike.orders]) == (True, [], ["small"])
    assert ([order.id for order in plan.state.unassigned], plan.leave_at) == (["large", "far"], {"bike": 30})
    assert checkout.broke_down(plan.state, 20, "big") == plan
    assert set(reasons(checkout.quote(plan.state, 21, NEAR, size=3)).values()) == {"too_large"}
    repaired = checkout.returned(plan.state, 60, "big").state
    assert not repaired.unassigned and {order.id for order in repaired.vehicles[0].orders} == {"large", "far"}


def test_only_traffic_is_met_with_overtime(steady):
    def after_return(time, on_board):
        tired = Vehicle("tired", Trip(50, on_board, NEAR), [[FAR]], end=115)
        return steady.returned(State([tired, Vehicle("fresh")]), time, "tired").leave_now

    assert after_return(70, []) == ["tired"]
    assert after_return(100, []) == ["fresh"]
    assert "fresh" in after_return(70, [Order("back", NEAR, 200, 1)])
