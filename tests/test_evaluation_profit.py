import csv
import dataclasses
import functools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import sddtorch
from sddtorch import InputError, PolicySettings, Scenario, Training
from sddtorch.advice import headline
from sddtorch.advice.evaluate import comparison_of
from sddtorch.advice.sizes import with_fleet
from sddtorch.engine.record import METRICS
from sddtorch.engine.simulation import simulate
from sddtorch.evaluation import contenders
from sddtorch.evaluation.pages.operation import breakdown
from sddtorch.evaluation.usage import minutes_within
from sddtorch.scenario import Evidence
from sddtorch.world.days import Stream, draw_days

SHOP = Scenario(
    "gaussian",
    orders=25,
    shift_start=540,
    usual_prices=(2, 1.5, 1),
    slots=[(240, 360)],
    slot_utilities=[1],
    slot_prices=[0.5],
    margin=3,
    margin_cv=0.5,
    walk_away=0.5,
    sizes=(1, 3),
    picking=5,
    capacity=6,
    roster=[{"count": 1, "start": 0, "end": 300}, {"count": 2, "start": 120, "end": 480}],
    cost_per_km=0.1,
    cost_per_busy_hour=0.5,
    cost_per_paid_hour=0.3,
)
BRIEF = Training(search_days=10, search_trials=4, validation_days=10)

evaluate = functools.partial(sddtorch.evaluate, days=12, baselines=False, training=BRIEF, progress=False)


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def saved(make_policy, tmp_path_factory):
    evaluation = evaluate(make_policy(SHOP, "fix", alpha=1.0), trace=True)
    return evaluation, evaluation.save(tmp_path_factory.mktemp("saved")).parent


def test_the_breakdown_and_the_profit_can_be_worked_out_from_the_trace(saved):
    evaluation, folder = saved
    booked = [row for row in table(folder / "requests.csv") if row["option"]]
    tours = table(folder / "tours.csv")
    on_time = [row for row in booked if float(row["arrival"]) <= float(row["deadline"])]
    ends = [300, 480, 480]
    overtime = {
        (t["day"], t["vehicle"]): max(0, float(t["returned"]) - ends[int(t["vehicle"])]) for t in tours
    }
    expected = {
        "Delivery fees": sum(float(row["price"]) for row in on_time),
        "Margin on goods": 0.5 * sum(float(row["margin"]) for row in booked),
        "Penalties": -2 * (len(booked) - len(on_time)),
        "Kilometres": -0.1 * sum(float(tour["km"]) for tour in tours),
        "Busy hours": -0.5 / 60 * sum(float(tour["returned"]) - float(tour["loading"]) for tour in tours),
        "Wages": -0.3 * 17 * 12,
        "Overtime": -0.3 / 60 * sum(overtime.values()),
    }
    assert breakdown(comparison_of(evaluation), "fix") == pytest.approx(
        {k: v / 12 for k, v in expected.items()}
    )
    profits = [float(row["profit"]) for row in table(folder / "days.csv")]
    assert sum(profits) == pytest.approx(sum(expected.values()), abs=1e-9)
    assert {(row["day"], row["tour"]) for row in booked} == {(tour["day"], tour["tour"]) for tour in tours}
    report = (folder / "report.html").read_text(encoding="utf-8")
    load = sum(float(row["size"]) for row in booked) / (6 * len(tours))
    idle = 1 - expected["Busy hours"] / -0.5 * 60 / (17 * 60 * 12 + sum(overtime.values()))
    for words in (f"fix earns {np.mean(profits):.2f} a day", "13:00–15:00", f">{load:.0%}<", f">{idle:.0%}<"):
        assert words in report


def test_the_breakdown_counts_what_waiting_costs(make_policy, tmp_path):
    evaluation = evaluate(make_policy(SHOP.replace(cost_per_order_hour=0.6), "fix", alpha=1.0), trace=True)
    rows = table(evaluation.save(tmp_path).with_name("requests.csv"))
    minutes = sum(
        float(row["arrival"]) - float(row["time"]) for row in rows if row["option"] in ("0", "1", "2")
    )
    parts = breakdown(comparison_of(evaluation), "fix")
    assert sum(parts.values()) == pytest.approx(evaluation.metrics()["profit"]["mean"])
    assert parts["Customers' waiting"] == pytest.approx(-0.01 * minutes / 12)


def test_metrics_have_the_keys_of_the_sample_of_each_version(saved):
    stored = json.loads((saved[1] / "metrics.json").read_text())
    for version in range(2, stored["version"] + 1):
        sample = json.loads((Path(__file__).parent / f"samples/metrics_v{version}.json").read_text())
        assert sample["version"] == version and set(stored) >= set(sample) > set(METRICS)


def test_a_trace_numbers_days_across_batches_and_keeps_every_digit(make_policy, tmp_path):
    scenario = Scenario(orders=0.5)
    policy = make_policy(scenario, "fix", alpha=1.0)
    evaluation = evaluate(policy, days=1100, trace=True)
    evaluation.save(tmp_path)
    record = simulate(policy, scenario, draw_days(scenario, 0, Stream.TEST, range(1100)))
    rows = table(tmp_path / "requests.csv")
    assert [(int(row["day"]), float(row["time"])) for row in rows] == [
        *zip(record.days.day, record.days.time, strict=True)
    ]
    assert [row["price"] != "" for row in rows] == record.accepted.tolist()

    untraced = evaluate(policy.__class__(scenario.replace(orders=0), policy.settings), days=1)
    untraced.save(tmp_path, overwrite=True)
    assert not (tmp_path / "requests.csv").exists()
    (tmp_path / "requests.csv").write_text("someone's own")
    untraced.save(tmp_path, overwrite=True)
    assert (tmp_path / "requests.csv").read_text() == "someone's own"
    with pytest.raises(InputError, match="Lower days to 50,000"):
        evaluate(policy, scenario.replace(orders=1000), days=50_001, trace=True)


