"""Live quotes from a trained policy: `Checkout` in Python, and `create_app` for HTTP."""

from typing import TYPE_CHECKING

from sddtorch.checks import require_extra
from sddtorch.serve.checkout import Checkout
from sddtorch.serve.messages import (
    Booking,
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


def create_app(checkout: Checkout, *, token: str | None = None) -> "FastAPI":
    """The ASGI app that `sddtorch serve` runs. With a `token`, every POST and /metrics must carry it."""
    require_extra("serve", "fastapi", "prometheus_client")
    from sddtorch.serve.app import build_app

    return build_app(checkout, token)
