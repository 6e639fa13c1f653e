"""What a checkout is asked, and what it answers."""

from dataclasses import dataclass
from typing import Literal

from sddtorch.serve.state import MAX_ORDERS, MAX_STOPS, Id, Message, Order, Place, State, Time

Reason = Literal[
    "closed",
    "no_vehicle",
    "full",
    "shift_ends",
    "too_late",
    "harms_booked_orders",
    "withdrawn",
    "deadline_passed",
]

EXPLANATIONS: dict[Reason, str] = {
    "closed": "The time for the day's last order has passed.",
    "no_vehicle": "The fleet has no vehicle.",
    "full": f"The plan is at its limit of {MAX_ORDERS:,} open orders, or {MAX_STOPS} for a vehicle.",
    "shift_ends": "No vehicle could go there and be back by the end of the shift.",
    "too_late": "No vehicle is likely enough to arrive by the deadline.",
    "harms_booked_orders": "Arriving in time would put booked orders at too much risk.",
    "withdrawn": "It could be delivered, but the policy does not offer it at any allowed price.",
    "deadline_passed": "The deadline has passed.",
}


@dataclass(frozen=True)
class Call(Message):
    state: State
    time: Time


@dataclass(frozen=True)
class QuoteCall(Call):
    """A customer at `place` asks, at `time`, what delivery would cost."""

    place: Place


@dataclass(frozen=True)
class BookCall(Call):
    """The customer has decided, and the fleet is now in this state."""

    order: Order | None = None
    """With the deadline and price of the offer taken. Null if the customer took none."""


@dataclass(frozen=True)
class VehicleCall(Call):
    """A vehicle began to load, or came back, at `time`."""

    vehicle_id: Id


@dataclass(frozen=True)
class DeliveryCall(Call):
    """A vehicle arrived with an order at `time`."""

    order_id: Id


@dataclass(frozen=True)
class Offer(Message):
    """An option that the customer can take."""

    within: float
    """The option's name on the menu: minutes from the quote to the deadline."""
    deadline: Time
    price: float
    on_time_probability: float
    expected_arrival: Time
    opportunity_cost: float
    """The revenue from later customers that this order is expected to displace. It can be negative."""


@dataclass(frozen=True)
class Unavailable(Message):
    """An option that is not offered."""

    within: float
    reason: Reason
    message: str


@dataclass(frozen=True)
class Quote(Message):
    """Each option of the menu is in one of the two lists, fastest first."""

    offers: list[Offer]
    unavailable: list[Unavailable]


@dataclass(frozen=True)
class Plan(Message):
    """The state to keep, and what to do now."""

    state: State
    leave_now: list[str]
    """The ids of the vehicles that should start to load their first planned tour."""


@dataclass(frozen=True)
class Booking(Plan):
    """The plan after a customer's decision. A refusal leaves the state as it was."""

    booked: bool = False
    reason: Reason | None = None
    """Why the order was refused, if it was."""
    message: str | None = None
    vehicle_id: str | None = None
    """The vehicle that is to take the order, as the plan stands."""
    on_time_probability: float | None = None
    expected_arrival: Time | None = None
