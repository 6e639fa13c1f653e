"""The best prices for each kind of customer, under each rule, against a search of every combination."""

import itertools
import math

import numpy as np
import pytest
import torch

import sddtorch
from sddtorch import Customers, InputError, Nest, Options, PolicySettings, PriceRules, Segment
from sddtorch.policies import build_policy
from sddtorch.policy import offer
from tests.pricing.test_rules import LADDER, in_order
from tests.test_customers import MIXED, SHOP, Squared

KINDS = {
    "logit": Customers(),
    "nested": Customers(nests=[Nest([0, 1, 2], 0.3)]),
    "one need": Customers(segments=[Segment(1 / 3, options=[option]) for option in range(3)]),
    "two peaks": Customers(segments=[Segment(0.1, 0.15, [-1, -1, -1]), Segment(0.9, 2)]),
    "kink": Customers(loss_aversion=2.5),
    "mixed": MIXED,
    "own": Squared(0.5),
}
RULES = {
    "free": PriceRules(),
    "bounds": PriceRules(floor=1.25, cap=2.75),
    "ladder": PriceRules(ladder=LADDER),
    "ordered": PriceRules(ordered=True, cap=6),
    "ordered ladder": PriceRules(ladder=LADDER, ordered=True),
    "change": PriceRules(max_change=0.25),
    "change in order": PriceRules(max_change=0.5, ordered=True),
    "change on a ladder": PriceRules(max_change=0.5, ladder=LADDER),
}


def requests(rows, seed=0, **named):
    rng, shape = np.random.default_rng(seed), (rows, 3)
    on_time = np.where(rng.random(shape) < 0.1, 1e-4, rng.uniform(0.5, 1, shape))
    arrays = np.zeros(rows), np.zeros(rows), rng.random(shape) > 0.15, on_time, rng.uniform(-1.5, 2, shape)
    return Options(*map(torch.from_numpy, arrays), torch.zeros(shape), **named)


@pytest.mark.parametrize("rules", RULES.values(), ids=RULES)
@pytest.mark.parametrize("customers", KINDS.values(), ids=KINDS)
def test_against_brute_force(customers, rules):
    scenario = SHOP.replace(customers=customers, penalty=0)
    options = requests(24)
    with torch.inference_mode():
        prices = offer(build_policy(scenario, PolicySettings("opt", rules=rules)), options).numpy()
    today = np.array(scenario.present_prices)
    change = math.inf if rules.max_change is None else rules.max_change
    low, high = np.maximum(today * (1 - change), rules.floor), np.minimum(today * (1 + change), rules.highest)
    assert not ((prices < low) | (prices > high)).any()
    assert not rules.ladder or np.isin(prices[~np.isnan(prices)], LADDER).all()
    assert not rules.ordered or in_order(prices).all()

    steps = rules.rungs or [*np.arange(0, 4, 0.25), *np.geomspace(4, 16, 7)]
    grid = np.array(list(itertools.product([math.nan, *steps], repeat=3)))
    nudges = np.array(list(itertools.product((-0.05, 0, 0.05), repeat=3))) * (not rules.ladder)
    gaps = []
    for found, available, on_time, cost in zip(prices, *(each.numpy() for each in options[2:5]), strict=True):
        trials = np.concatenate([[found], grid, found + nudges])
        trials = trials[(np.isnan(trials) | (available & (trials >= low) & (trials <= high))).all(1)]
        trials = trials[in_order(trials)] if rules.ordered else trials
        margins = scenario.choice.expectation(trials, trials * on_time - cost)
        np.testing.assert_array_equal(trials[0], found)
        gaps.append(margins.max() - margins[0])
    second_worst, worst = sorted(gaps)[-2:]  # A search may end on a lower peak, if seldom.
    assert worst < 1e-12 if customers == KINDS["logit"] else second_worst < 1e-4 and worst < 0.02


def test_present_keeps_todays_prices_and_offers_what_pays():
    scenario = SHOP.replace(penalty=0, free_above=50)
    options = requests(40, basket=torch.tensor([10.0, 60.0] * 20))
    today = np.array([[2, 1.5, 1], [0, 0, 0]] * 20)
    pays = today * options.on_time.numpy() >= options.opportunity_cost.numpy()
    prices = offer(build_policy(scenario, PolicySettings("present")), options)
    np.testing.assert_array_equal(prices, np.where(pays & options.available.numpy(), today, np.nan))
    with pytest.raises(InputError, match=r"Set env\.usual_prices"):
        offer(build_policy(sddtorch.Scenario(), PolicySettings("present")), options)


def test_a_limit_on_change_holds_for_any_policy_and_gives_way_to_the_other_rules():
    def prices(**rules):
        policy = build_policy(SHOP, PolicySettings("fix", alpha=3, rules=PriceRules(**rules)))
        return offer(policy, requests(1)._replace(available=torch.ones(1, 3, dtype=bool)))[0].tolist()

    assert prices(max_change=0.1) == pytest.approx([2.2, 1.65, 1.1])
    assert prices(max_change=0.1, floor=1.3) == pytest.approx([2.2, 1.65, 1.3])
    assert prices(max_change=0.1, ladder=[0.5, 1.4, 1.9, 2.1, 2.25]) == [2.1, 1.4, 1.4]
