"""Customers' tastes: fitted to choices, or worked out from present prices and their take-up."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import approx_fprime
from scipy.special import expit, logit, logsumexp, softmax

from sddtorch.checks import InputError
from sddtorch.data.fitting.findings import Findings, Source, figure, figures, rounded
from sddtorch.data.fitting.kinds import choose_kind, keep_logit
from sddtorch.data.fitting.logit import Logit, fit_logit
from sddtorch.data.fitting.menu import Menu, Shown, for_each
from sddtorch.data.fitting.settings import Settings
from sddtorch.scenario.customers.fit import Fit
from sddtorch.scenario.customers.model import LOGIT, ChoiceModel, Customers
from sddtorch.scenario.evidence import OpenKind

TAKE_UP = 0.5
SIGNAL = 2.0  # standard errors above 0, for a fitted sensitivity to be used: chance gets there 1 time in 40
MAX_UTILITY = 100  # as `Scenario` has it
# The assumed sensitivity grows as 1 / (1 - take-up). A logged take-up above this mostly shows that those who
# left were not logged, so this value is used in its place.
_CREDIBLE_TAKE_UP = 0.6
_SENSITIVITY_DOUBT = {"assumed": 2.0, "given": 1.5}  # a factor either way
_TAKE_UP_DOUBT = {"assumed": 2.5, "given": 1.5}  # a factor on its odds: 29 to 71 % around a half, or 40 to 60


class Tastes(NamedTuple):
    utilities: np.ndarray  # [options]
    sensitivity: float
    summary: dict[str, Any]
    customers: Customers = LOGIT
    open_kinds: tuple[OpenKind, ...] = ()

    def fields(self, menu: Menu) -> dict[str, Any]:
        """The fields of `Scenario` that hold the tastes."""
        utilities = tuple(map(rounded, self.utilities))
        segments = tuple(  # Options that the choices never showed may have been added to the menu.
            replace(
                each, utilities=each.utilities and (each.utilities + (0,) * len(utilities))[: len(utilities)]
            )
            for each in self.customers.segments
        )
        return {
            "customers": replace(self.customers, segments=segments),
            "utilities": utilities[: len(menu.deadlines)],
            "slot_utilities": utilities[len(menu.deadlines) :],
            "price_sensitivity": rounded(self.sensitivity),
        }


def assume_tastes(menu: Menu, at_stake: float, settings: Settings, findings: Findings) -> Tastes:
    """`at_stake` is the mean margin that is lost with an order."""
    shares = _take_up(len(menu.prices), settings, findings)
    levels = np.log(shares / (1 - shares.sum()))
    sensitivity = _unmeasured_sensitivity(menu.prices, shares, at_stake, settings, findings)
    utilities = levels + sensitivity * menu.prices
    findings.add("utilities", figures(utilities), "assumed", "those that give this take-up at present prices")
    keep_logit("no choices are logged", settings, len(menu.prices), findings)
    return _checked(Tastes(utilities, sensitivity, {}), menu, settings)


def fit_tastes(shown: Shown, menu: Menu, at_stake: float, settings: Settings, findings: Findings) -> Tastes:
    fit = fit_logit(shown.offers, shown.chosen)
    take_up = None
    if not shown.has_outside:
        findings.warn("Nobody in the choices declined every option, so they cannot show the take-up.")
        take_up = float(_take_up(len(menu.prices), settings, findings).sum())
    elif settings.take_up:
        findings.notes.append("take_up is not used, as the choices measure it.")
    used = settings.price_sensitivity is None and _has_signal(fit, findings)
    if used and shown.has_outside:
        assert fit.sensitivity is not None
        utilities = fit.constants + fit.sensitivity * shown.typical[-1]
        chosen = choose_kind(
            shown, ChoiceModel(LOGIT, utilities, fit.sensitivity, menu.prices), settings, findings
        )
    else:
        why = "nobody declined in the choices" if used else "the price sensitivity is not from the choices"
        chosen = keep_logit(why, settings, len(menu.prices), findings)
    if chosen.fit:
        utilities, sensitivity = _of_kind(chosen.fit, findings)
    elif used:
        utilities, sensitivity = _measured(fit, shown, menu, take_up, findings)
    else:
        utilities, sensitivity = _from_shares(fit, shown, menu, take_up, at_stake, settings, findings)
    summary = {
        "choices": len(shown.chosen),
        "price_sensitivity": fit.sensitivity,
        "price_sensitivity_se": fit.sensitivity_error,
        "price_sensitivity_used": used,
        "log_likelihood": fit.log_likelihood,
        "options": shown.names,
        "times_chosen": np.bincount(shown.chosen, minlength=len(shown.names)).tolist(),
        "constants": [*fit.constants.tolist(), 0.0],
        "constants_se": [*fit.constant_errors.tolist(), 0.0],
        "kinds": chosen.summary,
    }
    customers = chosen.fit.model.customers if chosen.fit else LOGIT
    return _checked(Tastes(utilities, sensitivity, summary, customers, chosen.open_kinds), menu, settings)


def _record(values: np.ndarray, covariance: np.ndarray, findings: Findings) -> None:
    """`values` are a plain logit's utilities, and then its sensitivity."""
    names = [*(f"utility_{option}" for option in range(len(values) - 1)), "price_sensitivity"]
    findings.fit(dict(zip(names, values, strict=True)), (covariance + covariance.T) / 2)


