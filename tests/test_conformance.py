"""`dist` at given prices, against an independent implementation's means over 20,000 days."""

import numpy as np
import pytest

from sddtorch import Scenario
from sddtorch.engine.batches import run_days
from sddtorch.engine.record import METRICS, Record
from sddtorch.world.days import Stream

BLIND = {"belief": "deterministic"}
# The scenario and the policy; then revenue, accepted, missed and rejected a day.
REFERENCE = [
    (Scenario(), {"alpha": 3}, (34.26, 20.01, 0.38, 23.0)),
    (Scenario(), {"alpha": 3, **BLIND}, (31.86, 21.09, 1.53, 21.29)),
    (Scenario(), {"alpha": 2, "gamma": 2}, (40.59, 18.9, 0.33, 14.18)),
    (Scenario(travel="mixture", orders=100, vehicles=2), {"alpha": 3}, (65.33, 34.9, 0.36, 11.87)),
    (Scenario("cluster", orders=120, vehicles=2), {"alpha": 3}, (80.08, 42.64, 0.45, 13.22)),
    (
        Scenario("cluster", orders=120, vehicles=3, penalty=0),
        {"alpha": 3, **BLIND},
        (89.95, 48.24, 2.76, 5.07),
    ),
    (Scenario("gaussian", orders=40, vehicles=3, penalty=0), {"alpha": 2.4}, (34.7, 20.87, 0, 0)),
    (Scenario("gaussian", orders=120, penalty=0), {"alpha": 3}, (76.63, 42.62, 3.04, 17.85)),
    (Scenario("gaussian", orders=200, vehicles=4, penalty=0), {"alpha": 2.5}, (173.74, 100.89, 0.01, 0.13)),
]


def run(policy, days):
    totals = np.concatenate(
        list(run_days(policy, policy.scenario, 0, Stream.TEST, range(days), Record.totals))
    )
    return dict(zip(METRICS, totals.T, strict=True))


@pytest.mark.parametrize(("scenario", "prices", "reference"), REFERENCE)
def test_reference_figures(make_policy, scenario, prices, reference):
    sums = run(make_policy(scenario, "dist", **{"gamma": 0} | prices), 3000)
    revenue, accepted, missed, rejected = reference
    assert sums["revenue"].mean() == pytest.approx(revenue, rel=0.015)
    assert sums["accepted"].mean() == pytest.approx(accepted, rel=0.015)
    assert sums["missed"].mean() == pytest.approx(missed, abs=0.1 + 0.05 * missed)
    assert sums["rejected"].mean() == pytest.approx(rejected, abs=0.1 + 0.05 * rejected)


def test_a_large_fleet_earns_the_ceiling(make_policy):
    policy = make_policy(Scenario("gaussian", vehicles=10), "opt", pricing="exact")
    policy.value.weight.data.zero_()
    revenue = run(policy, 3000)["revenue"]
    assert revenue.mean() == pytest.approx(74.86, abs=3 * revenue.std() / np.sqrt(len(revenue)))
