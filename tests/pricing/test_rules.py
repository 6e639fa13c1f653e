"""Each price rule against a search of every combination of prices, withdrawal among them."""

import itertools
import math

import numpy as np
import pytest
import torch

from sddtorch import InputError, PriceRules, optimal_prices
from sddtorch.pricing.optimal import pose, solve
from sddtorch.pricing.rules import nearest_allowed
from tests.pricing.problems import margin

LADDER = (0.0, 0.99, 1.99, 2.49, 2.99, 4.99)
RULES = [
    PriceRules(floor=floor, cap=cap, ladder=ladder, ordered=ordered)
    for floor, cap, ladder, ordered in itertools.product((0, 1.5), (None, 2.75), ((), LADDER), (False, True))
]


def in_order(prices):
    return ~(prices > np.fmin.accumulate(prices, axis=-1)).any(-1)


@pytest.mark.parametrize("basis", [False, True], ids=["", "basis"])
@pytest.mark.parametrize("rules", RULES, ids=lambda r: f"{r.floor}-{r.cap}-{len(r.ladder)}-{r.ordered}")
def test_against_brute_force(rules, basis):
    rng, shape = np.random.default_rng(0), (30, 4 if rules.ladder else 3)
    utility = np.array([1.0, 1.75, 0.5, 0.9])[: shape[1]]
    on_time, cost = rng.uniform(0.3, 1, shape), rng.uniform(-1, 2.5, shape)
    available, floor = rng.random(shape) > 0.15, rng.integers(0, 15, shape) / 4 * basis
    given = {"offered": torch.from_numpy(available), "floor": torch.from_numpy(floor), "rules": rules}
    found, exact = (
        optimal_prices(torch.from_numpy(on_time), torch.from_numpy(cost), utility, solver=solver, **given)
        for solver in ("lbfgs", "exact")
    )
    np.testing.assert_allclose(found.prices, exact.prices, atol=1e-7)
    prices = np.where(found.offered, found.prices, math.nan)
    floor = np.clip(floor, rules.floor, rules.highest)  # A basis price gives way to the cap.
    assert not (found.offered.numpy() & ~available).any()
    assert not ((prices < floor) | (prices > rules.highest)).any()
    assert not rules.ladder or np.isin(prices[found.offered], rules.rungs).all()
    assert not rules.ordered or in_order(prices).all()
    assert rules.cap is None or (available & np.isnan(prices)).any()
    np.testing.assert_allclose(found.margin, margin(utility, on_time, cost, prices), atol=1e-12)

    steps = rules.rungs or np.arange(rules.floor, min(rules.highest, 7) + 0.01, 0.25)
    grid = np.array(list(itertools.product([math.nan, *steps], repeat=shape[1])))
    grid = grid[in_order(grid)] if rules.ordered else grid
    for row in range(shape[0]):
        trials = grid
        if not rules.ladder:  # and a fine grid around the answer
            nudges = np.array(list(itertools.product((-1e-3, 0, 1e-3), repeat=3)))
            near = np.clip(prices[row] + nudges, floor[row], rules.highest)
            trials = np.concatenate([grid, near[in_order(near)] if rules.ordered else near])
        trials = trials[(np.isnan(trials) | (available[row] & (trials >= floor[row]))).all(1)]
        best = margin(utility, on_time[row], cost[row], trials).max()
        assert found.margin[row].item() == pytest.approx(best, abs=1e-10)


def test_a_formula_s_prices_are_brought_within_the_rules():
    prices = torch.tensor([[1.2, math.nan, 2.6], [9.0, 1.4, -1.0]], dtype=torch.float64)
    for rules, expected in [
        (PriceRules(), [[1.2, math.nan, 2.6], [9, 1.4, 0]]),
        (PriceRules(floor=1.3, cap=2), [[1.3, math.nan, 2], [2, 1.4, 1.3]]),
        (PriceRules(ladder=(1, 2, 3)), [[1, math.nan, 3], [3, 1, 1]]),
        (PriceRules(ordered=True), [[2.6, math.nan, 2.6], [9, 1.4, 0]]),
        (PriceRules(cap=2.5, ladder=(1, 2, 3), ordered=True), [[2, math.nan, 2], [2, 1, 1]]),
    ]:
        np.testing.assert_array_equal(nearest_allowed(prices, rules), expected)


def test_an_order_over_a_long_menu_needs_a_ladder():
    given = torch.ones(1, 9), torch.zeros(1, 9), [0.0] * 9
    with pytest.raises(InputError, match="ladder"):
        optimal_prices(*given, rules=PriceRules(ordered=True))
    assert optimal_prices(*given, rules=PriceRules(ordered=True, ladder=(1, 2, 9))).prices.tolist() == [
        [2] * 9
    ]


@pytest.mark.parametrize("ladder", [(), LADDER])
def test_slots_have_no_place_in_the_order_of_speed(ladder):
    """Two deadlines and two slots, with costs on both sides of 0, against every combination on a grid."""
    rules, rng, utilities = (
        PriceRules(ladder=ladder, ordered=True, cap=5),
        np.random.default_rng(0),
        np.ones(4),
    )
    grid = np.array(list(itertools.product([*(ladder or np.arange(0, 5.1, 0.25)), np.inf], repeat=4)))
    grid = grid[(grid[:, 0] >= grid[:, 1]) | (grid[:, 1] == np.inf)]
    cost = torch.from_numpy(rng.uniform(-3, 3, (6, 4)))
    problem = pose(
        torch.ones_like(cost), cost, torch.from_numpy(utilities), 1.0, cost < 9, None, rules, slots=2
    )
    prices, offered = solve(problem, rules, "exact")
    assert ((prices[:, 0] >= prices[:, 1]) | ~offered[:, :2].all(1)).all() and (
        prices[:, 3] > prices[:, 0]
    ).any()
    odds = np.exp(utilities - grid)
    for own, found in zip(cost.numpy(), problem.only(offered).margin(prices)[:, 0], strict=True):
        best = ((odds * (np.minimum(grid, 9) - own)).sum(1) / (1 + odds.sum(1))).max()
        assert best - 1e-9 <= found <= best + (1e-9 if ladder else 0.01)
    assert nearest_allowed(torch.tensor([[1.0, 2, 4, 3]]), PriceRules(ordered=True), 2).tolist() == [
        [2, 2, 4, 3]
    ]