def _of_kind(fit: Fit, findings: Findings) -> tuple[np.ndarray, float]:
    """Utilities and sensitivity from the fit of a kind that is no plain logit."""
    model = fit.model
    values, covariance = fit.equivalent()
    _record(values, covariance, findings)
    text = figure(model.sensitivity, model.sensitivity * np.sqrt(covariance[-1, -1]) / values[-1])
    findings.add("price_sensitivity", text, "measured", f"log-likelihood {fit.log_likelihood:.3f}")
    findings.add("utilities", figures(model.utilities), "measured", "by maximum likelihood")
    take_up = model.shares(model.present_prices[None]).sum()
    findings.add("take_up", f"{take_up:.0%}", "measured", "of requests buy at present prices")
    return model.utilities, model.sensitivity


def _measured(
    fit: Logit, shown: Shown, menu: Menu, take_up: float | None, findings: Findings
) -> tuple[np.ndarray, float]:
    """Utilities and sensitivity from the fit, with its covariance carried over to them."""
    outside_price = shown.typical[-1]

    def convert(estimates: np.ndarray) -> np.ndarray:
        constants = np.append(estimates[:-1], 0)
        sensitivity = estimates[-1]
        if take_up is None:
            return np.append(constants[:-1] + sensitivity * outside_price, sensitivity)
        level = logit(take_up) - logsumexp(constants - sensitivity * menu.prices)
        return np.append(constants + level, sensitivity)

    estimates = np.append(fit.constants, fit.sensitivity or 0)
    values = convert(estimates)
    slopes = approx_fprime(estimates, convert, 1e-5 * np.sqrt(fit.covariance.diagonal()))
    covariance = slopes @ fit.covariance @ slopes.T
    _record(values, covariance, findings)

    text = figure(values[-1], fit.sensitivity_error)
    findings.add("price_sensitivity", text, "measured", f"log-likelihood {fit.log_likelihood:.3f}")
    if take_up is None:
        text = ", ".join(map(figure, values[:-1], np.sqrt(covariance.diagonal())))
        against = f"; against {shown.names[-1]!r} at its median price of {figure(outside_price)}"
        findings.add("utilities", text, "measured", "by maximum likelihood" + against * bool(outside_price))
        measured = expit(logsumexp(values[:-1] - values[-1] * menu.prices))
        findings.add("take_up", f"{measured:.0%}", "measured", "of requests buy at present prices")
    else:
        findings.add("utilities", figures(values[:-1]), "assumed", "measured shares, at the take-up above")
    return values[:-1], float(values[-1])


def _from_shares(
    fit: Logit,
    shown: Shown,
    menu: Menu,
    take_up: float | None,
    at_stake: float,
    settings: Settings,
    findings: Findings,
) -> tuple[np.ndarray, float]:
    """Utilities that give the logged shares at the typical prices, whatever the sensitivity is."""
    typical = shown.typical
    levels = (np.append(fit.constants, 0) - (fit.sensitivity or 0) * (typical - typical[-1]))[
        : len(menu.prices)
    ]
    typical = typical[: len(menu.prices)]
    if take_up is None:
        logged = float(expit(logsumexp(levels)))
        findings.add("take_up", f"{logged:.0%}", "measured", "of requests buy at the typical prices")
        findings.fit({"take_up": logged}, logged * (1 - logged) / len(shown.chosen))
        shares = softmax(levels) * min(logged, _CREDIBLE_TAKE_UP)
    else:
        shares = softmax(levels) * take_up
    sensitivity = _unmeasured_sensitivity(typical, shares, at_stake, settings, findings)
    utilities = levels + sensitivity * typical
    if take_up is not None:
        utilities += logit(take_up) - logsumexp(utilities - sensitivity * menu.prices)
    findings.add("utilities", figures(utilities), "assumed", "measured shares, with the assumptions above")
    return utilities, sensitivity


