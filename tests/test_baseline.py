"""The engine against the plain baseline, which shares no code with it."""

import numpy as np
import pytest

from benchmarks import plain
from sddtorch import Scenario
from sddtorch.engine.simulation import simulate
from sddtorch.policy import with_settings
from sddtorch.world.days import Stream, draw_days


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(vehicles=2),
        Scenario("gaussian", orders=120, penalty=0),
        Scenario("cluster", vehicles=3, deadlines=(45, 180), utilities=(1.5, 0.5), loading=5, service=1),
    ],
    ids=["uniform", "gaussian", "cluster"],
)
def test_same_offers_and_revenue(make_policy, scenario):
    days = draw_days(scenario, 1, Stream.TEST, range(6))
    policy = make_policy(scenario, "opt")
    expected = plain.simulate(scenario, policy.value.weight.detach().numpy(), days)
    odds = np.nan_to_num(np.exp(np.array(scenario.utilities) - expected.prices))
    matters = odds / (1 + odds.sum(1, keepdims=True)) > 1e-3
    assert matters.mean() > 0.4 and np.isnan(expected.prices).any()
    for pricing in ("lbfgs", "exact"):
        record = simulate(with_settings(policy, pricing=pricing), scenario, days)
        np.testing.assert_array_equal(np.isnan(record.prices), np.isnan(expected.prices))
        np.testing.assert_allclose(record.prices[matters], expected.prices[matters], atol=1e-3)
        np.testing.assert_allclose(record.totals()[:, 0], expected.revenue, atol=1e-3)
