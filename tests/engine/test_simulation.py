import itertools
import math
from statistics import NormalDist

import numpy as np
import pytest

from sddtorch import PriceRules, Scenario, Travel
from sddtorch.engine.batches import run_days
from sddtorch.engine.record import METRICS, Record
from sddtorch.engine.simulation import simulate
from sddtorch.scenario.origins import Pickups
from sddtorch.world.days import Days, Stream, draw_days

cdf = NormalDist().cdf
POLICIES = {
    "dist": ("dist", {"alpha": 2, "gamma": 1}),
    "dist, three tours": ("dist", {"alpha": 2, "gamma": 1, "tours": 3}),
    "opt": ("opt", {"pricing": "exact"}),
    "opt_basis, misspecified": ("opt_basis", {"alpha": 1.5, "gamma": 1, "belief": "misspecified"}),
    "joint": ("joint", {}),
    "joint, calibrated": ("joint", {"belief": "calibrated"}),
}
each_policy = pytest.mark.parametrize(("name", "changes"), POLICIES.values(), ids=POLICIES)


def one_day(*requests, pace=2.0):
    """From (minute, x, y, the only option wanted or None)."""
    taste = [[50.0 if option == wanted else -50.0 for option in range(3)] for *_, wanted in requests]
    rows = np.array([request[:3] for request in requests], float)
    paces = np.full((1, 64, 4), pace)
    requests = rows[:, 0].copy(), rows[:, 1:].copy(), np.array(taste), np.zeros(len(rows), int)
    return Days(
        np.array([0, len(rows)]),
        paces,
        *requests,
        *np.zeros((2, len(rows))),
        np.ones(len(rows)),
        *Pickups.at_depot(len(rows)),
    )


def totals(record):
    return dict(zip(METRICS, record.totals()[0], strict=True))


def test_a_day_on_paper(make_policy):
    """The first order leaves at once: 10 + 2 loading + 5 km × 2 = 22, and is back at 24 + 10 = 34. The next
    two share a tour, in the order of the tighter deadline: 36 + 12 × 2 = 60, then 62 + 5 × 2 = 72."""
    day = one_day((10, 3, 4, 0), (15, 5, 12, 2), (16, 0, 12, 0), (20, 1, 1, None), (419, 10, 10, 0))
    scenario = Scenario()
    record = simulate(make_policy(scenario, "fix", alpha=4), scenario, day)
    assert record.choice.tolist() == [0, 2, 0, -1, -2]  # The last would be back at 419 + 4 + 63.6.
    assert record.delivery["arrival"][:3].tolist() == [22, 72, 60]
    assert record.delivery["departed"][:3].tolist() == [10, 34, 34]
    assert totals(record) == dict(zip(METRICS, (4 + 2 + 4, 5, 3, 3, 0, 1, 1, 10, 0, 0, 10 + 30), strict=True))
    expected_arrival = 12 + 5 * 2.25 + 2 + 5 * 2.25 + 2 + 12 * 2.25
    assert record.on_time[2, 0] == pytest.approx(
        cdf((76 - expected_arrival) / (0.786 * math.hypot(5, 5, 12)))
    )


def test_a_leg_takes_the_pace_of_where_and_when_it_starts(make_policy):
    day, scenario = one_day((14, -3, 4, 2), (15, 3, -4, 2)), Scenario()
    day.pace[0, 1, 0] = 3  # leaves the depot at 16, arrives at 31
    day.pace[0, 2, 1] = 5  # leaves the north-west at 33, is back at 58
    day.pace[0, 4, 0] = 1  # leaves the depot at 60, on the stroke of a period
    record = simulate(make_policy(scenario, "fix", alpha=1), scenario, day)
    assert record.delivery["arrival"].tolist() == [31, 65]


@pytest.mark.parametrize(("pace", "revenue"), [(5.8, 3), (5.81, -2)])
def test_on_the_deadline_earns_the_price_and_after_it_costs_the_penalty(make_policy, pace, revenue):
    scenario = Scenario()
    record = simulate(make_policy(scenario, "fix", alpha=3), scenario, one_day((0, 6, 8, 0), pace=pace))
    assert (totals(record)["revenue"], totals(record)["missed"]) == (revenue, revenue < 0)


