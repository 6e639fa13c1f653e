"""Maximum likelihood for any kind of customer, by Fisher scoring, and its check on held-out choices."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import approx_fprime

from sddtorch.checks import InputError
from sddtorch.scenario.customers.kinds import Kind, equivalent_logit
from sddtorch.scenario.customers.model import ChoiceModel

FOLDS = 5
_MAX_ITERATIONS = 60
_DIFFERENCE = 1e-6  # the step of a finite difference
_INTERVAL = 1.92  # the fall in log-likelihood at the ends of a 95 % interval


class Counts(NamedTuple):
    """How often each option, and last nothing, was chosen at each distinct offer. It need not be whole."""

    prices: np.ndarray  # [offers, options]; NaN where not offered
    chosen: np.ndarray  # [offers, options + 1]


class Fit(NamedTuple):
    """A point is the utilities at present prices, the log of the sensitivity and the strength."""

    kind: Kind
    present_prices: np.ndarray
    point: np.ndarray
    log_likelihood: float = np.nan
    information: np.ndarray = np.empty((0, 0))  # Fisher's, on all of the point but the strength

    @classmethod
    def start(cls, kind: Kind, logit: ChoiceModel, strength: float = 0.0) -> "Fit":
        return cls(kind, logit.present_prices, np.append(logit.levels, [np.log(logit.sensitivity), strength]))

    @property
    def strength(self) -> float:
        return float(self.point[-1])

    @property
    def model(self) -> ChoiceModel:
        logit = ChoiceModel.logit(self.point[:-2], float(np.exp(self.point[-2])), self.present_prices)
        return self.kind.build(logit, self.strength)

    def moved(self, step: np.ndarray) -> "Fit":
        point = self.point + np.append(step, np.zeros(len(self.point) - len(step)))
        point[-1] = np.clip(point[-1], 0, self.kind.limit)
        return self._replace(point=point)

    def chances(self, prices: np.ndarray) -> np.ndarray:
        return chances(self.model, prices)

    def equivalent(self) -> tuple[np.ndarray, np.ndarray]:
        """The `equivalent_logit`'s utilities and sensitivity, and their covariance at this strength."""

        def values(step: np.ndarray) -> np.ndarray:
            logit = equivalent_logit(self.moved(step).model)
            return np.append(logit.utilities, logit.sensitivity)

        here = np.zeros(len(self.information))
        slopes = approx_fprime(here, values, 1e-4)
        return values(here), slopes @ np.linalg.pinv(self.information, hermitian=True) @ slopes.T


