"""How slow each quadrant is in each period."""

import numpy as np

from sddtorch.scenario import Scenario
from sddtorch.scenario.travel import lognormal_sigma


def draw_paces(scenario: Scenario, days: int, rng: np.random.Generator) -> np.ndarray:
    """[days, periods, 4] minutes for each unit of a leg's length."""
    travel = scenario.travel
    factors = scenario.pace_factors()
    noise = rng.standard_normal((days, len(factors), 4))
    if travel.family == "mixture":
        noise = travel.mode_sd * noise + travel.mode_offset * (2 * rng.integers(2, size=noise.shape) - 1)
    paces = travel.pace + travel.pace_sd * noise
    if travel.family == "lognormal":
        sigma = lognormal_sigma(travel.pace_sd / travel.pace)
        paces = travel.pace * np.exp(sigma * noise - sigma**2 / 2)
    return paces.clip(travel.min_pace, travel.max_pace) * factors[:, None]
