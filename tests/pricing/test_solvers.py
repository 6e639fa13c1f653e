import math

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import lambertw

from sddtorch import InputError, optimal_prices
from sddtorch.pricing import lbfgs
from sddtorch.pricing.exact import solve_exact
from sddtorch.pricing.lbfgs import solve_lbfgs
from tests.pricing.problems import margin, random_problem

SOLVERS = ["lbfgs", "exact"]
UTILITIES = [1.0, 0.75, 0.5]


@pytest.mark.parametrize("solver", SOLVERS)
def test_free_and_certain_delivery_has_the_lambert_optimum(solver):
    found = optimal_prices(torch.ones(1, 3), torch.zeros(1, 3), UTILITIES, solver=solver)
    assert found.margin.item() == pytest.approx(0.9357, abs=5e-5)
    assert found.prices[0].tolist() == pytest.approx([1.9357] * 3, abs=5e-5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("chance", [1.0, 0.3, 1e-4, 1e-7, 1e-12, 1e-60])
def test_one_option_has_a_closed_form_however_unlikely_it_is_to_be_on_time(solver, chance):
    on_time, b = torch.tensor([[chance]], dtype=torch.float64), 2.0
    found = optimal_prices(on_time, 0.25 * on_time, [3.0], sensitivity=b, solver=solver)
    assert found.prices.item() == pytest.approx(0.25 + (1 + lambertw(math.exp(1.5)).real) / b, abs=1e-7)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    rows=st.sampled_from([1, 7, 300]),
    options=st.sampled_from([1, 2, 3, 6, 32]),
    b=st.sampled_from([1.0, 1e-4, 300.0]),
    bounds=st.booleans(),
)
def test_lbfgs_alone_reaches_the_exact_optimum(seed, rows, options, b, bounds):
    problem = random_problem(seed, rows, options, b, bounds)
    exact, raw = solve_exact(problem)[0], solve_lbfgs(problem)
    assert ((raw >= problem.floor) & (raw <= problem.cap)).all()
    assert (problem.margin(exact) - problem.margin(raw)).abs().max() * b < 1e-8
    matters = problem.shares(exact) > 1e-3
    assert ((raw - exact).abs() * (matters & (problem.on_time > 0.1))).max() * b < 1e-3
    polished = problem.best_prices(problem.margin(raw))
    assert ((polished - exact).abs() * matters).max() * b < 1e-6


def test_it_is_torch_s_optimiser_that_does_the_work(monkeypatch):
    monkeypatch.setattr(lbfgs, "solve_exact", None)
    problem = random_problem(3000, 2000, 3)
    solve_lbfgs(problem)
    monkeypatch.setattr(torch.optim.LBFGS, "step", lambda self, closure: None)
    with pytest.raises(TypeError, match="not callable"):
        solve_lbfgs(problem)


@pytest.mark.parametrize("factor", [1, 5, 30])
@pytest.mark.parametrize("options", [2, 3])
def test_no_problem_of_a_large_batch_is_left_behind_even_where_shares_saturate(options, factor):
    problem = random_problem(factor, 20_000, options)
    problem = problem._replace(utility=problem.utility * factor)
    assert (problem.margin(solve_exact(problem)[0]) - problem.margin(solve_lbfgs(problem))).abs().max() < 1e-7


@pytest.mark.parametrize("options", [1, 3, 5])
def test_scipy_agrees(options):
    problem = random_problem(options, 50, options)
    solved = solve_exact(problem)[0].numpy()
    for *row, floor, cap, prices in zip(*(each.numpy() for each in problem[:5]), solved, strict=True):
        utility, on_time, cost = row

        def loss(trial, row=row):
            odds = np.exp(row[0] - trial)
            level = margin(*row, trial)
            return -level, -odds / (1 + odds.sum()) * (row[1] - (trial * row[1] - row[2] - level))

        # Two starts, since the objective is flat wherever a price is so high that nobody pays it.
        how = {
            "jac": True,
            "bounds": list(zip(floor, cap, strict=True)),
            "options": {"ftol": 0, "gtol": 1e-12},
        }
        starts = (np.clip(1 + cost / on_time, floor, cap), floor)
        best = min((minimize(loss, x, method="L-BFGS-B", **how) for x in starts), key=lambda r: r.fun).x
        assert margin(*row, prices) == pytest.approx(margin(*row, best), abs=1e-6)
        odds = np.exp(utility - prices)
        matters = (odds / (1 + odds.sum()) > 1e-3) & (on_time > 0.1)  # SciPy's is not scaled for the rest
        np.testing.assert_allclose(best[matters], prices[matters], atol=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_very_keen_customers(solver):
    found = optimal_prices(torch.ones(1, 1), torch.zeros(1, 1), [100.0], solver=solver)
    assert found.margin.item() == pytest.approx(lambertw(math.exp(99)).real)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_keen_option_that_earns_nothing_more_does_not_hide_a_better_one(solver):
    on_time, cost = torch.tensor([[1e-5, 1.0]]), torch.tensor([[-20.0, -40.0]])
    found = optimal_prices(on_time, cost, [25.0, 2.0], solver=solver)
    assert found.margin.item() == pytest.approx(40 / (1 + math.exp(-2)))  # the second alone, free of charge


@pytest.mark.parametrize("solver", SOLVERS)
def test_masked_and_hopeless_options_are_left_out(solver):
    on_time = torch.tensor([[0.0, 1.0, math.nan], [1.0, 1.0, 1.0]])
    cost = torch.tensor([[-5.0, 0.0, math.inf], [0.0, 0.0, 0.0]])
    offered = torch.tensor([[True, True, False], [False, False, False]])
    found = optimal_prices(on_time, cost, [1.0, 1.0, 1.0], offered=offered, solver=solver)
    omega = 0.5671432904  # W(1)
    assert found.offered.tolist() == [[False, True, False], [False] * 3]
    np.testing.assert_allclose(found.prices, [[0, 1 + omega, 0], [0, 0, 0]])
    np.testing.assert_allclose(found.margin, [omega, 0])
    assert optimal_prices(on_time[:0], cost[:0], UTILITIES, solver=solver).prices.shape == (0, 3)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"on_time": torch.ones(3)}, "on_time"),
        ({"on_time": [[1.0] * 3] * 2}, "on_time"),
        ({"on_time": torch.full((2, 3), 1.5)}, "on_time"),
        ({"cost": torch.full((2, 3), math.nan)}, "cost"),
        ({"utilities": [1.0]}, "utilit"),
        ({"utilities": [1.0, math.nan, 0.0]}, "utilit"),
        ({"utilities": [1.0, 1000.0, 0.0]}, "utilit"),
        ({"offered": torch.ones(2, 3)}, "offered"),
        ({"offered": torch.ones(2, 2, dtype=torch.bool)}, "offered"),
        ({"floor": torch.full((2, 3), math.nan)}, "floor"),
        ({"floor": torch.ones(4)}, "floor"),
        ({"sensitivity": 0}, "sensitivity"),
        ({"solver": "newton"}, "solver"),
        ({"rules": {"cap": 1}}, "rules"),
    ],
)
def test_bad_input_is_named(change, named):
    with pytest.raises(InputError, match=named):
        optimal_prices(
            **{"on_time": torch.ones(2, 3), "cost": torch.zeros(2, 3), "utilities": UTILITIES} | change
        )
