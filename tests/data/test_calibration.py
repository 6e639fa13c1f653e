import json
import os
import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import yaml

from sddtorch.checks import InputError
from sddtorch.cli import calibrate as command
from sddtorch.data import write_example
from sddtorch.data.example import EXAMPLE
from sddtorch.data.fitting.settings import Settings
from sddtorch.data.reading.settings import FILE_KEYS
from sddtorch.scenario.file import load_scenario

ROOT = Path(__file__).parents[2]
REAL = Path(os.environ.get("SDDTORCH_REAL_DATA", ROOT.parent / "shared" / "data"))
real = pytest.mark.skipif(not REAL.is_dir(), reason="SDDTORCH_REAL_DATA names no folder of real logs")


def test_simulated_logs_give_their_settings_back_within_three_standard_errors(run, tmp_path):
    logs = write_example(tmp_path / "logs", days=100, seed=1)
    result = run(
        *(logs / f"{name}.csv" for name in ("orders", "trips", "choices")),
        depot=EXAMPLE.depot,
        orders_are="sales",
    )
    scenario, (orders, trips, choices) = (
        result.scenario,
        map(result.summary.get, ("orders", "trips", "choices")),
    )
    for name in ("shift_start", "last_order", "shift_end", "deadlines"):
        assert getattr(scenario, name) == getattr(EXAMPLE, name)
    demand, rush = np.array(EXAMPLE.arrivals) / sum(EXAMPLE.arrivals), np.array(EXAMPLE.travel.rush)
    for found, true, error in [
        (scenario.orders, EXAMPLE.orders, orders["fitted_per_day_se"] / orders["take_up"]),
        (scenario.travel.exponent, EXAMPLE.travel.exponent, trips["fitted"]["exponent_se"]),
        (scenario.margin, EXAMPLE.margin, 0.5 * 8 / np.sqrt(len(scenario.area.places.rows))),
        (scenario.daily_cv, EXAMPLE.daily_cv, orders["daily_cv_se"]),
        (
            scenario.travel.pace,
            EXAMPLE.travel.pace * np.exp(demand @ np.log(rush)),
            trips["fitted"]["pace_se"],
        ),
        (scenario.price_sensitivity, EXAMPLE.price_sensitivity, choices["price_sensitivity_se"]),
        *zip(scenario.utilities, EXAMPLE.utilities, choices["constants_se"], strict=False),
    ]:
        assert abs(found - true) < 3 * error < 0.4 * true
    np.testing.assert_allclose(np.array(scenario.arrivals) / scenario.orders, demand, atol=0.012)
    for name in ("pace", "pace_sd"):
        found, true = (getattr(each.travel, name) * each.pace_factors()[:36] for each in (scenario, EXAMPLE))
        np.testing.assert_allclose(found, true, rtol=0.05)
    np.testing.assert_allclose(np.abs(scenario.area.places.rows[:, :2]).mean(axis=0), 1.67, atol=0.04)


def test_the_command_writes_a_folder_that_can_be_moved(tmp_path, capsys):
    logs = write_example(tmp_path / "logs", days=3)
    hostile = (logs / "orders.csv").rename(logs / "<b>$x^$.csv")
    config = yaml.safe_load((ROOT / "conf" / "calibrate.yaml").read_text())
    with pytest.raises(InputError, match="needs orders=FILE"):
        command.run(config)
    config |= {
        "orders": hostile,
        "trips": logs / "trips.csv",
        "choices": logs / "choices.csv",
        "out": tmp_path / "a",
    }
    command.run(config)
    assert "latitude = 'customer_lat'" in capsys.readouterr().out
    with pytest.raises(InputError, match="overwrite=true"):
        command.run(config)
    moved = Path(shutil.move(tmp_path / "a", tmp_path / "b"))
    summary, html = json.loads((moved / "summary.json").read_text()), (moved / "report.html").read_text()
    assert load_scenario(moved).orders == pytest.approx(summary["orders"]["requests_per_day"], rel=1e-4)
    assert html.count("<img") == 6 and "&lt;b&gt;$x^$" in html and "<b>" not in html


def test_the_config_lists_every_setting():
    config = yaml.safe_load((ROOT / "conf" / "calibrate.yaml").read_text())
    arguments = {"orders", "trips", "choices", "out", "overwrite", "report", "split"}
    assert set(config) - arguments == {field.name for field in fields(Settings)}
    assert all(set(config[f"{kind}_file"]) == set(keys) for kind, keys in FILE_KEYS.items())


