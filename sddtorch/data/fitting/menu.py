"""The menu and customers' tastes: fitted to choices, or worked out from a usual price and its take-up."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit, logsumexp, softmax

from sddtorch.checks import InputError
from sddtorch.data.fitting.findings import Findings, figure, figures, rounded
from sddtorch.data.fitting.logit import Logit, fit_logit
from sddtorch.data.fitting.settings import Settings
from sddtorch.data.reading.choices import Choices
from sddtorch.data.reading.options import deadlines_of, option_key

DEADLINES = (60.0, 120.0, 240.0)
HOUR_PRICE = 6.0  # assumed for delivery within an hour; it halves as the deadline grows fourfold
TAKE_UP = 0.5


class Menu(NamedTuple):
    fields: dict[str, Any]  # of `Scenario`
    take_up: float  # at the usual prices
    summary: dict[str, Any]


def assume_menu(settings: Settings, findings: Findings) -> Menu:
    count = max(len(settings.usual_prices or ()), len(settings.take_up or ()))
    deadlines = _deadlines(count if count > 1 else len(DEADLINES), None, settings, findings)
    prices = np.maximum(0.5, np.round(2 * HOUR_PRICE * np.sqrt(60 / deadlines) - 0.01) / 2)
    if settings.usual_prices:
        prices = _for_each("usual_prices", settings.usual_prices, len(deadlines))
    source: Any = "given" if settings.usual_prices else "assumed"
    findings.add("usual_prices", figures(prices), source, "set usual_prices and currency to your own")
    shares = _take_up(len(deadlines), settings, findings)
    levels = np.log(shares / (1 - shares.sum()))
    sensitivity = _unmeasured_sensitivity(prices, levels, settings, findings)
    utilities = levels + sensitivity * prices
    findings.add(
        "utilities", figures(utilities), "assumed", "those that give this take-up at the usual prices"
    )
    return _menu(deadlines, prices, utilities, sensitivity, settings, findings, {})


def fit_menu(choices: Choices, settings: Settings, findings: Findings) -> Menu:
    order, has_outside = _arrange(choices, findings)
    names, offers = [choices.options[at] for at in order], choices.prices[:, order]
    place = {at: index for index, at in enumerate(order)}
    fit = fit_logit(offers, np.array([place[at] for at in choices.chosen]))
    options = names[:-1] if has_outside else names
    deadlines = _deadlines(len(options), options, settings, findings)
    typical = np.nanmedian(offers, axis=0)
    prices = typical[: len(options)]
    if settings.usual_prices:
        prices = _for_each("usual_prices", settings.usual_prices, len(options))
    findings.add(
        "usual_prices", figures(prices), "given" if settings.usual_prices else "measured", "median offered"
    )
    # Utilities at the typical prices, less the last option's. They hold whatever the sensitivity is.
    levels = np.append(fit.constants, 0) - (fit.sensitivity or 0) * (typical - typical[-1])
    if has_outside:
        levels = levels[:-1]
    else:
        findings.notes.append("Nobody in the choices declined every option, so they cannot show the take-up.")
        levels += logit(_take_up(len(options), settings, findings).sum()) - logsumexp(levels)
    if has_outside and settings.take_up:
        findings.notes.append("take_up is not used, as the choices measure it.")
    sensitivity = _sensitivity(fit, findings) if settings.price_sensitivity is None else None
    how = (
        "by maximum likelihood"
        if sensitivity and has_outside
        else "measured shares, with the assumptions above"
    )
    source: Any = "measured" if sensitivity and has_outside else "assumed"
    sensitivity = sensitivity or _unmeasured_sensitivity(typical[: len(options)], levels, settings, findings)
    utilities = levels + sensitivity * typical[: len(options)]
    text = figures(utilities)
    if source == "measured" and not typical[-1]:
        text = ", ".join(map(figure, utilities, fit.constant_errors))
    elif has_outside and typical[-1]:
        how += f"; against {names[-1]!r} at its median price of {figure(typical[-1])}"
    findings.add("utilities", text, source, how)
    summary = {
        "choices": len(choices.chosen),
        "price_sensitivity": fit.sensitivity,
        "price_sensitivity_se": fit.sensitivity_error,
        "log_likelihood": fit.log_likelihood,
        "options": names,
        "times_chosen": np.bincount(choices.chosen, minlength=len(choices.options))[order].tolist(),
        "constants": [*fit.constants.tolist(), 0.0],
        "constants_se": [*fit.constant_errors.tolist(), 0.0],
    }
    return _menu(deadlines, prices, utilities, sensitivity, settings, findings, summary)


def _arrange(choices: Choices, findings: Findings) -> tuple[list[int], bool]:
    """The options' indices in the menu's order, and whether the last of them is the outside option."""
    log, names = choices.log, choices.options
    counts = np.bincount(choices.chosen, minlength=len(names))
    if unchosen := [name for name, count in zip(names[:-1], counts, strict=False) if not count]:
        findings.notes.append(f"Nobody chose {', '.join(map(repr, unchosen))}, so the menu leaves that out.")
    order = [at for at in range(len(names) - 1) if counts[at]]
    if len(order) + bool(counts[-1]) < 2:
        raise InputError(
            f"choices={log.path}: everyone chose the same, so nothing can be fitted. Check "
            f"{log.setting('chosen')}."
        )
    price = {at: np.nanmedian(choices.prices[:, at]) for at in order}
    order.sort(key=lambda at: (0, int(names[at])) if names[at].isdecimal() else (1, -price[at]))
    if listed := [option_key(str(name)) for name in log.options.get("options", ())]:
        if unlisted := [names[at] for at in order if names[at] not in listed]:
            raise InputError(
                f"{log.setting('options')} lacks {', '.join(unlisted)}. List every option, fastest first."
            )
        order.sort(key=lambda at: listed.index(names[at]))
    if counts[-1]:
        return [*order, len(names) - 1], True
    if "outside" in log.options:
        raise InputError(
            f"Nobody chose {log.setting('outside')}={log.options['outside']}. The options are "
            f"{', '.join(names[:-1])}."
        )
    if deadlines_of([names[at] for at in order]):
        return order, False
    outside = next((at for at in order if not np.nanmax(choices.prices[:, at])), order[-1])
    findings.notes.append(
        f"No option in the choices is named as next day or none, so {names[outside]!r} takes that part, at "
        f"utility 0. Set {log.setting('outside')} if another should."
    )
    return [*(at for at in order if at != outside), outside], True


def _deadlines(count: int, options: list[str] | None, settings: Settings, findings: Findings) -> np.ndarray:
    named = deadlines_of(options) if options else None
    deadlines = (
        settings.deadlines or named or (DEADLINES[:count] if count <= 3 else 60.0 * np.arange(1, count + 1))
    )
    source: Any = "given" if settings.deadlines else "measured" if named else "assumed"
    findings.add(
        "deadlines", f"{figures(deadlines)} min", source, "the options' names" if named else "set deadlines"
    )
    if options and len(deadlines) != count:
        raise InputError(f"deadlines needs a number for each option of the choices: {', '.join(options)}.")
    if options and not named:
        pairs = ", ".join(
            f"{name!r} as {minutes:g} min" for name, minutes in zip(options, deadlines, strict=True)
        )
        findings.notes.append(
            f"The options' names are not deadlines. The menu takes {pairs}. "
            "Set choices_file.options (fastest first) and deadlines to change that."
        )
    return np.array(deadlines)


def _for_each(name: str, values: tuple[float, ...], count: int) -> np.ndarray:
    if len(values) not in (1, count):
        raise InputError(
            f"{name} needs one number, or one for each of the {count} deadlines, not {len(values)}."
        )
    return np.broadcast_to(values, count).astype(float)


def _take_up(count: int, settings: Settings, findings: Findings) -> np.ndarray:
    """Each option's share of requests. A single number is split evenly."""
    given = settings.take_up or (TAKE_UP,)
    shares = _for_each("take_up", given, count) / (count if len(given) == 1 else 1)
    how = "of requests take a same-day option at the usual prices; set take_up"
    findings.add("take_up", f"{shares.sum():.0%}", "given" if settings.take_up else "assumed", how)
    return shares


