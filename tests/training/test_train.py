import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import sddtorch
from sddtorch import InputError, PolicySettings, Scenario, Training, train
from sddtorch.policy import learned
from sddtorch.training.scoring import Scorer
from sddtorch.training.train import add_basis
from sddtorch.world.days import Stream

SMALL = Scenario(orders=15, shift_end=180, last_order=120)
TINY = Training(
    linear_rounds=3,
    linear_days=20,
    network_rounds=4,
    network_days=10,
    replay_rounds=2,
    validations=2,
    validation_days=10,
    search_days=10,
    search_trials=6,
    calibration_days=20,
)


def exact(name, **changes):
    return PolicySettings(name, pricing="exact", **changes)


def scalars(folder):
    events = EventAccumulator(str(folder)).Reload()
    tags = [tag for tag in events.Tags()["scalars"] if not tag.startswith("speed/")]
    return {tag: [(each.step, each.value) for each in events.Scalars(tag)] for tag in tags}


def assert_same(a, b):
    assert a.settings == b.settings
    torch.testing.assert_close(a.value.state_dict(), b.value.state_dict(), rtol=0, atol=0)
    torch.testing.assert_close(learned(a).recalibration, learned(b).recalibration, rtol=0, atol=0)


@pytest.mark.parametrize(
    "settings", [exact("opp"), exact("joint", belief="calibrated")], ids=["opp", "joint"]
)
def test_a_run_stopped_before_every_save_ends_like_one_never_stopped(
    settings, tmp_path, stopped_at_every_save
):
    whole = train(SMALL, settings, TINY, out=tmp_path / "whole", progress=False)
    resumed, stops = stopped_at_every_save(
        lambda: train(SMALL, settings, TINY, out=tmp_path / "stopped", progress=False)
    )
    assert stops >= 10
    assert_same(resumed, whole)
    assert_same(sddtorch.load(tmp_path / "stopped"), whole)
    assert scalars(tmp_path / "stopped") == scalars(tmp_path / "whole")


def test_the_seed_alone_decides_the_result(tmp_path):
    torch.manual_seed(1)
    before = torch.get_rng_state()
    first = train(SMALL, "joint", TINY, seed=0, progress=False)
    assert torch.equal(torch.get_rng_state(), before)
    torch.manual_seed(2)
    assert_same(train(SMALL, "joint", TINY, seed=0, out=tmp_path, progress=False), first)
    with pytest.raises(AssertionError):
        assert_same(train(SMALL, "joint", TINY, seed=1, progress=False), first)


def test_the_best_held_out_policy_is_kept(tmp_path):
    wild = TINY.replace(linear_rounds=6, validations=6, linear_step=1.0, linear_days=4)
    policy = train(SMALL, exact("opt"), wild, out=tmp_path, progress=False)
    held_out = [value for _, value in scalars(tmp_path)["profit/held_out"]]
    assert max(held_out) > held_out[-1]
    assert Scorer(SMALL, 0, Stream.VALIDATION, 10)(policy).profit == pytest.approx(max(held_out))


@pytest.mark.parametrize("name", ["opt", "joint"])
def test_learning_beats_prices_that_ignore_the_future(name):
    scenario = Scenario()
    trained = train(scenario, exact(name), "quick", progress=False)
    myopic = sddtorch.policies.build_policy(scenario, exact(name))
    on_test_days = Scorer(scenario, 0, Stream.TEST, 100)
    assert on_test_days(trained).profit > on_test_days(myopic).profit + 5


@pytest.mark.parametrize("name", ["opt_basis", "joint"])
def test_days_with_no_requests_train(name):
    policy = train(SMALL.replace(orders=0), exact(name, belief="calibrated"), TINY, progress=False)
    assert all(weights.isfinite().all() for weights in policy.value.state_dict().values())


def test_another_run_is_not_touched(tmp_path):
    train(SMALL, "fix", TINY, out=tmp_path, progress=False)
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for scenario, name, seed in (
        (SMALL, "dist", 0),
        (SMALL, "fix", 1),
        (SMALL.replace(vehicles=2), "fix", 0),
    ):
        with pytest.raises(InputError, match="holds another run"):
            train(scenario, name, TINY, seed=seed, out=tmp_path, progress=False)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_the_unit_of_money_does_not_change_what_is_learned():
    cents = SMALL.replace(price_sensitivity=1 / 128, penalty=256)
    euros, scaled = (train(each, exact("opt_basis"), TINY, progress=False) for each in (SMALL, cents))
    np.testing.assert_allclose(scaled.value.weight.detach(), euros.value.weight.detach(), atol=1e-9)
    assert scaled.settings.gamma == pytest.approx(128 * euros.settings.gamma, rel=1e-3)


@pytest.mark.parametrize("belief", ["stochastic", "calibrated"])
def test_a_basis_added_to_opt_is_opt_basis(belief):
    opt, basis = (
        train(SMALL, exact(name, belief=belief), TINY, progress=False) for name in ("opt", "opt_basis")
    )
    assert_same(add_basis(opt, TINY), basis)


class Random(sddtorch.ValueFunction):
    def __init__(self, scenario):
        super().__init__(scenario)
        self.line = torch.nn.Linear(len(self.features), 1)

    def head(self, fleet, progress):
        return self.line(fleet)[:, 0]


@pytest.mark.parametrize("credit", ["fleet", "vehicle"])
def test_a_users_value_gets_standardised_features_and_either_credit(credit):
    training = TINY.replace(effort={"credit": credit, "check": False})
    value = train(SMALL.replace(vehicles=2), exact("joint", vfa=Random), training, progress=False).value
    time_left = value.features.index("time_left")  # about even from 60 to 180 minutes
    assert (value.centre[time_left], value.scale[time_left]) == pytest.approx((120, 120 / 12**0.5), rel=0.15)
