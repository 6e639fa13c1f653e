"""What follows the operation's size."""

import math

import pytest

import sddtorch
from sddtorch import InputError, PolicySettings, PriceRules, Scenario, Training, train
from sddtorch.engine.effort import effort_of
from sddtorch.engine.planner import Planner
from sddtorch.policies import build_policy
from sddtorch.policy import facing
from sddtorch.training.temporal_difference import td_lambda
from tests.training.test_train import SMALL, TINY


def joint(rules=None, **scenario):
    return build_policy(Scenario(**scenario), PolicySettings("joint", rules=rules or PriceRules()))


@pytest.mark.parametrize(
    ("before", "after"),
    [({}, {"capacity": 1e6}), ({"vehicles": 3}, {"vehicles": 4}), ({"orders": 200}, {"orders": 201})],
)
def test_a_small_change_of_the_operation_is_a_small_change_of_effort(before, after):
    a, b = joint(**before), joint(**after)
    assert type(a.value) is type(b.value)
    for own, other in zip(effort_of(a), effort_of(b), strict=True):
        assert own == other or own == pytest.approx(other, rel=0.03)


def test_the_stake_is_the_price_within_the_rules_and_the_goods():
    assert effort_of(joint()).money == pytest.approx(1, abs=1e-4)
    fixed = PriceRules(floor=3, cap=3)
    assert [effort_of(joint(fixed, price_sensitivity=b)).stake for b in (0.01, 10)] == [3, 3]
    assert effort_of(joint(fixed, margin=8, walk_away=0.5)).stake == 7
    present = build_policy(Scenario(usual_prices=(9, 6, 3)), PolicySettings("present"))
    assert effort_of(present).stake == 6
    assert effort_of(joint(PriceRules(cap=0), penalty=5)).stake == 5


def test_the_horizon_is_in_minutes_unless_the_user_sets_lambda():
    def minutes(orders):
        return -420 / orders / math.log(td_lambda(joint(orders=orders), Training()))

    assert td_lambda(joint(), Training()) == pytest.approx(0.8, abs=0.002)
    assert minutes(1000) == pytest.approx(minutes(5000))
    assert minutes(1000) == pytest.approx(0.45 * 2 * 7.652 * 2.25, rel=0.02)
    assert td_lambda(joint(orders=1000), Training(td_lambda=0.3)) == 0.3


def test_an_override_is_used_and_stored_and_outlasts_a_change_of_world(tmp_path):
    given = TINY.replace(effort={"move_noise": 3, "places": 2, "credit": "vehicle", "check": False})
    train(SMALL, "joint", given, out=tmp_path, progress=False)
    policy = facing(sddtorch.load(tmp_path), SMALL.replace(orders=1000))
    planner = Planner(policy)
    assert (planner.move_search.noise, planner.search.shortlist, effort_of(policy).day_share) == (3, 2, 1)


@pytest.mark.parametrize(
    ("effort", "message"),
    [
        ({"move_passes": 5}, "training.effort.move_passes must be a whole number from 1 to 4"),
        ({"credit": "van"}, "fleet, vehicle"),
        ({"place": 3}, "Did you mean places"),
        (3, "training.effort must be written like"),
    ],
)
def test_a_bad_effort_is_named(effort, message):
    with pytest.raises(InputError, match=message):
        Training(effort=effort)


def test_a_loss_on_goods_does_not_lower_the_stake(make_policy):
    """On the paper's menu the best price is 1.9357, and the stake is 1.2 times that."""
    assert effort_of(make_policy(Scenario(margin=-3), "joint")).stake == pytest.approx(2.3228, abs=1e-4)
