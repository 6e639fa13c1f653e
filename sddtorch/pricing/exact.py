"""The known optimum, by Dinkelbach's iteration: prices from the margin, the margin from the prices."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from sddtorch.pricing.problem import Problem

_MAX_ROUNDS = 500


def optimal_margin(problem: Problem, improve: Callable[[Tensor], Tensor]) -> Tensor:
    """[problems, 1] the fixed point of `improve`, which gives the margin of the best prices for a margin.

    This is Newton's method on a convex function: it rises to the optimum from any start, and a last step
    of 1e-6 leaves an error of about 1e-12. The step is relative, as a price divides it by a probability.
    Where shares saturate, a step can be smaller than the distance left by a factor of exp(utility).
    """
    keenest = float(problem.utility.max()) if len(problem.cost) else 0.0
    tolerance = max(1e-6 * math.exp(-max(keenest - 3, 0)), 1e-14)
    margin = improve(torch.full((len(problem.cost), 1), 0.7 / problem.sensitivity, dtype=torch.float64))
    for _ in range(_MAX_ROUNDS):
        before, margin = margin, improve(margin)
        if not (margin - before > margin.abs().mul_(tolerance)).any():
            break
    return margin


def solve_exact(problem: Problem) -> Tensor:
    return problem.best_prices(
        optimal_margin(problem, lambda guess: problem.margin(problem.best_prices(guess)))
    )
