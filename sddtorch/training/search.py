"""Policy search: the α and γ that earn most on common days."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from sddtorch.policies import Policy


def unset(policy: Policy) -> list[str]:
    """The settings that are left to search."""
    return [name for name in policy.searches if getattr(policy.settings, name) is None]


def search(policy: Policy, profit: Callable[[Policy], float], trials: int) -> Policy:
    """`policy` with its unset settings at the best values found in at most `trials` simulations."""
    names, scenario = unset(policy), policy.scenario
    if not names:
        return policy
    # In these units, 1 is the best price of an unlimited fleet, whatever the currency.
    units = {
        "alpha": scenario.best_price / float(np.mean(scenario.base_prices)),
        "gamma": scenario.best_price,
    }
    start = {"alpha": 0.8, "gamma": 0.5} if "gamma" in policy.searches else {"alpha": 1.25}
    tried: dict[tuple[float, ...], float] = {}

    def at(point: tuple[float, ...]) -> Policy:
        return policy._with(**{name: units[name] * x for name, x in zip(names, point, strict=True)})

    def loss(x: np.ndarray) -> float:
        point = tuple(round(max(float(each), 0.0), 3) for each in x)
        if point not in tried:
            tried[point] = profit(at(point))
        return -tried[point] / max(scenario.ceiling, 1e-9)

    options = {"maxfev": trials, "initial_tr_radius": 0.4, "final_tr_radius": 0.03}
    minimize(
        loss, [start[name] for name in names], method="COBYQA", bounds=[(0, 50)] * len(names), options=options
    )
    return at(max(tried, key=tried.__getitem__))
