"""A gain's range, what moves it, and where it turns to a loss."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from sddtorch.advice.uncertainty.factors import Factor
from sddtorch.advice.uncertainty.surface import Surface
from sddtorch.evaluation.estimates import Estimate, daily_mean

QUANTILES = (0.05, 0.5, 0.95)
_DRAWS = 2**13  # of the surface; the ends of the range are then good to 1 % of its width
_CURVE_POINTS = 101
_END_ERROR = 2.0  # coefficients' errors: that of the mean, and a slope's times √3 or 2
_FEW_LOSSES = 0.01  # The surface cannot tell a smaller chance from 0.
_LEAST_SHIFT = 0.4  # of a factor's mean among the losses, in standard deviations, to name it as a cause


class Effect(NamedTuple):
    """The gain as one factor goes through its range, and the others stay as they are."""

    factor: Factor
    share: float  # the part of the gain's variance that the factor explains
    values: np.ndarray
    gains: np.ndarray
    loss_sign: int  # +1 or -1 if losses go with high or low values; else 0

    @property
    def break_even(self) -> tuple[float, bool] | None:
        """The value nearest to the centre at which the gain changes sign, and whether it loses above that."""
        crossings = np.flatnonzero(np.diff(self.gains < 0))
        if not len(crossings):
            return None
        at = crossings[np.abs(self.values[crossings] - self.factor.centre).argmin()]
        before, after = self.gains[at : at + 2]
        return float(np.interp(before / (before - after), [0, 1], self.values[at : at + 2])), bool(after < 0)


class Spread(NamedTuple):
    modelled: Estimate  # in the scenario as it is
    draws: np.ndarray
    effects: list[Effect]  # the largest share first
    utilities: float  # the share of the variance that is due to the fitted utilities
    kind: float  # the share that is due to the kind of customer
    noise: float  # the share that is due to the noise of the test days
    by_variant: np.ndarray  # [variants] the gain, with all else as modelled
    error: float  # roughly the standard error of a gain at the end of a range

    @property
    def mean(self) -> float:
        return float(self.draws.mean())

    @property
    def worst(self) -> float:
        """Under the worst kind of customer, with all else as modelled."""
        return min(float(self.by_variant.min()), self.modelled.mean)

    @property
    def quantiles(self) -> list[float]:
        return np.quantile(self.draws, QUANTILES).tolist()

    @property
    def chance_of_loss(self) -> float:
        return float((self.draws < 0).mean())

    @property
    def may_lose(self) -> bool:
        return self.chance_of_loss >= _FEW_LOSSES


def find_spread(
    surface: Surface,
    points: np.ndarray,
    gains: np.ndarray,
    real_days: int,
    modelled: Estimate,
    seed: int,
) -> Spread:
    """`gains` is [worlds, days in each], at these points."""
    space = surface.space
    rng = np.random.default_rng(seed)
    noise = daily_mean((gains - surface.at(points)[:, None]).ravel(), real_days)
    drawn = space.draw(_DRAWS, rng)
    errors = stats.t.ppf((np.arange(_DRAWS) + 0.5) / _DRAWS, noise.units - 1)
    draws = surface.at(drawn) + noise.se * errors

    variances = np.append(surface.variances(), (noise.se * errors).var())
    shares = variances / (variances.sum() or 1)
    loss_signs = np.zeros(drawn.shape[1], int)
    if (draws < 0).mean() >= _FEW_LOSSES:
        shifts = drawn[draws < 0].mean(0) / drawn.std(0).clip(1e-9)
        loss_signs = np.sign(shifts).astype(int) * (np.abs(shifts) > _LEAST_SHIFT)
    effects = [
        Effect(factor, float(shares[at]), *_curve(surface, at), int(loss_signs[at]))
        for at, factor in enumerate(space.factors)
    ]
    effects.sort(key=lambda effect: -effect.share)
    by_variant = np.tile(space.origin, (len(space.variants.each), 1))
    by_variant[:, -1] = np.arange(len(by_variant))
    return Spread(
        modelled,
        draws,
        effects,
        float(shares[len(effects) : -2].sum()),
        float(shares[-2]),
        float(shares[-1]),
        surface.at(by_variant),
        _END_ERROR * surface.error,
    )


def _curve(surface: Surface, at: int) -> tuple[np.ndarray, np.ndarray]:
    factor = surface.space.factors[at]
    points = np.tile(surface.space.origin, (_CURVE_POINTS, 1))
    points[:, at] = np.linspace(-factor.reach, factor.reach, _CURVE_POINTS)
    return np.array([factor.value(x) for x in points[:, at]]), surface.at(points)
