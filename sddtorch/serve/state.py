"""The fleet as its owner keeps it between calls, and the limits on it.

What later versions added is left out of the JSON form until it is used, so a state of version 1 stays one.
"""

import functools
import operator
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

from pydantic import AfterValidator, ConfigDict, Field, Tag, ValidationInfo

from sddtorch.scenario import MAX_VEHICLES

VERSION = 3
MAX_MINUTES = 100_000
MAX_ORDERS = 1_000
MAX_STOPS = 200  # of one vehicle, under way and planned
_CLOCK_TIME = r"^[0-9]{1,3}:[0-5][0-9](:[0-5][0-9](\.[0-9]{1,9})?)?$"

# The sides of unions. They are tried in turn, as a discriminator would call into Python for every value.
TAGS = _MINUTES, _CLOCK, _POINT, _LOCATION = "<minutes>", "<clock>", "<point>", "<location>"
_IN_TURN = Field(union_mode="left_to_right")


def _between(low: float, high: float) -> Any:
    return Field(strict=True, allow_inf_nan=False, ge=low, le=high)


def is_meant_as(value: object, tag: str) -> bool:
    """Whether a faulty value should be judged as this side of its union."""
    if isinstance(value, dict):
        is_location = "latitude" in value or "longitude" in value
    else:
        is_location = isinstance(value, Location)
    return tag in (_CLOCK if isinstance(value, str) else _MINUTES, _LOCATION if is_location else _POINT)


def _readable(version: int) -> int:
    if version > VERSION:
        raise ValueError(f"This is newer than this release's format version {VERSION}. Upgrade sddtorch")
    return version


def _on_a_map(place: "Location", info: ValidationInfo) -> "Location":
    """The context of a validation, where there is one, has the scenario's `depot`."""
    if info.context and not info.context.depot:
        raise ValueError(
            "The policy's scenario has no depot on the map. Give x and y in km, or use a calibrated scenario"
        )
    return place


Id = Annotated[str, Field(strict=True, min_length=1, max_length=64)]
Time = Annotated[
    Annotated[float, _between(-MAX_MINUTES, MAX_MINUTES), Tag(_MINUTES)]
    | Annotated[str, Field(strict=True, pattern=_CLOCK_TIME), Tag(_CLOCK)],
    _IN_TURN,
    Field(description='Minutes since the start of the shift, or a local clock time such as "14:05:30".'),
]
Amount = Annotated[float, _between(0, 1e15)]

# JSON leaves out a field with one of these while it has its default.
UNLESS_NONE = Field(exclude_if=functools.partial(operator.is_, None))
UNLESS_EMPTY = Field(exclude_if=operator.not_)
Flag = Annotated[bool, Field(strict=True), UNLESS_EMPTY]


class Message:
    """A plain dataclass that pydantic checks, whole, each time that it is handed in."""

    __pydantic_config__ = ConfigDict(
        extra="forbid", revalidate_instances="always", use_attribute_docstrings=True
    )


@dataclass(frozen=True)
class Point(Message):
    """Kilometres east and north of the depot."""

    x: Annotated[float, _between(-20_000, 20_000)]
    y: Annotated[float, _between(-20_000, 20_000)]


@dataclass(frozen=True)
class Location(Message):
    """Degrees, for a scenario that has a depot on the map."""

    latitude: Annotated[float, _between(-90, 90)]
    longitude: Annotated[float, _between(-180, 180)]


Place = Annotated[
    Annotated[Point, Tag(_POINT)] | Annotated[Location, AfterValidator(_on_a_map), Tag(_LOCATION)], _IN_TURN
]


@dataclass(frozen=True)
class Order(Message):
    """A promise to a customer, at the deadline and price that were quoted."""

    id: Id
    place: Place
    deadline: Time
    price: Amount
    earliest: Annotated[Time | None, UNLESS_NONE] = None
    """When its window opens, if it has one."""
    size: Annotated[Amount | None, UNLESS_NONE] = None
    """In the unit of a vehicle's capacity. This, `margin` and `basket` are as they were in the quote."""
    margin: Annotated[Amount | None, UNLESS_NONE] = None
    basket: Annotated[Amount | None, UNLESS_NONE] = None
    picked: Annotated[Time | None, UNLESS_NONE] = None
    """When it can be loaded. `book` fills this in where it matters."""
    origin: Annotated[Place | None, UNLESS_NONE] = None
    """Where it is loaded, if the scenario has several origins. By default, the one nearest to `place`."""


Tour = Annotated[list[Order], Field(max_length=MAX_STOPS, fail_fast=True)]


@dataclass(frozen=True)
class Position(Message):
    """Where a vehicle was at some time."""

    time: Time
    place: Place


