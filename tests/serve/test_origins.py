"""Live quotes with several origins. A km takes 2 minutes."""

import json
from pathlib import Path

import pytest

from sddtorch import InputError, Scenario
from sddtorch.serve import Checkout, Deadhead, Order, Point, State, Vehicle
from tests.engine.test_origins import TWO

IDLE = State([Vehicle("van")])
EAST, HOME = Point(6, 0), Point(6, 4)


@pytest.fixture(scope="module")
def checkout(make_policy):
    return Checkout(make_policy(Scenario(**TWO), "fix", alpha=1, tours=2))


@pytest.fixture(scope="module")
def booking(checkout):
    return checkout.book(IDLE, 0, Order("a", HOME, 120, 2, picked=30))


def test_a_quote_counts_the_drive_to_the_origin_and_the_ready_time(checkout):
    def arrival(**given):
        return checkout.quote(IDLE, 0, HOME, **given).offers[0].expected_arrival

    assert (arrival(), arrival(picked=30)) == (12 + 2 + 8, 30 + 2 + 8)
    assert arrival(origin=Point(0.01, 0)) == pytest.approx(2 + 2 * 52**0.5, abs=0.5)
    refused = checkout.quote(IDLE, 0, HOME, origin=Point(900, 0)).unavailable[0]
    assert (refused.reason, refused.message[:21]) == ("outside_area", "The origin is outside")


def test_a_tour_from_setting_out_to_the_return(checkout, booking):
    assert (booking.set_out, booking.leave_at, booking.state.version) == ({"van": Deadhead(18, EAST)}, {}, 3)
    plan = checkout.returned(checkout.set_out(booking.state, 18, "van").state, 29, "van")
    assert (plan.set_out, plan.leave_at) == ({}, {"van": 30})
    plan = checkout.delivered(checkout.left(plan.state, 30, "van").state, 40, "a")
    assert plan.set_out == {"van": Deadhead(42, Point(0, 0))}
    plan = checkout.returned(checkout.set_out(plan.state, 42, "van").state, 57, "van")
    assert (plan.set_out, checkout.plan(plan.state, 57).vehicles[0].status) == ({}, "waiting")


def test_a_driver_may_report_only_the_loading(checkout, booking):
    for state in (booking.state, checkout.set_out(booking.state, 18, "van").state):
        state = checkout.left(state, 31, "van").state
        assert checkout.plan(state, 32).orders[0].expected_arrival == 31 + 2 + 8


def test_a_cancellation_frees_a_vehicle_that_has_set_out(checkout, booking):
    state = checkout.cancel(checkout.set_out(booking.state, 18, "van").state, 20, "a").state
    assert checkout.quote(state, 20, Point(0, 1)).offers[0].expected_arrival == 30 + 12 + 2 + 2


def test_a_policy_with_one_depot_refuses_another_origin(make_policy):
    checkout = Checkout(make_policy(Scenario(), "fix", alpha=1))
    assert checkout.quote(IDLE, 0, HOME, origin=Point(0, 0)).offers
    with pytest.raises(InputError, match=r"^origin: The policy has one depot"):
        checkout.quote(IDLE, 0, HOME, origin=EAST)
    with pytest.raises(InputError, match=r"^state.vehicles\[0\].base: The policy has one depot"):
        checkout.quote(State([Vehicle("van", base=EAST)]), 0, HOME)


def test_a_stored_state_with_origins_opens(checkout):
    """It set out at 10 for an origin 5 km away, loads for 2 minutes, and drives 4 km."""
    stored = json.loads((Path(__file__).parents[1] / "samples/state_v3_origins.json").read_text())
    assert checkout.plan(stored, 11).orders[0].expected_arrival == 30
