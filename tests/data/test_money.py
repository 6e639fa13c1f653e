"""Sales and requests, margins, fees, and the fleet that serves the log."""

import math

import numpy as np
import pandas as pd
import pytest

from sddtorch import evaluate, load, save
from sddtorch.advice.books import compare_books
from sddtorch.checks import InputError
from sddtorch.data.fitting.roster import follow_work
from sddtorch.policies import present_policy
from sddtorch.scenario import Scenario, Shift
from sddtorch.scenario.file import load_scenario


@pytest.fixture
def shop(clean):
    """Each day's baskets are 10, 20, ... 100. From 60 on, delivery is free; below it costs 5."""
    basket = 10 + 10 * (clean.index % 10)
    return clean.assign(
        subtotal=basket, delivery_fee=np.where(basket >= 60, 0, 5), parcels=1 + clean.index % 2
    )


def test_sales_stand_for_more_requests(run):
    scenario = run(orders_are="sales", take_up=0.25).scenario
    assert (scenario.orders, scenario.orders_are, len(scenario.held_out.rows)) == (
        pytest.approx(40, rel=1e-3),
        "sales",
        10,
    )
    assert [(each.name, each.low < each.value < each.high) for each in scenario.evidence.assumed] == [
        ("take_up", True),
        ("price_sensitivity", True),
        ("pace", True),
    ]
    assert (scenario.price_cap, scenario.min_on_time, scenario.evidence.prices_seen) == (9, 0.8, ())


def test_a_sale_with_free_delivery_stands_for_fewer_requests(run, shop):
    # Half of those who must pay 5 buy. At a sensitivity of ln(3) / 5, three in four of the others do.
    scenario = run(shop, orders_are="sales", deadlines=120, price_sensitivity=math.log(3) / 5).scenario
    assert (scenario.usual_prices, scenario.free_above) == ((5,), 60)
    assert scenario.orders == pytest.approx(5 * 2 + 5 * 4 / 3, rel=1e-3)
    assert (scenario.area.places.rows[:, 2] >= 60).mean() == pytest.approx(0.4, abs=0.01)
    assert scenario.margin == pytest.approx(0.25 * (0.6 * 30 + 0.4 * 80), rel=0.05)
    assert scenario.evidence.take_up == pytest.approx(0.6, rel=1e-3)


def test_a_sale_stands_for_more_requests_once_a_slot_has_begun(run):
    menu = {"deadlines": 60, "slots": [["14:00", "16:00"]], "take_up": [0.25, 0.5]}
    scenario = run(orders_are="sales", **menu).scenario
    assert scenario.slots == ((300, 420),)
    assert scenario.arrivals[9:19] == pytest.approx([4 / 3] * 5 + [2] * 5, rel=1e-3)


@pytest.mark.parametrize(
    ("columns", "settings", "margin"),
    [
        ({"Order Total (EUR)": "40,00 €"}, {}, 10),
        ({"basket_cents": 4000}, {"margin_rate": 0.1}, 4),
        ({"order_value": 40, "gross_margin": [-2, 8] * 25}, {}, 3),
        ({"order_value": 40, "margin %": 15}, {}, 6),
        ({"order_value": 40, "margin": 0.15}, {}, 6),
        ({"order_value": [40] * 46 + ["", -40, 999_999, "?"]}, {}, 10),
        ({"order_value": 40}, {"margin": 2}, 2),
        ({"tip_amount": 4, "total_fee": 2, "total_distance_km": 3, "customer_lifetime_value": 900}, {}, 0),
        ({"basket": ["a1", "b2"] * 25}, {}, 0),
    ],
)
def test_the_margin(run, clean, columns, settings, margin):
    result = run(clean.assign(**columns), usual_prices=4, held_out_days=0, **settings)
    assert (result.scenario.margin, result.summary["orders"]["used"]) == (pytest.approx(margin), 50)
    assert result.scenario.penalty == pytest.approx(4 + margin)


def test_goods_may_be_sold_at_a_loss(run, clean):
    for scenario in (
        run(clean.assign(order_value=40, margin=[-5, 1] * 25)).scenario,
        run(margin=-2).scenario,
    ):
        assert scenario.margin == -2 and scenario.penalty == pytest.approx(13 / 3, rel=1e-3)


def test_a_column_that_was_named_must_be_readable(run, clean):
    with pytest.raises(InputError, match=r"orders_file\.basket"):
        run(clean.assign(goods="many"), orders_file={"basket": "goods"})


def test_goods_go_with_their_places(run, shop):
    scenario = run(shop, capacity=1, depot=[60.17, 24.94]).scenario
    _, north, basket, margin, size = scenario.area.places.rows.T
    step = np.round(north / 0.1112)
    assert (basket == 10 + 10 * step).all() and (margin == basket / 4).all() and (size == 1 + step % 2).all()
    assert scenario.sizes == () and "50.0% of the orders are larger" in " ".join(scenario.evidence.warnings)