def test_a_log_is_never_overwritten(run, clean, tmp_path):
    clean.to_csv(tmp_path / "places.csv")
    with pytest.raises(InputError, match="would be overwritten"):
        run(tmp_path / "places.csv", out=tmp_path, overwrite=True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"depots": [1, 2]}, "Did you mean depot"),
        ({"depot": [60.17]}, "depot must be"),
        ({"timezone": "Mars"}, "timezone must be"),
        ({"shift": {"start": 8}}, "shift.start must be a clock time"),
        ({"shift": {"start": "02:00", "last_order": "03:00"}}, "No order"),
        ({"take_up": 40}, "take_up must be"),
        ({"take_up": [0.5, 0.6]}, "under 1"),
        ({"deadlines": [60, 120], "usual_prices": [1, 2, 3]}, "usual_prices needs"),
        ({"take_up": 0.99, "usual_prices": 5}, "^take_up=0.99"),
        ({"price_sensitivity": 50}, "^price_sensitivity=50"),
        ({"orders_are": "sale"}, "Did you mean sales"),
        ({"cost_per_km": -1}, "^cost_per_km must be"),
        ({"free_above": 30}, "needs the baskets"),
        ({"slots": [["06:00", "08:00"]]}, "outside the shift"),
        ({"slots": [["16:00", "14:00"]]}, "ends before it begins"),
        ({"slots": [["09:00", "11:00"]]}, "too soon to be booked"),
        ({"roster": [{"count": 0, "start": 0, "end": 60}]}, "^roster leaves no one"),
        ({"slot_prices": 2}, "has no slots"),
        ({"deadlines": []}, "deadlines must be"),
        ({"roster": [{"count": 1, "start": "09:00", "end": "23:00"}]}, "past shift.end"),
        ({"roster": [], "vehicles": 2}, "both give the fleet"),
        ({"usual_prices": 0}, "Set price_sensitivity"),
        ({"held_out_days": 5}, "leaves none"),
        ({"orders_file": {"time": "nope"}}, "is not a column"),
        ({"orders_file": {"encoding": "hex"}}, "not a known encoding"),
        ({"orders_file": {"filter": "Oslo"}}, "COLUMN:VALUE"),
    ],
)
def test_a_bad_setting_is_named(run, settings, message):
    with pytest.raises(InputError, match=message):
        run(**settings)


@real
def test_helsinki_orders(run):
    shift = {"start": "08:00", "last_order": "18:00"}
    read = run(REAL / "wolt_orders.csv", depot=[60.17, 24.94], shift=shift).summary["orders"]
    assert (read["used"], read["days"], read["in_shift"], np.argmax(read["by_hour"])) == (
        18_706,
        61,
        16_318,
        15,
    )
    assert read["daily_variance"] == pytest.approx(3_475, abs=0.5)
    assert read["mean_distance_km"] == pytest.approx(1.64, abs=0.01)
    assert read["max_distance_km"] == pytest.approx(3.8, abs=0.05)


@real
def test_single_days(run):
    with pytest.raises(InputError, match=r"coordinate_unit.*time_unit"):
        run(REAL / "grubhub_orders.txt")
    read = run(REAL / "grubhub_orders.txt", orders_file={"coordinate_unit": "m", "time_unit": "min"}).summary[
        "orders"
    ]
    assert (read["used"], np.flatnonzero(read["by_hour"])[[0, -1]].tolist()) == (505, [0, 13])
    read = run(REAL / "rappi_orders.csv").summary["orders"]
    assert (read["used"], read["columns"]["latitude"]) == (844, "drop_off_lat")


@real
def test_new_york_trips(run):
    read = run(trips=REAL / "nyc_trips.csv", trips_file={"distance_unit": "mi"}).summary["trips"]
    assert (read["rows"], read["skipped"]["no distance or no duration"]["count"]) == (6_433, 51)
    paces = [read[f"{name}_pace_min_per_km"] for name in ("mean", "median", "sd")]
    assert paces == pytest.approx([4.04, 3.70, 2.02], abs=0.005)


@real
def test_promises_hold_on_the_last_new_york_trips(run):
    files = REAL / "wolt_orders.csv", REAL / "nyc_trips.csv"
    promises = run(*files, trips_file={"distance_unit": "mi"}).summary["trips"]["promises"]
    for trips in ("all", "under_2_km"):
        assert (np.abs(np.array(promises[trips]["held"][1:]) - [0.9, 0.95, 0.99]) < [0.035, 0.02, 0.01]).all()


@real
def test_the_proposed_fleet_accepts_the_helsinki_orders(run):
    result = run(REAL / "wolt_orders.csv", depot=[60.17, 24.94], orders_are="sales", check=True)
    books = result.summary["books"]
    assert books["model"]["orders"] == pytest.approx(books["log"]["orders"], rel=0.03)
    assert "many pick-up places" in " ".join(result.scenario.evidence.warnings)


@real
def test_travel_mode_choices(run):
    fit = run(choices=REAL / "mode_choice.csv").summary["choices"]
    assert fit["constants"] == pytest.approx([0.0828, 0.7135, -0.2834, 0], abs=5e-5)
    assert (fit["choices"], fit["price_sensitivity"]) == (210, pytest.approx(0.019933, abs=1e-6))
    assert fit["log_likelihood"] == pytest.approx(-269.878, abs=5e-4)


def test_a_summary_keeps_every_key_of_the_versions_before(run, tmp_path):
    def keys(summary):
        logs = ("orders", "trips", "choices")
        return set(summary) | {(log, key) for log in logs for key in summary[log]}

    logs = write_example(tmp_path / "logs", days=3)
    summary = run(*(logs / f"{name}.csv" for name in ("orders", "trips", "choices"))).summary
    for version in range(1, summary["version"] + 1):
        stored = json.loads((ROOT / "tests" / "samples" / f"summary_v{version}.json").read_text())
        assert stored["version"] == version and keys(stored) <= keys(summary)
