import functools
import json
from pathlib import Path

import numpy as np
import pytest

import sddtorch
from sddtorch import InputError, Scenario
from sddtorch.advice.uncertainty.factors import Factor, FactorSpace, find_factors
from sddtorch.advice.uncertainty.spread import find_spread
from sddtorch.advice.uncertainty.surface import fit_surface
from sddtorch.advice.uncertainty.variants import find_variants
from sddtorch.advice.uncertainty.worlds import Worlds
from sddtorch.cli.launch import launch
from sddtorch.engine.record import METRICS
from sddtorch.engine.simulation import simulate
from sddtorch.evaluation.estimates import Estimate
from sddtorch.scenario import Evidence
from sddtorch.scenario.evidence import Assumed, OpenKind
from sddtorch.world.days import Stream, draw_days
from sddtorch.world.tastes import would_buy

# Half of the customers buy at the present price, and vehicles are never short or late.
SHOP = Scenario(
    "gaussian", orders=20, vehicles=6, last_order=200, deadlines=[240], utilities=[2], usual_prices=[2]
)
KNOWN = {"take_up": [0.5, 0.5], "pace": [SHOP.travel.pace] * 2}

MENU = Scenario(orders=30, usual_prices=[2, 1.5, 1])

assess = functools.partial(
    sddtorch.assess_uncertainty, kinds=[], limits=[], training="quick", threads=1, progress=False
)


def test_the_range_and_the_break_even_are_those_of_the_logit(make_policy):
    def gain(b):
        return 20 * (3 / (1 + np.exp(b)) - 1)  # of a price of 3, where the utility is 2 b

    policy = make_policy(SHOP, "fix", alpha=1.5)
    found = assess(policy, ranges=KNOWN | {"price_sensitivity": [0.5, 2]}, days=2000)
    assert found.gain == pytest.approx(gain(1), abs=0.4)
    assert [found.low, found.high] == pytest.approx(gain(2 ** np.array([0.9, -0.9])), abs=0.6)
    assert found.chance_of_loss == pytest.approx((1 - np.log2(np.log(2))) / 2, abs=0.03)
    factors = found.summary["gain"]["factors"]
    assert factors["price_sensitivity"]["loses_above"] == pytest.approx(np.log(2), abs=0.03)
    assert factors["price_sensitivity"]["share"] > 0.97
    assert "The price sensitivity matters most." in " ".join(str(found).split())
    assert "Keep present prices" in str(found)


def space_of(scenario, ranges=None, kinds=()):
    worlds = Worlds(scenario, 0)
    return worlds, find_factors(scenario, worlds.take_up, ranges or {}, find_variants(scenario, kinds))


def test_the_step_is_the_largest_that_gains_under_every_kind(make_policy):
    """The price is 2, and the logit's best is 2.56. Loss aversion of 2.5 makes the slope above 2 steeper."""
    shop = SHOP.replace(utilities=[1.2], price_sensitivity=0.6, orders=40, penalty=0)

    def gain(price, slope):
        return 40 * (price / (1 + np.exp(slope * (price - 2))) - 1)

    known = KNOWN | {"price_sensitivity": [0.6, 0.6]}
    policy = make_policy(shop, "fix", alpha=2.0)
    found = assess(policy, ranges=known, kinds=["loss_averse"], limits=[0.1, 0.25], days=256)
    steps = found.summary["steps"]
    assert [step["max_change"] for step in steps] == [0, 0.1, 0.25, None]
    for step, price in zip(steps, (2, 2.2, 2.5, 4), strict=True):
        assert step["modelled"]["mean"] == pytest.approx(
            gain(price, 0.6), abs=0.1 + 3 * step["modelled"]["se"]
        )
        assert step["kinds"][-1]["gain"] == pytest.approx(gain(price, 0.6 * 10 / 7), abs=0.1 * price**2)
    assert [step["safe"] for step in steps] == [False, True, False, False] and found.max_change == 0.1
    printed = " ".join(str(found).split())
    assert "The kind of customer matters most" in printed and "(rules.max_change=0.1)" in printed
    assert "Letting prices move by 25%" in printed and "design=separate plan=true" in printed

    measured = Evidence(kinds=[OpenKind("logit", [0], [1]), OpenKind("loss_averse", [], [])])
    found = assess(
        policy, shop.replace(evidence=measured), ranges=known, kinds=None, limits=[0.1, 0.25], days=256
    )
    assert found.max_change == 0.25 and len(found.summary["gain"]["kinds"]) == 1


def test_a_varied_world_keeps_the_logged_sales():
    scenario = MENU.replace(orders_are="sales", margin=2, free_above=8, margin_cv=0.5)
    worlds, space = space_of(scenario, {"take_up": (0.2, 0.9)}, None)
    for point in space.draw(8, np.random.default_rng(0)):
        world = worlds.at(space, point, range(0)).scenario
        days = draw_days(world, 1, Stream.TEST, range(1000))
        buys = would_buy(world, days.time, days.basket, days.taste)
        assert buys.mean() == pytest.approx(space.factors[1].value(point[1]), abs=0.015)
        assert buys.sum() / 1000 == pytest.approx(30 * worlds.take_up, rel=0.03)


def test_fitted_tastes_vary_by_their_covariance_around_an_edited_scenario():
    covariance = np.array([[0.09, 0.024], [0.024, 0.01]])
    fitted = {
        "names": ["utility_0", "price_sensitivity"],
        "values": [1.5, 1],
        "covariance": covariance.tolist(),
    }
    worlds, space = space_of(SHOP.replace(evidence=Evidence(fitted=[fitted])))
    varied = [worlds.at(space, point, range(0)) for point in space.draw(256, np.random.default_rng(0))]
    tastes = np.array([(world.utilities[0], world.price_sensitivity) for world, _, _ in varied])
    assert tastes.mean(0) == pytest.approx([2, 1], abs=0.01)
    assert np.cov(tastes.T) == pytest.approx(covariance, rel=0.08)


