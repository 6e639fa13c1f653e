"""Every check on a call. Compiled code checks no bounds, so nothing reaches it without passing here."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from sddtorch.checks import InputError
from sddtorch.scenario import Scenario
from sddtorch.serve.messages import Call
from sddtorch.serve.origins import station_km
from sddtorch.serve.state import MAX_ORDERS, MAX_STOPS, TAGS, Order, State, Time, is_meant_as
from sddtorch.serve.units import to_minutes

AnyCall = TypeVar("AnyCall", bound=Call)
Checked = TypeVar("Checked")

_PLAINER = {
    "dataclass_type": "This must be an object ({class_name})",
    "missing": "This field is required",
    "string_pattern_mismatch": 'A time must be a number of minutes, or a clock time such as "14:05:30"',
    "unexpected_keyword_argument": "There is no such field. Check its spelling",
    "value_error": "{error}",
}


class FieldError(InputError):
    """A mistake in one field of a call."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field, self.message = field, message

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"


adapter: Callable[[type], TypeAdapter[Any]] = functools.cache(TypeAdapter)


def validate(kind: type[Checked], fields: object, context: object = None) -> Checked:
    """A copy of a call, from dataclasses or from their JSON form, with each field checked by itself."""
    try:
        return adapter(kind).validate_python(fields, context=context)
    except ValidationError as error:
        errors = error.errors(include_url=False, include_input=False)
        raise _first_fault([each for each in errors if _applies(each["loc"], fields)] or errors) from None


def parse(kind: type[AnyCall], fields: object, scenario: Scenario) -> AnyCall:
    """As `validate`, and checked as a whole."""
    call = validate(kind, fields, scenario)
    orders = call.state.orders
    if len(orders) > MAX_STOPS:
        _check_sizes(call.state)
    _check_ids(call.state, orders)
    _check_windows(scenario, call)
    if scenario.has_one_depot:
        _check_no_origins(scenario, call, orders)
    return call


def _applies(path: Sequence[int | str], value: Any) -> bool:
    """Whether an error is about the side of each union on its path that the caller meant."""
    for part in path:
        if part in TAGS:
            if not is_meant_as(value, str(part)):
                return False
        elif isinstance(value, Mapping):
            value = value.get(part)
        elif isinstance(part, str):
            value = getattr(value, part, None)
        else:
            value = value[part] if isinstance(value, Sequence) else None
    return True


def _first_fault(errors: Sequence[Mapping[str, Any]]) -> FieldError:
    """A newer format explains any other fault, and a misspelt field explains a missing one."""
    error = min(errors, key=lambda e: (e["loc"] != ("state", "version"), e["type"] == "missing"))
    parts = (part for part in error["loc"] if part not in TAGS)
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:64]}" for part in parts)
    plainer = _PLAINER.get(error["type"])
    message = plainer.format(**error.get("ctx", {})) if plainer else error["msg"]
    if field.endswith("latitude") and error["type"].endswith("_than_equal"):
        message += ". Check that latitude and longitude are not swapped"
    return FieldError(field.removeprefix(".") or "body", f"{message}.")


def _check_sizes(state: State) -> None:
    counts = [len(vehicle.orders) for vehicle in state.vehicles]
    if (total := sum(counts) + len(state.unassigned)) > MAX_ORDERS:
        raise FieldError("state.vehicles", f"There are {total:,} open orders; the limit is {MAX_ORDERS:,}.")
    for index, count in enumerate(counts):
        if count > MAX_STOPS:
            raise FieldError(f"state.vehicles[{index}]", f"It has {count} orders; the limit is {MAX_STOPS}.")


def _check_ids(state: State, orders: list[Order]) -> None:
    vehicles = ((f"state.vehicles[{index}]", vehicle) for index, vehicle in enumerate(state.vehicles))
    for items, named in ((state.vehicles, vehicles), (orders, _named_orders(state))):
        if len({item.id for item in items}) < len(items):
            first: dict[str, str] = {}
            for name, item in named:
                if first.setdefault(item.id, name) != name:
                    raise FieldError(f"{name}.id", f"{item.id!r} is also the id of {first[item.id]}.")


def _check_windows(scenario: Scenario, call: Call) -> None:
    def is_reversed(start: Time | None, end: Time | None) -> bool:
        return (
            start is not None and end is not None and to_minutes(scenario, end) < to_minutes(scenario, start)
        )

    for index, vehicle in enumerate(call.state.vehicles):
        if is_reversed(vehicle.start, vehicle.end):
            raise FieldError(f"state.vehicles[{index}].end", "This is before its start.")
    order = getattr(call, "order", None)
    if order and is_reversed(order.earliest, order.deadline):
        raise FieldError("order.earliest", "This is after the order's deadline.")


def _check_no_origins(scenario: Scenario, call: Call, orders: list[Order]) -> None:
    order = getattr(call, "order", None)
    places = {"origin": getattr(call, "origin", None), "order.origin": order and order.origin}
    if any(each.origin for each in orders):
        places |= {f"{name}.origin": each.origin for name, each in _named_orders(call.state)}
    for index, vehicle in enumerate(call.state.vehicles):
        if vehicle.base or vehicle.at:
            places |= {f"state.vehicles[{index}].{name}": getattr(vehicle, name) for name in ("base", "at")}
    for name, place in places.items():
        if place and station_km(scenario, [place]).any():
            raise FieldError(name, "The policy has one depot, and this is elsewhere. Train with env.origins.")


def _named_orders(state: State) -> Iterator[tuple[str, Order]]:
    for index, vehicle in enumerate(state.vehicles):
        tours = {"trip.orders": vehicle.trip.orders} if vehicle.trip else {}
        tours |= {f"planned[{number}]": tour for number, tour in enumerate(vehicle.planned)}
        for name, tour in tours.items():
            for position, order in enumerate(tour):
                yield f"state.vehicles[{index}].{name}[{position}]", order
    for position, order in enumerate(state.unassigned):
        yield f"state.unassigned[{position}]", order
