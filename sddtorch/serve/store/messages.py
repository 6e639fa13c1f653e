"""What the stored service's requests and answers have beside those of the stateless calls."""

from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from sddtorch.scenario import MAX_VEHICLES
from sddtorch.serve.checkout import CALLS
from sddtorch.serve.messages import Booking, Customer, Overview, Plan, Quote
from sddtorch.serve.state import Amount, Flag, Id, Message, Order, Place, Time
from sddtorch.serve.store.dated import Instant, dated

REPORTS = CALLS.keys() - {"quote", "book", "cancel", "plan"}


@dataclass(frozen=True)
class Timing(Message):
    time: Instant | None = None
    """When it happened. By default, now."""
    now: Instant | None = None
    """Only with `clock=caller`: when the server gets the call. By default, `time`."""


@dataclass(frozen=True)
class ReportTiming(Timing):
    report_id: Id | None = None
    """A report with an id that the store has seen changes nothing. Without one, it is known by its `time`."""


@dataclass(frozen=True)
class HoldCall(Message):
    """Keep an order's place in the plan while the customer pays. `book` confirms it."""

    order: Order
    minutes: Annotated[float, Field(strict=True, gt=0, le=30)] = 10.0
    customer: Customer | None = None


@dataclass(frozen=True)
class Duty(Message):
    """A vehicle and its hours, as clock times such as "08:00". What is left out stays as usual."""

    id: Id
    start: Time | None = None
    end: Time | None = None
    capacity: Amount | None = None
    base: Place | None = None


@dataclass(frozen=True)
class FleetCall(Timing):
    """Set the whole fleet. The orders of a vehicle that is left out go to the others."""

    vehicles: Annotated[list[Duty], Field(max_length=MAX_VEHICLES)] = field(kw_only=True)
    today_only: Flag = False
    """The next day has the usual fleet again."""


@dataclass(frozen=True)
class HistoryCall(Timing):
    """The orders that were booked for a day, and the tours that left on it."""

    day: date | None = None
    """By default, the present one."""


@dataclass(frozen=True)
class When(Message):
    day: date
    """On which the present or coming shift starts."""
    time: Instant
    """Now."""


@dataclass(frozen=True)
class Update(When):
    next_tours: dict[str, list[str]]
    """The ids of the orders of each vehicle's first planned tour, in the order of delivery."""
    held: dict[str, Instant]
    """The orders that are not yet confirmed, and when each hold ends."""
    left_over: list[str]
    """The open orders of earlier days."""
    unassigned: list[str]
    """The open orders that no vehicle can take."""
    repeated: bool
    """The store had this booking or report already."""


@dataclass(frozen=True)
class OrderRecord(Message):
    id: str
    status: Literal["open", "delivered", "cancelled", "failed"]
    deadline: Instant
    price: float
    booked_at: Instant
    ended_at: Instant | None


@dataclass(frozen=True)
class TourRecord(Message):
    vehicle_id: str
    order_ids: list[str]
    left_at: Instant
    returned_at: Instant | None


@dataclass(frozen=True)
class History(Message):
    day: date
    orders: list[OrderRecord]
    tours: list[TourRecord]


_ANSWERS = {"quote": dated(Quote, When), "book": dated(Booking, Update), "plan": dated(Overview, Update)}
# Each call's request and answer.
SHOP_CALLS: dict[str, tuple[type, type]] = {
    name: (dated(kind, ReportTiming if name in REPORTS else Timing), _ANSWERS.get(name, dated(Plan, Update)))
    for name, (kind, _) in CALLS.items()
} | {
    "hold": (dated(HoldCall, Timing), _ANSWERS["book"]),
    "fleet": (FleetCall, _ANSWERS["plan"]),
    "history": (HistoryCall, History),
}
