"""What a checkout is asked, and what it answers."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from sddtorch.serve.state import (
    MAX_ORDERS,
    MAX_STOPS,
    UNLESS_EMPTY,
    UNLESS_NONE,
    Amount,
    Flag,
    Id,
    Message,
    Order,
    Place,
    State,
    Time,
)

Customer = Annotated[str, Field(strict=True, min_length=1, max_length=256)]

Reason = Literal[
    "closed",
    "no_vehicle",
    "full",
    "shift_ends",
    "too_late",
    "harms_booked_orders",
    "withdrawn",
    "deadline_passed",
    "outside_area",
    "off_map",
    "too_large",
    "no_room",
    "slot_begun",
    "too_dear",
    "cancelled",
    "failed",
]
VehicleStatus = Literal["at_depot", "waiting", "away", "on_break", "off_shift", "overdue", "broken"]

EXPLANATIONS: dict[Reason, str] = {
    "closed": "The time for the day's last order has passed.",
    "no_vehicle": "The fleet has no vehicle that can be relied on.",
    "full": f"The plan is at its limit of {MAX_ORDERS:,} open orders, or {MAX_STOPS} for a vehicle.",
    "shift_ends": "No vehicle could go there and be back by the end of the shift.",
    "too_late": "No vehicle is likely enough to arrive by the deadline.",
    "harms_booked_orders": "Arriving in time would put booked orders at too much risk.",
    "withdrawn": "It could be delivered, but the policy does not offer it at any allowed price.",
    "deadline_passed": "The deadline has passed.",
    "outside_area": "The place is outside the service area.",
    "off_map": "The place is off the map: no road that the policy knows is near it.",
    "too_large": "The order is larger than every vehicle.",
    "no_room": "The vehicles that have the time have no room on the tours that they may plan.",
    "slot_begun": "The slot has begun.",
    "too_dear": "It would have to cost so much that almost no one would take it.",
    "cancelled": "This order was booked before, and was then cancelled.",
    "failed": "This order was booked before, and its delivery failed.",
}


@dataclass(frozen=True)
class Call(Message):
    """The fleet is in this state at `time`."""

    state: State
    time: Time


@dataclass(frozen=True)
class QuoteCall(Call):
    """A customer at `place` asks, at `time`, what delivery would cost."""

    place: Place
    size: Amount | None = None
    """Of the order, in the unit of a vehicle's capacity. By default, the scenario's mean."""
    margin: Amount | None = None
    """On the order's goods. By default the scenario's share of `basket`, or else its mean."""
    basket: Amount | None = None
    """The value of those goods, for prices that depend on it."""
    customer: Customer | None = None
    """A key that stays the same when this customer asks again. The log and exploring go by it."""
    origin: Annotated[Place | None, UNLESS_NONE] = None
    """As in an `Order`."""
    picked: Annotated[Time | None, UNLESS_NONE] = None
    """When the order can be loaded. By default, after the scenario's mean minutes of picking."""


@dataclass(frozen=True)
class BookCall(Call):
    """The customer has decided, and the fleet is now in this state."""

    order: Order | None = None
    """With the deadline and price of the offer taken. Null if the customer took none."""
    customer: Customer | None = None
    """As in the quote."""
    force: Flag = False
    """Take the order even if it will be late, or will make others late."""


@dataclass(frozen=True)
class VehicleCall(Call):
    """A vehicle began to load, came back or broke down at `time`."""

    vehicle_id: Id


@dataclass(frozen=True)
class DepartureCall(VehicleCall):
    """A vehicle began to load at `time`."""

    order_ids: Annotated[list[Id], Field(min_length=1, max_length=MAX_STOPS)] | None = None
    """What it took, in the order of delivery. By default, the first tour that is now planned for it."""


@dataclass(frozen=True)
class SetOutCall(VehicleCall):
    """A vehicle set out, empty, at `time`."""

    place: Place | None = None
    """The origin or base that it drives to. By default, the one that is now planned for it."""


@dataclass(frozen=True)
class BreakCall(VehicleCall):
    """A driver began a break at `time`."""

    until: Time


@dataclass(frozen=True)
class PositionCall(VehicleCall):
    """A vehicle was at `place` at `time`."""

    place: Place


@dataclass(frozen=True)
class DeliveryCall(Call):
    """An order was delivered, failed or was cancelled at `time`."""

    order_id: Id


