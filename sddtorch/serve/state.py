"""The fleet as its owner keeps it between calls, and the limits on it."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import AfterValidator, ConfigDict, Discriminator, Field, Tag

from sddtorch.scenario import MAX_VEHICLES

VERSION = 1
MAX_ORDERS = 1_000
MAX_STOPS = 200  # of one vehicle, under way and planned
_CLOCK_TIME = r"^[0-9]{1,3}:[0-5][0-9](:[0-5][0-9](\.[0-9]{1,9})?)?$"

# Which side of a union a value is taken for. Errors leave these out of a field's name.
TAGS = _MINUTES, _CLOCK, _POINT, _LOCATION = "<minutes>", "<clock>", "<point>", "<location>"


def _between(low: float, high: float) -> Any:
    return Field(strict=True, allow_inf_nan=False, ge=low, le=high)


def _kind_of_time(value: object) -> str:
    return _CLOCK if isinstance(value, str) else _MINUTES


def _kind_of_place(value: object) -> str:
    if isinstance(value, dict):
        return _LOCATION if "latitude" in value or "longitude" in value else _POINT
    return _LOCATION if isinstance(value, Location) else _POINT


def _readable(version: int) -> int:
    if version > VERSION:
        raise ValueError(f"This is newer than this release's format version {VERSION}. Upgrade sddtorch")
    return version


Id = Annotated[str, Field(strict=True, min_length=1, max_length=64)]
Time = Annotated[
    Annotated[float, _between(-100_000, 100_000), Tag(_MINUTES)]
    | Annotated[str, Field(strict=True, pattern=_CLOCK_TIME), Tag(_CLOCK)],
    Discriminator(_kind_of_time),
    Field(description='Minutes since the start of the shift, or a local clock time such as "14:05:30".'),
]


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
    Annotated[Point, Tag(_POINT)] | Annotated[Location, Tag(_LOCATION)], Discriminator(_kind_of_place)
]


@dataclass(frozen=True)
class Order(Message):
    """A promise to a customer, at the deadline and price that were quoted."""

    id: Id
    place: Place
    deadline: Time
    price: Annotated[float, _between(0, 1e15)]


Tour = Annotated[list[Order], Field(max_length=MAX_STOPS, fail_fast=True)]


@dataclass(frozen=True)
class Trip(Message):
    """The tour under way, which is fixed."""

    since: Annotated[Time, Field(description="When it arrived at `last_stop`, or else began to load.")]
    orders: Tour = field(default_factory=list)
    """Those still on board, in the order of delivery. With none, the vehicle is on its way back."""
    last_stop: Place | None = None
    """Where it made its latest delivery, if it has made one."""


@dataclass(frozen=True)
class Vehicle(Message):
    """A vehicle, and the orders that it is to deliver."""

    id: Id
    trip: Trip | None = None
    """The tour under way. Without one, the vehicle is at the depot."""
    planned: Annotated[list[Tour], Field(max_length=MAX_STOPS, fail_fast=True)] = field(default_factory=list)
    """Its later tours from the depot, first to last. A booking may change them."""

    @property
    def orders(self) -> list[Order]:
        """All of its open orders, in the order of delivery."""
        on_board = self.trip.orders if self.trip else []
        return on_board + [order for tour in self.planned for order in tour]


@dataclass(frozen=True)
class State(Message):
    """The fleet and its open orders. Keep the order of the vehicles: ties go to the first."""

    vehicles: Annotated[list[Vehicle], Field(max_length=MAX_VEHICLES, fail_fast=True)]
    version: Annotated[int, Field(strict=True, ge=1), AfterValidator(_readable)] = VERSION
    """Of this format."""

    @property
    def orders(self) -> list[Order]:
        """All open orders, vehicle by vehicle."""
        return [order for vehicle in self.vehicles for order in vehicle.orders]