def test_worlds_in_one_batch_earn_what_each_would_alone(make_policy):
    assumed = [Assumed("distance", 1, 0.7, 1.4)]
    scenario = MENU.replace(margin=2, walk_away=0.5, cost_per_km=0.1, evidence=Evidence(assumed=assumed))
    policy = make_policy(scenario, "dist", alpha=1.0, gamma=0.5)
    worlds, space = space_of(scenario, kinds=None)
    points = space.draw(4, np.random.default_rng(0))
    varied = [worlds.at(space, point, range(5 * at, 5 * at + 5)) for at, point in enumerate(points)]
    assert len({each.scenario.customers for each in varied}) == 4
    for (together, luck), (world, numbers, distance) in zip(
        worlds.profits([policy], varied)[0].reshape(2, 4, 5).swapaxes(0, 1), varied, strict=True
    ):
        assert world.travel.slowdown != 1 and world.walk_away != 0.5 and distance != 1
        steps = []
        days = draw_days(world, 0, Stream.TEST, numbers)
        totals = simulate(policy, world.replace(walk_away=0.5), days, steps.append).totals()
        profit, goods, km = (totals[:, METRICS.index(name)] for name in ("profit", "goods", "km"))
        alone = profit + goods * (world.walk_away / 0.5 - 1) - 0.1 * km * (distance - 1)
        expected = np.zeros(5)
        for step in steps:
            options, prices = step.proposal.options, step.prices.numpy()
            earned = (
                (prices + 2) * options.on_time.numpy()
                - 2
                - options.running_cost.numpy()
                + 2 * world.walk_away
            )
            taken = step.choice[:, None] == np.arange(3)
            expected[step.proposal.requests.day] += np.nansum(
                (taken - world.choice.shares(prices)) * earned, axis=1
            )
        assert together == pytest.approx(alone) and luck == pytest.approx(expected)


def test_the_luck_of_days_is_not_taken_for_doubt_unless_they_are_few_real_ones():
    rng = np.random.default_rng(0)
    factors = Factor("price_sensitivity", "fitted", 2, 1.8, 2.2), Factor("walk_away", "assumed", 0.5, 0, 1)
    space = FactorSpace(factors, np.zeros(1), np.zeros((1, 0)), find_variants(SHOP, []))
    points = space.draw(256, rng)

    def quantiles(gains, real_days):
        surface = fit_surface(space, points, gains.mean(1))
        return find_spread(surface, points, gains, real_days, Estimate(0, 1, 5), 0).quantiles

    gains = 10 + 2 * points[:, :1] + rng.normal(0, 8, (256, 4))
    assert quantiles(gains, 0) == pytest.approx([10 - 3.29, 10, 10 + 3.29], abs=0.9)

    by_real_day = np.array([-6.0, -3, 0, 3, 6])  # a standard error of 2.12, and t is 2.13
    assert quantiles(np.resize(by_real_day, (256, 4)), 5) == pytest.approx([-4.52, 0, 4.52], abs=0.3)


def test_the_command_says_what_the_gain_rests_on_before_the_gain(make_policy, tmp_path, capsys):
    books = {"days": 3, "held_out": False, "orders": 40, "by_hour": [0] * 24}
    evidence = Evidence(
        ["Tastes are <assumed>."],
        ["Rows were dropped."],
        prices_seen=[1.5, 2],
        books=books,
        doubts=["Dates scatter."],
    )
    scenario = SHOP.replace(orders=5, evidence=evidence)
    sddtorch.save(make_policy(scenario, "fix", alpha=1.5, tours=2), tmp_path / "checkpoint.pt")
    for command in ("uncertainty", "evaluate"):
        out = tmp_path / command
        launch(command, [f"checkpoint={tmp_path}", "days=20", "training=quick", "threads=1", f"out={out}"])
        printed = " ".join(capsys.readouterr().out.split())
        report = (out / "report.html").read_text(encoding="utf-8")
        for first in ("where the log has 40.0", "100% of the orders pay a price far outside"):
            assert printed.index(first) < printed.index("gain is")
            assert report.index(first) < report.index("Gain from pricing")
        assert "Tastes are <assumed>." in printed and "Tastes are &lt;assumed&gt;." in report
        for text in (printed, report):
            assert text.index("gain is") < text.index("Dates scatter.") < text.index("Rows were dropped.")
        assert "Rows were dropped." in printed and "Rows were dropped." in report
    stored = json.loads((tmp_path / "uncertainty/uncertainty.json").read_text())
    for version in range(1, stored["version"] + 1):
        sample = json.loads((Path(__file__).parent / f"samples/uncertainty_v{version}.json").read_text())
        assert sample["version"] == version
        assert set(stored) >= set(sample) and set(stored["pricing"]) >= set(sample["gain"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ranges": {"take_up": [0.6, 0.3]}}, r"ranges.take_up must be \[low,high\]"),
        ({"ranges": {"take_up": [0.3, 30]}}, "ranges.take_up"),
        ({"ranges": {"sensitivity": [1, 2]}}, "price_sensitivity"),
        ({"scenario": SHOP.replace(usual_prices=())}, "Set env.usual_prices"),
        ({"kinds": "nested"}, "kinds must be a list"),
        ({"limits": [-1]}, "Each of limits"),
        ({}, "charges the present prices"),
    ],
)
def test_mistakes_are_named(make_policy, changes, message):
    with pytest.raises(InputError, match=message):
        assess(make_policy(SHOP, "fix", alpha=1.0), **changes)
