"""A baseline's prices on the subject's routing, which splits a gain into routing and pricing."""

import functools
from collections.abc import Callable

import numpy as np

from sddtorch.engine.effort import holds, patience_of
from sddtorch.engine.workers import serial_torch
from sddtorch.evaluation.books import PresentPrices
from sddtorch.policies import Dist, Fix, Policy, assemble_policy, learned, with_learned, with_settings
from sddtorch.progress import progress_bar
from sddtorch.scenario.origins import sample_distances
from sddtorch.settings.training import Training
from sddtorch.training.climb import climb
from sddtorch.training.refine import refine
from sddtorch.training.scoring import Scorer
from sddtorch.world.days import Stream

_ROUTING = ("routing", "tours", "moves", "minute_cost", "vfa", "vfa_arguments", "charge_harm")
_SEARCH_SHARE = 1 / 3  # of the search days. The search starts near its end, and takes long steps.
# In units of the ceiling's price. Profit is far flatter along the tilt than along the level.
_LEVEL_STEP = 0.15
_TILT_STEP = 0.35


class RoutedFix(Fix):
    learns = True


class RoutedDist(Dist):
    learns = True


class RoutedPresent(PresentPrices):
    learns = True


_WITH_VALUE: dict[type, type] = {Fix: RoutedFix, Dist: RoutedDist, PresentPrices: RoutedPresent}


def routes_alike(a: Policy, b: Policy) -> bool:
    first, second = (
        (each.settings.routing, each.settings.tours, each.settings.moves, patience_of(each))
        for each in (a, b)
    )
    return first == second


def on_routing_of(
    subject: Policy, baseline: Policy, training: Training, tune: bool, progress: bool, retrain: bool = True
) -> Policy:
    """The baseline with the subject's routing, and at its best there.

    With `tune`, its α and γ are searched again. A value starts as the subject's and with `retrain` is trained
    on for these prices; the one of the two that earns more is kept.
    """
    own = subject.settings
    by_value = own.routing == "value" or bool(own.moves)
    settings = baseline.settings.replace(
        name=_WITH_VALUE[type(baseline)] if by_value else baseline.settings.name,
        hold=holds(subject),
        patience=patience_of(subject),
        **{name: getattr(own, name) for name in _ROUTING},
    )
    scenario = baseline.scenario
    seed = learned(baseline).seed
    inherited = learned(subject)._replace(seed=seed, tariff=None)
    policy = with_learned(assemble_policy(scenario, settings, seed), **inherited._asdict())
    policy.value = subject.value if by_value else None
    scorer = Scorer(scenario, seed, Stream.SEARCH, round(_SEARCH_SHARE * training.search_days))
    with serial_torch(), progress_bar("same routing", unit=" trials", show=progress) as bar:

        def profit(trial: Policy) -> float:
            bar.update()
            return scorer(trial, light=True).profit

        if tune:
            policy = _tuned(policy, profit)
        return max((policy, refine(policy, training)), key=profit) if by_value and retrain else policy


def _tuned(policy: Policy, profit: Callable[[Policy], float]) -> Policy:
    """Move the mean price, and then, for `dist`, the share of it that distance makes up."""
    scenario = policy.scenario
    distance = sample_distances(scenario, 4096).mean()
    to_alpha = scenario.best_price / np.mean(scenario.base_prices)
    to_gamma = scenario.best_price / max(distance / scenario.area.max_distance, 1e-3)
    ways = [np.array([_LEVEL_STEP * to_alpha])]
    if "gamma" in policy.searches:
        ways = [
            _LEVEL_STEP / 2 * np.array([to_alpha, to_gamma]),
            _TILT_STEP * np.array([-to_alpha, to_gamma]),
        ]

    def at(point: tuple[float, ...]) -> Policy:
        return with_settings(policy, **dict(zip(policy.searches, point, strict=True)))

    def moved(point: tuple[float, ...], way: np.ndarray, steps: float) -> tuple[float, ...]:
        return tuple(float(f"{max(value, 0):.4g}") for value in point + steps * way)

    earned = functools.cache(lambda point: profit(at(point)))
    point = tuple(getattr(policy.settings, name) for name in policy.searches)
    for way in ways:
        line = functools.partial(moved, point, way)
        point = line(climb(lambda steps, line=line: earned(line(steps))))  # type: ignore[misc]
    return at(point)
