"""The multinomial logit with a constant for each option and one price sensitivity, by maximum likelihood.

This fit takes every choice, on any menu, and may find a sensitivity under 0, so it has exact derivatives.
`scenario/customers/fit.py` starts from its result. The finite differences there suit any kind of customer,
but take ten times the time and memory on a menu of 25 options.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax


class Logit(NamedTuple):
    """Utility is constant - sensitivity × price. The last option's constant is 0, and is not listed."""

    constants: np.ndarray
    constant_errors: np.ndarray
    sensitivity: float | None  # None if the prices cannot show it
    sensitivity_error: float | None
    log_likelihood: float
    covariance: np.ndarray  # of the constants, and then of the sensitivity if there is one


def fit_logit(prices: np.ndarray, chosen: np.ndarray, use_prices: bool = True) -> Logit:
    """`prices` is [choices, options], NaN where not offered. Every option must be chosen at least once."""
    offered = np.isfinite(prices)
    rows = np.arange(len(chosen))
    options = prices.shape[1]
    scale = float(np.nanstd(prices)) or 1.0
    cost = -np.nan_to_num(prices) / scale
    free = [*range(options - 1), *([options] if use_prices else [])]

    def evaluate(values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The mean negative log-likelihood, its gradient and its Hessian."""
        theta = np.zeros(options + 1)
        theta[free] = values
        logs = log_softmax(np.where(offered, theta[:-1] + theta[-1] * cost, -np.inf), axis=1)
        shares = np.exp(logs)
        excess = cost - (shares * cost).sum(axis=1, keepdims=True)
        gradient = np.append(
            shares.sum(axis=0) - np.bincount(chosen, minlength=options), -excess[rows, chosen].sum()
        )
        hessian = np.empty((options + 1, options + 1))
        hessian[:-1, :-1] = np.diag(shares.sum(axis=0)) - shares.T @ shares
        hessian[-1, :-1] = hessian[:-1, -1] = (shares * excess).sum(axis=0)
        hessian[-1, -1] = (shares * excess**2).sum()
        return -logs[rows, chosen].mean(), gradient[free] / len(rows), hessian[np.ix_(free, free)] / len(rows)

    start = np.zeros(len(free))
    if use_prices and np.linalg.matrix_rank(evaluate(start)[2], tol=1e-10) < len(free):
        return fit_logit(prices, chosen, use_prices=False)
    result = minimize(
        lambda values: evaluate(values)[:2],
        start,
        jac=True,
        hess=lambda values: evaluate(values)[2],
        method="trust-exact",
        options={"gtol": 1e-10, "maxiter": 100},
    )
    loss, _, hessian = evaluate(result.x)
    sorted_by_prices = use_prices and np.linalg.eigvalsh(hessian)[0] < 1e-8  # so there is no finite maximum
    if sorted_by_prices:
        return fit_logit(prices, chosen, use_prices=False)
    units = np.append(np.ones(options - 1), 1 / scale)[: len(free)]
    covariance = np.linalg.pinv(hessian * len(rows), hermitian=True) * np.outer(units, units)
    values = result.x * units
    errors = np.sqrt(np.abs(covariance.diagonal()))
    return Logit(
        constants=values[: options - 1],
        constant_errors=errors[: options - 1],
        sensitivity=float(values[-1]) if use_prices else None,
        sensitivity_error=float(errors[-1]) if use_prices else None,
        log_likelihood=float(-loss * len(rows)),
        covariance=covariance,
    )