@dataclass(frozen=True)
class Trip(Message):
    """The tour under way, which is fixed."""

    since: Annotated[Time, Field(description="When it arrived at `last_stop`, or else began to load.")]
    orders: Tour = field(default_factory=list)
    """Those still on board, in the order of delivery. With none, the vehicle is on its way back."""
    last_stop: Place | None = None
    """Where it made its latest delivery, if it has made one."""
    waits_until: Annotated[Time | None, UNLESS_NONE] = None
    """When the window at `last_stop` opens, if the vehicle came before that."""
    position: Annotated[Position | None, UNLESS_NONE] = None
    """Where it has been since, as reported or as estimated at a cancellation."""
    overdue: Flag = False
    """Keeps a vehicle overdue whose next order was cancelled. Any report of the vehicle clears it."""
    to: Annotated[Place | None, UNLESS_NONE] = None
    """With several origins: the origin or base that it has `set_out` for, empty, at `since`."""


@dataclass(frozen=True)
class Vehicle(Message):
    """A vehicle, and the orders that it is to deliver."""

    id: Id
    trip: Trip | None = None
    """The tour under way. Without one, the vehicle is at the depot, or stands `at` some place."""
    planned: Annotated[list[Tour], Field(max_length=MAX_STOPS, fail_fast=True)] = field(default_factory=list)
    """Its later tours, first to last. A booking may change them."""
    start: Annotated[Time | None, UNLESS_NONE] = None
    """No tour loads before this. By default, the start of the scenario's shift."""
    end: Annotated[Time | None, UNLESS_NONE] = None
    """No tour is planned to return after this. By default, the end of the scenario's shift."""
    capacity: Annotated[Amount | None, UNLESS_NONE] = None
    """The most that the sizes on one tour may add up to. By default, the scenario's."""
    broken: Flag = False
    """It gets no orders until it has `returned`."""
    break_until: Annotated[Time | None, UNLESS_NONE] = None
    """Its driver takes a break until then."""
    planned_end: Annotated[Time | None, UNLESS_NONE] = field(default=None, compare=False)
    """The `end` that its tours were planned for. It tells a shortened shift from overtime."""
    base: Annotated[Place | None, UNLESS_NONE] = None
    """With several origins: where it starts and ends. By default the roster's base, or the first origin."""
    at: Annotated[Place | None, UNLESS_NONE] = None
    """With several origins: where it stands, or last stood. By default, its base."""
    busy_until: Annotated[Time | None, UNLESS_NONE] = None
    """When it finishes at the door of its last customer."""
    dispatched: Flag = False
    """It has set out for its first planned tour, which no other vehicle now gets."""

    @property
    def orders(self) -> list[Order]:
        """All of its open orders, in the order of delivery."""
        return orders_of([self])


@dataclass(frozen=True)
class State(Message):
    """The fleet and its open orders. Keep the order of the vehicles: ties go to the first."""

    vehicles: Annotated[list[Vehicle], Field(max_length=MAX_VEHICLES, fail_fast=True)]
    version: Annotated[int, Field(strict=True, ge=1), AfterValidator(_readable)] = field(
        default=1, compare=False
    )
    """Of this format. An answer raises it once the state holds something that needs a later one."""
    unassigned: Annotated[list[Order], Field(max_length=MAX_ORDERS, fail_fast=True), UNLESS_EMPTY] = field(
        default_factory=list
    )
    """Orders that no vehicle has the time or room for. Later calls try them again."""
    closed: Annotated[dict[Id, Id], Field(max_length=MAX_ORDERS), UNLESS_EMPTY] = field(
        default_factory=dict, compare=False
    )
    """How the latest orders ended, by id, so that a repeated `book` does not revive one. Do not edit it."""

    @property
    def orders(self) -> list[Order]:
        """All open orders, vehicle by vehicle, and then the unassigned."""
        return orders_of(self.vehicles) + self.unassigned


def orders_of(vehicles: list[Vehicle]) -> list[Order]:
    orders: list[Order] = []
    for vehicle in vehicles:
        if vehicle.trip:
            orders += vehicle.trip.orders
        for tour in vehicle.planned:
            orders += tour
    return orders


def with_vehicle(state: State, changed: Vehicle) -> State:
    return replace(state, vehicles=[changed if each.id == changed.id else each for each in state.vehicles])


def versioned(state: State) -> State:
    """The state with a version that is high enough for what it holds.

    `closed` and `planned_end` raise no version: a state that has lost them is still valid.
    """
    if state.version < 3 and (
        any(each.break_until is not None or each.base or each.at for each in state.vehicles)
        or any(order.origin for order in state.orders)
    ):
        return replace(state, version=3)
    if state.version >= 2:
        return state
    trips = [vehicle.trip for vehicle in state.vehicles if vehicle.trip]
    added = (
        *((v.start, v.end, v.capacity, v.broken or None) for v in state.vehicles),
        *((trip.waits_until, trip.position, trip.overdue or None) for trip in trips),
        *((o.earliest, o.size, o.margin, o.basket, o.picked) for o in state.orders),
    )
    if state.unassigned or any(values.count(None) < len(values) for values in added):
        return replace(state, version=2)
    return state
