"""When a vehicle drives empty between origins, and where. A km takes 2 minutes."""

import pytest

from sddtorch import Scenario, Travel
from sddtorch.serve import Checkout, Deadhead, Order, Point, State, Vehicle

BASE, EAST, CUSTOMER = Point(0, 0), Point(6, 0), Point(6, 8)


@pytest.fixture(scope="module")
def checkout(make_policy):
    scenario = Scenario(travel=Travel(pace=2, pace_sd=0), origins=[(0, 0), (6, 0)], loading=5, service=1)
    return Checkout(make_policy(scenario, "fix", alpha=1, tours=2))


@pytest.fixture(scope="module")
def waiting(checkout):
    """The van has stood at the eastern origin since minute 12. Its order is picked at 100."""
    state = checkout.book(State([Vehicle("van")]), 0, Order("a", CUSTOMER, 240, 2, picked=100)).state
    return checkout.returned(checkout.set_out(state, 0, "van").state, 12, "van").state


def test_a_vehicle_sets_out_when_it_has_served_its_last_customer(checkout, waiting):
    plan = checkout.delivered(checkout.left(waiting, 100, "van").state, 121, "a")
    assert plan.set_out == {"van": Deadhead(121 + 1, BASE)}


def test_an_urgent_order_from_the_origin_that_it_set_out_for_goes_first(checkout, waiting):
    assert checkout.quote(waiting, 20, Point(6, 1)).offers[0].expected_arrival == 20 + 5 + 2


def test_an_order_from_another_origin_waits_for_the_tour_that_it_set_out_for(checkout, waiting):
    """It leaves the first customer at 122, 10 km from the other origin. Only the slowest option is left."""
    offers = checkout.quote(waiting, 20, Point(0, 1)).offers
    assert [(offer.within, offer.expected_arrival) for offer in offers] == [(240, 122 + 20 + 5 + 2)]
