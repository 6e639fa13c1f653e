"""The menu as it is today: deadlines, slots and their prices."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sddtorch.checks import InputError
from sddtorch.data.fitting.findings import Findings, Source, figure, figures, rounded
from sddtorch.data.fitting.settings import Settings
from sddtorch.data.reading.choices import Choices
from sddtorch.data.reading.options import deadlines_of, option_key, window_of
from sddtorch.data.reading.orders import LoggedOrders
from sddtorch.scenario.clock import clock, read_slots

DEADLINES = (60.0, 120.0, 240.0)
HOUR_PRICE = 6.0  # assumed for delivery within an hour; it halves as the deadline grows fourfold
SLOT_PRICE = 3.0  # assumed, as for a deadline of four hours
_FOLLOWS_RULE = 0.97  # of the logged fees must obey a threshold; the rest may be vouchers or refunds
_EXPLORED_LEVELS = 3  # a flat price, lowered, kept and raised
_MOST_PROMISES = 5
_LONGEST_PROMISE = 720  # minutes; a longer one is no same-day deadline
_BOTH_SIDES = 10  # orders that paid, and that did not, before a threshold is believed


class Menu(NamedTuple):
    deadlines: tuple[float, ...]
    slots: tuple[tuple[float, float], ...]
    prices: np.ndarray  # [options]
    priced: Source  # where the prices are from

    @property
    def fields(self) -> dict[str, Any]:
        """The fields of `Scenario` that hold the menu."""
        prices = tuple(rounded(price, 9) for price in self.prices)
        count = len(self.deadlines)
        listed = {"deadlines": self.deadlines, "slots": self.slots}
        return listed | {"usual_prices": prices[:count], "slot_prices": prices[count:]}


class Shown(NamedTuple):
    """Choices, with their options in the menu's order."""

    names: list[str]
    offers: np.ndarray  # [choices, options] prices; NaN where not offered
    chosen: np.ndarray  # [choices]
    has_outside: bool  # whether the last option is that of taking none
    served: bool  # whether the choices are from an offer log

    @property
    def typical(self) -> np.ndarray:
        """[options] each one's usual price, for customers who were charged at all."""
        charged = np.nansum(self.offers, axis=1) > 0
        usual = []
        for column in self.offers.T:
            known = np.isfinite(column)
            prices = column[known & charged if (known & charged).any() else known]
            levels = np.unique(prices)
            explored = self.served and len(levels) == _EXPLORED_LEVELS  # few are left at the middle one
            usual.append(np.median(levels if explored else prices))
        return np.array(usual)

    @property
    def options(self) -> list[str]:
        return self.names[:-1] if self.has_outside else self.names


def assume_menu(
    fees: np.ndarray | None,
    shift: Mapping[str, float],
    settings: Settings,
    findings: Findings,
    promised: tuple[float, ...] = (),
) -> Menu:
    """`fees` are those that the logged orders paid, if the log has them. See `promised_deadlines`."""
    slots = _slots([], shift, settings, findings)
    count = max(len(settings.usual_prices or ()), len(settings.take_up or ()) - len(slots))
    if promised and settings.deadlines is None and not slots and (count <= 1 or count == len(promised)):
        deadlines = promised
        findings.add(
            "deadlines", f"{figures(deadlines)} min", "assumed", "as the log's promises; set deadlines"
        )
    else:
        deadlines = _deadlines(count if count > 1 else len(DEADLINES), None, settings, findings)
    by_deadline = np.maximum(0.5, np.round(2 * HOUR_PRICE * np.sqrt(60 / np.array(deadlines)) - 0.01) / 2)
    prices = np.append(by_deadline, np.full(len(slots), SLOT_PRICE))
    if fees is not None and (paid := fees[fees > 0]).size:
        scaled = np.array([rounded(price, 3) for price in prices * paid.mean() / prices.mean()])
        how = f"in assumed proportions, so that their mean is the logged fees' {figure(paid.mean())}"
        return _priced(Menu(deadlines, slots, scaled, "measured"), how, settings, findings)
    how = "set usual_prices and currency to your own"
    return _priced(Menu(deadlines, slots, prices, "assumed"), how, settings, findings)


