"""No result depends on torch's global settings, and each call leaves them as they were."""

import contextlib
import functools
import tempfile
from pathlib import Path

import numpy as np
import pytest
import torch

import sddtorch
from sddtorch import LinearValue, MLPValue, Options, PolicySettings, Scenario, Training
from sddtorch.data import calibrate, write_example
from sddtorch.gym import evaluate_agent
from sddtorch.serve import Checkout, Point, State, Vehicle

SMALL = Scenario(orders=12, vehicles=2, shift_end=180, last_order=120, usual_prices=(2.0, 1.5, 1.0))
TINY = Training(
    linear_rounds=2,
    linear_days=6,
    network_rounds=2,
    network_days=6,
    validations=1,
    validation_days=4,
    search_days=4,
    search_trials=3,
)
QUIET = {"progress": False, "threads": 1}
SAMPLES = Path(__file__).parent / "samples"
ON_TIME, COST = torch.tensor([[0.9, 0.8, 1.0]]).double(), torch.tensor([[0.3, 0.2, 0.1]]).double()
OPTIONS = Options(COST[:, 0], COST[:, 1], ON_TIME > 0, ON_TIME, COST, COST)


@contextlib.contextmanager
def changed(setter, value, usual):
    setter(value)
    try:
        yield
    finally:
        setter(usual)


STATES = {
    "default device": lambda: changed(torch.set_default_device, "meta", None),
    "device block": lambda: torch.device("meta"),
    "float64": lambda: changed(torch.set_default_dtype, torch.float64, torch.float32),
    "no gradients": lambda: changed(torch.set_grad_enabled, False, True),
    "inference": torch.inference_mode,
    "autocast": lambda: torch.autocast("cpu"),
}


def settings_now():
    new = torch.empty(0)
    modes = torch.is_grad_enabled(), torch.is_inference_mode_enabled(), torch.is_autocast_enabled("cpu")
    return new.device, new.dtype, modes


def weights(value):
    return [(each.dtype, each.is_inference(), each.tolist()) for each in value.state_dict().values()]


def train(name):
    policy = sddtorch.train(SMALL, name, TINY, **QUIET)
    return policy.settings, weights(policy.value), policy.prices(OPTIONS).detach().numpy().round(9)


@functools.cache
def trained():
    return sddtorch.train(SMALL, PolicySettings("joint", pricing="exact"), TINY, **QUIET)


def save_and_load():
    scenario = sddtorch.load_scenario(SAMPLES / "scenario_v2" / "scenario.yaml")
    with tempfile.TemporaryDirectory() as folder:
        sddtorch.save(trained(), f"{folder}/a.pt")
        sddtorch.save(sddtorch.Policy(scenario, PolicySettings("fix")), f"{folder}/b.pt")
        return weights(sddtorch.load(f"{folder}/a.pt").value), sddtorch.load(f"{folder}/b.pt").scenario


def checkout():
    shop = Checkout(trained(), explore=0.15)
    return shop.model, shop.quote(State([Vehicle("van")]), 10, Point(1, 2)), shop.plan_test()


def calibration():
    with tempfile.TemporaryDirectory() as folder:
        logs = write_example(folder, days=3)
        return calibrate(logs / "orders.csv", depot=[52.52, 13.405], out=logs / "out", report=False).scenario


class OwnValue(sddtorch.ValueFunction):
    def __init__(self, scenario):
        super().__init__(scenario)
        self.layer = torch.nn.Linear(3, 1)


def values():
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        return [weights(kind(SMALL)) for kind in (LinearValue, MLPValue, OwnValue)]


CALLS = {
    "train a linear value": lambda: train("opt_basis"),
    "train a network and a tariff": lambda: train("tariff"),
    "evaluate": lambda: sddtorch.evaluate(trained(), days=4, training=TINY, **QUIET).metrics(),
    "sweep_fleet": lambda: str(sddtorch.sweep_fleet(SMALL, [1, 2], "opt", TINY, days=4, **QUIET)),
    "assess_uncertainty": lambda: str(
        sddtorch.assess_uncertainty(trained(), kinds=[], limits=[], split=False, training=TINY, **QUIET)
    ),
    "save and load": save_and_load,
    "checkout": checkout,
    "gym": lambda: evaluate_agent(lambda rows: np.ones((len(rows), 3)), policy=trained(), days=3),
    "calibrate": calibration,
    "optimal_prices": lambda: sddtorch.optimal_prices(ON_TIME, COST, [1, 0.75, 0.5]).prices.tolist(),
    "values": values,
}


@functools.cache
def usual_result(call):
    return CALLS[call]()


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("call", CALLS)
def test_a_call_gives_its_usual_result_and_leaves_the_settings(call, state):
    expected = usual_result(call)
    with STATES[state]():
        before = settings_now()
        found = CALLS[call]()
        assert settings_now() == before
    np.testing.assert_equal(found, expected)


@pytest.mark.parametrize("state", STATES)
def test_a_call_that_fails_leaves_the_settings(state):
    with STATES[state]():
        before = settings_now()
        with pytest.raises(sddtorch.InputError):
            sddtorch.train(SMALL, seed=-1)
        assert settings_now() == before


def test_optimal_prices_keeps_to_the_callers_lack_of_gradients():
    cost = COST.clone().requires_grad_()
    with torch.no_grad():
        assert not sddtorch.optimal_prices(ON_TIME, cost, [1, 0.75, 0.5]).prices.requires_grad


@pytest.mark.parametrize("call", ["save and load", "train a network and a tariff"])
def test_no_generator_of_the_users_is_seeded_or_advanced(call, monkeypatch):
    seeds = []
    monkeypatch.setattr(torch.cuda, "manual_seed_all", seeds.append)
    before = torch.get_rng_state()
    CALLS[call]()
    assert not seeds and torch.equal(torch.get_rng_state(), before)