def distinct(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows in order of first appearance, and each row's index among them."""
    keys = np.ascontiguousarray(np.nan_to_num(prices, nan=np.inf)).view(f"V{8 * prices.shape[1]}")
    _, first, index = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    return np.asfortranarray(prices[np.sort(first)]), first.argsort().argsort()[index]


def chances(model: ChoiceModel, prices: np.ndarray) -> np.ndarray:
    """[offers, options + 1] of each option, and last of nothing."""
    odds = model.odds(prices)
    none = 1 / (1 + odds.sum(1, keepdims=True))
    return np.maximum(np.hstack([odds * none, none]), 1e-300)


def log_likelihood(counts: Counts, expected: np.ndarray) -> float:
    return float((counts.chosen * np.log(expected)).sum())


def maximise(start: Fit, counts: Counts, with_strength: bool = False, tolerance: float = 1e-3) -> Fit:
    """It has converged when a step would add under `tolerance` to the log-likelihood."""
    fit = start
    size = len(fit.point) - 1
    expected = fit.chances(counts.prices)
    value = log_likelihood(counts, expected)
    for _ in range(_MAX_ITERATIONS):
        directions = np.eye(size + with_strength) * _DIFFERENCE
        if with_strength and fit.strength + _DIFFERENCE > fit.kind.limit:
            directions[-1] *= -1
        slopes = np.array(
            [
                (fit.moved(direction).chances(counts.prices) - expected).ravel() / direction.sum()
                for direction in directions
            ]
        )
        gradient = slopes @ (counts.chosen / expected).ravel()
        information = (slopes * (counts.chosen.sum(1, keepdims=True) / expected).ravel()) @ slopes.T
        if not np.isfinite(information).all():
            break
        fit = fit._replace(log_likelihood=value, information=information[:size, :size])
        step = np.linalg.lstsq(information, gradient, rcond=1e-10)[0]
        if with_strength and not 0 <= fit.strength + step[-1] <= fit.kind.limit:
            step[-1] = fit.moved(step).strength - fit.strength  # The rest is fitted at that bound.
            left = gradient[:-1] - information[:-1, -1] * step[-1]
            step[:-1] = np.linalg.lstsq(information[:-1, :-1], left, rcond=1e-10)[0]
        step /= max(np.abs(step).max(), 1)
        while gradient @ step / 2 > tolerance:
            tried = fit.moved(step).chances(counts.prices)
            if (higher := log_likelihood(counts, tried)) > value:
                break
            step /= 2
        else:
            return fit
        fit, expected, value = fit.moved(step), tried, higher
    raise InputError(
        f"The fit of customers={fit.kind.name} did not converge in {_MAX_ITERATIONS} steps. "
        "Log more choices, at prices that vary for each option on its own."
    )


class Profile(NamedTuple):
    """A kind's best fit, and the 95 % interval of its strength by the profile likelihood."""

    best: Fit
    low: float
    high: float
    fits: list[Fit]  # at some strengths, in rising order

    def sensitivity(self, strength: float) -> float:
        """That of the `equivalent_logit` of the best fit at this strength."""
        if not self.fits:
            return float(self.best.model.sensitivity)
        strengths = [fit.strength for fit in self.fits]
        at = int(np.clip(np.searchsorted(strengths, strength), 1, len(strengths) - 1))
        ends = [equivalent_logit(fit.model).sensitivity for fit in self.fits[at - 1 : at + 1]]
        return float(np.interp(strength, strengths[at - 1 : at + 1], ends))


def profile(kind: Kind, logit: ChoiceModel, counts: Counts) -> Profile:
    """`logit` is the plain logit's fit."""
    fits = [maximise(Fit.start(kind, logit), counts)]

    def add(strength: float) -> None:
        nearest = min(fits, key=lambda fit: abs(fit.strength - strength))
        if abs(nearest.strength - strength) > 1e-3:
            fits.append(maximise(nearest._replace(point=np.append(nearest.point[:-1], strength)), counts))
            fits.sort(key=lambda fit: fit.strength)

    def interval() -> np.ndarray:
        fine = np.linspace(0, kind.limit, 2001)
        curve = CubicSpline([fit.strength for fit in fits], [fit.log_likelihood for fit in fits])(fine)
        inside = fine[curve >= curve.max() - _INTERVAL]
        return np.array([inside[0], fine[curve.argmax()], inside[-1]])

    for strength in np.linspace(0, kind.limit, 6)[1:]:
        add(strength)
    for strength in interval():
        add(strength)
    best = max(fits, key=lambda fit: fit.log_likelihood)
    if best.strength:
        best = maximise(best, counts, with_strength=True, tolerance=1e-8)
    low, _, high = interval().tolist()
    return Profile(best, min(low, best.strength), max(high, best.strength), fits)


def held_out_gain(fit: Fit, plain: Fit, prices: np.ndarray, folds: np.ndarray) -> tuple[float, float]:
    """By how much `fit`'s kind predicts held-out choices better, in log-likelihood, and the standard error.

    Args:
        folds: [folds, offers, options + 1] counts. Each is predicted by a fit to the others.
    """
    total = squares = 0.0
    for held_out in folds:
        rest = Counts(prices, folds.sum(0) - held_out)
        ours, theirs = maximise(fit, rest, with_strength=True), maximise(plain, rest)
        gains = np.log(ours.chances(prices) / theirs.chances(prices))
        total += float((held_out * gains).sum())
        squares += float((held_out * gains**2).sum())
    return total, float(np.sqrt(max(squares - total**2 / folds.sum(), 0)))