def promised_deadlines(orders: LoggedOrders, fitted: np.ndarray) -> tuple[float, ...]:
    """The menu that a log's promises show; empty if it has none.

    A few promises that nearly all orders share are the menu. Estimates that differ from order to order are
    one option, as soon as possible, with a deadline that covers nearly all of them.
    """
    promised = orders.amounts.get("promised", np.full(len(fitted), np.nan))[fitted]
    promised = promised[promised > 0]
    if not len(promised):
        return ()
    levels, counts = np.unique(promised.round(), return_counts=True)
    common = counts >= 0.05 * len(promised)
    is_menu = common.sum() <= _MOST_PROMISES and counts[common].sum() >= 0.95 * len(promised)
    deadlines = levels[common] if is_menu else 5 * np.ceil(np.quantile(promised, [0.99]) / 5)
    return tuple(deadlines.tolist()) if 0 < deadlines[0] <= deadlines[-1] <= _LONGEST_PROMISE else ()


def shown_menu(shown: Shown, shift: Mapping[str, float], settings: Settings, findings: Findings) -> Menu:
    options = shown.options
    slots = _slots(named_slots(options), shift, settings, findings)
    count = len(options) - len(slots)
    if count < 0 or any(map(window_of, options[:count])):
        raise InputError(f"slots must be the last options of the choices, which are: {', '.join(options)}.")
    deadlines = _deadlines(count, options[:count], settings, findings, shown.served) if count else ()
    menu = Menu(deadlines, slots, shown.typical[: len(options)], "measured")
    menu = _priced(menu, "median offered", settings, findings)
    dynamic = any(len(np.unique(prices[prices > 0])) > _EXPLORED_LEVELS for prices in shown.offers.T)
    if shown.served and dynamic and menu.priced != "given":
        findings.warn(
            "The offer log's prices differ from request to request, and their medians are used as present "
            "prices. If the logged orders were sold at others, set usual_prices."
        )
    return menu


def named_slots(options: list[str]) -> list[tuple[str, str]]:
    return [window for name in options if (window := window_of(name))]


def free_above(
    fees: np.ndarray | None, baskets: np.ndarray | None, settings: Settings, findings: Findings
) -> float | None:
    """The given threshold, or the one that the logged fees show."""
    if settings.free_above is not None:
        if baskets is None and not settings.margin:
            raise InputError(
                "free_above needs the baskets' values. Name their column in orders_file.basket, or set "
                "margin, margin_cv and margin_rate."
            )
        findings.add("free_above", figure(settings.free_above), "given")
        return settings.free_above
    if fees is None or baskets is None:
        return None
    known = np.isfinite(fees)
    order = np.argsort(baskets[known], kind="stable")
    values = baskets[known][order]
    free = fees[known][order] == 0
    if min(free.sum(), (~free).sum()) < _BOTH_SIDES:
        return None
    right = np.append(0, (~free).cumsum())[:-1] + free[::-1].cumsum()[::-1]  # with each value as threshold
    at = int(right.argmax())
    if not at or right[at] < _FOLLOWS_RULE * len(free) or free[at:].sum() < _BOTH_SIDES:
        findings.notes.append(
            f"{free.mean():.0%} of the logged orders paid no fee, and no basket value explains which. In the "
            "model everyone pays present prices."
        )
        return None
    roundest = (rounded(values[at], digits) for digits in range(1, 10))
    threshold = next((each for each in roundest if values[at - 1] < each <= values[at]), float(values[at]))
    findings.add("free_above", figure(threshold), "measured", "logged baskets from this value paid no fee")
    return threshold


