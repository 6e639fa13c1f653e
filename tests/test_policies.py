import math

import numpy as np
import pytest
import torch

from sddtorch import InputError, Options, Policy, PolicySettings, PriceRules, Scenario
from sddtorch.engine.simulation import simulate
from sddtorch.policies import build_policy
from sddtorch.policy import facing, offer
from sddtorch.settings.policy import POLICIES
from sddtorch.world.days import Stream, draw_days

SCENARIO = Scenario(orders=50)
SHOP = SCENARIO.replace(usual_prices=(3, 3.5, 2))


def row(*values):
    return torch.tensor([values], dtype=torch.float64)


OPTIONS = Options(
    time=row(100)[0],
    distance=row(7.07)[0],  # half of max_distance
    available=torch.tensor([[True, False, True]]),
    on_time=row(0.8, 1, 1),
    opportunity_cost=row(2.5, 0, 0.25),
    harm=row(0.5, 0, 0.125),
)


@pytest.mark.parametrize(
    ("name", "fastest", "slowest"),
    [("fix", 2, 1), ("dist", 3.5, 2.5), ("opp", 2.5, 1), ("opt_basis", None, 2.5)],
)
def test_formulas(make_policy, name, fastest, slowest):
    prices = offer(make_policy(SCENARIO, name, alpha=2, gamma=3), OPTIONS)[0].tolist()
    assert math.isnan(prices[1]) and prices[2] == pytest.approx(slowest)
    assert prices[0] > 4 if fastest is None else prices[0] == pytest.approx(fastest)


@pytest.mark.parametrize(("name", "costs"), [("opt", [2.9, 0.25]), ("joint", [3.4, 0.375])])
def test_optimal_prices_meet_the_first_order_condition(make_policy, name, costs):
    prices, on_time = offer(make_policy(SCENARIO, name), OPTIONS)[0, ::2].numpy(), np.array([0.8, 1])
    odds = np.exp([1, 0.5] - prices)
    margin = odds @ (prices * on_time - costs) / (1 + odds.sum())
    np.testing.assert_allclose(prices, 1 + (costs + margin) / on_time)


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize(
    "rules",
    [
        PriceRules(floor=1.8, cap=2.6),
        PriceRules(ladder=(0.99, 1.99, 2.99, 3.99)),
        PriceRules(ordered=True),
        PriceRules(floor=1, cap=3.5, ladder=(0.99, 1.99, 2.49, 2.99, 3.99), ordered=True),
    ],
    ids=["bounds", "ladder", "ordered", "all"],
)
def test_every_offer_obeys_the_rules(make_policy, name, rules):
    world = SHOP if name == "present" else SCENARIO
    policy = make_policy(world, name, alpha=2, gamma=1.5, rules=rules, min_on_time=0.7)
    record = simulate(policy, world, draw_days(world, 0, Stream.TEST, range(8)))
    offered = ~np.isnan(record.prices)
    prices = record.prices[offered]
    assert len(prices) > 200 and record.on_time[offered].min() >= 0.7
    assert rules.floor <= prices.min() and prices.max() <= (rules.cap or math.inf)
    assert not rules.ladder or np.isin(prices, rules.ladder).all()
    assert not rules.ordered or not (record.prices > np.fmin.accumulate(record.prices, axis=1)).any()
    if name == "opt_basis":
        basis = 2 * np.array([1, 0.75, 0.5]) + 1.5 * np.hypot(*record.days.place.T)[:, None] / 14.14
        assert (prices >= np.minimum(basis, rules.highest)[offered] - 1e-9).all()


def test_in_another_world_a_policy_keeps_its_idea_of_traffic_and_customers(make_policy):
    world = Scenario("cluster", "mixture", vehicles=3, penalty=5, price_sensitivity=2)
    assumed = facing(make_policy(SCENARIO, "opt"), world).scenario
    assert assumed == Scenario(vehicles=3, penalty=5)


def test_mistakes_in_one_s_own_policy_are_named():
    class Scalar(Policy):
        def prices(self, options):
            return torch.tensor(2.0)

    with pytest.raises(InputError, match=r"Scalar\.prices"):
        offer(build_policy(SCENARIO, PolicySettings(Scalar)), OPTIONS)
    for settings, named in [
        (PolicySettings(dict), "subclass"),
        (PolicySettings("opt", vfa=dict), "ValueFunction"),
        (PolicySettings(Scalar, arguments={"markup": 1}), "markup"),
        (PolicySettings("fix", routing="value"), "no value function"),
    ]:
        with pytest.raises(InputError, match=named):
            build_policy(SCENARIO, settings)
