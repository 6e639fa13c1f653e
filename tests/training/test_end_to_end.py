"""Training by the gradient of profit, and the weights that a policy has of its own."""

import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata
from torch import nn

import sddtorch
from sddtorch import Area, InputError, PolicySettings, Scenario, Training
from sddtorch.policy import learned
from sddtorch.training.end_to_end import EndToEnd
from tests.own_parts import Flat, FreeTime, Mixed, Scaled

IDLE = Scenario(Area("gaussian", spread=0.01), orders=10, vehicles=4, loading=0, service=0)
SMALL = Scenario(orders=15, shift_end=180, last_order=120)
TINY = Training(
    linear_rounds=2, linear_days=20, validations=2, validation_days=10, gradient_rounds=4, gradient_days=20
)


def train(scenario, policy, training=TINY, **more):
    return sddtorch.train(scenario, policy, training, progress=False, threads=1, **more)


@pytest.mark.parametrize(("unit", "start"), [(1, 1.0), (1, 5.0), (100, 100.0)])
def test_training_finds_the_best_flat_price_in_any_currency(unit, start):
    settings = PolicySettings(Flat, arguments={"price": start})
    policy = train(IDLE.replace(price_sensitivity=1 / unit), settings, Training(gradient_days=200))
    assert policy.price.item() == pytest.approx(1.936 * unit, rel=0.01)


def test_the_gradient_alone_learns_a_value_from_zero_weights():
    scenario = Scenario(orders=40, shift_end=240, last_order=200)
    settings = PolicySettings("opt", pricing="exact")
    training = Training(end_to_end=True, linear_rounds=0, gradient_rounds=10, gradient_days=200)
    policies = {
        "gradient": train(scenario, settings, training),
        "least squares": train(scenario, settings, "default"),
        "none": sddtorch.build_policy(scenario, settings),
    }
    found = sddtorch.evaluate(policies, baselines=False, progress=False, threads=1)
    assert found.difference("gradient", "none")[0] > 0.8 * found.difference("least squares", "none")[0] > 1


def test_a_network_is_trained_on_by_the_gradient():
    settings = PolicySettings("opt", vfa="mlp", pricing="exact")
    training = TINY.replace(network_rounds=1, network_days=5, gradient_days=200, effort={"check": False})
    before, after = (train(SMALL, settings, training.replace(end_to_end=each)) for each in (False, True))
    found = sddtorch.evaluate({"after": after, "before": before}, baselines=False, progress=False, threads=1)
    gain, error = found.difference("after", "before")
    assert gain > 3 * error > 0


def test_a_run_stopped_before_every_save_ends_like_one_never_stopped(tmp_path, stopped_at_every_save):
    settings = PolicySettings(Scaled, vfa=Mixed, pricing="exact")
    whole = train(SMALL, settings, out=tmp_path / "whole")
    resumed, stops = stopped_at_every_save(lambda: train(SMALL, settings, out=tmp_path / "parts"))
    assert stops > 6
    assert (whole.factor != 1).all()
    torch.testing.assert_close(list(resumed.parameters()), list(whole.parameters()), rtol=0, atol=0)
    events = [
        EventAccumulator(str(tmp_path / name), {"histograms": 0}).Reload() for name in ("whole", "parts")
    ]
    for tag in ("profit/held_out", "gradient/price_change", "coefficients/to_back"):
        assert len({tuple((each.step, each.value) for each in run.Scalars(tag)) for run in events}) == 1
    assert [[each.step for each in run.Histograms("offers/price")] for run in events] == [
        [20, 40, 80, 120]
    ] * 2


class Held(sddtorch.Policy):
    """Its weights are in a module, a list and a buffer."""

    def __init__(self, scenario, settings=None):
        super().__init__(scenario, settings)
        self.net = nn.Linear(1, 3).double()
        self.net.register_buffer("unit", torch.ones(()))
        self.levels = [nn.Parameter(torch.ones(()))]

    def prices(self, options):
        return self.net(options.distance[:, None]) * self.net.unit + self.levels[0]


def test_a_checkpoint_keeps_weights_wherever_the_policy_holds_them(tmp_path):
    policy = Held(SMALL, PolicySettings())
    with torch.no_grad():
        policy.net.unit.fill_(0.1), policy.levels[0].fill_(2.5)
    sddtorch.save(policy, tmp_path / "own.pt")
    before, after = (
        sddtorch.rollout(each, 2).prices for each in (policy, sddtorch.load(tmp_path / "own.pt"))
    )
    torch.testing.assert_close(after, before, equal_nan=True)


def test_a_value_that_was_put_in_by_hand_is_saved_as_what_it_is(tmp_path):
    policy = sddtorch.build_policy(SMALL, "opt")
    policy.value = FreeTime(SMALL, rate=0.5)
    sddtorch.save(policy, tmp_path / "own.pt")
    assert sddtorch.load(tmp_path / "own.pt").value.rate == 0.5