def test_a_vehicle_that_is_overdue_is_expected_now(make_policy):
    """Expected at 2 + 22.5, it is still driving at 50: then 2 of service, 22.5 home, 2 loading, 22.5 out."""
    scenario, day = Scenario(), one_day((0, 6, 8, 2), (50, 8, 6, None), pace=10.0)
    record = simulate(make_policy(scenario, "fix", alpha=1), scenario, day)
    assert record.on_time[1, 0] == pytest.approx(cdf((110 - 99) / (7.86 * math.sqrt(3))))


@pytest.mark.parametrize("family", ["gaussian", "mixture"])
def test_what_each_belief_promises(make_policy, family):
    """20 km leave 58 minutes, or a pace of 2.9 minutes a kilometre."""
    scenario = Scenario(travel=family, penalty=0)
    by_family = {"gaussian": cdf(0.65 / 0.786), "mixture": (cdf(-0.1 / 0.24) + cdf(1.4 / 0.24)) / 2}
    right = by_family.pop(family)
    (wrong,) = by_family.values()
    assert abs(right - wrong) > 0.1
    for belief, chance in {"deterministic": 1, "stochastic": right, "misspecified": wrong}.items():
        record = simulate(make_policy(scenario, "fix", belief=belief), scenario, one_day((0, 12, 16, None)))
        assert record.on_time[0, 0] == pytest.approx(chance, abs=1e-6)


