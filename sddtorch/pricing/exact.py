"""The known optimum, by Dinkelbach's iteration: prices from the margin, the margin from the prices."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from sddtorch.jit import kernel
from sddtorch.pricing.problem import Problem

_MAX_ROUNDS = 500


def optimal_margin(problem: Problem, improve: Callable[[Tensor], Tensor]) -> Tensor:
    """[problems, 1] the fixed point of `improve`, which gives the margin of the best prices for a margin.

    This is Newton's method on a convex function: it rises to the optimum from any start, and a last step
    of 1e-6 leaves an error of about 1e-12. The step is relative, as a price divides it by a probability.
    Where shares saturate, a step can be smaller than the distance left by a factor of exp(utility).
    """
    top_utility = problem.utility.detach().numpy().max(initial=0.0)
    tolerance = max(1e-6 * math.exp(-max(top_utility - 3, 0)), 1e-14)
    margin = improve(torch.full((len(problem.cost), 1), 0.7 / problem.sensitivity, dtype=torch.float64))
    for _ in range(_MAX_ROUNDS):
        before = margin.numpy()
        margin = improve(margin)
        after = margin.numpy()  # NumPy's small operations take a third of the time
        if not (after - before > tolerance * abs(after)).any():
            break
    return margin


def solve_exact(problem: Problem, withdraw: bool = False) -> tuple[Tensor, Tensor]:
    """The optimal prices, and which options to offer. With `withdraw`, none that would lower the margin."""
    tensors = (problem.utility, problem.on_time, problem.cost, problem.floor, problem.cap)
    stacked = np.empty((len(tensors), *problem.cost.shape))  # One layout, so one compiled version.
    for layer, tensor in zip(stacked, tensors, strict=True):
        layer[:] = tensor.detach().numpy()
    prices = np.empty(problem.cost.shape)
    offered = np.empty(problem.cost.shape, np.bool_)
    _solve_rows(stacked, problem.sensitivity, withdraw, prices, offered)
    return torch.from_numpy(prices), torch.from_numpy(offered)


@kernel
def _solve_rows(
    stacked: np.ndarray, sensitivity: float, withdraw: bool, prices: np.ndarray, offered: np.ndarray
) -> None:
    """`Problem.best_prices` and `Problem.margin` in turn, for one problem at a time."""
    utility, on_time, cost, floor, cap = stacked[0], stacked[1], stacked[2], stacked[3], stacked[4]
    for row in range(len(prices)):
        margin = 0.7 / sensitivity
        for turn in range(_MAX_ROUNDS):
            earned, total = 0.0, 1.0
            for at in range(prices.shape[1]):
                price = (cost[row, at] + margin) / on_time[row, at] + 1 / sensitivity
                prices[row, at] = price = min(max(price, floor[row, at]), cap[row, at])
                earnings = price * on_time[row, at] - cost[row, at]
                loses = withdraw and price >= cap[row, at] and earnings < margin
                offered[row, at] = utility[row, at] > -math.inf and not loses
                if offered[row, at]:
                    odds = math.exp(utility[row, at] - sensitivity * price)
                    earned += odds * earnings
                    total += odds
            if turn and earned / total - margin <= 1e-14 * abs(margin):
                break
            margin = earned / total
