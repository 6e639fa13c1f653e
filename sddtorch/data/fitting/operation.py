"""Each part of an operation fitted in turn, up to a scenario that lacks only its fleet."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sddtorch.checks import InputError
from sddtorch.data.fitting.calendar import Calendar, fit_calendar
from sddtorch.data.fitting.demand import Demand, fit_demand
from sddtorch.data.fitting.findings import Findings, Source, figure, figures, rounded
from sddtorch.data.fitting.fleet import running_fields
from sddtorch.data.fitting.goods import Bought, fit_goods
from sddtorch.data.fitting.menu import (
    Menu,
    arrange,
    assume_menu,
    free_above,
    named_slots,
    promised_deadlines,
    shown_menu,
)
from sddtorch.data.fitting.pace import Pace, assume_travel, fit_pace
from sddtorch.data.fitting.pickups import fit_pickups
from sddtorch.data.fitting.settings import Settings
from sddtorch.data.fitting.tastes import Tastes, assume_tastes, fit_tastes
from sddtorch.data.fitting.timing import TimingTarget, first_guess, timing_of
from sddtorch.data.reading.choices import Choices
from sddtorch.data.reading.options import deadlines_of
from sddtorch.data.reading.orders import LoggedOrders
from sddtorch.data.reading.trips import Trips
from sddtorch.scenario import Roads, Scenario
from sddtorch.scenario.goods import draw_goods
from sddtorch.world.replay import LEAST_TAKE_UP
from sddtorch.world.tastes import present_shares

MIN_ON_TIME = 0.8  # An option that fails more than one time in five is no promise.
CAP = 1.5  # times today's highest price: about as far as a logit fitted near it can be trusted
_USUAL_FEES = (0.001, 0.999)  # the quantiles of logged fees that count as seen; beyond them are slips
_DEAREST_BASKET = 100  # times an assumed price; beyond it the two are in different currencies
_DRAWN_BASKETS = 10_000
_ANY_SIZE: dict[str, Any] = {"sizes": (1.0,)}  # for a scenario that has no places yet


class Operation(NamedTuple):
    scenario: Scenario
    calendar: Calendar
    demand: Demand
    pace: Pace | None
    tastes: Tastes
    take_up: float  # the share of all requests that buy at present prices
    prices_seen: np.ndarray
    timing: TimingTarget | None


def fit_operation(
    orders: LoggedOrders,
    trips: Trips | None,
    choices: Choices | None,
    roads: Roads | None,
    settings: Settings,
    findings: Findings,
) -> Operation:
    slots = settings.slots or (choices and named_slots(choices.options))
    calendar = fit_calendar(orders, slots, settings, findings)
    fitted = calendar.fitted & calendar.inside
    bought = fit_goods(orders, fitted, settings, findings)
    picked = fit_pickups(orders, bought.customers, fitted, settings, findings)
    timing = timing_of(orders, fitted, settings)
    fees = orders.amounts["fee"][fitted] if "fee" in orders.amounts else None
    if choices:
        shown = arrange(choices, findings)
        unseen = (
            settings.slots
            and (shown.served or deadlines_of(shown.options))
            and not named_slots(shown.options)
        )
        own = replace(settings, slots=None, slot_prices=None) if unseen else settings
        menu = shown_menu(shown, calendar.shift, own, findings)
        tastes = fit_tastes(shown, menu, bought.at_stake, own, findings)
        offered = shown.offers[:, : len(menu.prices)]
        if unseen:
            menu, tastes = _add_slots(menu, tastes, calendar, settings, findings)
    else:
        menu = assume_menu(fees, calendar.shift, settings, findings, promised_deadlines(orders, fitted))
        tastes = assume_tastes(menu, bought.at_stake, settings, findings)
        offered = np.empty(0)
    baskets = None if bought.baskets is None else bought.baskets[fitted]
    _check_money(menu, baskets, findings)
    if menu.deadlines and menu.deadlines[-1] > calendar.shift["shift_end"]:
        findings.warn(
            f"A deadline of {menu.deadlines[-1]:g} minutes is on the menu, but the whole day has only "
            f"{calendar.shift['shift_end']:g}. Set deadlines to your own, or set a later shift.end."
        )
    seen = _prices_seen(menu, offered, fees)
    shop: dict[str, Any] = {
        **menu.fields,
        **tastes.fields(menu),
        **bought.fields,
        **_limits(menu, tastes, bought, seen, settings, findings),
        "free_above": free_above(fees, baskets, settings, findings),
    }

    chance = _chance_of_buying(Scenario(**shop | calendar.shift | _ANY_SIZE), bought, calendar)
    if not chance[fitted].any():
        raise InputError("No option can be booked when the orders were placed. Check slots and deadlines.")
    if closed := (chance[fitted] == 0).mean():
        findings.warn(f"{closed:.0%} of the orders were placed after the last slot began, and get no offer.")
    requests = np.ones(len(chance))
    if settings.orders_are == "sales":
        requests = 1 / np.where(chance > 0, chance.clip(LEAST_TAKE_UP), 1)
    demand = fit_demand(orders, picked.customers, requests, calendar, findings)
    area = demand.fields["area"]
    if bought.baskets is not None and settings.margin is None:
        shop["margin"] = rounded(area.places.rows[:, 3].mean())  # of requests, so that none is scaled

    pace = trips and fit_pace(trips, roads, orders.depot, 2 * area.max_distance, findings)
    knows_picking = "picking" in picked.fields or bool(timing and timing.fits_picking)
    scenario = Scenario(
        travel=pace.travel if pace else assume_travel(settings.vehicle, roads, findings),
        roads=roads,
        depot=tuple(orders.depot.rows[0].tolist()) if orders.depot.on_map else (),
        currency=settings.currency or (choices and choices.log.currency) or orders.log.currency,
        orders_are=settings.orders_are,
        timezone=orders.timezone,
        **demand.fields,
        **shop,
        **picked.fields,
        **running_fields(settings, {*shop, "currency", "vehicles"}, knows_picking, findings),
    )
    if timing:
        scenario = first_guess(scenario, timing, orders, fitted)
    take_up = float(np.average(chance[fitted], weights=requests[fitted]))
    return Operation(scenario, calendar, demand, pace, tastes, take_up, seen, timing)


def _add_slots(
    menu: Menu, tastes: Tastes, calendar: Calendar, settings: Settings, findings: Findings
) -> tuple[Menu, Tastes]:
    """Slots that the choices never showed. At present prices, each is as popular as the longest deadline."""
    added = assume_menu(None, calendar.shift, replace(settings, deadlines=(), usual_prices=None), findings)
    utilities = tastes.utilities[-1] + tastes.sensitivity * (added.prices - menu.prices[-1])
    findings.add("slot_utilities", figures(utilities), "assumed", "as popular as the longest deadline")
    findings.warn(
        "The choices show no slots, so each slot is assumed to be as popular at present prices as the "
        "longest deadline."
    )
    menu = menu._replace(slots=added.slots, prices=np.append(menu.prices, added.prices))
    return menu, tastes._replace(utilities=np.append(tastes.utilities, utilities))


def _chance_of_buying(shop: Scenario, bought: Bought, calendar: Calendar) -> np.ndarray:
    """[orders] the chance that a request like each one buys at present prices."""
    minute = np.where(calendar.inside, calendar.minute, 0)

    def chance(baskets: np.ndarray | float) -> np.ndarray:
        return present_shares(shop, minute, np.broadcast_to(baskets, minute.shape)).sum(axis=1)

    if shop.free_above is None or bought.baskets is not None:
        return chance(0.0 if bought.baskets is None else bought.baskets)
    drawn = draw_goods(shop, np.zeros((_DRAWN_BASKETS, 2)), np.random.default_rng(0))
    free = (drawn.basket >= shop.free_above).mean()
    return free * chance(np.inf) + (1 - free) * chance(-np.inf)


def _prices_seen(menu: Menu, offered: np.ndarray, fees: np.ndarray | None) -> np.ndarray:
    seen: list[Any] = [offered[np.isfinite(offered)], menu.prices if menu.priced == "given" else []]
    if fees is not None and np.isfinite(fees).any():
        seen.append(np.nanquantile(fees, _USUAL_FEES, method="nearest"))
    return np.concatenate(seen)


def _check_money(menu: Menu, baskets: np.ndarray | None, findings: Findings) -> None:
    if (
        menu.priced == "assumed"
        and baskets is not None
        and baskets.mean() > _DEAREST_BASKET * menu.prices.mean()
    ):
        findings.warn(
            f"Baskets average {figure(baskets.mean())}, while delivery is assumed to cost "
            f"{figure(menu.prices.mean())}. Set usual_prices in the unit of the baskets."
        )


def _limits(
    menu: Menu, tastes: Tastes, bought: Bought, seen: np.ndarray, settings: Settings, findings: Findings
) -> dict[str, Any]:
    """What lateness costs, and the bounds that policies keep to."""
    usual = menu.prices.mean() or 1 / tastes.sensitivity
    highest = menu.prices.max() or 1 / tastes.sensitivity
    tried = np.quantile(seen, 0.99, method="lower") if len(seen) else 0
    with_margin = " and the margin, so that a late order loses money" * bool(bought.at_stake)
    defaults: dict[str, tuple[float, Source, str]] = {
        "penalty": (usual + bought.at_stake, "assumed", f"for a late delivery: the mean price{with_margin}"),
        "price_cap": (
            max(CAP * highest, tried),
            "proposed",
            f"{CAP:g} times the highest present price, or what was tried",
        ),
        "min_on_time": (MIN_ON_TIME, "proposed", "an option less likely to be on time is not offered"),
    }
    fields = {}
    for name, (default, source, how) in defaults.items():
        given = getattr(settings, name)
        fields[name] = rounded(default, 3) if given is None else given
        findings.add(name, figure(fields[name]), source if given is None else "given", how)
    return fields
