"""What a run looks at, and what it keeps."""

import numpy as np
import pytest

import sddtorch
from sddtorch import PolicySettings, Scenario, train
from sddtorch.engine.simulation import simulate
from sddtorch.evaluation import routed
from sddtorch.policies import build_policy
from sddtorch.policy import learned, with_learned, with_settings
from sddtorch.training import run
from sddtorch.training.correction import correct, correction_warnings, curve_warnings
from sddtorch.training.recalibration import tally_outcomes
from sddtorch.training.scoring import Score, Scorer
from sddtorch.world import days
from sddtorch.world.days import Stream, draw_days
from tests.training.test_train import SMALL, TINY, exact, scalars


@pytest.fixture
def streams(monkeypatch):
    """The streams that days are drawn from, whoever draws them."""
    drawn, draw = [], days._draw_block

    def noting(scenario, seed, stream, index):
        drawn.append(stream)
        return draw(scenario, seed, stream, index)

    monkeypatch.setattr(days, "_draw_block", noting)
    return drawn


@pytest.mark.parametrize(
    ("name", "changes"),
    [("opt_basis", {}), ("opp", {}), ("joint", {}), ("joint", {"vehicles": 4}), ("tariff", {})],
)
def test_no_training_sees_a_test_day(streams, name, changes, tmp_path):
    train(
        SMALL.replace(**changes),
        exact(name, belief="calibrated"),
        TINY,
        out=tmp_path,
        threads=1,
        progress=False,
    )
    assert set(streams) == {Stream.TRAIN, Stream.SEARCH, Stream.VALIDATION}


def test_each_stage_has_its_own_stream(streams):
    train(SMALL, "dist", TINY, progress=False)
    assert set(streams[:-1]) == {Stream.SEARCH} and streams[-1] == Stream.VALIDATION
    streams.clear()
    train(SMALL, exact("opt"), TINY.replace(validations=1), progress=False)
    assert streams == [Stream.TRAIN] * (len(streams) - 1) + [Stream.VALIDATION]


def test_an_evaluation_tunes_before_it_sees_a_test_day(streams):
    policy = train(SMALL, "joint", TINY, progress=False)
    sddtorch.evaluate(policy, days=3, training=TINY, threads=1, progress=False)
    assert set(streams[streams.index(Stream.TEST) :]) == {Stream.TEST}


@pytest.mark.parametrize(("alpha", "kept"), [(40.0, 0.0), (2.5, 2.5)])
def test_searched_floors_are_kept_only_if_they_win_on_validation_days(monkeypatch, alpha, kept):
    """A value that has hardly learned undercharges, so a fair floor helps it. A huge one sells nothing."""
    monkeypatch.setattr(run, "search", lambda policy, *_: with_settings(policy, alpha=alpha, gamma=0.0))
    untaught = TINY.replace(linear_rounds=1, linear_step=1e-6, validation_days=60)
    assert train(Scenario(orders=120), exact("opt_basis"), untaught, progress=False).settings.alpha == kept


def test_recalibration_tallies_what_happened():
    """With no spread in its belief, a policy is sure of every order, and yet some are late."""
    scenario = Scenario(orders=120)
    policy = build_policy(scenario, PolicySettings("fix", alpha=2, belief="deterministic"))
    record = simulate(policy, scenario, draw_days(scenario, 0, Stream.SEARCH, range(10)))
    orders, believed, served = tally_outcomes(policy, range(10)).sum(1).tolist()
    assert orders == believed == record.accepted.sum()
    assert served == record.served.sum() < orders


def test_a_short_run_of_joint_beats_opt():
    scenario = Scenario(orders=120, vehicles=2)
    short = TINY.replace(
        network_rounds=14,
        network_days=50,
        batch_size=128,
        replay_rounds=4,
        linear_rounds=6,
        linear_days=150,
        linear_step=0.3,
    )
    joint, opt = (
        Scorer(scenario, 0, Stream.TEST, 100)(train(scenario, exact(name), short, progress=False))
        for name in ("joint", "opt")
    )
    assert joint.profit > opt.profit + 1.5


def test_a_large_fleet_learns_what_its_time_is_worth():
    scenario = Scenario(orders=300, vehicles=5, shift_end=240, last_order=180)
    trained = train(
        scenario,
        "joint",
        TINY.replace(network_rounds=8, network_days=24, batch_size=128, effort={"credit": "vehicle"}),
        threads=1,
        progress=False,
    )
    on_test_days = Scorer(scenario, 0, Stream.TEST, 20)
    assert on_test_days(trained).profit > 1.15 * on_test_days(build_policy(scenario, trained.settings)).profit


def checked(shift, scale, noise):
    """The result of the check, if daily profits are best at this correction."""
    rng = np.random.default_rng(0)

    def trial(name, steps, policy, best):
        own = learned(policy).correction
        return 100 - 20 * (own[0] - shift) ** 2 - 200 * (own[1] - scale) ** 2 + rng.normal(0, noise, 50)

    policy = build_policy(Scenario(), PolicySettings("joint"))
    return correct(policy, trial("", 0, policy, None), trial)


