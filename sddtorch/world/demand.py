"""When requests come."""

import numpy as np

from sddtorch.scenario import Scenario


def draw_counts(scenario: Scenario, days: int, rng: np.random.Generator) -> np.ndarray:
    """Requests a day: Poisson, around a gamma-distributed mean when days differ in how busy they are."""
    variance = scenario.daily_cv**2
    busyness = rng.gamma(1 / variance, variance, days) if variance > 1e-12 else np.ones(days)
    return rng.poisson(scenario.orders * busyness)


def draw_times(scenario: Scenario, count: int, rng: np.random.Generator) -> np.ndarray:
    """Unsorted minutes of `count` requests."""
    minutes, demand = scenario.arrival_profile()
    return np.interp(rng.random(count) * demand[-1], demand, minutes)
