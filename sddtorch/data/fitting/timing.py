"""Preparation and the cost of waiting, fitted to the delivery times of a log with several origins.

Preparation is first taken from the quickest deliveries, which no busy fleet has delayed, and then moved until
the model's mean is the log's. The cost of waiting is the least at which a dispatcher who saves vehicles' time
would still deliver about that fast.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sddtorch.data.fitting.findings import Findings, figure, rounded
from sddtorch.data.fitting.fleet import play_present
from sddtorch.data.fitting.settings import Settings
from sddtorch.data.reading.orders import LoggedOrders
from sddtorch.scenario import DAY, Scenario
from sddtorch.scenario.legs import measure_legs
from sddtorch.scenario.origins import mean_minutes_out

_RATES = (0.02, 0.05, 0.1, 0.2, 0.5)  # costs of an hour's waiting, as shares of what an order brings
_CLOSE = 1.1  # times the log's minutes


class TimingTarget(NamedTuple):
    """What is to be fitted, and to which mean minutes."""

    minutes: float
    fits_picking: bool
    fits_waiting: bool
    fits_spread: bool


def timing_of(orders: LoggedOrders, fitted: np.ndarray, settings: Settings) -> TimingTarget | None:
    """None if there is nothing to fit, or nothing to fit it to."""
    minutes = orders.amounts.get("delivered", np.full(len(fitted), np.nan))[fitted]
    picking = settings.picking is None and "ready" not in orders.amounts
    waiting = settings.cost_per_order_hour is None
    if orders.origins is None or np.isnan(minutes).all() or not (picking or waiting):
        return None
    return TimingTarget(float(np.nanmean(minutes)), picking, waiting, picking and settings.picking_cv is None)


def first_guess(
    scenario: Scenario, timing: TimingTarget, orders: LoggedOrders, fitted: np.ndarray
) -> Scenario:
    """The scenario with a preparation and a cost of waiting that need no simulation to find."""
    assert orders.origins is not None
    if timing.fits_waiting:
        scenario = scenario.replace(cost_per_order_hour=rounded(_RATES[-2] * _order_value(scenario), 2))
    if not timing.fits_picking:
        return scenario
    drive = measure_legs(scenario.travel, scenario.roads, orders.origins[fitted], orders.places[fitted])[0]
    before = np.maximum(orders.amounts["delivered"][fitted] - drive - scenario.loading, 0.1)  # loading began
    quick, middle, slow = np.nanquantile(before, [0.1, 0.5, 0.99])
    sigma = min(math.log(slow / middle) / ndtri(0.99), 0.6)  # of a lognormal with the same slowest orders
    picking = min(quick * math.exp(sigma**2 / 2 - sigma * ndtri(0.1)), float(np.nanmean(before)))
    cv = rounded(math.sqrt(math.expm1(sigma**2)), 2) if timing.fits_spread else scenario.picking_cv
    return scenario.replace(picking=rounded(min(picking, DAY / 2), 3), picking_cv=cv)


def fit_timing(scenario: Scenario, timing: TimingTarget, tried: Callable[[], object]) -> dict[str, float]:
    """Better fields for a `first_guess` that has its fleet. `tried` is called after each simulation."""
    fields: dict[str, float] = {}

    def minutes(minute_cost: float | None = None) -> float:
        tried()
        return play_present(scenario.replace(**fields), minute_cost).minutes

    if timing.fits_picking:
        fields["picking"] = rounded(
            np.clip(scenario.picking + timing.minutes - minutes(), 0, 2 * scenario.picking), 3
        )
    if timing.fits_waiting:
        worth = _order_value(scenario)
        trip = scenario.loading + scenario.service + 2 * mean_minutes_out(scenario)
        enough = _CLOSE * max(timing.minutes, minutes())
        for share in _RATES:
            fields["cost_per_order_hour"] = rounded(share * worth, 2)
            if minutes(worth / 2 / trip) <= enough:  # A vehicle's time is worth half of what it brings.
                break
    return fields


def describe_timing(scenario: Scenario, timing: TimingTarget, simulated: bool, findings: Findings) -> None:
    aim = f"the {figure(timing.minutes)} minutes that the fitted days' deliveries took"
    if timing.fits_picking:
        how = f"fitted to {aim}" if simulated else "from the log's quickest deliveries"
        findings.add("picking", f"{figure(scenario.picking)} min", "measured", how)
    if timing.fits_spread:
        findings.add(
            "picking_cv", figure(scenario.picking_cv), "measured", "fitted to the slowest deliveries"
        )
    if timing.fits_waiting:
        rate = figure(scenario.cost_per_order_hour)
        if simulated:
            findings.add(
                "cost_per_order_hour", rate, "measured", "fitted: the least that keeps deliveries that quick"
            )
        else:
            findings.add("cost_per_order_hour", rate, "assumed", "check=true fits it")


def _order_value(scenario: Scenario) -> float:
    return float(np.mean(scenario.base_prices)) + max(scenario.walk_away * scenario.margin, 0)
