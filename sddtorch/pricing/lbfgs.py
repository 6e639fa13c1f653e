"""The paper's solver: `torch.optim.LBFGS` on the expected margin, for a whole batch, within bounds.

A batch shares one objective, so three things keep every problem in it accurate. Variables are scaled to
unit curvature. Prices that press on a bound are held there (an active set). And the search restarts, with
new scales and a new active set, on the problems that have not converged. That takes a few
restarts. Only where shares saturate, as with utilities of 10 and more, can a shared line search stall; what
is left after the last restart goes to the exact solver.
"""

import torch
from torch import Tensor

from sddtorch.pricing.exact import solve_exact
from sddtorch.pricing.problem import Problem, take_rows

_MAX_RESTARTS = 20
_ITERATIONS = 3
_MARKUP = 1.4  # of the first guess over the break-even price, in units of 1 / sensitivity
_TOLERANCE = 5e-11  # on what a Newton step would still gain, in units of the problem's curvature
_ROUNDING = 1e-14  # A relative gain in the margin that is smaller cannot be told from rounding.
_NEGLIGIBLE = 1e-8  # An option with less of a problem's curvature does not register in the objective.


def solve_lbfgs(problem: Problem) -> Tensor:
    b = problem.sensitivity
    prices = (problem.cost / problem.on_time + _MARKUP / b).clamp(problem.floor, problem.cap)
    unsolved = torch.arange(len(prices))
    current = prices
    for _ in range(_MAX_RESTARTS):
        margin, weight, _ = _local_terms(problem, current)
        current = torch.where(weight < _NEGLIGIBLE, problem.best_prices(margin), current)
        prices.T.index_copy_(1, unsolved, current.T)
        margin, weight, total = _local_terms(problem, current)
        importance = b / total
        stationary = problem.best_prices(margin)
        gain = problem.margin(stationary) - margin - _ROUNDING * margin.abs()
        keep = (~(gain * importance <= _TOLERANCE)).nonzero()[:, 0]
        if not len(keep):
            return prices
        step = (stationary - current) * b
        scale = torch.where((step != 0) & (weight >= _NEGLIGIBLE), weight.rsqrt() / b, 0.0)
        # L-BFGS shortens its first step to a 1-norm of 1. In these units, that is a whole Newton step.
        stride = max(1.0, float((weight.sqrt() * step.abs()).sum()))
        if len(keep) < 0.8 * len(current):
            problem = problem.rows(keep)
            unsolved = unsolved[keep]
            current = take_rows(current, keep)
            scale = take_rows(scale, keep)
            margin = margin[keep]
            importance = importance[keep]
        current = _run_lbfgs(problem, current, margin, scale * stride, importance / stride**2)
    prices[unsolved] = solve_exact(problem)[0]
    return prices


def _local_terms(problem: Problem, prices: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The margin, and the shares and sum of P × share: near the optimum, the Hessian is -b × diag of that."""
    shares = problem.shares(prices)
    diagonal = problem.on_time * shares
    total = diagonal.sum(-1, keepdim=True).clamp_min(1e-100)
    return (shares * problem.earnings(prices)).sum(-1, keepdim=True), diagonal / total, total


def _run_lbfgs(problem: Problem, start: Tensor, level: Tensor, scale: Tensor, importance: Tensor) -> Tensor:
    """Maximise Σ importance × (margin - level) over prices = start + scale × steps."""
    steps = torch.zeros(start.T.shape, dtype=torch.float64)  # options first: sums over them vectorise
    optimiser = torch.optim.LBFGS(
        [steps],
        max_iter=_ITERATIONS,
        max_eval=4 * _ITERATIONS,
        tolerance_grad=1e-9,
        tolerance_change=1e-16,
        line_search_fn="strong_wolfe",
    )
    gradient_scale = -importance * scale

    def loss() -> Tensor:
        wanted = torch.addcmul(start, steps.T, scale)
        prices = wanted.clamp(problem.floor, problem.cap)
        shares = problem.shares(prices)
        earnings = problem.earnings(prices)
        margin = (shares * earnings).sum(-1, keepdim=True)
        slope = shares * torch.add(problem.on_time, earnings - margin, alpha=-problem.sensitivity)
        steps.grad = (slope * gradient_scale * (prices == wanted)).T.contiguous()
        return ((level - margin) * importance).sum()

    optimiser.step(loss)
    return torch.addcmul(start, steps.T, scale).clamp(problem.floor, problem.cap)