def _take_up(count: int, settings: Settings, findings: Findings) -> np.ndarray:
    """Each option's share of requests. A single number is split evenly."""
    given = settings.take_up or (TAKE_UP,)
    shares = for_each("take_up", given, count, "options") / (count if len(given) == 1 else 1)
    source: Source = "given" if settings.take_up else "assumed"
    findings.add("take_up", f"{shares.sum():.0%}", source, "of requests buy at present prices; set take_up")
    doubt = np.log(_TAKE_UP_DOUBT[source])
    findings.assume("take_up", shares.sum(), *expit(logit(shares.sum()) + np.array([-doubt, doubt])))
    return shares


def _has_signal(fit: Logit, findings: Findings) -> bool:
    remedy = "Set price_sensitivity, or log more choices at prices that vary at random."
    if fit.sensitivity is None or fit.sensitivity_error is None:
        findings.warn(
            "The prices in the choices never varied (or alone decided every choice), so price sensitivity "
            f"cannot be known from them, and is assumed. {remedy}"
        )
        return False
    text = figure(fit.sensitivity, fit.sensitivity_error)
    if fit.sensitivity < -SIGNAL * fit.sensitivity_error:
        findings.warn(
            f"In the choices, higher prices did not lower demand (sensitivity {text}), as happens when "
            f"prices follow demand. That fit is not used, and the sensitivity is assumed. {remedy}"
        )
    elif fit.sensitivity < SIGNAL * fit.sensitivity_error:
        findings.warn(
            f"The price sensitivity in the choices ({text}) cannot be told from 0. That fit is not used, and "
            f"the sensitivity is assumed. {remedy}"
        )
    return fit.sensitivity >= SIGNAL * fit.sensitivity_error


def _unmeasured_sensitivity(
    prices: np.ndarray, shares: np.ndarray, at_stake: float, settings: Settings, findings: Findings
) -> float:
    """The given one, or that at which scaling present prices up or down would earn nothing more."""
    source: Source = "given" if settings.price_sensitivity else "assumed"
    if settings.price_sensitivity:
        sensitivity = settings.price_sensitivity
    elif not prices.any() and not at_stake:
        raise InputError("Every usual price is 0, which gives no scale for money. Set price_sensitivity.")
    else:
        change = prices if prices.any() else np.ones(len(prices))  # of each price, as their level rises
        earned = prices + at_stake
        lost = shares @ (change * earned) - (shares @ change) * (shares @ earned)
        sensitivity = float(shares @ change / lost)
    how = "such that present prices are at their best level for a free, unlimited fleet"
    findings.add("price_sensitivity", figure(sensitivity), source, how)
    doubt = _SENSITIVITY_DOUBT[source]
    findings.assume("price_sensitivity", sensitivity, sensitivity / doubt, sensitivity * doubt)
    return sensitivity


def _checked(tastes: Tastes, menu: Menu, settings: Settings) -> Tastes:
    """Refuse utilities out of range, in the name of the setting that led to them."""
    if np.abs(tastes.utilities).max() <= MAX_UTILITY:
        return tastes
    prices = figures(menu.prices)
    if settings.price_sensitivity:
        raise InputError(
            f"price_sensitivity={tastes.sensitivity:g} is too high for prices of {prices}. Lower it."
        )
    if settings.take_up and not tastes.summary.get("price_sensitivity_used"):
        raise InputError(
            f"take_up={sum(settings.take_up):g} says that hardly anyone declines at prices of {prices}, so "
            "no believable response to price can be assumed. Lower take_up, or set price_sensitivity too."
        )
    raise InputError(
        f"The choices depend on differences that are tiny for prices of {prices}. Check choices_file.price, "
        "which should hold the delivery fee alone."
    )
