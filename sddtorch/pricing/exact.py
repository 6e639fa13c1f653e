"""The known optimum, by Dinkelbach's iteration: prices from the margin, the margin from the prices."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from sddtorch.pricing.problem import Problem

_MAX_ROUNDS = 500
_ONE = torch.ones((), dtype=torch.float64)


def optimal_margin(problem: Problem, improve: Callable[[Tensor], Tensor]) -> Tensor:
    """[problems, 1] the fixed point of `improve`, which gives the margin of the best prices for a margin.

    This is Newton's method on a convex function: it rises to the optimum from any start, and a last step
    of 1e-6 leaves an error of about 1e-12. The step is relative, as a price divides it by a probability.
    Where shares saturate, a step can be smaller than the distance left by a factor of exp(utility).
    """
    keenest = problem.utility.detach().numpy().max(initial=0.0)
    tolerance = max(1e-6 * math.exp(-max(keenest - 3, 0)), 1e-14)
    margin = improve(torch.full((len(problem.cost), 1), 0.7 / problem.sensitivity, dtype=torch.float64))
    for _ in range(_MAX_ROUNDS):
        before = margin.numpy()
        margin = improve(margin)
        after = margin.numpy()  # NumPy's small operations take a third of the time
        if not (after - before > tolerance * abs(after)).any():
            break
    return margin


def solve_exact(problem: Problem) -> Tensor:
    """`problem.best_prices` and `problem.margin` in turn, with all that does not change worked out once."""
    slope = problem.on_time.reciprocal()
    gain = -problem.cost
    start = (problem.cost * slope).add_(1 / problem.sensitivity)

    def best_prices(margin: Tensor) -> Tensor:
        return torch.addcmul(start, margin, slope).clamp_(problem.floor, problem.cap)

    def improve(margin: Tensor) -> Tensor:
        prices = best_prices(margin)
        odds = problem.attraction(prices)
        earned = torch.addcmul(gain, prices, problem.on_time).mul_(odds).sum(-1, keepdim=True)
        return earned.div_(odds.sum(-1, keepdim=True).add_(_ONE))

    return best_prices(optimal_margin(problem, improve))
