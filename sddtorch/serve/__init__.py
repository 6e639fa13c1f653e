"""Live quotes from a trained policy: `Checkout` in Python, and `create_app` for HTTP."""

from typing import TYPE_CHECKING

from sddtorch.checks import require_extra
from sddtorch.files import PathLike
from sddtorch.serve.checkout import Checkout
from sddtorch.serve.messages import (
    Booking,
    Deadhead,
    Offer,
    OrderPlan,
    Overview,
    Plan,
    Quote,
    Reason,
    Unavailable,
    VehiclePlan,
)
from sddtorch.serve.price_test import PriceTest
from sddtorch.serve.rehearsal import SimulatedDay, simulated_day
from sddtorch.serve.state import Location, Order, Point, Position, State, Trip, Vehicle

if TYPE_CHECKING:
    from fastapi import FastAPI

__all__ = [
    "Booking",
    "Checkout",
    "Deadhead",
    "Location",
    "Offer",
    "Order",
    "OrderPlan",
    "Overview",
    "Plan",
    "Point",
    "Position",
    "PriceTest",
    "Quote",
    "Reason",
    "SimulatedDay",
    "State",
    "Trip",
    "Unavailable",
    "Vehicle",
    "VehiclePlan",
    "create_app",
    "simulated_day",
]


def create_app(
    checkout: Checkout,
    *,
    token: str | None = None,
    store: PathLike | None = None,
    timezone: str | None = None,
    clock: str = "server",
) -> "FastAPI":
    """The ASGI app that `sddtorch serve` runs.

    Args:
        token: Every POST, /metrics and the dispatcher's page must then carry it.
        store: An SQLite file, in which the calls under /shop keep the state.
        timezone: That of the store's days. By default the scenario's, or else the store's last, or else UTC.
        clock: `server`; or `caller`, to take the present from each call's `time` in a rehearsal.
    """
    require_extra("serve", "fastapi", "prometheus_client")
    from sddtorch.serve.app import build_app
    from sddtorch.serve.store.service import Store

    return build_app(checkout, token, None if store is None else Store(checkout, store, timezone, clock))
