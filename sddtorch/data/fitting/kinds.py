"""Which kind of customer the logged choices show, and which kinds they leave open."""

from typing import Any, NamedTuple

import numpy as np

from sddtorch.checks import InputError
from sddtorch.data.fitting.findings import Findings, rounded
from sddtorch.data.fitting.menu import Shown
from sddtorch.data.fitting.settings import Settings
from sddtorch.scenario.customers.fit import (
    FOLDS,
    Counts,
    Fit,
    Profile,
    distinct,
    held_out_gain,
    maximise,
    profile,
)
from sddtorch.scenario.customers.kinds import (
    KINDS,
    Kind,
    equivalent_logit,
    kind_named,
    kinds_for,
    spread_over,
)
from sddtorch.scenario.customers.model import ChoiceModel, check_customers, customers_from
from sddtorch.scenario.evidence import OpenKind

_CHOICES_A_PARAMETER = 25
_MAX_OPTIONS = 12
_MAX_CELLS = 300_000  # distinct offers × options². A larger log is sampled, so that the fit takes seconds.
_RULED_OUT = 3.3  # A kind this far behind the best in log-likelihood is rejected at the 1 % level.


class Chosen(NamedTuple):
    fit: Fit | None  # None to keep the plain logit
    open_kinds: tuple[OpenKind, ...]
    summary: dict[str, Any]  # by kind


def kinds_to_fit(settings: Settings, options: int) -> tuple[list[Kind], str | None]:
    """The kinds beyond the logit, and the name of the one that the user asks for, if any."""
    nests = _nests(settings, options)
    own = settings.more_kinds if isinstance(settings.more_kinds, list | tuple) else [settings.more_kinds]
    given = [each for each in (*own, settings.customers) if each is not None]
    names = [kind.name for kind in kinds_for(options)]
    names += [str(getattr(each, "model", None) or each) for each in given]
    kinds = [kind_named(name, nests, trust=True) for name in names]
    wanted = None if settings.customers is None else kinds[-1].name
    if wanted in KINDS.keys() - {"logit", *names[:-1]}:
        raise InputError(f"customers={wanted} needs a menu of two options or more.")
    return list({kind.name: kind for kind in kinds if kind.limit}.values()), wanted


def _nests(settings: Settings, options: int) -> tuple[tuple[int, ...], ...]:
    if settings.nests is None:
        return ()
    if not isinstance(settings.nests, list | tuple):
        raise InputError(f"nests must be a list such as [[0,1],[2,3]], not {settings.nests!r}.")
    nests = [{"options": each, "parameter": 1} for each in settings.nests]
    try:
        check_customers(customers := customers_from({"nests": nests}), options, True)
        return tuple(nest.options for nest in customers.nests)
    except InputError as error:
        raise InputError(str(error).replace("env.customers.", "").replace("env.customers", "nests")) from None


def keep_logit(why: str, settings: Settings, options: int, findings: Findings) -> Chosen:
    """No other kind can be fitted, for the reason given. That is an error if the user asked for one."""
    _, wanted = kinds_to_fit(settings, options)
    if wanted not in (None, "logit"):
        raise InputError(
            f"customers={wanted} cannot be fitted: {why}. Leave customers out to assume a logit."
        )
    findings.add("customers", "plain logit", "assumed", f"{why}, so no kind is ruled out")
    return Chosen(None, (), {})


