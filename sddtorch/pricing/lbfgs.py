"""The paper's solver: `torch.optim.LBFGS` on the expected margin, for a whole batch, within bounds.

A batch shares one objective, so three things keep every problem in it accurate. Variables are scaled to
unit curvature. Prices that press on a bound are held there (an active set). And the search restarts, with
new scales and a new active set, on the problems that have not converged.
"""

import torch
from torch import Tensor

from sddtorch.pricing.problem import Problem

_MAX_RESTARTS = 200
_ITERATIONS = 7
_TOLERANCE = 1e-11  # on the share of a problem's margin that a Newton step would still gain
_NEGLIGIBLE = 1e-8  # An option with less of a problem's curvature does not register in the objective.


def solve_lbfgs(problem: Problem) -> Tensor:
    prices = problem.best_prices(torch.zeros(len(problem.cost), 1, dtype=torch.float64))
    unsolved, current = torch.arange(len(prices)), prices
    for _ in range(_MAX_RESTARTS):
        stationary = problem.best_prices(problem.margin(current))
        current = torch.where(_curvature(problem, current)[0] < _NEGLIGIBLE, stationary, current)
        prices[unsolved] = current
        stationary = problem.best_prices(problem.margin(current))
        weight, total = _curvature(problem, current)
        step = (stationary - current) * problem.sensitivity
        keep = ((weight * step * step).sum(-1) > _TOLERANCE).nonzero().squeeze(1)
        if not len(keep):
            break
        free = (step != 0) & (weight >= _NEGLIGIBLE)
        scale = torch.where(free, weight.rsqrt() / problem.sensitivity, 0.0)
        if len(keep) < len(current):
            problem, unsolved = problem.rows(keep), unsolved[keep]
            current, scale, total = current[keep], scale[keep], total[keep]
        current = _climb(problem, current, scale, problem.sensitivity / total)
    return prices


def _curvature(problem: Problem, prices: Tensor) -> tuple[Tensor, Tensor]:
    """Near the optimum the Hessian is -b × diag(P × share). Returns that diagonal's shares, and its sum."""
    diagonal = problem.on_time * problem.shares(prices)
    total = diagonal.sum(-1, keepdim=True).clamp_min(1e-100)
    return diagonal / total, total


def _climb(problem: Problem, start: Tensor, scale: Tensor, importance: Tensor) -> Tensor:
    """Maximise Σ importance × (margin - the margin at `start`) over prices = start + scale × steps."""
    steps = torch.zeros(start.T.shape, dtype=torch.float64)  # options first: sums over them vectorise
    optimiser = torch.optim.LBFGS(
        [steps],
        max_iter=_ITERATIONS,
        max_eval=4 * _ITERATIONS,
        tolerance_grad=1e-7,
        tolerance_change=1e-15,
        line_search_fn="strong_wolfe",
    )
    level, pull = problem.margin(start), -importance * scale

    def loss() -> Tensor:
        wanted = torch.addcmul(start, steps.T, scale)
        prices = wanted.clamp(problem.floor, problem.cap)
        shares, earnings = problem.shares(prices), problem.earnings(prices)
        margin = (shares * earnings).sum(-1, keepdim=True)
        slope = shares * torch.add(problem.on_time, earnings - margin, alpha=-problem.sensitivity)
        steps.grad = (slope * pull * (prices == wanted)).T.contiguous()
        return ((level - margin) * importance).sum()

    optimiser.step(loss)
    return torch.addcmul(start, steps.T, scale).clamp(problem.floor, problem.cap)
