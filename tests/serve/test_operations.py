"""Live quotes with goods, slots, shifts, capacities, picking, holding and roads."""

import pytest
from scipy.special import lambertw

from sddtorch import InputError, Scenario, Shift, Travel
from sddtorch.serve import Checkout, Location, Order, Point, State, Trip, Vehicle
from tests.scenarios import ROADS, SLOTS, STEADY

IDLE = State([Vehicle("van")])
NEAR = Point(3, 4)  # 10 minutes out


def reasons(quote):
    return {each.slot or each.within: each.reason for each in quote.unavailable}


@pytest.fixture(scope="module")
def flat(make_policy):
    def make(settings=None, **world):
        return Checkout(make_policy(Scenario(**{"travel": STEADY} | world), "fix", alpha=1, **settings or {}))

    return make


def test_a_margin_lowers_the_price_as_the_logit_optimum_says(make_policy):
    scenario = Scenario(
        travel=STEADY, deadlines=[60], utilities=[3], margin=2, margin_rate=0.25, walk_away=0.5
    )
    policy = make_policy(scenario, "opt")
    policy.value.weight.data.zero_()
    checkout = Checkout(policy)
    for given, gained in (({}, 1), ({"margin": 0}, 0), ({"margin": 3}, 1.5), ({"basket": 16}, 2)):
        price = 1 + lambertw(2.718281828459045 ** (3 + gained - 1)).real - gained
        assert checkout.quote(IDLE, 0, NEAR, **given).offers[0].price == pytest.approx(price)


def test_present_prices_are_waived_only_for_a_basket_that_is_known_to_be_large():
    checkout = Checkout(Scenario(usual_prices=(3, 2, 1), margin=20, free_above=50))
    for given, price in (({}, 3), ({"basket": 49}, 3), ({"basket": 50}, 0)):
        assert checkout.quote(IDLE, 0, NEAR, **given).offers[0].price == price
    with pytest.raises(InputError, match="usual_prices"):
        Checkout(Scenario())


def test_a_slot_is_booked_ahead_and_waited_for(flat):
    checkout = flat(**SLOTS, shift_start=8 * 60)
    offer = checkout.quote(IDLE, "09:00", NEAR).offers[3]
    assert (offer.slot, offer.earliest, offer.deadline, offer.within) == (
        "10:00-12:00",
        "10:00:00",
        "12:00:00",
        180,
    )
    order = Order("a", NEAR, offer.deadline, offer.price, offer.earliest)
    booking = checkout.book(IDLE, "09:00", order)
    assert (booking.leave_now, booking.leave_at, booking.state.version) == ([], {"van": "09:48:00"}, 2)
    assert checkout.book(booking.state, "09:48").leave_now == ["van"]
    state = checkout.delivered(checkout.left(booking.state, "09:00", "van").state, "09:12", "a").state
    arrival = checkout.quote(state, "09:55", NEAR).offers[0].expected_arrival
    assert arrival == "10:24:00"  # the wait, 2 at the door, 10 back, 2 to load, 10 out
    assert reasons(checkout.quote(IDLE, "10:01", NEAR)) == {"10:00-12:00": "slot_begun"}
    assert checkout.book(IDLE, "10:01", order).booked
    with pytest.raises(InputError, match=r"^order\.earliest"):
        checkout.book(IDLE, 0, Order("a", NEAR, 60, 1, earliest=61))


def test_a_caller_may_bring_limits_that_the_scenario_lacks(flat):
    checkout = flat()
    evening = State([Vehicle("van", start=100, end=130, capacity=4)])
    quote = checkout.quote(evening, 0, NEAR, size=4)
    assert reasons(quote) == {60: "too_late"} and quote.offers[0].expected_arrival == 112
    assert set(reasons(checkout.quote(evening, 0, Point(6, 8))).values()) == {"shift_ends"}
    assert set(reasons(checkout.quote(evening, 0, NEAR, size=4.1)).values()) == {"too_large"}
    assert checkout.book(evening, 0, Order("a", NEAR, 120, 1, size=5)).reason == "too_large"
    assert checkout.book(evening, 0, Order("a", NEAR, 120, 1)).leave_at == {"van": 100}
    assert checkout.book(IDLE, 0, Order("a", NEAR, 120, 1, earliest=50)).leave_at == {"van": 38}
    assert checkout.book(IDLE, 0, Order("a", NEAR, 120, 1, picked=20)).expected_arrival == 32
    loaded = State([Vehicle("van", planned=[[Order("a", NEAR, 400, 1, size=3)]], capacity=4)])
    assert len(checkout.quote(loaded, 0, NEAR, size=1).offers) == 3
    assert set(reasons(checkout.quote(loaded, 0, NEAR, size=2)).values()) == {"no_room"}
    with pytest.raises(InputError, match=r"^state\.vehicles\[0\]\.end"):
        checkout.book(State([Vehicle("van", start=100, end=99)]), 0)


def test_a_fleet_of_the_rosters_size_gets_its_shifts_and_keeps_them(flat):
    checkout = flat(roster=[Shift(1, 0, 200), Shift(1, 150, 480, capacity=3)], capacity=9)
    state = checkout.book(State([Vehicle("early"), Vehicle("late")]), 0).state
    assert [(each.start, each.end, each.capacity) for each in state.vehicles] == [(0, 200, 9), (150, 480, 3)]
    assert checkout.quote(State(state.vehicles[1:]), 0, NEAR).offers[0].expected_arrival == 162
    assert (
        checkout.quote(IDLE, 300, NEAR, size=9).offers and not checkout.quote(IDLE, 0, NEAR, size=10).offers
    )


def test_a_vehicle_waits_for_picking_and_is_held_only_while_that_is_safe(flat):
    order = Order("a", NEAR, 240, 1)
    booking = flat(picking=15).book(IDLE, 5, order)
    assert (booking.leave_at, booking.state.orders[0].picked) == ({"van": 20}, 20)
    assert flat(picking=15).book(booking.state, 6, order).state == booking.state
    holding = flat({"hold": True, "patience": 45})
    assert holding.book(IDLE, 5, order).leave_at == {"van": 50}
    assert 5 < holding.book(IDLE, 5, Order("a", NEAR, 40, 1)).leave_at["van"] <= 40 - 12


def test_a_place_off_the_map_or_outside_the_area_is_named_as_such(flat):
    on_roads = flat(roads=ROADS, travel=Travel(), depot=(60.2, 24.9))
    assert on_roads.quote(IDLE, 0, Point(12, 0)).offers
    assert set(reasons(on_roads.quote(IDLE, 0, Point(15, 0))).values()) == {"off_map"}
    assert on_roads.book(IDLE, 0, Order("a", Point(15, 0), 240, 9)).reason == "off_map"
    for place, is_swapped in (
        (Location(24.9, 60.2), True),
        (Location(0, 0), False),
        (Point(3000, 4000), False),
    ):
        for answer in (
            *on_roads.quote(IDLE, 0, place).unavailable,
            on_roads.book(IDLE, 0, Order("a", place, 60, 1)),
        ):
            assert answer.reason == "outside_area" and "outside the service area" in answer.message
            assert ("swapped" in answer.message) == is_swapped
    with pytest.raises(InputError, match=r"^place: .*swapped"):
        on_roads.located(State([Vehicle("van", Trip(0))]), 5, "van", Location(24.9, 60.2))
    with pytest.raises(InputError, match=r"^place\.latitude: .*swapped"):
        on_roads.quote(IDLE, 0, Location(139.7, 35.7))
