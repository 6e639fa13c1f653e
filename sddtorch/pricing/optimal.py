"""The prices that earn most, as a differentiable function."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from sddtorch.checks import InputError, number, numbers, one_of
from sddtorch.pricing.exact import solve_exact
from sddtorch.pricing.lbfgs import solve_lbfgs
from sddtorch.pricing.problem import Problem
from sddtorch.pricing.rules import change_limits, solve_ruled
from sddtorch.settings.policy import PriceRules, check_ordered
from sddtorch.torch_state import with_torch_defaults

_NO_RULES = PriceRules()
_LEAST_ON_TIME = 1e-100


class OptimalPrices(NamedTuple):
    prices: Tensor  # [problems, options]; 0 where not offered
    offered: Tensor  # [problems, options]
    margin: Tensor  # [problems] the expected earnings at those prices


@with_torch_defaults
def optimal_prices(
    on_time: Tensor,
    cost: Tensor,
    utilities: Tensor | Sequence[float],
    *,
    sensitivity: float = 1.0,
    offered: Tensor | None = None,
    floor: Tensor | None = None,
    rules: PriceRules = _NO_RULES,
    solver: str = "lbfgs",
) -> OptimalPrices:
    """Maximise Σ share_j × (price_j × on_time_j - cost_j) under a logit choice (eq. 15).

    The result is float64, and differentiable in `on_time`, `cost` and `floor`, at active bounds too. On a
    ladder or in order of speed, only the margin is, in `on_time` and `cost`. Under a cap, a ladder or an
    order, an option that would lower the margin is withdrawn.

    Args:
        on_time, cost: [problems, options], fastest option first. A cost includes the expected penalty.
        utilities: [options], at price 0.
        offered: Which options are available; all by default. One that cannot be on time never is.
        floor: Lowest prices, on top of those of `rules`.
        solver: `lbfgs` or `exact`. A ladder or an order has an exact solver of its own.
    """
    _check(on_time, cost, utilities, offered, floor, rules)
    usable = on_time > _LEAST_ON_TIME if offered is None else offered & (on_time > _LEAST_ON_TIME)
    on_time = torch.where(usable, on_time.double(), 1.0)
    cost = torch.where(usable, cost.double(), 0.0)
    sensitivity = number("sensitivity", sensitivity, 0, above=True)
    problem = pose(
        on_time, cost, torch.as_tensor(utilities, dtype=torch.float64), sensitivity, usable, floor, rules
    )
    prices, usable = solve(problem, rules, one_of("solver", solver, ("lbfgs", "exact")))
    margin = problem.only(usable).margin(prices).squeeze(1)
    return OptimalPrices(torch.where(usable, prices, 0.0), usable, margin)


def _check(
    on_time: Tensor,
    cost: Tensor,
    utilities: Tensor | Sequence[float],
    offered: Tensor | None,
    floor: Tensor | None,
    rules: PriceRules,
) -> None:
    if not all(isinstance(each, Tensor) and each.ndim == 2 for each in (on_time, cost)):
        raise InputError("on_time and cost must be tensors of shape [problems, options].")
    listed = numbers(
        "utilities", utilities.tolist() if isinstance(utilities, Tensor) else utilities, -100, 100
    )
    if on_time.shape != cost.shape or not 0 < len(listed) == cost.shape[1]:
        raise InputError("on_time and cost must both be [problems, options], with one utility an option.")
    shapes = (cost.shape, cost.shape[1:], (len(cost), 1), (1, len(listed)), ())
    for name, given in (("offered", offered), ("floor", floor)):
        if given is not None and not (isinstance(given, Tensor) and given.shape in shapes):
            raise InputError(f"{name} must be a tensor that broadcasts to [problems, options].")
    if offered is not None and offered.dtype != torch.bool:
        raise InputError("offered must be a tensor of booleans.")
    if floor is not None and not floor.isfinite().all():
        raise InputError("floor must be finite. Use 0 for no floor.")
    if not (cost.isfinite() & (on_time >= 0) & (on_time <= 1) | (offered is not None and ~offered)).all():
        raise InputError("Each offered option needs a finite cost, and an on_time from 0 to 1.")
    if not isinstance(rules, PriceRules):
        raise InputError(f"rules must be a PriceRules, not {rules!r}.")
    if rules.max_change is not None:
        raise InputError("optimal_prices does not know present prices, so it cannot apply rules.max_change.")


def pose(
    on_time: Tensor,
    cost: Tensor,
    utilities: Tensor,
    sensitivity: float,
    offered: Tensor,
    floor: Tensor | None,
    rules: PriceRules,
    slots: int = 0,
    today: Tensor | None = None,
) -> Problem:
    """The problem, for finite costs and positive on-time probabilities. `rules.max_change` needs `today`."""
    check_ordered(rules, len(utilities) - slots)
    lowest, highest = (torch.tensor(bound, dtype=torch.float64) for bound in (rules.floor, rules.highest))
    if today is not None:
        lowest, highest = change_limits(today, rules, slots)
    if floor is not None:
        lowest = floor.double().clamp(lowest, highest)
    utility = torch.where(offered, utilities, -math.inf)
    return Problem(
        utility, on_time, cost, lowest.expand_as(cost), highest.expand_as(cost), sensitivity, slots
    )


def solve(problem: Problem, rules: PriceRules, solver: str) -> tuple[Tensor, Tensor]:
    """The optimal prices, and which options to offer."""
    is_differentiable = torch.is_grad_enabled()
    with torch.no_grad():
        if rules.ladder or rules.ordered:
            return solve_ruled(problem, rules)
        is_capped = rules.cap is not None or rules.max_change is not None
        if solver == "exact":
            prices, offered = solve_exact(problem, is_capped)
            if not is_differentiable:
                return prices, offered
        else:
            prices, offered = _solve_lbfgs(problem, is_capped)
    problem = problem.only(offered) if is_capped else problem
    # The margin is flat in the prices at the optimum. So one more round from the detached optimum has the
    # exact gradient, and it squares L-BFGS's small error, which depends on the rest of the batch.
    prices = problem.best_prices(problem.margin(prices))
    if problem.floor.requires_grad:  # It is not flat in a price at its floor, which only now has a gradient.
        prices = problem.best_prices(problem.margin(prices))
    return prices, problem.offered


def _solve_lbfgs(problem: Problem, withdraw: bool) -> tuple[Tensor, Tensor]:
    prices = solve_lbfgs(problem)
    while withdraw:
        losing = (
            problem.offered & (prices >= problem.cap) & (problem.earnings(prices) < problem.margin(prices))
        )
        if not losing.any():
            break
        problem = problem.only(~losing)
        prices = solve_lbfgs(problem)
    return prices, problem.offered
