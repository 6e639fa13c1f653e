"""What customers buy: baskets, margins and sizes, from the log where it has them."""

from typing import Any, NamedTuple

import numpy as np

from sddtorch.data.fitting.findings import Findings, Source, figure, figures, rounded
from sddtorch.data.fitting.settings import Settings
from sddtorch.data.reading.orders import LoggedOrders
from sddtorch.scenario import Scenario
from sddtorch.scenario.area import GOODS

NO_GOODS = (0.0, 0.0, 1.0)  # the basket, margin and size of an order that the log says nothing of
_WALK_AWAY_DOUBT = {"assumed": 0.5, "given": 0.25}  # either side; hardly any firm has measured it


class Bought(NamedTuple):
    fields: dict[str, Any]  # of `Scenario`
    customers: np.ndarray  # [orders] rows of `Area.places`
    baskets: np.ndarray | None  # [orders] as the engine will take them, if the log tells them apart

    @property
    def at_stake(self) -> float:
        """The mean margin that is lost with an order; 0 where goods are sold at a loss."""
        return max(float(self.fields["margin"] * self.fields["walk_away"]), 0.0)


def fit_goods(orders: LoggedOrders, fitted: np.ndarray, settings: Settings, findings: Findings) -> Bought:
    """`fitted` marks the orders that the means are taken over."""
    logged = {role: filled(orders.amounts[role], fitted) for role in GOODS if role in orders.amounts}
    rate = settings.margin_rate or Scenario.margin_rate
    if "basket" in logged and "margin" not in logged:
        logged["margin"] = rate * logged["basket"]
    margin = _margin(orders, logged, fitted, settings, findings)
    fields = {
        "margin": margin,
        "margin_cv": settings.margin_cv or 0.0,
        "margin_rate": rate,
        "walk_away": _walk_away(margin, settings, findings),
        "sizes": _sizes(orders, logged, settings, findings),
    }
    if not logged:
        return Bought(fields, orders.places, None)
    columns = [
        logged.get(role, np.full(len(fitted), each)) for role, each in zip(GOODS, NO_GOODS, strict=True)
    ]
    baskets = logged.get("basket", logged["margin"] / rate if "margin" in logged else None)
    return Bought(fields, np.column_stack([orders.places, *columns]), baskets)


def filled(values: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return np.where(known, values, values[known & fitted if (known & fitted).any() else known].mean())


def _margin(
    orders: LoggedOrders,
    logged: dict[str, np.ndarray],
    fitted: np.ndarray,
    settings: Settings,
    findings: Findings,
) -> float:
    if settings.margin is not None:
        findings.add("margin", figure(settings.margin), "given")
        return settings.margin
    if "margin" not in logged:
        findings.add("margin", "0", "assumed", "only fees count; set margin, or log the baskets' values")
        return 0.0
    margin = rounded(logged["margin"][fitted].mean())
    if "margin" in orders.amounts:
        findings.add(
            "margin", figure(margin), "measured", f"the mean of {orders.log.columns['margin'].name!r}"
        )
        return margin
    basket = logged["basket"][fitted].mean()
    how = f"{margin / basket:.0%} of the mean basket of {figure(basket)}"
    if settings.margin_rate:
        findings.add("margin", figure(margin), "measured", how)
    else:
        findings.add("margin", figure(margin), "assumed", f"{how}; set margin_rate")
    return margin


def _walk_away(margin: float, settings: Settings, findings: Findings) -> float:
    share = Scenario.walk_away if settings.walk_away is None else settings.walk_away
    if margin:
        source: Source = "assumed" if settings.walk_away is None else "given"
        how = "of those who take no option buy nothing at all; set walk_away"
        findings.add("walk_away", f"{share:.0%}", source, how)
        doubt = _WALK_AWAY_DOUBT[source]
        findings.assume("walk_away", share, max(share - doubt, 0), min(share + doubt, 1))
    return share


def _sizes(
    orders: LoggedOrders, logged: dict[str, np.ndarray], settings: Settings, findings: Findings
) -> tuple[float, ...]:
    sizes = np.array(settings.sizes) if settings.sizes else logged.get("size", np.ones(1))
    if settings.sizes:
        findings.add("sizes", figures(settings.sizes), "given")
    elif "size" in logged:
        how = f"{orders.log.columns['size'].name!r}" + (
            "" if settings.capacity else "; counts if capacity is set"
        )
        findings.add("sizes", f"{figure(sizes.mean())} on average", "measured", how)
    if settings.capacity and (too_large := (sizes > settings.capacity).mean()):
        findings.warn(
            f"{too_large:.1%} of the orders are larger than capacity={settings.capacity:g}, so they are "
            "offered nothing. Check that sizes and capacity are in one unit."
        )
    return settings.sizes or (() if "size" in logged else (1.0,))
