import math

import numpy as np
import pytest
from numba import njit
from scipy.special import ndtr

from sddtorch import Travel
from sddtorch.routing.probability import mixture_cdf, normal_cdf

OFFSET, SPREAD = Travel().mode_offset, Travel().mode_sd


@njit
def normal(zs):
    return np.array([normal_cdf(z) for z in zs])


@njit
def mixture(slacks, sds):
    return np.array([mixture_cdf(slack, sds, OFFSET, SPREAD) for slack in slacks])


def exact(slacks, sds):
    """By inverting the characteristic function (Gil-Pelaez), for legs whose variances sum to 1."""
    t = (np.arange(600) + 0.5) * 0.05
    transform = np.cos(OFFSET * np.outer(t, sds)).prod(1) * np.exp(-((SPREAD * t) ** 2) / 2)
    return 0.5 + np.sin(np.outer(slacks, t)) @ (transform / t) * 0.05 / math.pi


def tours():
    rng = np.random.default_rng(0)
    for legs in [*range(1, 31), 40, 60, 100]:
        yield np.ones(legs)
        yield from (
            np.r_[np.full(long, ratio), np.ones(legs)] for long in (1, 2, 3) for ratio in (2.0, 5.0, 12.0)
        )
        for _ in range(10):
            yield from (rng.uniform(0, 1, legs), rng.exponential(1, legs), rng.lognormal(0, 1.5, legs))


def test_the_normal_table():
    z = np.linspace(-9, 9, 20_001)
    assert np.abs(normal(z) - ndtr(z)).max() < 2e-9
    assert (np.diff(normal(z)) >= -2e-16).all()


def test_the_mixture_against_its_exact_distribution():
    slacks = np.linspace(-4, 4, 81)
    for sds in tours():
        legs = sds / np.linalg.norm(sds)
        assert np.abs(mixture(slacks, legs) - exact(slacks, legs)).max() < 0.003, sds


@pytest.mark.parametrize("km", [[7], [5, 5], [9, 1, 2, 6], [3] * 8, list(range(1, 16))], ids=len)
def test_the_mixture_against_monte_carlo_of_the_paper_s_paces(km):
    rng, km = np.random.default_rng(1), np.array(km, float)
    shape = (200_000, len(km))
    minutes = 60 * rng.normal(rng.choice([1 / 20, 1 / 40], shape), 1 / 250) @ km
    limits = np.quantile(minutes, shares := np.linspace(0.02, 0.98, 25))
    believed = mixture(limits - 2.25 * km.sum(), 0.786 * km)
    assert np.abs(believed - shares).max() < 0.003 + 3 * math.sqrt(0.25 / shape[0])
