"""Random pricing problems, and their objective written out in NumPy."""

import math

import numpy as np
import torch

from sddtorch.pricing.problem import Problem


def random_problem(seed, rows, options, sensitivity=1.0, bounds=True):
    """Ordinary options among nearly hopeless, masked, very dear, subsidised and bounded ones."""
    rng, shape = np.random.default_rng(seed), (rows, options)

    def sometimes(chance, rare, usual):
        return np.where(rng.random(shape) < chance, rare, usual)

    utility = sometimes(0.2, -math.inf, rng.uniform(-2, 3, shape))
    on_time = sometimes(0.2, 10 ** rng.uniform(-12, -1, shape), rng.uniform(0.1, 1, shape))
    extreme = rng.choice([-1, 1], shape) * 10 ** rng.uniform(0, 3, shape)
    cost = sometimes(0.15, extreme, sometimes(0.1, 0.0, rng.uniform(-0.5, 3, shape)))
    floor = sometimes(0.4 * bounds, rng.uniform(0, 6, shape), 0.0)
    cap = sometimes(0.3 * bounds, floor + sometimes(0.1, 0.0, rng.uniform(0, 4, shape)), math.inf)
    arrays = (utility, on_time, cost / sensitivity, floor / sensitivity, cap / sensitivity)
    return Problem(*map(torch.from_numpy, arrays), sensitivity)


def margin(utility, on_time, cost, prices, sensitivity=1.0):
    """Eq. 15 over the last axis. A NaN price is no offer."""
    odds = np.nan_to_num(np.exp(utility - sensitivity * prices))
    return (odds * np.nan_to_num(prices * on_time - cost)).sum(-1) / (1 + odds.sum(-1))
