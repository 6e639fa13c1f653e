"""A time that is known by its first three moments, taken to be a shifted lognormal.

That is exact for one lognormal leg, close for a sum of them, and the normal where there is no skew.
"""

import math
from typing import NamedTuple

from sddtorch.jit import compiled, inlined
from sddtorch.routing.probability import normal_cdf

_LEAST_VARIANCE = 1e-10  # A smaller variance is a rounding error.
_LEAST_SKEWNESS = 0.03  # Under it, the normal is within 0.002 and the lognormal's sums lose digits.
_MOST_SKEWNESS = 50.0


class Moments(NamedTuple):
    mean: float
    variance: float
    third: float  # central moment, which adds up over independent parts as the variance does


class Excess(NamedTuple):
    """Of max(X, 0): the chance that it is above 0, and its first three raw moments."""

    chance: float
    first: float
    second: float
    third: float


@inlined
def central(first: float, second: float, third: float) -> Moments:
    """From raw moments."""
    return Moments(first, max(second - first * first, 0.0), third - first * (3 * second - 2 * first * first))


@inlined
def raw(x: Moments) -> Excess:
    """The raw moments of a time that is never under 0."""
    square = x.mean * x.mean
    return Excess(1.0, x.mean, x.variance + square, x.third + x.mean * (3 * x.variance + square))


@inlined
def _relative_sd(skewness: float) -> float:
    """That of the lognormal with this skewness: the root of c³ + 3c, by Newton's method."""
    skewness = min(skewness, _MOST_SKEWNESS)
    c = skewness / (3 + 0.25 * skewness)
    for _ in range(2):
        c = (2 * c * c * c + skewness) / (3 * c * c + 3)
    return c


@compiled
def chance_by(limit: float, x: Moments) -> float:
    """P(X <= limit)."""
    if x.variance < _LEAST_VARIANCE:
        return 1.0 if x.mean <= limit else 0.0
    sd = math.sqrt(x.variance)
    z = (limit - x.mean) / sd
    skewness = x.third / (sd * x.variance)
    if skewness < _LEAST_SKEWNESS:
        return normal_cdf(z)
    c = _relative_sd(skewness)
    if z * c <= -1:
        return 0.0
    sigma = math.sqrt(math.log(1 + c * c))
    return normal_cdf(math.log(1 + z * c) / sigma + sigma / 2)


@compiled
def excess(x: Moments) -> Excess:
    """The part of X above 0. For a normal X, the first two moments are Clark's (1961)."""
    if x.variance < _LEAST_VARIANCE:
        return raw(Moments(x.mean, 0.0, 0.0)) if x.mean > 0 else Excess(0.0, 0.0, 0.0, 0.0)
    sd = math.sqrt(x.variance)
    skewness = x.third / (sd * x.variance)
    if skewness < _LEAST_SKEWNESS:
        z = x.mean / sd
        chance = _exact_cdf(z)
        first = x.mean * chance + sd * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        second = x.mean * first + x.variance * chance
        return Excess(chance, first, second, x.mean * second + 2 * x.variance * first)
    c = _relative_sd(skewness)
    scale = sd / c
    k = scale - x.mean  # X = L - k, for a lognormal L whose mean is `scale`
    if k <= 0:
        return raw(x)
    growth = 1 + c * c
    sigma = math.sqrt(math.log(growth))
    d = math.log(scale / k) / sigma - sigma / 2
    m0 = _exact_cdf(d)  # E[L ** n; L > k]
    m1 = scale * _exact_cdf(d + sigma)
    m2 = scale**2 * growth * _exact_cdf(d + 2 * sigma)
    m3 = (scale * growth) ** 3 * _exact_cdf(d + 3 * sigma)
    return Excess(m0, m1 - k * m0, m2 - k * (2 * m1 - k * m0), m3 - k * (3 * m2 - k * (3 * m1 - k * m0)))


@inlined
def _exact_cdf(z: float) -> float:
    """Slower than `normal_cdf`, whose last digits would not survive the differences above."""
    return math.erfc(-z / math.sqrt(2)) / 2