def _sensitivity(fit: Logit, findings: Findings) -> float | None:
    """The fitted sensitivity, if it can be used."""
    if fit.sensitivity is None or fit.sensitivity_error is None:
        findings.notes.append(
            "The prices in the choices never varied (or alone decided every choice), so price sensitivity "
            "cannot be known from them, and is assumed. Set price_sensitivity, or log choices at varied "
            "prices."
        )
        return None
    text = figure(fit.sensitivity, fit.sensitivity_error)
    if fit.sensitivity <= 1e-9:
        findings.notes.append(
            f"In the choices, higher prices did not lower demand (sensitivity {text}), as happens when "
            "prices follow demand. It is assumed instead. Set price_sensitivity, or log choices at random "
            "prices."
        )
        return None
    if fit.sensitivity < 2 * fit.sensitivity_error:
        findings.notes.append(
            f"Price sensitivity ({text}) is barely told from 0. Log more choices before relying on it."
        )
    findings.add("price_sensitivity", text, "measured", f"log-likelihood {fit.log_likelihood:.3f}")
    return fit.sensitivity


def _unmeasured_sensitivity(
    prices: np.ndarray, levels: np.ndarray, settings: Settings, findings: Findings
) -> float:
    """The given one, or that at which scaling the usual prices up or down would earn nothing more."""
    if settings.price_sensitivity is not None:
        findings.add("price_sensitivity", figure(settings.price_sensitivity), "given")
        return settings.price_sensitivity
    if not prices.any():
        raise InputError("Every usual price is 0, which gives no scale for money. Set price_sensitivity.")
    shares = softmax(np.append(levels, 0))[:-1]
    revenue = shares @ prices
    sensitivity = float(revenue / (shares @ prices**2 - revenue**2))
    how = "such that the usual prices are at their best level for an unlimited fleet"
    findings.add("price_sensitivity", figure(sensitivity), "assumed", how)
    return sensitivity


def _menu(
    deadlines: np.ndarray,
    prices: np.ndarray,
    utilities: np.ndarray,
    sensitivity: float,
    settings: Settings,
    findings: Findings,
    summary: dict[str, Any],
) -> Menu:
    if np.abs(utilities).max() > 100:
        raise InputError(
            f"price_sensitivity={sensitivity:g} is too high for prices of {figures(prices)}. Lower it."
        )
    penalty = rounded(prices.mean() or 1 / sensitivity, 3) if settings.penalty is None else settings.penalty
    source: Any = "assumed" if settings.penalty is None else "given"
    findings.add("penalty", figure(penalty), source, "for a late delivery: the mean usual price")
    fields = {
        "deadlines": tuple(deadlines.tolist()),
        "usual_prices": tuple(rounded(price, 9) for price in prices),
        "utilities": tuple(map(rounded, utilities)),
        "price_sensitivity": rounded(sensitivity),
        "penalty": penalty,
    }
    return Menu(fields, float(1 - softmax(np.append(utilities - sensitivity * prices, 0))[-1]), summary)
