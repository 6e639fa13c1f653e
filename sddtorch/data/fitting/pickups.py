"""Where the logged orders were picked up, and how soon they were ready."""

from typing import Any, NamedTuple

import numpy as np

from sddtorch.checks import InputError
from sddtorch.data.fitting.findings import Findings, figure, rounded
from sddtorch.data.fitting.goods import NO_GOODS, filled
from sddtorch.data.fitting.settings import Settings
from sddtorch.data.reading.orders import LoggedOrders
from sddtorch.scenario.origins import MAX_ORIGINS

_SAME_PLACE = 0.025  # km. Pick-ups within one square of this size are at one origin.


class Picked(NamedTuple):
    fields: dict[str, Any]  # of `Scenario`
    customers: np.ndarray  # [orders] rows of `Area.places`


def fit_pickups(
    orders: LoggedOrders, customers: np.ndarray, fitted: np.ndarray, settings: Settings, findings: Findings
) -> Picked:
    """Add the log's pick-up places and ready times, if it has any, to `customers`."""
    fields: dict[str, Any] = {}
    origins = np.zeros_like(orders.places)
    ready = np.zeros(len(origins))
    if orders.origins is not None:
        fields["origins"], origins = _distinct(orders.origins, findings)
        if settings.returns is None:
            fields["returns"] = False
            how = "a vehicle waits where it made its last delivery; set returns=true if it drives to a base"
            findings.add("returns", "false", "assumed", how)
    if "ready" in orders.amounts:
        ready = filled(orders.amounts["ready"], fitted)
        if settings.picking is None:
            fields["picking"] = rounded(ready[fitted].mean())
            findings.add("picking", f"{figure(fields['picking'])} min", "measured", "each order has its own")
    elif orders.origins is None:
        return Picked(fields, customers)
    goods = np.tile(NO_GOODS, (len(customers), 1)) if customers.shape[1] == 2 else customers[:, 2:]
    return Picked(fields, np.column_stack([customers[:, :2], goods, origins, ready]))


def _distinct(logged: np.ndarray, findings: Findings) -> tuple[np.ndarray, np.ndarray]:
    """The origins, with the busiest first, and [orders, 2] each order's."""
    squares = np.round(logged / _SAME_PLACE).view(np.complex128).ravel()
    _, first, index, counts = np.unique(squares, return_index=True, return_inverse=True, return_counts=True)
    if len(first) > MAX_ORIGINS:
        raise InputError(
            f"The orders have {len(first):,} pick-up places, and a scenario may have {MAX_ORIGINS:,}. Set "
            "radius to model one district, or origins=depot to load every order at one place."
        )
    places = logged[first].round(4)
    how = f"the busiest has {counts.max() / counts.sum():.1%} of the orders, and vehicles start there"
    findings.add("origins", f"{len(places):,} pick-up places", "measured", how)
    return places[np.argsort(-counts, kind="stable")], places[index]