def test_a_loss_is_called_a_loss_and_has_no_percentage(make_policy):
    dear = SHOP.replace(cost_per_paid_hour=10)
    evaluation = evaluate(
        {"a": make_policy(dear, "fix", alpha=1.0), "b": make_policy(dear, "fix", alpha=0.0)}
    )
    loss = -evaluation.metrics()["profit"]["mean"]
    assert f"a loses money on 12 of the 12 test days. On average it loses {loss:.2f} a day." in str(
        evaluation
    )
    assert str(evaluation).count("%") == 1  # of the 95% interval


def test_the_ceiling_of_replayed_days_counts_margins_and_wages(make_policy):
    log = [[0, 5, 1, 1], [0, 90, -3, 2], [1, 10, 4, 0]]
    scenario = Scenario(held_out=log, deadlines=[60], utilities=[1], margin=1, cost_per_paid_hour=0.5)
    best = minimize_scalar(lambda price: -(price + 1) / (1 + math.exp(price - 1)), bounds=(0, 9))
    assert evaluate(make_policy(scenario, "fix", alpha=1.0)).ceiling == pytest.approx(-1.5 * best.fun - 4)


def test_present_prices_cover_slots_are_waived_and_ignore_the_cap(make_policy):
    for free_above, paid in ((None, [2, 1.5, 1, 0.5]), (0, [0, 0, 0, 0])):
        scenario = SHOP.replace(price_cap=1, free_above=free_above)
        found = contenders.given(make_policy(scenario, "fix", alpha=0.1))
        contenders.add_baselines(found, scenario, BRIEF.replace(search_trials=1), 0, False)
        outcome = comparison_of(evaluate(found["present prices"].policy, scenario)).subject
        assert outcome.summary.by_option.price == pytest.approx(paid)


def test_baselines_hold_vehicles_where_that_earns_more(make_policy):
    scenario = Scenario(
        "gaussian", orders=40, vehicles=2, deadlines=[240], utilities=[1], cost_per_km=0.2, usual_prices=[2]
    )
    found = contenders.given(make_policy(scenario, "fix", alpha=0.1))
    contenders.add_baselines(found, scenario, BRIEF, 0, False)
    assert found["dist"].policy.settings.hold and found["present prices"].policy.settings.hold


def test_the_headline_is_the_gain_from_pricing_and_routing_counts_only_against_the_firms_own(
    make_policy, tmp_path
):
    subject = make_policy(SHOP, "fix", alpha=1.3, tours=3)
    evaluation = evaluate(subject, baselines=True, training=BRIEF.replace(search_trials=1))
    routed = "present prices (same routing)"
    gain = evaluation.difference("fix", routed)[0]
    first_screen = " ".join(str(evaluation).partition("Means a day")[0].split())
    assert f"Gain from pricing: With its prices, fix earns {abs(gain):.2f} a day" in first_screen
    assert "Gain from routing: Not counted." in first_screen and "dist" not in first_screen
    assert json.loads((evaluation.save(tmp_path).parent / "metrics.json").read_text())["headline"] == {
        "pricing": dict(zip(("mean", "se"), evaluation.difference("fix", routed), strict=True)),
        "routing": None,
    }

    books = {"days": 1, "held_out": False, "orders": 10, "by_hour": [0] * 24, "km": 100}
    own = SHOP.replace(evidence=Evidence(take_up=0.4, books=books))  # 10 orders on a usual day
    comparison = dataclasses.replace(comparison_of(evaluation), scenario=own)
    km = 10 * evaluation.metrics(routed)["km"]["mean"] / evaluation.metrics(routed)["accepted"]["mean"]
    assert headline.own_routing(comparison).gain == pytest.approx(0.1 * (100 - km))
    assert f"needs 100 km. For as many orders, this routing needs {km:.0f} km" in headline.from_routing(
        comparison
    )


def test_minutes_are_shared_out_among_periods():
    assert minutes_within(np.array([5, 12]), np.array([25, 14]), np.array([0, 10, 20, 30])).tolist() == [
        5,
        12,
        5,
    ]


def test_a_roster_keeps_its_shape_at_every_size():
    counts = [[shift.count for shift in with_fleet(SHOP, size).roster] for size in (1, 2, 3, 4, 6)]
    assert counts == [[0, 1], [1, 1], [1, 2], [1, 3], [2, 4]]
    with pytest.raises(InputError, match="With 1 vehicle, the roster leaves a slot"):
        with_fleet(SHOP.replace(slots=[(30, 100)]), 1)


def test_a_sweep_names_the_fleet_that_earns_most():
    scenario = SHOP.replace(orders=60, cost_per_paid_hour=1.0)
    sweep = sddtorch.sweep_fleet(
        scenario, [1, 2, 12], PolicySettings("fix", alpha=1), BRIEF, days=20, baselines=False, progress=False
    )
    profits = [each.metrics()["profit"]["mean"] for each in sweep.evaluations.values()]
    assert profits[0] < profits[1] > profits[2]
    assert sweep.best == 2
    assert "The fleet that earns most has 2 vehicles (1 × 09:00–14:00, 1 × 11:00–17:00)" in str(sweep)
