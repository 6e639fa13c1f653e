"""Whole days through a real server, driven by the documented client."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from examples.client import Shop, drive_day, option_of
from sddtorch import Scenario, Travel
from sddtorch.cli.launch import configure
from sddtorch.cli.world import scenario_from
from sddtorch.engine.record import METRICS
from sddtorch.engine.simulation import simulate
from sddtorch.offer_log import read_offer_log
from sddtorch.serve import Checkout, simulated_day
from sddtorch.world.days import Stream, draw_days
from tests.scenarios import ROADS, RULES, operation

SKEWED = Travel("lognormal", rush=(1, 1.5, 0.8) * 8, exponent=0.8, road_weight=0.6)
WORLDS = {
    "paper": lambda: Scenario(orders=60, vehicles=2),
    "grocer": lambda: scenario_from(configure("train", ["env=grocer", "env.orders=120"])),
    "roads": lambda: Scenario(orders=60, vehicles=2, roads=ROADS, travel=SKEWED, cost_per_km=0.02),
    "stores": lambda: operation(set(RULES) - {"no return"}, SKEWED, orders=50),
    "kitchens": lambda: scenario_from(configure("train", ["env=kitchens", "env.orders=60"])),
}


@pytest.mark.parametrize(("world", "name"), [("paper", "opt_basis"), *((world, "joint") for world in WORLDS)])
def test_a_server_makes_the_offers_and_the_revenue_of_a_simulation(
    make_policy, serving, tmp_path, world, name
):
    scenario = WORLDS[world]()
    checkout = Checkout(make_policy(scenario, name, alpha=1, gamma=1), log=tmp_path / "offers.jsonl")
    moves = []
    days = draw_days(scenario, 0, Stream.TEST, range(1))
    record = simulate(checkout.policy, scenario, days, lambda step: moves.extend(step.moves.gain))
    assert any(moves) == (name == "joint")
    if world != "paper":
        unheld = make_policy(scenario, name, hold=False, min_on_time=0.5, min_share=0.01)
        assert (simulate(unheld, scenario, days).delivery != record.delivery).any()

    with serving(checkout, "secret") as url:
        revenue, offered = drive_day(url, scenario, simulated_day(scenario, 0), "secret")

    served = np.full((2, *record.prices.shape), np.nan)
    for request, offers in enumerate(offered):
        for offer in offers:
            served[:, request, option_of(offer, scenario)] = offer["price"], offer["on_time_probability"]
    np.testing.assert_allclose(served[0], record.prices, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(
        served[1], np.where(np.isnan(record.prices), np.nan, record.on_time), rtol=1e-7
    )
    assert revenue == pytest.approx(record.totals()[0, METRICS.index("revenue")], rel=1e-7)

    logged = read_offer_log(tmp_path / "offers.jsonl")
    shown = ~np.isnan(record.prices).all(1)
    np.testing.assert_allclose(logged.prices, record.prices[shown], rtol=1e-7, atol=1e-9)
    assert logged.chosen.tolist() == record.choice[shown].tolist()


def test_the_client_outlives_a_restart_of_the_server_and_serves_threads(make_policy, serving, monkeypatch):
    monkeypatch.setattr("examples.client.RETRY_SECONDS", (0.01,))
    checkout = Checkout(make_policy(Scenario(), "fix", alpha=1))
    orders = [{"id": str(n), "place": {"x": 1, "y": 1}, "deadline": 400, "price": 2} for n in range(24)]
    with serving(checkout) as url:
        shop = Shop(url, ["van"])
        assert shop.book(0, orders[0])
    with pytest.raises(ConnectionError):
        shop.book(0, orders[1])
    with serving(checkout, port=int(url.rpartition(":")[2])), ThreadPoolExecutor(8) as threads:
        assert all(threads.map(lambda order: shop.book(0, order), orders[1:]))
    (van,) = shop.state["vehicles"]
    assert len(van["trip"]["orders"]) + sum(map(len, van["planned"])) == 24