def test_a_policy_that_could_not_be_loaded_is_not_saved(tmp_path):
    policy = Flat(SMALL)
    policy.later = nn.Parameter(torch.ones(1))
    with pytest.raises(InputError, match="Make them all in __init__"):
        sddtorch.save(policy, tmp_path / "own.pt")
    assert not (tmp_path / "own.pt").exists()


@pytest.mark.parametrize("bases", [(nn.Module, sddtorch.Policy), (sddtorch.Policy, nn.Module)])
def test_a_policy_may_also_be_a_module(bases):
    def start(self, scenario, settings):
        nn.Module.__init__(self)
        sddtorch.Policy.__init__(self, scenario, settings)
        self.price = nn.Parameter(torch.tensor(1.0))

    assert train(IDLE, type("Both", bases, {"__init__": start, "prices": Flat.prices})).price > 1.3


def test_a_parameter_that_only_routes_is_named_as_untrained():
    class Routes(Flat):
        def __init__(self, scenario, settings):
            super().__init__(scenario, settings)
            self.weight = nn.Parameter(torch.ones(()))

        def score_plans(self, plans):
            return -self.weight * plans.added_minutes

    assert (
        "No price moves with weight, so training left that as it was."
        in learned(train(SMALL, Routes)).warnings
    )


def test_a_parameter_that_the_policy_does_not_hold_is_named():
    class Slip(Flat):
        def __init__(self, scenario, settings):
            sddtorch.Policy.__init__(self, scenario, settings)
            self.price = nn.Parameter(torch.ones(())).double()

    assert "neither trained nor saved" in learned(train(SMALL, Slip)).warnings[-1]
    assert not learned(train(IDLE, Flat)).warnings


def test_a_policy_whose_prices_leave_torch_is_kept_as_it_is_with_a_note():
    class Outside(Flat):
        def prices(self, options):
            return torch.from_numpy((self.price * options.on_time).numpy())

    policy = train(SMALL, Outside)
    assert policy.price == 1 and "fails with gradients on" in learned(policy).warnings[0]


def test_a_bias_that_cancels_in_every_opportunity_cost_is_left_alone():
    class Biased(sddtorch.ValueFunction):
        features = ("free_time", "flexibility")

        def __init__(self, scenario):
            super().__init__(scenario)
            self.net = nn.Sequential(nn.Linear(2, 4), nn.Tanh(), nn.Linear(4, 1))

        def head(self, fleet, progress):
            return self.net(fleet / 100)[:, 0]

    policy = sddtorch.build_policy(SMALL, PolicySettings("opt", vfa=Biased, pricing="exact"))
    first, last = (policy.value.net[at].bias.clone() for at in (0, 2))
    EndToEnd(policy, TINY).learn(0)
    assert torch.equal(policy.value.net[2].bias, last) and not torch.equal(policy.value.net[0].bias, first)


def test_a_quick_run_from_before_the_gradient_settings_is_the_same_run(tmp_path):
    settings = PolicySettings("fix", alpha=1)
    train(SMALL, settings, "quick", out=tmp_path)
    stored = torch.load(tmp_path / "checkpoint.pt")
    for name in ("end_to_end", "gradient_rounds", "gradient_days", "gradient_step"):
        del stored["run"]["training"][name]
    torch.save(stored, tmp_path / "checkpoint.pt")
    assert train(SMALL, settings, "quick", out=tmp_path).settings.alpha == 1
    with pytest.raises(InputError, match="training settings"):
        train(SMALL, settings, "end_to_end", out=tmp_path)


def test_a_policys_modules_draw_no_dropout():
    class Drops(Flat):
        def __init__(self, scenario, settings):
            super().__init__(scenario, settings)
            self.drop = nn.Dropout(0.5)

        def prices(self, options):
            return self.drop(super().prices(options))

    assert (sddtorch.rollout(sddtorch.build_policy(IDLE, Drops), 2).prices == 1).all()


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    settings = PolicySettings("opt", pricing="exact", rules=sddtorch.PriceRules(floor=3, cap=4))
    policy = train(SMALL.replace(price_sensitivity=0.5), settings, seed=7, out=folder)
    return policy, EventAccumulator(str(folder)).Reload()


def test_tensorboard_has_the_coefficients_in_money_by_period(logged):
    policy, events = logged
    points = events.Scalars("coefficients/flexibility")
    assert [each.step for each in points] == [0, 30, 60, 90]
    assert [each.value for each in points] == pytest.approx((2 * policy.value.weight[:, 1]).tolist())


def test_tensorboard_has_the_spread_of_prices_and_opportunity_costs(logged):
    prices, costs = (
        logged[1].Histograms(f"offers/{name}")[-1].histogram_value for name in ("price", "opportunity_cost")
    )
    assert 3 <= prices.min < prices.max <= 4 and costs.num == prices.num and costs.min < costs.max < 3


def test_tensorboard_has_the_settings_as_hparams(logged):
    content = logged[1].PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
    found = metadata.parse_session_start_info_plugin_data(content).hparams
    assert (found["seed"].number_value, found["env.orders"].number_value) == (7, 15)
    assert (found["policy"].string_value, found["rules.cap"].string_value) == ("opt", "4.0")