def choose_kind(shown: Shown, logit: ChoiceModel, settings: Settings, findings: Findings) -> Chosen:
    """`logit` is the plain logit's fit."""
    options = len(logit.utilities)
    kinds, wanted = kinds_to_fit(settings, options)
    if options > _MAX_OPTIONS:
        return keep_logit(f"the menu has over {_MAX_OPTIONS} options", settings, options, findings)
    prices, folds = _counted(shown, findings)
    needed = _CHOICES_A_PARAMETER * (options + 2)
    if folds.sum() < needed:
        why = f"{folds.sum():,.0f} choices are too few for another kind, which needs {needed:,}"
        return keep_logit(why, settings, options, findings)
    counts = Counts(prices, folds.sum(0))
    plain = maximise(Fit.start(KINDS["logit"], logit), counts)
    profiles: dict[str, Profile] = {}
    gains: dict[str, tuple[float, float]] = {}
    for kind in kinds:
        try:
            found = profile(kind, plain.model, counts)
            if found.best.log_likelihood > plain.log_likelihood + 1:  # Less cannot hold up out of sample.
                gains[kind.name] = held_out_gain(found.best, plain, prices, folds)
            profiles[kind.name] = found
        except InputError as error:
            if kind.name == wanted:
                raise
            findings.warn(f"{error} That kind is not used, and is not ruled out.")
    better = {name: gain for name, (gain, error) in gains.items() if gain > error}
    name = wanted or max(better, key=better.__getitem__, default="logit")
    kept = profiles[name].best if name in profiles else plain

    fits = {"logit": Profile(plain, 0.0, 0.0, [])} | profiles
    least = max(each.best.log_likelihood for each in fits.values()) - _RULED_OUT
    own = equivalent_logit(kept.model).sensitivity
    open_kinds = []
    summary = {}
    for kind in (KINDS["logit"], *kinds):
        each = fits.get(kind.name)
        is_open = each is None or each.best.log_likelihood >= least or kind.name == name
        low, high = (0.0, 1.0) if each is None else (each.low, each.high if each.low else min(each.high, 1))
        strengths = spread_over(low, high) if is_open else ()
        responses = [1.0 if each is None else rounded(each.sensitivity(at) / own) for at in strengths]
        nests = _nests(settings, options) if kind.name == "nested" else ()
        open_kinds.append(OpenKind(kind.name, tuple(map(rounded, strengths)), tuple(responses), nests))
        summary[kind.name] = {
            "label": kind.label,
            "verdict": "kept" if kind.name == name else "open" if is_open else "ruled out",
            "left_open": _left_open(kind, low, high) if is_open else "",
            "strength": each and each.best.strength,
            "log_likelihood": each and each.best.log_likelihood,
            "held_out_gain": dict(zip(("mean", "se"), gains[kind.name], strict=True))
            if kind.name in gains
            else None,
        }
    _say(kept, wanted is not None, summary, findings)
    return Chosen(kept if kept.strength else None, tuple(open_kinds), summary)


def _counted(shown: Shown, findings: Findings) -> tuple[np.ndarray, np.ndarray]:
    """The distinct offers, and [folds, offers, options + 1] how often each choice was made.

    Where buying nothing has a price that varies, the options' prices count against that.
    """
    rows = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(shown.offers[:, -1])))
    prices, offer = distinct(shown.offers[rows, :-1] - (shown.offers[rows, -1:] - shown.typical[-1]))
    most = _MAX_CELLS // prices.shape[1] ** 2
    if len(prices) > most:
        size = int((offer == most).argmax())
        prices, offer, rows = np.asfortranarray(prices[:most]), offer[:size], rows[:size]
        findings.notes.append(f"The kinds of customer are compared on a sample of {size:,} choices.")
    folds = np.zeros((FOLDS, len(prices), prices.shape[1] + 1))
    np.add.at(folds, (np.arange(len(rows)) % FOLDS, offer, shown.chosen[rows]), 1)
    return prices, folds


def _left_open(kind: Kind, low: float, high: float) -> str:
    return "any strength" if not low and high >= 1 else kind.describe(low, high)


def _say(kept: Fit, is_given: bool, summary: dict[str, Any], findings: Findings) -> None:
    def named(verdict: str) -> list[str]:
        found = (each for each in summary.values() if each["verdict"] == verdict)
        return [f"{each['label']} ({each['left_open']})".removesuffix(" ()") for each in found]

    kind = kept.kind
    text = ", ".join(filter(None, [kind.label, kind.describe(kept.strength)]))
    how = (
        "it predicts held-out choices best"
        if kind.limit
        else "no richer kind predicts held-out choices better"
    )
    findings.add("customers", text, "given" if is_given else "measured", how)
    said = (
        [f"The choices rule out these kinds of customer: {'; '.join(out)}."]
        if (out := named("ruled out"))
        else []
    )
    said += [f"The choices cannot rule out: {'; '.join(left)}."] if (left := named("open")) else []
    findings.notes.append(" ".join(said))
