"""How slow each quadrant is in each period."""

import numpy as np

from sddtorch.scenario import Scenario


def draw_paces(scenario: Scenario, days: int, rng: np.random.Generator) -> np.ndarray:
    """[days, periods, 4] minutes a straight-line kilometre."""
    travel, factors = scenario.travel, scenario.pace_factors()
    noise = rng.standard_normal((days, len(factors), 4))
    if travel.family == "mixture":
        noise = travel.mode_sd * noise + travel.mode_offset * (2 * rng.integers(2, size=noise.shape) - 1)
    paces = np.clip(travel.pace + travel.pace_sd * noise, travel.min_pace, travel.max_pace)
    return paces * factors[:, None]
