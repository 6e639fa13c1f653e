"""Several origins, on days that are small enough to work out by hand. A km takes 2 minutes."""

import numpy as np
import pytest

from sddtorch import Area, InputError, Scenario, Shift
from sddtorch.engine.record import METRICS
from sddtorch.engine.simulation import simulate
from sddtorch.scenario.origins import MAX_ORIGINS
from sddtorch.world.days import Stream, draw_days
from tests.engine.test_operations import run
from tests.scenarios import ROADS, STEADY

TWO = {"travel": STEADY, "origins": [(0, 0), (6, 0)]}


def totals(record):
    return dict(zip(METRICS, record.totals()[0], strict=True))


def test_a_vehicle_drives_to_the_origin_and_back_to_its_base(make_policy):
    """It sets out at 10, loads from 22 to 24, arrives at 40, and drives 10 km to its base."""
    scenario = Scenario(
        **TWO, cost_per_km=0.01, cost_per_busy_hour=0.6, cost_per_order_hour=1, usual_prices=[3, 2, 1]
    )
    record = run(make_policy(scenario, "fix", alpha=1), (10, 6, 8, 0))
    tours = record.tours()
    assert [each.tolist() for each in (tours.set_out, tours.loading, tours.returned)] == [[10], [22], [62]]
    assert (tours.origin.tolist(), record.delivery["arrival"].tolist()) == ([[6, 0]], [40])
    assert (totals(record)["km"], totals(record)["costs"]) == pytest.approx((24, 0.24 + 0.52 + 0.5))


def test_a_vehicle_that_does_not_return_waits_and_sets_out_just_in_time(make_policy):
    """Orders are ready after 20 minutes. From its first customer it is 5 km to the second origin."""
    scenario = Scenario(**TWO, returns=False, picking=20)
    record = run(make_policy(scenario, "fix", alpha=1), (0, 2, 3, 0), (100, 6, 1, 0))
    tours = record.tours()
    assert (tours.set_out.tolist(), tours.loading.tolist()) == ([20, 110], [20, 120])
    assert tours.km == pytest.approx([13**0.5, 6])
    assert tours.returned[1] == 126


@pytest.mark.parametrize(("returns", "booked"), [(True, [False, False]), (False, [True, False])])
def test_without_a_return_only_the_last_loading_must_be_within_the_shift(make_policy, returns, booked):
    """The first order can load at 62. The second could not before 94."""
    scenario = Scenario(**TWO, returns=returns, roster=[Shift(1, 0, 65)])
    record = run(make_policy(scenario, "fix", alpha=1), (50, 6, 8, 2), (63, 6, 1, 2))
    assert record.accepted.tolist() == booked


def test_a_vehicle_that_has_set_out_is_not_diverted_but_takes_more_from_its_origin(make_policy):
    scenario = Scenario(**TWO, returns=False)
    record = run(make_policy(scenario, "fix", alpha=1, tours=2), (0, 6, 3, 2), (1, 0, 1, 0), (5, 6, 4, 2))
    assert record.delivery["departed"].tolist() == pytest.approx([12, 26 + 2 * 52**0.5, 12])


def test_the_nearest_vehicle_is_swapped_to_the_order_that_needs_it(make_policy):
    """The first vehicle is nearest to both origins, but the second is in time for the first order too."""
    roster = [Shift(1, 0, 480, base=(2, 0)), Shift(1, 0, 480, base=(-4, 0))]
    scenario = Scenario(**TWO, returns=False, picking=10, roster=roster, cost_per_order_hour=1)
    policy = make_policy(scenario, "joint", moves=16)
    policy.value.out.weight.data.zero_()
    record = run(policy, (0, 0, 1, 2), (1, 6, 1, 2))
    assert (record.delivery["vehicle"].tolist(), record.delivery["departed"].tolist()) == ([1, 0], [10, 11])


