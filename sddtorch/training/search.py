"""Policy search: the α and γ that earn most on common days."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from sddtorch.policy import Policy, with_settings
from sddtorch.scenario.origins import sample_distances

# Start, first step and bounds of each coordinate.
_LEVEL = (1.2, 0.2, 0.0, 50.0)
_DISTANCE_SHARE = (0.35, 0.3, 0.0, 1.0)
_ADDITION = (0.5, 0.3, 0.0, 50.0)


def unset(policy: Policy) -> list[str]:
    """The settings that are left to search."""
    return [name for name in policy.searches if getattr(policy.settings, name) is None]


def search(
    policy: Policy, profit: Callable[[Policy], float], trials: int, names: Sequence[str] | None = None
) -> Policy:
    """`policy` with the best values found for some settings, in at most `trials` simulations.

    Profit has a narrow ridge in α and γ, along which the average price stays the same. So the search is
    over that average, in multiples of the ceiling's price, and over the share of it that distance makes up.

    Args:
        names: By default those that are unset. Settings that all have values start from those, at the
            cost of one more simulation at most.
    """
    names = names or unset(policy)
    scenario = policy.scenario
    if not names:
        return policy
    distance = sample_distances(scenario, 4096).mean()
    units = {
        "alpha": scenario.best_price / float(np.mean(scenario.base_prices)),
        "gamma": scenario.best_price / max(float(distance) / scenario.area.max_distance, 1e-3),
    }
    axes = (
        [_LEVEL, _DISTANCE_SHARE] if len(names) == 2 else [_LEVEL if len(policy.searches) == 1 else _ADDITION]
    )
    start, step, low, high = np.array(axes).T
    if not unset(policy):
        parts = [getattr(policy.settings, name) / units[name] for name in names]
        start = np.array([sum(parts), parts[-1] / max(sum(parts), 1e-9)][: len(names)]).clip(low, high)
    tried: dict[tuple[float, ...], float] = {}

    def at(point: tuple[float, ...]) -> Policy:
        parts = (point[0] * (1 - point[1]), point[0] * point[1]) if len(point) == 2 else point
        return with_settings(
            policy, **{name: float(f"{units[name] * x:.4g}") for name, x in zip(names, parts, strict=True)}
        )

    def loss(steps: np.ndarray) -> float:
        point = tuple(np.clip(start + step * steps, low, high).round(3).tolist())
        if point not in tried:
            tried[point] = profit(at(point))
        return -tried[point] / max(scenario.orders * scenario.best_margin, 1e-9)

    bounds = np.column_stack([low - start, high - start]) / step[:, None]
    options = {"maxfev": trials, "initial_tr_radius": 1.0, "final_tr_radius": 0.15}
    if not unset(policy):  # COBYQA moves a start that is near a bound.
        loss(np.zeros(len(axes)))
    minimize(loss, np.zeros(len(axes)), method="COBYQA", bounds=bounds, options=options)
    return at(max(tried, key=tried.__getitem__))
