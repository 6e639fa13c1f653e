"""A smooth gain over all worlds, from a few noisy days in each: a polynomial chaos expansion.

The spread of the worlds' own means would mostly be the noise of their days. The polynomials are orthonormal
under the draws, so each coefficient's square is the variance that it explains.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import eval_hermitenorm, eval_legendre

from sddtorch.advice.uncertainty.factors import FactorSpace

Term = tuple[tuple[int, int], ...]  # coordinates, each with its degree; for the variant, with a contrast

_RANGED_DEGREE = 4  # Wide ranges bend the gain, as when a fleet fills up.
_FITTED_DEGREE = 3
_PAIRED_DEGREES = ((1, 1), (1, 2), (2, 1))
_SIGNIFICANT = 2.5  # standard errors that a curved or paired term must reach to be kept
_VARIANT = -1  # The variant is a point's last coordinate.


class Surface(NamedTuple):
    space: FactorSpace
    terms: list[Term]
    mean: float
    coefficients: np.ndarray  # [terms]
    error: float  # the standard error of a coefficient

    def at(self, points: np.ndarray) -> np.ndarray:
        return self.mean + _columns(self.space, self.terms, points) @ self.coefficients

    def variances(self) -> np.ndarray:
        """[coordinates] what each explains. A pair shares its own equally."""
        shares = np.zeros(len(self.space.origin))
        for term, coefficient in zip(self.terms, self.coefficients, strict=True):
            shares[[coordinate for coordinate, _ in term]] += coefficient**2 / len(term)
        return shares


def fit_surface(space: FactorSpace, points: np.ndarray, gains: np.ndarray) -> Surface:
    """Least squares, with each coefficient's own noise taken out of the variance that it explains."""
    terms = _terms(space)
    design = np.column_stack([np.ones(len(points)), _columns(space, terms, points)])
    inverse = np.linalg.pinv(design)
    fitted = inverse @ gains
    noise = np.square(gains - design @ fitted).sum() / (len(gains) - len(fitted))
    errors = noise * np.square(inverse[1:]).sum(1)
    squares = np.square(fitted[1:])
    is_straight = np.array([not rest and (degree == 1 or at == _VARIANT) for (at, degree), *rest in terms])
    counts = is_straight | (squares > _SIGNIFICANT**2 * errors)
    coefficients = counts * np.sign(fitted[1:]) * np.sqrt((squares - errors).clip(0))
    mean = float((gains - design[:, 1:] @ coefficients).mean())
    return Surface(space, terms, mean, coefficients, math.sqrt(noise / len(gains)))


def _terms(space: FactorSpace) -> list[Term]:
    count = len(space.factors)
    is_normal = space.is_normal
    terms: list[Term] = [((at, 1),) for at in range(count, len(is_normal))]
    for at in range(count):
        highest = _FITTED_DEGREE if is_normal[at] else _RANGED_DEGREE
        terms += [((at, degree),) for degree in range(1, highest + 1)]
    for a, b in itertools.combinations(range(count), 2):
        degrees = _PAIRED_DEGREES[:1] if is_normal[a] or is_normal[b] else _PAIRED_DEGREES
        terms += [((a, first), (b, second)) for first, second in degrees]
    variants = space.variants
    terms += [((_VARIANT, contrast),) for contrast in range(variants.contrasts.shape[1])]
    sensitivity = [each.name for each in space.factors].index("price_sensitivity")
    return terms + [((sensitivity, 1), (_VARIANT, at)) for at in range(variants.kinds.shape[1] - 1)]


def _columns(space: FactorSpace, terms: list[Term], points: np.ndarray) -> np.ndarray:
    is_normal = space.is_normal
    contrasts = space.variants.contrasts

    @functools.cache
    def polynomial(at: int, degree: int) -> np.ndarray:
        if at == _VARIANT:
            return contrasts[points[:, at].astype(int), degree]
        if is_normal[at]:
            return eval_hermitenorm(degree, points[:, at]) / math.sqrt(math.factorial(degree))
        return eval_legendre(degree, points[:, at]) * math.sqrt(2 * degree + 1)

    return np.column_stack([np.prod([polynomial(*part) for part in term], axis=0) for term in terms])