@dataclass(frozen=True)
class Offer(Message):
    """An option that the customer can take."""

    within: float
    """Minutes from the quote to the deadline: the option's name, unless it is a slot."""
    deadline: Time
    price: float
    on_time_probability: float
    expected_arrival: Time
    opportunity_cost: float
    """The profit from later customers that this order is expected to displace. It can be negative."""
    slot: Annotated[str | None, UNLESS_NONE] = None
    """The name of a slot, such as "16:00-18:00"."""
    earliest: Annotated[Time | None, UNLESS_NONE] = None
    """When a slot opens. Copy it into the order."""


@dataclass(frozen=True)
class Unavailable(Message):
    """An option that is not offered."""

    within: float
    reason: Reason
    message: str
    slot: Annotated[str | None, UNLESS_NONE] = None


@dataclass(frozen=True)
class Quote(Message):
    """Each option of the menu is in one of the two lists: the deadlines, fastest first, then the slots."""

    offers: list[Offer]
    unavailable: list[Unavailable]
    take_up: float = 0.0
    """The chance, as the policy sees it, that the customer takes one of the offers."""
    overdue: list[str] = field(default_factory=list)
    """The ids of the vehicles that are not relied on: silent for too long, or with a clock far ahead."""
    warnings: Annotated[list[str], UNLESS_EMPTY] = field(default_factory=list)
    """What was assumed about the state, and may be wrong."""


@dataclass(frozen=True)
class Deadhead(Message):
    """When a vehicle should set out, empty, and for which origin or base."""

    time: Time
    place: Place


@dataclass(frozen=True)
class Plan(Message):
    """The state to keep, and what to do now."""

    state: State
    leave_now: list[str]
    """The ids of the vehicles that should start to load their first planned tour."""
    leave_at: dict[str, Time] = field(default_factory=dict, kw_only=True)
    """When each other vehicle at the depot with a plan should. It holds until the next plan."""
    set_out: Annotated[dict[str, Deadhead], UNLESS_EMPTY] = field(default_factory=dict, kw_only=True)
    """With several origins: the vehicles that must first drive elsewhere. It holds until the next plan."""
    overdue: list[str] = field(default_factory=list, kw_only=True)
    """The ids of the vehicles that are not relied on: silent for too long, or with a clock far ahead."""
    warnings: Annotated[list[str], UNLESS_EMPTY] = field(default_factory=list, kw_only=True)
    """What was assumed about the state, and may be wrong."""


@dataclass(frozen=True)
class Booking(Plan):
    """The plan after a customer's decision. A refusal changes no tour."""

    booked: bool = False
    reason: Reason | None = None
    """Why the order was refused, if it was."""
    message: str | None = None
    vehicle_id: str | None = None
    """The vehicle that is to take the order, as the plan stands."""
    on_time_probability: float | None = None
    expected_arrival: Time | None = None
    repeated: Flag = field(default=False, compare=False)
    """The order had been booked before, so this call changed nothing."""
    forced: Flag = False
    """The order was booked only because of `force`. `message` says why it would have been refused."""
    at_risk: Annotated[dict[str, float], UNLESS_EMPTY] = field(default_factory=dict)
    """The orders that a forced one has made less likely to be on time, with their new probabilities."""


@dataclass(frozen=True)
class VehiclePlan(Message):
    """What a vehicle does now and next. One that is broken or overdue has no times."""

    id: str
    status: VehicleStatus
    on_board: list[str]
    """The ids of the orders that it carries, in the order of delivery."""
    next_tour: list[str]
    """The same for its first planned tour."""
    expected_return: Time | None = None
    """From the tour under way."""
    loads_at: Time | None = None
    """When the next tour is expected to start loading."""


@dataclass(frozen=True)
class OrderPlan(Message):
    """An open order. It has no forecast unless its vehicle can be relied on."""

    id: str
    status: Literal["unassigned", "planned", "on_board"]
    vehicle_id: str | None
    earliest: Time | None
    deadline: Time
    pick_by: Time | None = None
    """When its tour is expected to start loading. Null once it is on board."""
    expected_arrival: Time | None = None
    on_time_probability: float | None = None
    origin: Annotated[Place | None, UNLESS_NONE] = None
    """With several origins: where it is loaded."""


@dataclass(frozen=True)
class Overview(Plan):
    """The plan with its forecasts, for a dispatcher."""

    vehicles: list[VehiclePlan]
    orders: list[OrderPlan]