def test_the_check_finds_a_wrong_value_and_says_so():
    policy, gain = checked(0.75, 1 / 1.3, 0.1)
    assert learned(policy).correction == pytest.approx((0.75, 1 / 1.3), abs=1e-3)
    assert gain == pytest.approx(20 * 0.75**2 + 200 * (0.3 / 1.3) ** 2, abs=0.1)
    assert "large correction (× 0.77, +0.75)" in correction_warnings(policy, gain, "")[0]


def test_the_check_does_not_chase_noise():
    policy, gain = checked(0.1, 1, 2)
    assert (learned(policy).correction, gain, correction_warnings(policy, gain, "")) == ((0, 1), 0, [])


@pytest.mark.parametrize(
    ("losses", "profits", "said"),
    [
        ([9, 1, 1, 4], [40, 41, 41], None),
        ([3, 6, 4, 1, 1, 1, 1], [40, 41, 41], None),  # high at first, and then falling
        ([3, 6, 1, 1, 1, 1, 1, 1, 5.5], [40, 41, 41], "unstable: the loss of round 9 was"),
        ([1, 1, 1, 1], [38, 40, 42], "still rising, by 2.00"),
        ([1, 1, 361, 1], [401, 402, 161, 401], "unstable: the loss of round 3 was 361 times its median"),
        ([1, 1, 1, 1], [401, 402, 161, 401], "unstable: validation profit fell by 241.00"),
        ([1, 1, 1, 1], [42, 40, 42], None),
    ],
)
def test_a_collapse_is_not_called_a_rise(losses, profits, said):
    policy = build_policy(Scenario(), PolicySettings("joint"))
    found = curve_warnings(
        policy, losses, [[profit - 5, profit, profit + 5] for profit in profits], "Train longer."
    )
    assert len(found) == bool(said) and all(said in each for each in found)
    assert all(("Train longer" in each) != ("training.learning_rate" in each) for each in found)


def test_searched_floors_and_the_value_alone_are_scored_with_the_same_search(monkeypatch):
    """The light search of training earns less. That must not make useless floors look like a gain."""

    def score(scorer, policy, light=False, days=None):
        profit = 10.0 - 2 * light - policy.settings.alpha
        return Score(profit, 0, 0, np.full(len(days or scorer.days), profit), {})

    monkeypatch.setattr(run, "search", lambda policy, *_: with_settings(policy, alpha=1.0, gamma=0.0))
    monkeypatch.setattr(Scorer, "__call__", score)
    assert train(SMALL, exact("opt_basis", moves=6), TINY, progress=False).settings.alpha == 0


def test_a_correction_changes_opportunity_costs_and_is_stored_and_logged(make_policy, tmp_path):
    scenario = Scenario(vehicles=2)
    policy = make_policy(scenario, "opt", pricing="exact")
    corrected = with_learned(policy, correction=(0.3, 2.0))
    sddtorch.save(corrected, tmp_path / "corrected.pt")
    costs = []
    for each in (policy, sddtorch.load(tmp_path / "corrected.pt")):
        steps = []
        simulate(each, scenario, draw_days(scenario, 0, Stream.TEST, range(5)), steps.append)
        options = steps[0].proposal.options
        costs.append(options.opportunity_cost[options.available])
    np.testing.assert_allclose(costs[1], 0.3 + 2 * costs[0])
    train(SMALL, "joint", TINY, out=tmp_path / "run", progress=False)
    assert {"check/shift", "check/scale", "check/kept_shift", "check/gain"} <= set(scalars(tmp_path / "run"))


def test_a_linear_value_that_misleads_is_set_aside_in_a_real_operation():
    """With vehicles to spare nothing is displaced, but busy days fill the plans and earn more later too."""
    scenario = Scenario("gaussian", orders=40, vehicles=4, daily_cv=0.8, margin=1)
    policy = train(
        scenario,
        exact("opt"),
        TINY.replace(linear_days=200, linear_step=1, validation_days=100),
        progress=False,
    )
    assert learned(policy).correction[1] == 0 and "policy=joint" in learned(policy).warnings[0]
    assert learned(train(scenario.replace(margin=0), exact("opt"), TINY, progress=False)).correction == (0, 1)


@pytest.mark.parametrize(("change", "kept"), [(1.0, "retrained"), (-1.0, "inherited")])
def test_a_routed_baseline_keeps_the_better_of_its_two_values(monkeypatch, make_policy, change, kept):
    def score(scorer, policy, light):
        return Score(10 + change * (policy.value == "retrained"), 0, 0, None, {})

    def retrain(policy, training):
        other = with_learned(policy)
        other.value = "retrained"
        return other

    monkeypatch.setattr(Scorer, "__call__", score)
    monkeypatch.setattr(routed, "refine", retrain)
    monkeypatch.setattr(routed, "fits_value", lambda policy: True)
    subject = make_policy(SMALL, "joint")
    subject.value = "inherited"
    assert routed.on_routing_of(subject, make_policy(SMALL, "fix", alpha=1), TINY, False, False).value == kept