def test_the_assumed_sensitivity_makes_present_prices_best_with_the_margin(run):
    scenario = run(usual_prices=[7, 5, 3], margin=10, walk_away=0.5).scenario

    def profit(level):
        prices = level * np.array(scenario.usual_prices)
        odds = np.exp(scenario.utilities - scenario.price_sensitivity * prices)
        return odds @ (prices + 5) / (1 + odds.sum())

    assert profit(0.99) < profit(1) > profit(1.01)


@pytest.mark.parametrize("as_moments", [False, True])
def test_the_books_are_those_of_the_held_out_days(run, shop, as_moments):
    taken = pd.Series([20] * 40 + [30] * 8 + [50] * 2)
    times = {"delivery_minutes": taken, "estimated_minutes": 45, "actual - estimated minutes": taken - 45}
    if as_moments:
        times = {"delivered_at": pd.to_timedelta(taken, unit="min"), "promised_by": pd.Timedelta("45min")}
        times = {name: shop.created_at + span for name, span in times.items()}
    books = run(shop.assign(**times)).scenario.evidence.books
    assert (books.days, books.held_out, books.orders) == (1, True, 10)
    assert (books.minutes, books.late_share, books.fees) == (34, 0.2, 25)
    assert books.by_hour == (0,) * 9 + (1,) * 10 + (0,) * 5


def test_a_roster_follows_the_work():
    rates = (1,) * 4 + (16,) * 3 + (1,) * 17
    day = Scenario(arrivals=rates, last_order=600, shift_end=660, usual_prices=(1, 1, 1))
    # A sixteenth of the work takes an eighth of the vehicles. The peak's orders are on the road until 08:00.
    assert follow_work(day, 8) == (Shift(1, 0, 660), Shift(7, 240, 480))
    slots = {"slots": [(480, 600)], "slot_utilities": [0], "slot_prices": [1]}
    booked = day.replace(deadlines=(), utilities=(), usual_prices=(), **slots)
    assert follow_work(booked, 2) == (Shift(2, 450, 660),)


@pytest.fixture(scope="module")
def busy():
    """Six days of 150 orders, of which most come from 12:00 to 14:00, for a fee of 4."""
    rng = np.random.default_rng(0)
    hours = np.where(rng.random(900) < 0.6, rng.uniform(12, 14, 900), rng.uniform(9, 19, 900))
    placed = pd.Timestamp("2024-03-04") + pd.to_timedelta(24 * (np.arange(900) % 6) + hours, unit="h").round(
        "s"
    )
    x, y = rng.normal(0, 2, (2, 900)).round(4)
    return pd.DataFrame({"placed": placed, "x_km": x, "y_km": y, "fee": 4})


def test_the_proposed_fleet_and_roster_match_the_books_and_a_small_fleet_does_not(run, busy):
    result = run(busy, orders_are="sales", check=True, usual_prices=4)
    books = result.summary["books"]
    assert str(result).startswith("The model and the log, on 2 held-out days") and not books["disagreements"]
    assert 0.97 * books["log"]["orders"] < books["model"]["orders"] <= books["log"]["orders"]
    assert all(books[side]["fees"] == pytest.approx(4 * books[side]["orders"]) for side in ("log", "model"))

    file = result.folder / "scenario.yaml"
    file.write_text(file.read_text().replace("\nroster: null", "\nroster: proposed"))
    rostered = load_scenario(file)
    hours = sum(each.count * (each.end - each.start) for each in rostered.roster)
    assert hours < 0.8 * result.scenario.vehicles * rostered.shift_end
    assert compare_books(rostered).model.orders > 0.97 * books["log"]["orders"]

    halved = compare_books(result.scenario.replace(vehicles=result.scenario.vehicles // 2))
    assert "turns away customers" in halved.disagreements[0]


def test_what_else_disagrees_is_said(run, shop):
    slow = shop.assign(delivery_minutes=200, promised_minutes=100)
    result = run(slow, orders_are="sales", check=True, usual_prices=8, vehicles=2)
    minutes, late, fees = result.summary["books"]["disagreements"]
    assert "200 in the log" in minutes and "100.0% in the log" in late
    assert "40.00 a day in the model and 25.00 in the log" in fees

    # Goods, a threshold and the evidence all survive a checkpoint, and an evaluation repeats the books.
    save(present_policy(result.scenario), result.folder / "checkpoint.pt")
    policy = load(result.folder)
    assert policy.scenario == result.scenario
    assert "Disagreement" in str(evaluate(policy, days=2, baselines=False, threads=1, progress=False))
