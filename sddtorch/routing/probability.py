"""The chance that a sum of leg times stays within some slack."""

import math

import numpy as np

from sddtorch.jit import compiled, inlined

CERTAIN = 8.25  # Beyond this many standard deviations, the normal CDF is 0 or 1 in double precision.
_STEPS = 32
_MINOR_SHARE = 0.04  # A leg with less of the total variance than this does not dominate.


def _hermite_table() -> np.ndarray:
    """The normal CDF in cubic pieces: faster than erf, and within 2e-9 (a relative 2e-5 in the tail)."""
    z = np.arange(-CERTAIN * _STEPS, CERTAIN * _STEPS + 2) / _STEPS
    value = np.array([math.erfc(-each / math.sqrt(2)) / 2 for each in z])
    slope = np.exp(-z * z / 2) / math.sqrt(2 * math.pi) / _STEPS
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise], axis=1)


_TABLE = _hermite_table()


@inlined
def normal_cdf(z: float) -> float:
    if not z > -CERTAIN:
        return 0.0
    if z >= CERTAIN:
        return 1.0
    position = (z + CERTAIN) * _STEPS
    piece = np.uint64(position)
    t = position - piece
    return _TABLE[piece, 0] + t * (_TABLE[piece, 1] + t * (_TABLE[piece, 2] + t * _TABLE[piece, 3]))


@compiled
def mixture_cdf(slack: float, sds: np.ndarray, mode_offset: float, mode_sd: float) -> float:
    """P(Σ sd_i × (±mode_offset + mode_sd × N(0, 1)) <= slack), with independent, equally likely signs.

    The signs of up to seven dominant legs are enumerated, and the other legs are taken as normal.
    """
    total = 0.0
    for sd in sds:
        total += sd * sd
    cut = math.sqrt(_MINOR_SHARE * total)
    a = b = c = d = e = f = g = 0.0  # the longest legs, longest first
    for sd in sds:
        if sd > cut:
            g = max(g, min(f, sd))
            f = max(f, min(e, sd))
            e = max(e, min(d, sd))
            d = max(d, min(c, sd))
            c = max(c, min(b, sd))
            b = max(b, min(a, sd))
            a = max(a, sd)
    g = g if g > 0.7 * a else 0.0  # Only with legs of similar length does a seventh matter.
    rest = max(total - (a * a + b * b + c * c + d * d + e * e + f * f + g * g), 0.0)
    scale = 1 / math.sqrt(mode_sd * mode_sd * total + mode_offset * mode_offset * rest)
    z, step = slack * scale, mode_offset * scale
    if abs(z) - (a + b + c + d + e + f + g) * step >= CERTAIN:
        return 1.0 if z > 0 else 0.0
    a, b, c, d, e, f = a * step, b * step, c * step, d * step, e * step, f * step
    if c == 0:
        return _two_legs(z, a, b)
    if e == 0:
        return _four_legs(z, a, b, c, d)
    if f == 0:
        return (_four_legs(z + a, b, c, d, e) + _four_legs(z - a, b, c, d, e)) / 2
    if g == 0:
        return _six_legs(z, a, b, c, d, e, f)
    return (_six_legs(z + g * step, a, b, c, d, e, f) + _six_legs(z - g * step, a, b, c, d, e, f)) / 2


@inlined
def _one_leg(z: float, a: float) -> float:
    return (normal_cdf(z + a) + normal_cdf(z - a)) / 2


@inlined
def _two_legs(z: float, a: float, b: float) -> float:
    return _one_leg(z, a) if b == 0 else (_one_leg(z + a, b) + _one_leg(z - a, b)) / 2


@compiled
def _four_legs(z: float, a: float, b: float, c: float, d: float) -> float:
    if z - (a + b + c + d) >= CERTAIN:
        return 1.0
    chance = 0.0
    for shift in (a + b, a - b, b - a, -a - b):
        chance += _two_legs(z + shift, c, d)
    return chance / 4


@compiled
def _six_legs(z: float, a: float, b: float, c: float, d: float, e: float, f: float) -> float:
    chance = 0.0
    for shift in (a + b, a - b, b - a, -a - b):
        chance += _four_legs(z + shift, c, d, e, f)
    return chance / 4
