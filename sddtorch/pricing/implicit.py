"""The gradient of optimal prices that a search has found, by the implicit function theorem.

At the optimum, the margin is flat in every price that is free to move. It stays so when the costs change,
which says how those prices change. Shares come from NumPy, so their slopes are finite differences.
"""

import numpy as np
import torch
from torch import Tensor

from sddtorch.pricing.problem import Problem
from sddtorch.scenario.customers.model import ChoiceModel

_STEP = 1e-4  # in units of 1 / price sensitivity
_LEAST_SHARE = 1e-6  # A search does not pin down the price of an option that fewer customers take.
_LEAST_CURVATURE = 1e-3  # as a share of the logit's


def with_gradient(
    problem: Problem, model: ChoiceModel, prices: Tensor, offered: Tensor, ordered: bool
) -> Tensor:
    """The same optimal prices, differentiable in the problem's costs, on-time probabilities and floors.

    Args:
        ordered: Whether deadlines with one price are tied by the order of speed, and so move together.
    """
    moving = (problem.cost, problem.on_time, problem.floor)
    if not torch.is_grad_enabled() or not any(each.requires_grad for each in moving):
        return prices
    prices = prices.detach()
    shown = torch.where(offered, prices, torch.nan).numpy()
    options = prices.shape[1]
    step = _STEP / model.sensitivity
    eye = torch.eye(options, dtype=torch.float64)

    def slope(change: np.ndarray | float) -> Tensor:
        """[problems, options] of the margin, at prices that differ by `change`."""
        shares, slopes = (torch.from_numpy(each(shown + change)) for each in (model.shares, model.slopes))
        earnings = torch.where(offered, problem.earnings(prices + torch.as_tensor(change)), 0.0)
        return shares * problem.on_time + (slopes * earnings[:, :, None]).sum(1)

    flat = slope(0.0)
    with torch.no_grad():
        hessian = torch.stack([(slope(step * way) - flat) / step for way in eye.numpy()], -1)
        shares = torch.from_numpy(model.shares(shown))
        least = _LEAST_CURVATURE * model.sensitivity * shares * problem.on_time
        at_floor = offered & (prices <= problem.floor)
        held = at_floor | (prices >= problem.cap) | (shares < _LEAST_SHARE)
        held |= -hessian.diagonal(dim1=1, dim2=2) < least
        if model.customers.model or model.customers.loss_aversion != 1:  # There is a kink at today's price.
            held |= (prices - torch.from_numpy(model.present_prices)).abs() < 3 * step
        ranked = offered & (torch.arange(options) < (options - problem.slots) * ordered)
        tied = (eye > 0) | (ranked[:, :, None] & ranked[:, None] & (prices[:, :, None] == prices[:, None]))
        free = _mean_over(tied & ~(tied & held[:, None]).any(-1, keepdim=True))
    pushed = _mean_over(tied & at_floor[:, None]) @ (problem.floor - problem.floor.detach())[:, :, None]
    tilt = (flat - flat.detach())[:, :, None] + hessian @ pushed
    shift = torch.linalg.solve(free @ hessian @ free + (free - eye), free @ tilt)
    return prices + (pushed - shift)[:, :, 0]


def _mean_over(members: Tensor) -> Tensor:
    """[problems, options, options] matrices that give each option the mean of its members, or 0."""
    return members.double() / members.sum(-1, keepdim=True).clamp_min(1)