def replay(record):
    """Drive the recorded tours again. Returns each day's revenue, having checked every arrival."""
    scenario, days, log = record.scenario, record.days, record.delivery
    revenue, day_of = np.zeros(len(days.pace)), days.day

    def reach(day, time, here, there):
        period = min(int(time // scenario.travel.period), days.pace.shape[1] - 1)
        return time + math.dist(here, there) * days.pace[day, period, (here[0] < 0) + 2 * (here[1] < 0)]

    back = {}
    stops = sorted((day_of[i], *log[i].tolist()[:3], i) for i in np.flatnonzero(record.choice >= 0))
    for (day, vehicle, departed), tour in itertools.groupby(stops, key=lambda stop: stop[:3]):
        orders, returned = [stop[-1] for stop in tour], back.get((day, vehicle), 0.0)
        assert days.time[orders].max() <= departed and departed >= returned - 1e-9
        assert departed == pytest.approx(returned) or departed in days.time  # It never waits.
        time, here = departed + scenario.loading, (0, 0)
        for order in orders:
            time, here, option = (
                reach(day, time, here, days.place[order]),
                days.place[order],
                record.choice[order],
            )
            assert time == pytest.approx(log["arrival"][order], abs=1e-9)
            late = time > days.time[order] + scenario.deadlines[option]
            revenue[day] += -scenario.penalty if late else record.prices[order, option]
            time += scenario.service
        back[day, vehicle] = reach(day, time, here, (0, 0))
    return revenue


def check(record):
    sums = dict(zip(METRICS, record.totals().T, strict=True))
    np.testing.assert_allclose(replay(record), sums["revenue"], atol=1e-9)
    np.testing.assert_array_equal(sums["requests"], sums["accepted"] + sums["declined"] + sums["rejected"])
    np.testing.assert_array_equal(sums["accepted"], sums["served"] + sums["missed"])
    utility = np.nan_to_num(
        record.days.taste - record.scenario.price_sensitivity * record.prices, nan=-np.inf
    )
    nothing = np.where(np.isnan(record.prices).all(1), -2, -1)
    np.testing.assert_array_equal(record.choice, np.where(utility.max(1) > 0, utility.argmax(1), nothing))
    return sums


@each_policy
def test_a_plain_replay_gives_the_same_arrivals_and_revenue(make_policy, name, changes):
    rush = tuple(np.linspace(0.8, 1.6, 24))
    scenario = Scenario(
        travel=Travel("mixture", rush=rush), vehicles=2, orders=100, shift_start=450, service=3
    )
    days = draw_days(scenario, 2, Stream.TEST, range(25))
    sums = check(simulate(make_policy(scenario, name, **changes), scenario, days))
    assert sums["served"].min() > 10 and sums["missed"].sum() > 0


@each_policy
def test_the_future_changes_no_earlier_offer(make_policy, name, changes):
    scenario = Scenario(vehicles=2)
    policy, days = make_policy(scenario, name, **changes), draw_days(scenario, 3, Stream.TEST, range(20))
    later, rng, pace = days.time >= 210, np.random.default_rng(0), days.pace.copy()
    pace[:, 14:] = rng.uniform(0.5, 6, pace[:, 14:].shape)
    other = days._replace(
        time=np.where(later, (days.time + 420) / 2, days.time),
        place=np.where(later[:, None], -days.place, days.place),
        taste=np.where(later[:, None], days.taste + 1, days.taste),
        pace=pace,
    )
    first, second = (simulate(policy, scenario, each).prices for each in (days, other))
    np.testing.assert_allclose(first[~later], second[~later], rtol=1e-7)
    assert not np.allclose(first[later], second[later], equal_nan=True)


@pytest.mark.parametrize("belief", ["stochastic", "calibrated"])
def test_the_pace_of_the_leg_under_way_is_not_known(make_policy, belief):
    scenario, requests = Scenario(), [(0, 6, 8, 2), (20, 1, 2, None)]
    policy = make_policy(scenario, "joint", belief=belief)
    usual, slow = (simulate(policy, scenario, one_day(*requests, pace=pace)) for pace in (2.0, 9.0))
    np.testing.assert_array_equal(usual.prices, slow.prices)
    assert usual.choice[0] == 2 and not np.isnan(usual.prices[1]).all()


@each_policy
def test_a_day_does_not_depend_on_the_rest_of_its_batch(make_policy, name, changes):
    scenario = Scenario(orders=60, vehicles=2)
    policy, days = make_policy(scenario, name, **changes), draw_days(scenario, 4, Stream.TEST, range(30))
    together, apart = (simulate(policy, scenario, each).totals() for each in (days, days.part(7, 10)))
    np.testing.assert_allclose(together[7:10], apart, atol=1e-5)


def test_a_seed_gives_the_same_figures_on_any_number_of_threads(make_policy):
    scenario = Scenario(orders=10)
    policy = make_policy(scenario, "opt")

    def run(seed, threads):
        return np.concatenate(
            list(run_days(policy, scenario, seed, Stream.TEST, range(2100), Record.totals, threads))
        )

    np.testing.assert_array_equal(alone := run(0, 1), run(0, 2))
    assert len(alone) == 2100 and not np.array_equal(alone, run(1, 1))


@each_policy
@pytest.mark.parametrize("orders", [0, 0.7])
def test_days_with_no_requests(make_policy, name, changes, orders):
    scenario = Scenario(orders=orders)
    days = draw_days(scenario, 0, Stream.TEST, range(10))
    record = simulate(make_policy(scenario, name, **changes), scenario, days)
    check(record)
    assert (days.counts == 0).any() and not record.totals()[days.counts == 0].any()


@pytest.mark.parametrize("name", ["opt", "joint"])
def test_two_thousand_orders_with_forty_vehicles(make_policy, name):
    scenario = Scenario(orders=2000, vehicles=40)
    days = draw_days(scenario, 0, Stream.TEST, range(1))
    assert check(simulate(make_policy(scenario, name, pricing="exact"), scenario, days))["served"] > 500


@pytest.mark.parametrize("name", ["dist", "joint"])
def test_a_route_of_hundreds_of_stops_loses_none(make_policy, name):
    scenario = Scenario(
        orders=500, last_order=10, service=0, deadlines=(2000,), utilities=(3,), shift_end=2000
    )
    days = draw_days(scenario, 0, Stream.TEST, range(1))
    record = simulate(make_policy(scenario, name, rules=PriceRules(cap=1.5), alpha=0.1), scenario, days)
    assert check(record)["served"] > 200 and len(set(record.delivery["departed"][record.accepted])) <= 6


@each_policy
def test_the_unit_of_money_does_not_matter(make_policy, name, changes):
    euros = Scenario(vehicles=2)
    cents, days = (
        euros.replace(price_sensitivity=0.01, penalty=200),
        draw_days(euros, 5, Stream.TEST, range(10)),
    )
    in_cents = changes | ({"gamma": 100 * changes["gamma"]} if "gamma" in changes else {})
    usual = simulate(make_policy(euros, name, **changes), euros, days)
    scaled = simulate(make_policy(cents, name, **in_cents), cents, days)
    np.testing.assert_array_equal(scaled.choice, usual.choice)
    np.testing.assert_allclose(scaled.revenue, 100 * usual.revenue, rtol=1e-5)
