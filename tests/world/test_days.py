import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sddtorch import Area, Scenario, Travel
from sddtorch.world.choice import DECLINED, REJECTED, choose
from sddtorch.world.days import Stream, draw_days


def draw(scenario, days=300):
    return draw_days(scenario, 0, Stream.TEST, range(days))


def follows(sample, cdf):
    return stats.kstest(np.ravel(sample), cdf).pvalue > 1e-3


def two_modes(first, second, sd):
    return lambda x: (stats.norm.cdf(x, first, sd) + stats.norm.cdf(x, second, sd)) / 2


@settings(max_examples=25)
@given(st.integers(0, 2**70), st.integers(0, 130), st.integers(1, 70))
def test_a_day_does_not_depend_on_its_batch(seed, start, size):
    scenario = Scenario(orders=3)
    alone = draw_days(scenario, seed, Stream.TRAIN, range(start, start + size))
    among = draw_days(scenario, seed, Stream.TRAIN, range(200)).part(start, start + size)
    assert all(map(np.array_equal, alone, among))


def test_seeds_streams_and_days_differ():
    days = [draw_days(Scenario(), seed, stream, range(120)) for seed in (0, 1) for stream in Stream]
    for drawn in (
        np.concatenate([each.time for each in days]),
        np.concatenate([each.taste for each in days]),
    ):
        assert len(np.unique(drawn)) == drawn.size


def test_fleet_and_traffic_do_not_change_the_customers():
    usual, other = draw(Scenario()), draw(Scenario(travel="mixture", vehicles=3, penalty=0))
    assert all(map(np.array_equal, (usual.first, *usual.by_request), (other.first, *other.by_request)))


@pytest.mark.parametrize(("cv", "variance"), [(0, 20), (0.5, 20 + 100)])
def test_counts(cv, variance):
    counts = draw(Scenario(orders=20, daily_cv=cv), 4000).counts
    assert counts.mean() == pytest.approx(20, abs=4 * (variance / 4000) ** 0.5)
    assert counts.var() == pytest.approx(variance, rel=0.1)


def test_times():
    days = draw(Scenario())
    assert follows(days.time, stats.uniform(0, 420).cdf)
    assert (np.diff(days.time)[np.diff(days.day) == 0] >= 0).all()
    peaked = draw(Scenario(arrivals=(1, 0, 3) + (0,) * 21)).time
    assert follows(peaked, lambda t: np.interp(t, [0, 60, 120, 180], [0, 0.25, 0.25, 1]))


@pytest.mark.parametrize(
    ("area", "cdf"),
    [
        ("uniform", stats.uniform(-10, 20).cdf),
        ("gaussian", stats.norm(0, 2.5).cdf),
        ("cluster", two_modes(-5, 5, 1)),
    ],
)
def test_places(area, cdf):
    place = draw(Scenario(area)).place
    assert follows(place, cdf) and abs(np.corrcoef(place.T)[0, 1]) < 0.03


@pytest.mark.parametrize(
    ("family", "cdf"),
    [("gaussian", stats.norm(0.0375, 0.0131).cdf), ("mixture", two_modes(1 / 20, 1 / 40, 1 / 250))],
)
def test_paces_are_the_paper_s_in_hours_a_kilometre(family, cdf):
    pace = draw(Scenario(travel=family)).pace / 60
    assert pace.min() >= 1 / 120 and pace.max() <= 1 / 5
    assert follows(pace[pace > 1 / 120], lambda x: (cdf(x) - cdf(1 / 120)) / (1 - cdf(1 / 120)))
    slower = draw(Scenario(travel=Travel(family, slowdown=1.2, detour=1.5))).pace / 60
    np.testing.assert_allclose(slower, 1.8 * pace)


def test_choices_have_logit_shares():
    taste = draw(Scenario(), 1000).taste
    prices, choice = np.tile([1.0, np.nan, 0.25], (len(taste), 1)), np.empty(len(taste), np.int64)
    prices[0] = np.nan
    choose(taste, 2.0, prices, np.arange(len(taste)), choice)
    odds = np.exp([0, 1 - 2, -np.inf, 0.5 - 0.5])
    assert choice[0] == REJECTED
    np.testing.assert_allclose(np.bincount(choice[1:] - DECLINED) / len(taste), odds / odds.sum(), atol=0.006)


def test_only_test_days_replay_the_held_out_log():
    log = [[2, 30, 5, 6], [0, 20, 1, 2], [0, 10, 3, 4], [0, 421, 7, 7]]
    scenario = Scenario(Area("empirical", places=[[9, 9]]), held_out=log)
    days = draw(scenario, 4)
    assert days.counts.tolist() == [2, 0, 1, 2] and days.time.tolist() == [10, 20, 30, 10, 20]
    assert days.place[:3].tolist() == [[3, 4], [1, 2], [5, 6]]
    for stream in set(Stream) - {Stream.TEST}:
        assert (draw_days(scenario, 0, stream, range(4)).place == 9).all()
