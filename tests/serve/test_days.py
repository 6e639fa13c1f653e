"""Whole days through a real server, driven by the documented client."""

import csv

import numpy as np
import pytest

from examples.client import drive_day
from sddtorch import Scenario, evaluate, train
from sddtorch.engine.simulation import simulate
from sddtorch.serve import Checkout
from sddtorch.world.days import Stream, draw_days

DAYS = 2


@pytest.mark.parametrize("name", ["opt_basis", "joint"])
def test_a_server_makes_the_offers_and_the_revenue_of_an_evaluation(name, serving, tmp_path):
    scenario = Scenario(orders=70, vehicles=2)
    policy = train(scenario, name, "quick", progress=False)
    days, moves = draw_days(scenario, 0, Stream.TEST, range(DAYS)), []
    record = simulate(policy, scenario, days, lambda step: moves.extend(step.moves.gain))
    assert any(moves) == (name == "joint")
    evaluate(policy, days=DAYS, baselines=False, progress=False).save(tmp_path)
    with (tmp_path / "days.csv").open() as file:
        evaluated = [float(row["revenue"]) for row in csv.DictReader(file)]

    with serving(Checkout(policy), "secret") as url:
        driven = [drive_day(url, scenario, days.part(day, day + 1), "secret") for day in range(DAYS)]

    served = np.full((2, *record.prices.shape), np.nan)
    for request, offers in enumerate(offers for _, day in driven for offers in day):
        for offer in offers:
            option = scenario.deadlines.index(offer["within"])
            served[:, request, option] = offer["price"], offer["on_time_probability"]
    np.testing.assert_allclose(served[0], record.prices, rtol=1e-7)
    np.testing.assert_allclose(
        served[1], np.where(np.isnan(record.prices), np.nan, record.on_time), rtol=1e-7
    )
    assert [revenue for revenue, _ in driven] == pytest.approx(evaluated, rel=1e-7)
