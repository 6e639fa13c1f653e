"""On-time probabilities along routes with waits, against Monte Carlo."""

import numpy as np
import pytest

from sddtorch import Scenario, Travel
from sddtorch.routing.belief import Belief
from sddtorch.routing.edits import measure_routes
from sddtorch.routing.fleet import Fleet, rostered
from sddtorch.routing.forecast import forecast_fleet

DRAWS = 20_000


def paces(travel, rng):
    noise = rng.standard_normal(DRAWS)
    if travel.family == "lognormal":
        sigma = np.sqrt(np.log1p((travel.pace_sd / travel.pace) ** 2))
        return travel.pace * np.exp(sigma * noise - sigma**2 / 2)
    if travel.family == "mixture":
        noise = travel.mode_sd * noise + travel.mode_offset * rng.choice([-1, 1], DRAWS)
    return travel.pace + travel.pace_sd * noise


def errors(family, seed):
    """Two tours of random stops. Windows open, and deadlines fall, where arrivals are least certain."""
    scenario = Scenario(travel=Travel(family), picking=1, slots=((1, 2),), slot_utilities=(0,))
    belief, rng, count = Belief.of(scenario, "stochastic"), np.random.default_rng(seed), 8
    fleet = Fleet.idle(1, rostered(scenario))
    fleet.vehicles["count"] = count
    stops = fleet.stops[0, 0, :count]
    stops["x"], stops["y"] = rng.normal(4, 3, (2, count))
    stops["opens"][[0, 5]] = True
    stops["earliest"] = stops["picked"] = -np.inf
    time, here, on_time = np.zeros(DRAWS), np.zeros(2), []
    for stop in stops:
        place = np.array([stop["x"], stop["y"]])
        if stop["opens"]:
            time = time + np.hypot(*here) * paces(scenario.travel, rng)
            stop["picked"] = np.quantile(time, rng.random())
            time, here = np.maximum(time, stop["picked"]) + 2, np.zeros(2)
        time, here = time + np.hypot(*(place - here)) * paces(scenario.travel, rng), place
        stop["deadline"] = np.quantile(time, rng.uniform(0.2, 1))
        on_time.append((time <= stop["deadline"]).mean())
        if not stop["opens"] and rng.random() < 0.5:
            stop["earliest"] = time.mean() + time.std() * rng.uniform(-1.5, 3)
        time = np.maximum(time, stop["earliest"]) + 2
    measure_routes(belief.ruler, fleet, 0)
    forecast_fleet(belief, fleet, np.zeros(1, int))
    return np.abs(stops["on_time"] - on_time)


@pytest.mark.parametrize(("family", "worst"), [("gaussian", 0.02), ("lognormal", 0.04), ("mixture", 0.15)])
def test_on_time_probabilities_after_waits(family, worst):
    found = np.array([errors(family, seed) for seed in range(60)])
    assert found.max() < worst and np.median(found) < 0.005
