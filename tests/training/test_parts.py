import numpy as np
import pytest
import torch

from sddtorch import PolicySettings, Scenario
from sddtorch.engine.planner import Planner
from sddtorch.engine.record import Record
from sddtorch.engine.simulation import simulate
from sddtorch.policies import build_policy
from sddtorch.policy import with_learned
from sddtorch.training.recalibration import fit_recalibration
from sddtorch.training.scoring import Scorer
from sddtorch.training.search import search
from sddtorch.world.days import Stream, draw_days


def test_search_follows_a_narrow_ridge():
    def profit(policy):  # the best is at 1.6 and 3.1, and 0.75 α + 0.54 γ is the average price
        alpha, gamma = policy.settings.alpha - 1.6, policy.settings.gamma - 3.1
        return 42 - 12 * (0.75 * alpha + 0.54 * gamma) ** 2 - 0.4 * gamma**2

    assert profit(search(build_policy(Scenario(), PolicySettings("dist")), profit, 24)) > 41.95


def test_search_leaves_a_given_setting_alone():
    policy = build_policy(Scenario(), PolicySettings("dist", alpha=2))
    found = search(policy, lambda trial: -((trial.settings.gamma - 3) ** 2), 24).settings
    assert (found.alpha, found.gamma) == (2, pytest.approx(3, abs=0.1))


def test_a_search_of_given_settings_starts_from_them():
    tried = []
    policy = build_policy(Scenario(), PolicySettings("dist", alpha=4, gamma=2))
    search(policy, lambda trial: tried.append(trial.settings) or 0.0, 5, policy.searches)
    assert len(tried) <= 6 and (tried[0].alpha, tried[0].gamma) == pytest.approx((4, 2), abs=0.01)


def test_a_score_is_free_of_the_luck_of_choice():
    scenario = Scenario("gaussian", orders=20, vehicles=10)
    policy = build_policy(scenario, PolicySettings("opt", pricing="exact"))
    days = draw_days(scenario, 0, Stream.SEARCH, range(200))
    expected = 0.9357 * len(days.time) / 200  # the ceiling, for the requests that came
    assert Scorer(scenario, 0, Stream.SEARCH, 200)(policy).profit == pytest.approx(expected, abs=0.08)
    assert Record.totals(simulate(policy, scenario, days))[:, 0].std() / 200**0.5 > 0.3


def test_recalibration_maps_beliefs_to_outcomes_and_back():
    believed = np.array(
        [0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.83, 0.88, 0.93, 0.97, 0.99, 0.997, 1]
    )
    tally = 1e7 * np.stack([np.ones(15), believed, 0.9 * believed])
    policy = build_policy(Scenario(), PolicySettings("fix", belief="calibrated", min_on_time=0.72))
    policy = with_learned(policy, recalibration=fit_recalibration([torch.from_numpy(tally)]))
    planner = Planner(policy)
    np.testing.assert_allclose(
        planner.promised(np.array([0.0, 0.5, 0.9, 1.0])), [0, 0.45, 0.81, 0.9], atol=1e-4
    )
    assert planner.search.min_on_time == pytest.approx(0.8, abs=1e-4)
