import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sddtorch import Scenario
from sddtorch.engine.record import Record
from sddtorch.evaluation.estimates import daily_mean, ratio_gap
from sddtorch.evaluation.summary import Bins, summarise
from sddtorch.routing.driving import DELIVERY
from sddtorch.scenario.origins import Pickups
from sddtorch.world.choice import DECLINED, REJECTED
from sddtorch.world.days import Days

samples = st.lists(st.integers(-100, 100), min_size=2, max_size=30).map(lambda x: np.array(x, dtype=float))


@given(samples)
def test_independent_days_give_students_interval(values):
    estimate = daily_mean(values)
    assert estimate.se == pytest.approx(stats.sem(values))
    assert estimate.half_width == pytest.approx(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))


@given(samples, st.integers(1, 5))
def test_replaying_the_same_days_does_not_shrink_the_error(values, times):
    assert daily_mean(np.tile(values, times), len(values)) == pytest.approx(daily_mean(values), abs=1e-9)


def test_unequal_clusters():
    # Real day 0 gave 1 and 3, real day 1 gave 8. Residual sums are -4 and 4: sqrt(2 * 32) / 3.
    assert daily_mean(np.array([1.0, 8, 3]), 2) == pytest.approx((4, 8 / 3, 2))


def test_one_unit_has_no_error_and_proves_nothing():
    for estimate in (daily_mean(np.array([5.0])), daily_mean(np.array([4.0, 6.0]), 1)):
        assert math.isnan(estimate.se)
        assert not estimate.clear
        assert estimate.plain() == {"mean": 5, "se": None}


def test_the_error_of_a_gap_is_its_spread_over_repeats():
    rng = np.random.default_rng(0)
    requests = rng.poisson(20, (2000, 50, 2))
    orders = rng.binomial(requests, [0.5, 0.2])
    means, errors, _ = np.array([ratio_gap(*pair) for pair in zip(orders, requests, strict=True)]).T
    assert means.mean() == pytest.approx(-0.3, abs=0.002)
    assert errors.mean() == pytest.approx(means.std(), rel=0.05)


def test_summary_of_five_requests():
    scenario, nan = Scenario(deadlines=(60, 120), utilities=(1, 1)), math.nan
    place = np.array([[0.5, 0], [0, 1.5], [5.5, 0], [0, -9.5], [8.5, 0]])
    days = Days(
        np.array([0, 3, 5]),
        np.zeros((2, 1, 4)),
        np.array([10.0, 20, 40, 10, 420]),
        place,
        None,
        *np.zeros((4, 5)),
        *Pickups.at_depot(5),
    )
    delivery = np.zeros(5, DELIVERY)
    delivery["arrival"] = [50, 150, 0, 100, 0]  # The second is 10 minutes late.
    record = Record(
        scenario,
        days,
        prices=np.array([[3, 2], [1e30, 1], [4, 4], [nan, 5], [nan, nan]]),
        on_time=np.array([[1, 1], [1e-30, 0.6], [1, 1], [0, 0.65], [0, 0]]),
        choice=np.array([0, 1, DECLINED, 1, REJECTED]),
        price=np.array([3.0, 1, 0, 5, 0]),
        deadline=np.array([70.0, 140, 0, 130, 0]),
        opportunity_cost=np.zeros((5, 2)),
        opens=np.full(5, -np.inf),
        delivery=delivery,
    )
    summary, sides = summarise(record, Bins(np.arange(15) * 30.0, np.arange(11.0)))
    assert summary.by_option.availability.tolist() == [0.6, 0.8]
    assert summary.by_option.take_up.tolist() == [0.2, 0.4]
    assert summary.by_option.price.tolist() == [3, 3]
    assert summary.by_option.on_time.tolist() == [1, 0.5]
    assert summary.by_time.requests.tolist() == [3, 1, *[0] * 11, 1]
    assert summary.by_time.offered.tolist() == [3, 1, *[0] * 12]
    assert summary.by_distance.paid.tolist() == [3, 1, *[0] * 7, 5]
    assert summary.by_promise.accepted.tolist() == [0, 2, 0, 0, 0, 0, 1]
    assert (summary.by_promise.promise[1], summary.by_promise.on_time[1]) == (0.625, 0.5)
    assert sides.requests.tolist() == [[2, 0], [0, 2]]
    assert sides.paid.tolist() == [[4, 0], [0, 5]]
