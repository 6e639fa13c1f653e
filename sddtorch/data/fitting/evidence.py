"""What a scenario rests on, gathered so that it travels with it."""

import numpy as np

from sddtorch.data.fitting.calendar import by_hour
from sddtorch.data.fitting.findings import Findings, rounded
from sddtorch.data.fitting.operation import Operation
from sddtorch.data.fitting.settings import Settings
from sddtorch.data.reading.orders import LoggedOrders
from sddtorch.scenario import Evidence
from sddtorch.scenario.evidence import Books

# How an evaluation says that a setting was assumed. The others follow from these, or matter little.
_ASSUMPTIONS = {
    "margin": "The margin on an order's goods is assumed to be {}.",
    "walk_away": "Of those who take no option, {} are assumed to buy nothing at all.",
    "deadlines": "The deadlines are assumed to be {}.",
    "usual_prices": "Present prices are assumed to be {}.",
    "slot_prices": "Present prices for slots are assumed to be {}.",
    "take_up": "{} of requests are assumed to buy at present prices.",
    "price_sensitivity": "Price sensitivity is assumed to be {}, since no file measured it.",
    "customers": "Customers are assumed to choose by a {}, and no other kind is ruled out.",
    "penalty": "A late delivery is assumed to cost {} beyond its price.",
    "travel.pace": "Driving is assumed to take {}.",
    "costs": "Vehicles are assumed to cost nothing.",
}


def gather_evidence(
    orders: LoggedOrders, operation: Operation, findings: Findings, settings: Settings
) -> Evidence:
    prices = operation.prices_seen
    assumed = [fact for fact in findings.facts if fact.source == "assumed" and fact.name in _ASSUMPTIONS]
    return Evidence(
        assumptions=tuple(_ASSUMPTIONS[fact.name].format(fact.value) for fact in assumed),
        warnings=tuple(each for each in findings.warnings if each not in findings.doubts),
        doubts=tuple(findings.doubts),
        fitted=tuple(findings.fitted),
        assumed=tuple(findings.assumed),
        take_up=rounded(operation.take_up),
        prices_seen=(rounded(prices.min(), 9), rounded(prices.max(), 9)) if len(prices) else (),
        books=_books(orders, operation, settings),
        kinds=operation.tastes.open_kinds,
    )


def _books(orders: LoggedOrders, operation: Operation, settings: Settings) -> Books:
    calendar, demand = operation.calendar, operation.demand
    held_out = demand.fields["held_out"] is not None
    rows = (calendar.held_out if held_out else calendar.fitted) & calendar.inside & demand.kept
    days = int(demand.fields["held_out"].rows[:, 0].max()) + 1 if held_out else calendar.span
    unknown = np.full(len(rows), np.nan)
    minutes, promised, fees = (
        orders.amounts.get(role, unknown)[rows] for role in ("delivered", "promised", "fee")
    )
    fee = _mean(fees)
    if len(deadlines := operation.scenario.deadlines) == 1 and not operation.scenario.slots:
        promised = np.maximum(promised, deadlines[0])  # An earlier estimate is no promise in the model.
    return Books(
        days=days,
        held_out=held_out,
        orders=rounded(rows.sum() / days),
        by_hour=tuple(rounded(count / days, 4) for count in by_hour(orders.minutes[rows])),
        minutes=_mean(minutes),
        late_share=_mean(np.where(np.isnan(minutes + promised), np.nan, minutes > promised)),
        fees=None if fee is None else rounded(fee * rows.sum() / days),
        km=settings.km_a_day,
        busy_hours=settings.busy_hours_a_day,
    )


def _mean(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return rounded(known.mean()) if len(known) else None
