"""Calibration of a log whose orders have their own pick-up places."""

import numpy as np
import pandas as pd
import pytest

from sddtorch import InputError, Scenario, Travel
from sddtorch.engine.simulation import simulate
from sddtorch.geo import to_map
from sddtorch.policies import present_policy
from sddtorch.world.days import Stream, draw_days

CITY = (60.17, 24.94)
KITCHENS = [(-1.5, 0), (1.5, 1), (0.5, -2)]


@pytest.fixture(scope="module")
def log():
    """Twenty days of a firm that prepares an order in 15 minutes, and promises 50."""
    scenario = Scenario(
        "gaussian",
        Travel("lognormal", pace=3.6, pace_sd=1.2, exponent=0.8, detour=1.3),
        vehicles=9,
        origins=KITCHENS,
        returns=False,
        picking=15,
        picking_cv=0.25,
        deadlines=[50],
        utilities=[5],
        usual_prices=[5],
        cost_per_order_hour=1,
    )
    record = simulate(present_policy(scenario), scenario, draw_days(scenario, 0, Stream.TEST, range(20)))
    days = record.days
    placed = pd.Timestamp("2024-03-04 11:00") + pd.to_timedelta(1440 * days.day + days.time, unit="min")
    columns = {
        "created_at": placed.round("s"),
        **dict(zip(("lat", "lon"), to_map(*days.place.T, CITY), strict=True)),
        **dict(zip(("venue_lat", "venue_lon"), to_map(*days.origin.T, CITY), strict=True)),
        "prep_minutes": days.picking,
        "actual_delivery_minutes": record.minutes_to_delivery,
        "estimated_delivery_minutes": 50,
    }
    return pd.DataFrame(columns)[record.accepted]


def test_origins_and_ready_times_are_read(run, log):
    scenario = run(log, origins="log", depot=CITY).scenario
    assert np.array(sorted(scenario.origins)) == pytest.approx(np.array(sorted(KITCHENS)), abs=1e-3)
    assert (scenario.returns, scenario.deadlines) == (False, (50,))
    held_out = draw_days(scenario, 0, Stream.TEST, range(1))
    first = log[log.created_at.dt.day == 24 - (scenario.held_out.rows[:, 0].max() + 1)]
    assert held_out.picking == pytest.approx(first.prep_minutes.to_numpy(), rel=0.01)
    assert run(log, depot=CITY).scenario.has_one_depot


def test_preparation_is_fitted_where_the_log_has_only_delivery_times(run, log):
    result = run(log.drop(columns="prep_minutes"), check=True, orders_are="sales", vehicles=9)
    books = result.summary["books"]
    assert result.scenario.picking == pytest.approx(15, rel=0.15)
    assert result.scenario.cost_per_order_hour > 0
    assert books["model"]["minutes"] == pytest.approx(books["log"]["minutes"], rel=0.08)
    assert "fitted to the" in str(result)


@pytest.mark.parametrize(
    ("promises", "menu"), [([60, 120], (60, 120)), (range(20, 45), (45,)), ([2880], (60, 120, 240))]
)
def test_an_assumed_menu_follows_the_promises(run, clean, promises, menu):
    orders = clean.assign(estimated_delivery_minutes=np.resize(list(promises), len(clean)))
    assert run(orders).scenario.deadlines == menu
    assert run(orders, usual_prices=[7, 5, 3]).scenario.deadlines == (60, 120, 240)


def test_too_many_origins_are_refused(run, log, monkeypatch):
    monkeypatch.setattr("sddtorch.data.fitting.pickups.MAX_ORIGINS", 2)
    with pytest.raises(InputError, match=r"3 pick-up places.*origins=depot"):
        run(log)
    assert run(log, origins="depot").scenario.has_one_depot