def for_each(name: str, values: tuple[float, ...], count: int, what: str) -> np.ndarray:
    if len(values) not in (1, count):
        raise InputError(
            f"{name} needs one number, or one for each of the {count} {what}, not {len(values)}."
        )
    return np.broadcast_to(values, count).astype(float)


def arrange(choices: Choices, findings: Findings) -> Shown:
    order, has_outside = _order(choices, findings)
    place = np.zeros(len(choices.options), int)
    place[order] = np.arange(len(order))
    names = [choices.options[at] for at in order]
    return Shown(names, choices.prices[:, order], place[choices.chosen], has_outside, choices.served)


def _order(choices: Choices, findings: Findings) -> tuple[list[int], bool]:
    """The options' indices in the menu's order, and whether the last of them is the outside option."""
    log = choices.log
    names = choices.options
    counts = np.bincount(choices.chosen, minlength=len(names))
    if unchosen := [name for name, count in zip(names[:-1], counts, strict=False) if not count]:
        findings.notes.append(f"Nobody chose {', '.join(map(repr, unchosen))}, so the menu leaves that out.")
    order = [at for at in range(len(names) - 1) if counts[at]]
    if len(order) + bool(counts[-1]) < 2:
        raise InputError(
            f"choices={log.path or 'DataFrame'}: everyone chose the same, so nothing can be fitted. Check "
            f"{log.setting('chosen')}."
        )
    if choices.served:
        return [*order, len(names) - 1] if counts[-1] else order, bool(counts[-1])
    price = {at: np.nanmedian(choices.prices[:, at]) for at in order}
    order.sort(key=lambda at: (0, int(names[at])) if names[at].isdecimal() else (1, -price[at]))
    order.sort(key=lambda at: window_of(names[at]) or ())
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
    if deadlines_of([names[at] for at in order if not window_of(names[at])]) is not None:
        return order, False
    outside = next((at for at in order if not np.nanmax(choices.prices[:, at])), order[-1])
    findings.notes.append(
        f"No option in the choices is named as next day or none, so {names[outside]!r} is used for that, at "
        f"utility 0. Set {log.setting('outside')} if another should."
    )
    return [*(at for at in order if at != outside), outside], True


def _deadlines(
    count: int, options: list[str] | None, settings: Settings, findings: Findings, exact: bool = False
) -> tuple[float, ...]:
    if settings.deadlines == () and not options:
        return ()
    named = None
    if options:
        named = [float(name) for name in options] if exact else deadlines_of(options)
    deadlines = (
        settings.deadlines or named or (DEADLINES[:count] if count <= 3 else 60.0 * np.arange(1, count + 1))
    )
    source: Source = "given" if settings.deadlines else "measured" if named else "assumed"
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
    return tuple(map(float, deadlines))


def _slots(
    named: list[tuple[str, str]], shift: Mapping[str, float], settings: Settings, findings: Findings
) -> tuple[tuple[float, float], ...]:
    slots = read_slots(named if settings.slots is None else settings.slots, shift)
    if slots:
        text = ", ".join(" to ".join(clock(shift["shift_start"] + end) for end in slot) for slot in slots)
        findings.add("slots", text, "measured" if settings.slots is None else "given", "the options' names")
    return slots


def _priced(menu: Menu, how: str, settings: Settings, findings: Findings) -> Menu:
    """The menu with the prices that the user gave in place of its own."""
    parts = np.split(menu.prices, [len(menu.deadlines)])
    sources = set()
    for at, (name, what) in enumerate((("usual_prices", "deadlines"), ("slot_prices", "slots"))):
        if given := getattr(settings, name):
            if not len(parts[at]):
                raise InputError(f"{name} is given, but the menu has no {what}. Set {what}, or leave it out.")
            parts[at] = for_each(name, given, len(parts[at]), what)
        if len(parts[at]):
            sources.add("given" if given else menu.priced)
            findings.add(name, figures(parts[at]), "given" if given else menu.priced, how)
    return menu._replace(
        prices=np.concatenate(parts), priced=menu.priced if sources != {"given"} else "given"
    )