@pytest.mark.parametrize(("waiting", "loads"), [(0, 60), (3, 10)])
def test_a_hold_costs_no_more_in_waiting_than_it_could_save(make_policy, waiting, loads):
    """A trip of 10 km costs 1, and half of later orders share the origin. That is worth 10 minutes at 3."""
    area = Area("empirical", places=[(-3, 4)])
    scenario = Scenario(area, **TWO, cost_per_km=0.1, margin=5, cost_per_order_hour=waiting)
    record = run(make_policy(scenario, "fix", alpha=1, hold=True), (0, -3, 4, 2), margin=5.0)
    assert record.delivery["departed"][0] == pytest.approx(loads)


def test_stores_far_apart_are_two_single_depots(make_policy):
    """The western store's requests, on their own, are priced and delivered alike."""
    around = np.random.default_rng(0).normal(0, 2.5, (200, 2))
    area = Area("empirical", places=np.concatenate([around, np.add(around, (200, 0))]))
    roster = [Shift(1, 0, 480), Shift(1, 0, 480, base=(200, 0))]
    both = Scenario(area, STEADY, orders=120, origins=[(0, 0), (200, 0)], roster=roster)
    days = draw_days(both, 0, Stream.TEST, range(1))
    west = days.place[:, 0] < 100
    shared = simulate(make_policy(both, "dist", alpha=1, gamma=2), both, days)
    one = Scenario(travel=STEADY, area=Area("empirical", places=around))
    own = type(days)(np.array([0, west.sum()]), days.pace, *(column[west] for column in days.by_request))
    alone = simulate(make_policy(one, "dist", alpha=1, gamma=2), one, own)
    assert 10 < alone.accepted.sum() < west.sum()
    np.testing.assert_allclose(shared.prices[west], alone.prices)
    np.testing.assert_allclose(shared.delivery["arrival"][west], alone.delivery["arrival"])


def test_origins_and_ready_times_leave_the_rest_of_a_day_as_it_is():
    plain = Scenario("gaussian", orders=400)
    other = plain.replace(origins=[(-1, 0), (1, 0)], picking=10, picking_cv=0.5)
    one, two = (draw_days(each, 0, Stream.TEST, range(20)) for each in (plain, other))
    assert all(
        (getattr(one, name) == getattr(two, name)).all() for name in ("time", "place", "taste", "pace")
    )
    assert (two.origin[:, 0] == np.sign(two.place[:, 0])).all()
    assert (two.picking.mean(), two.picking.std()) == pytest.approx((10, 5), rel=0.03)


def test_a_logged_origin_goes_to_the_nearest_that_is_listed_and_ready_times_are_scaled():
    rows = [(5, 0, 0, 0, 1, -1.1, 0, 10), (-5, 0, 0, 0, 1, 0.9, 0, 30)]
    scenario = Scenario(Area("empirical", places=rows), origins=[(-1, 0), (1, 0)], picking=10)
    days = draw_days(scenario, 0, Stream.TEST, range(1))
    assert set(zip(days.origin[:, 0], days.picking, days.distance, strict=True)) == {(-1, 5, 6), (1, 15, 6)}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"origins": []}, "must be a list of places"),
        ({"origins": [1, 2]}, r"must be a list of two numbers"),
        ({"origins": [(0, 0)] * (MAX_ORIGINS + 1)}, "2,000 places at most"),
        ({"origins": [(0, 0), (300, 0)]}, r"\[300,0\] in env.origins is 290 km from the customers"),
        ({"origins": [(52.5, 13.4)], "depot": (52.52, 13.41)}, "seems to hold latitude and longitude"),
        ({"origins": [(20, 0)], "roads": ROADS}, r"origin at \[20,0\] in env.origins is off the map"),
        ({"roster": [Shift(1, 0, 60, base=(20, 0))], "roads": ROADS}, "base at .* is off the map"),
        ({"roster": [Shift(1, 0, 60, base=(40, 0))]}, "No vehicle can leave the base .* 90 minutes away"),
        ({"returns": "no"}, "env.returns must be true or false"),
    ],
)
def test_bad_places_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Scenario(**fields)
