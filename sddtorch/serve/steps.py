"""What a vehicle's progress does to the state."""

from sddtorch.scenario import Scenario
from sddtorch.serve.messages import Call, DeliveryCall, Plan, VehicleCall
from sddtorch.serve.state import State, Trip, Vehicle
from sddtorch.serve.units import to_minutes
from sddtorch.serve.validation import FieldError


def leave_now(state: State, now: float) -> list[str]:
    """The vehicles that are at the depot with a planned tour, once the shift has begun."""
    return [each.id for each in state.vehicles if now >= 0 and not each.trip and any(each.planned)]


def left(scenario: Scenario, call: VehicleCall) -> Plan:
    vehicle = _vehicle(call)
    tours = [tour for tour in vehicle.planned if tour]
    if vehicle.trip:
        raise FieldError("vehicle_id", f"{vehicle.id!r} is already away. Report its return first.")
    if not tours:
        raise FieldError("vehicle_id", f"{vehicle.id!r} has no planned tour to leave on.")
    return _plan(scenario, call, Vehicle(vehicle.id, Trip(call.time, tours[0]), tours[1:]))


def delivered(scenario: Scenario, call: DeliveryCall) -> Plan:
    for vehicle in call.state.vehicles:
        for order in vehicle.trip.orders if vehicle.trip else ():
            if order.id == call.order_id:
                rest = [other for other in _trip(scenario, call, vehicle).orders if other is not order]
                trip = Trip(call.time, rest, order.place)
                return _plan(scenario, call, Vehicle(vehicle.id, trip, vehicle.planned))
    if any(order.id == call.order_id for order in call.state.orders):
        raise FieldError(
            "order_id", f"{call.order_id!r} is only planned. Report first that its vehicle left."
        )
    raise FieldError("order_id", f"The state has no open order {call.order_id!r}.")


def returned(scenario: Scenario, call: VehicleCall) -> Plan:
    vehicle = _vehicle(call)
    tours = [_trip(scenario, call, vehicle).orders, *vehicle.planned]
    return _plan(scenario, call, Vehicle(vehicle.id, None, [tour for tour in tours if tour]))


def _vehicle(call: VehicleCall) -> Vehicle:
    for vehicle in call.state.vehicles:
        if vehicle.id == call.vehicle_id:
            return vehicle
    raise FieldError("vehicle_id", f"The state has no vehicle {call.vehicle_id!r}.")


def _trip(scenario: Scenario, call: Call, vehicle: Vehicle) -> Trip:
    """The trip that the call reports on. Reports of different vehicles may come in any order."""
    if not vehicle.trip:
        raise FieldError("vehicle_id", f"{vehicle.id!r} is already at the depot.")
    if to_minutes(scenario, call.time) < to_minutes(scenario, vehicle.trip.since):
        raise FieldError(
            "time", f"This is before the last report of {vehicle.id!r}, at {vehicle.trip.since}."
        )
    return vehicle.trip


def _plan(scenario: Scenario, call: Call, changed: Vehicle) -> Plan:
    state = State([changed if each.id == changed.id else each for each in call.state.vehicles])
    return Plan(state, leave_now(state, to_minutes(scenario, call.time)))
