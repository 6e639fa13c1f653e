"""Margins, costs, capacity, shifts, picking, slots, holding, roads and origins, together."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sddtorch import PriceRules, Scenario, Shift, Travel
from sddtorch.engine.record import METRICS
from sddtorch.engine.simulation import simulate
from sddtorch.scenario.origins import draw_pickups
from sddtorch.world.days import Days, Stream, draw_days
from tests.engine.audit import audit
from tests.scenarios import RULES, STEADY, operation

TRAVELS = [
    STEADY,
    Travel(),
    Travel("mixture", rush=(1, 1.5, 0.8) * 8),
    Travel("lognormal", exponent=0.8, road_weight=0.6),
]
POLICIES = {
    "dist": {"alpha": 1, "gamma": 1},
    "opp": {"alpha": 1, "tours": 2},
    "opt": {"rules": PriceRules(ordered=True)},
    "opt_basis": {"alpha": 1, "gamma": 1, "belief": "calibrated"},
    "joint": {},
}


@settings(max_examples=60)
@given(
    st.sets(st.sampled_from(sorted(RULES))) | st.just(set(RULES)),
    st.sampled_from(TRAVELS),
    st.sampled_from(sorted(POLICIES)),
    st.sampled_from([None, True]),
    st.integers(0, 1000),
)
def test_no_rule_is_broken(make_policy, rules, travel, name, hold, seed):
    scenario = operation(rules, travel, orders=60)
    policy = make_policy(scenario, name, hold=hold, **POLICIES[name])
    totals = audit(simulate(policy, scenario, draw_days(scenario, seed, Stream.TEST, range(2))))
    assert totals["accepted"].sum() > 0
    if travel is STEADY and name != "joint" and "margin" not in rules:
        assert not totals["missed"].any()


def run(policy, *requests, margin=0.0, sizes=None):
    """One day, from (minute, x, y, the only option wanted)."""
    scenario = policy.scenario
    rows = np.array(requests, float)
    taste = np.where(np.arange(scenario.options) == rows[:, 3:], 50.0, -50.0)
    margins = np.full(len(rows), margin)
    goods = margins, margins, np.array(sizes or np.ones(len(rows)), float)
    columns = rows[:, 0].copy(), rows[:, 1:3].copy(), taste, np.zeros(len(rows), int), *goods
    columns += draw_pickups(scenario, rows[:, 1:3], np.random.default_rng(0))
    return simulate(policy, scenario, Days(np.array([0, len(rows)]), np.full((1, 64, 4), 2.0), *columns))


def test_profit_on_paper(make_policy):
    """Picked at 20, loaded by 22, there at 32, back at 44: 24 busy minutes and 10 km."""
    scenario = operation(["margin", "costs"], vehicles=1, picking=10)
    totals = run(make_policy(scenario, "fix", alpha=2), (10, 3, 4, 0), margin=5.0).totals()[0]
    totals = dict(zip(METRICS, totals, strict=True))
    costs = 0.05 * 10 + 0.5 * 24 / 60 + 2 * 8
    assert (totals["goods"], totals["km"]) == (3.5, 10)
    assert (totals["costs"], totals["profit"]) == pytest.approx((costs, 2 + 3.5 - costs))


def test_overtime_is_paid_once(make_policy):
    """Planned at 1 minute a km and driven at 2, the two tours are back at 44 and 88."""
    assumed = Scenario(
        travel=Travel(pace=1, pace_sd=0), shift_end=50, last_order=5, capacity=1, cost_per_paid_hour=60
    )
    record = run(make_policy(assumed, "fix", alpha=1, tours=2), (0, 6, 8, 2), (1, 8, 6, 2))
    assert record.tours().returned.tolist() == [44, 88]
    assert record.totals()[0, METRICS.index("costs")] == pytest.approx(88)


def test_a_tour_leaves_for_its_first_window_and_waits_at_later_doors(make_policy):
    """It loads at 120 - 10 - 2. The neighbour with the later slot is worth no tour of their own."""
    scenario = Scenario(travel=STEADY, slots=((120, 125), (130, 190)), slot_utilities=(1, 1))
    record = run(make_policy(scenario, "fix", alpha=1), (10, 3, 4, 3), (20, 3, 5, 4), (121, 1, 1, 3))
    assert record.choice.tolist() == [3, 4, -1] and np.isnan(record.prices[2, 3])
    assert record.delivery["departed"][:2].tolist() == [108, 108]
    assert record.delivery["arrival"][:2].tolist() == [120, 124]
    assert record.tours().returned == pytest.approx([132 + 2 * 34**0.5])


def test_orders_are_planned_for_a_shift_that_has_not_begun(make_policy):
    scenario = Scenario(travel=STEADY, roster=[{"count": 1, "start": 100, "end": 200}])
    record = run(make_policy(scenario, "fix", alpha=1), (0, 3, 4, 1), (190, 3, 4, 2))
    assert np.isnan(record.prices[0]).tolist() == [True, False, False]
    assert (record.delivery["departed"][0], record.choice[1]) == (100, -2)


@pytest.mark.parametrize(("name", "orders"), [("fix", 80), ("joint", 1000)])
def test_a_stop_is_found_that_delays_a_long_leg_until_after_the_rush_hour(make_policy, name, orders):
    """Alone, the first order is back at 219. The second makes its long leg start at 65, and fits only so."""
    travel = Travel(pace=2, pace_sd=0, rush=(3,) + (1,) * 23)
    scenario = Scenario(travel=travel, orders=orders, roster=[Shift(1, 55, 220)])
    record = run(make_policy(scenario, name, alpha=1, moves=0), (0, 20, 0, 2), (1, 1, 0, 1))
    assert record.accepted.all()


def test_an_order_goes_only_where_it_fits(make_policy):
    scenario = Scenario(travel=STEADY, roster=(Shift(1, 0, 480, 2), Shift(1, 0, 480, 5)))
    record = run(make_policy(scenario, "fix", alpha=1), (0, 3, 4, 2), (1, 3, 4, 2), sizes=[4, 6])
    assert (record.delivery["vehicle"][0], record.choice[1]) == (1, -2)


@pytest.mark.parametrize(
    ("option", "changes", "loads"),
    [
        (2, {}, 10 + 40),  # for the whole of its patience
        (0, {"loading": 12}, 70 - 3 - 10 - 12),  # until the deadline, less a margin, is at stake
        (2, {"capacity": 1}, 10),  # not when full
        (2, {"last_order": 30}, 30),  # nor when no more orders can come
        (2, {"last_order": 60, "shift_end": 60}, 60 - 3 - 24),
    ],
)
def test_how_long_a_vehicle_is_held(make_policy, option, changes, loads):
    policy = make_policy(Scenario(travel=STEADY, **changes), "fix", alpha=1, hold=True, patience=40)
    assert run(policy, (10, 3, 4, option)).delivery["departed"][0] == pytest.approx(loads)


def test_an_urgent_order_ends_a_hold(make_policy):
    policy = make_policy(Scenario(travel=STEADY), "fix", alpha=1, hold=True, patience=200)
    record = run(policy, (10, 3, 4, 2), (20, 3, 4, 0))
    assert record.delivery["departed"].tolist() in ([65, 65], [63, 63])
    assert record.served.all()


def test_a_margin_is_a_shift_of_prices(make_policy):
    """A margin m is the problem of fees alone with prices p + m, utilities w + m and a penalty less by m."""
    with_goods = Scenario(travel=STEADY, vehicles=30, margin=2.5, penalty=5, shift_end=600)
    fees = with_goods.replace(margin=0, utilities=(3.5, 3.25, 3), penalty=2.5)
    found = []
    for scenario, floor in ((with_goods, 0), (fees, 2.5)):
        policy = make_policy(scenario, "opt", rules=PriceRules(floor=floor))
        policy.value.weight.data.zero_()
        found.append(simulate(policy, scenario, draw_days(scenario, 0, Stream.TEST, range(3))))
    np.testing.assert_allclose(found[0].prices + 2.5, found[1].prices, atol=1e-6)
    profit = METRICS.index("profit")
    np.testing.assert_allclose(found[0].totals()[:, profit], found[1].totals()[:, profit])


@pytest.mark.parametrize(("margin", "best"), [(3, 142.56), (8, 449.35)])
@pytest.mark.parametrize("pricing", ["exact", "lbfgs"])
def test_couriers_to_spare_earn_the_logit_optimum(make_policy, margin, best, pricing):
    """Each order costs its own round trip. `best` is the mean over the square of the logit optimum."""
    couriers = {"vehicles": 40, "shift_end": 500, "capacity": 1, "cost_per_km": 0.1}
    scenario = Scenario(travel=Travel(pace_sd=0), margin=margin, **couriers)
    policy = make_policy(scenario, "opt", pricing=pricing)
    policy.value.weight.data.zero_()
    record = simulate(policy, scenario, draw_days(scenario, 0, Stream.TEST, range(60)))
    worth = margin - 0.2 * np.hypot(*record.days.place.T)
    assert 80 * record.expectation(record.prices + worth[:, None]).mean() == pytest.approx(best, rel=0.01)
    assert scenario.ceiling == pytest.approx(best, rel=0.002)


@pytest.mark.parametrize("name", ["dist", "joint"])
def test_rules_that_never_bind_change_nothing(make_policy, name):
    """A capacity that is never reached takes a real operation's compiled code through the paper's day."""
    plain = Scenario(vehicles=2, travel="mixture")
    days = draw_days(plain, 0, Stream.TEST, range(10))
    policy = make_policy(plain, name, alpha=2, gamma=1)
    if policy.value:  # A network is told the capacity, and random weights would make something of that.
        loads = [name.endswith(("space", "capacity")) for name in policy.value.features]
        policy.value.vehicle[0].weight.data[:, loads] = 0
    usual, limited = (simulate(policy, each, days).prices for each in (plain, plain.replace(capacity=1000)))
    np.testing.assert_allclose(limited, usual, rtol=1e-7)


def test_new_rules_leave_a_seeds_days_as_they_were():
    plain, full = (draw_days(each, 3, Stream.TEST, range(2)) for each in (operation([]), operation(RULES)))
    for name in ("time", "place", "pace"):
        np.testing.assert_array_equal(getattr(plain, name), getattr(full, name))
    np.testing.assert_array_equal(plain.taste, full.taste[:, :3])


def test_a_policy_that_believes_in_straight_lines_is_driven_on_the_roads(make_policy):
    world = operation(["roads"], Travel())
    policy = make_policy(world.replace(roads=None), "dist", alpha=1, gamma=1)
    assert audit(simulate(policy, world, draw_days(world, 0, Stream.TEST, range(3))))["accepted"].all()


def test_the_future_changes_no_earlier_offer_or_departure(make_policy):
    scenario = operation(RULES, Travel())
    policy, days = make_policy(scenario, "joint"), draw_days(scenario, 3, Stream.TEST, range(6))
    later = days.time >= 210
    other = days._replace(taste=days.taste + later[:, None], size=np.where(later, 1.0, days.size))
    first, second = (simulate(policy, scenario, each) for each in (days, other))
    np.testing.assert_allclose(first.prices[~later], second.prices[~later], rtol=1e-7)
    gone = first.accepted & (first.delivery["departed"] < 210)
    np.testing.assert_array_equal(first.delivery["departed"][gone], second.delivery["departed"][gone])
    assert gone.any() and (first.choice != second.choice).any()
