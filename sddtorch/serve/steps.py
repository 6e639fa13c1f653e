"""What a vehicle's progress, a cancellation and a breakdown do to the state."""

from dataclasses import replace

from sddtorch.scenario import Scenario
from sddtorch.serve import packing, silence
from sddtorch.serve.dispatch import Dispatch
from sddtorch.serve.messages import Call, DeliveryCall, Plan, PositionCall, VehicleCall
from sddtorch.serve.situation import Situation, without
from sddtorch.serve.state import Order, Position, State, Time, Trip, Vehicle, with_vehicle
from sddtorch.serve.units import place_like, to_km, to_minutes
from sddtorch.serve.validation import FieldError


def left(dispatch: Dispatch, call: VehicleCall) -> Plan:
    vehicle = _vehicle(call)
    tours = [tour for tour in vehicle.planned if tour]
    if vehicle.trip or vehicle.broken:
        condition = "broken" if vehicle.broken else "already away"
        raise FieldError("vehicle_id", f"{vehicle.id!r} is {condition}. Report its return first.")
    if not tours:
        raise FieldError("vehicle_id", f"{vehicle.id!r} has no planned tour to leave on.")
    return _plan(dispatch, call, replace(vehicle, trip=Trip(call.time, tours[0]), planned=tours[1:]))


def delivered(dispatch: Dispatch, call: DeliveryCall) -> Plan:
    scenario = dispatch.scenario
    order = _order(call)
    vehicle = _carrier(call.state, order)
    if not (vehicle and vehicle.trip):
        raise FieldError("order_id", f"{order.id!r} is only planned. Report first that its vehicle left.")
    trip = vehicle.trip
    rest = [other for other in trip.orders if other is not order]
    if trip.last_stop and _is_before(scenario, call.time, trip.since):  # A later report overtook this one.
        return _plan(dispatch, call, replace(vehicle, trip=replace(trip, orders=rest)))
    _check_turn(scenario, call, vehicle.id, trip)
    is_early = order.earliest is not None and _is_before(scenario, call.time, order.earliest)
    is_newer = trip.position is not None and _is_before(scenario, call.time, trip.position.time)
    trip = Trip(
        call.time,
        rest,
        order.place,
        order.earliest if is_early else None,
        trip.position if is_newer else None,
    )
    return _plan(dispatch, call, replace(vehicle, trip=trip))


def returned(dispatch: Dispatch, call: VehicleCall) -> Plan:
    vehicle = _vehicle(call)
    tours = vehicle.planned
    if vehicle.trip:
        _check_turn(dispatch.scenario, call, vehicle.id, vehicle.trip)
        tours = [vehicle.trip.orders, *tours]
    elif not vehicle.broken:
        raise FieldError("vehicle_id", f"{vehicle.id!r} is already at the depot.")
    back = replace(vehicle, trip=None, planned=[tour for tour in tours if tour], broken=False)
    situation = Situation(dispatch, with_vehicle(call.state, back), call.time)
    if back.end is not None and situation.overruns(back) and _is_upset(dispatch, call, vehicle):
        state = with_vehicle(call.state, replace(back, planned=[]))
        situation.reset(replace(state, unassigned=state.unassigned + back.orders))
    return _rescued(situation)


def _is_upset(dispatch: Dispatch, call: Call, vehicle: Vehicle) -> bool:
    """Whether more than traffic has delayed a vehicle's plan. Traffic alone is met with overtime."""
    if not vehicle.trip or vehicle.trip.orders:
        return True
    return bool(Situation(dispatch, State([vehicle]), call.time).overdue)


def located(dispatch: Dispatch, call: PositionCall) -> Plan:
    """The position of a vehicle that is not away, or one older than its last report, changes nothing."""
    vehicle = _vehicle(call)
    if message := dispatch.area.why_outside(call.place):
        raise FieldError("place", message)
    if trip := vehicle.trip:
        latest = trip.position.time if trip.position else trip.since
        if not _is_before(dispatch.scenario, call.time, latest):
            trip = replace(trip, position=Position(call.time, call.place), overdue=False)
    return _plan(dispatch, call, replace(vehicle, trip=trip))


def cancel(dispatch: Dispatch, call: DeliveryCall) -> Plan:
    order = _order(call)
    vehicles = [without(each, {order.id}) for each in call.state.vehicles]
    unassigned = [other for other in call.state.unassigned if other is not order]
    state = replace(call.state, vehicles=vehicles, unassigned=unassigned)
    if vehicle := _carrier(state, order):
        state = with_vehicle(state, replace(vehicle, trip=_turned_away(dispatch, vehicle, order, call.time)))
    return _rescued(Situation(dispatch, state, call.time))


def broke_down(dispatch: Dispatch, call: VehicleCall) -> Plan:
    """What was on board is picked again at the depot."""
    vehicle = _vehicle(call)
    on_board = vehicle.trip.orders if vehicle.trip else []
    again = [dispatch.picked_from(order, call.time) for order in on_board]
    state = with_vehicle(call.state, replace(vehicle, trip=None, planned=[], broken=True))
    state = replace(state, unassigned=[*state.unassigned, *again, *vehicle.orders[len(on_board) :]])
    return _rescued(Situation(dispatch, state, call.time))


def _turned_away(dispatch: Dispatch, vehicle: Vehicle, order: Order, time: Time) -> Trip | None:
    """The trip without an order. A vehicle on its way there turns where it is expected to be by now."""
    scenario = dispatch.scenario
    assert vehicle.trip
    trip = replace(vehicle.trip, orders=[other for other in vehicle.trip.orders if other is not order])
    now = to_minutes(scenario, time)
    origin, leaves = packing.leg_start(scenario, trip)
    if order is not vehicle.trip.orders[0]:
        return trip
    if now <= leaves:
        return trip if trip.orders or trip.last_stop or trip.position else None
    minutes = float(
        silence.leg_minutes(dispatch.belief, packing.pack(dispatch, [vehicle], vehicle.orders, now))[0]
    )
    start, end = to_km(scenario, [origin, order.place])
    x, y = (start + (end - start) * (now - leaves) / max(minutes, now - leaves)).tolist()
    position = Position(time, place_like(scenario, order.place, x, y))
    is_overdue = silence.is_overdue(scenario, vehicle.trip, now, leaves, minutes)
    return replace(trip, position=position, overdue=is_overdue)


def _vehicle(call: VehicleCall) -> Vehicle:
    for vehicle in call.state.vehicles:
        if vehicle.id == call.vehicle_id:
            return vehicle
    raise FieldError("vehicle_id", f"The state has no vehicle {call.vehicle_id!r}.")


def _order(call: DeliveryCall) -> Order:
    for order in call.state.orders:
        if order.id == call.order_id:
            return order
    raise FieldError("order_id", f"The state has no open order {call.order_id!r}.")


def _carrier(state: State, order: Order) -> Vehicle | None:
    """The vehicle that has an order on board."""
    return next((each for each in state.vehicles if each.trip and order in each.trip.orders), None)


def _is_before(scenario: Scenario, time: Time, other: Time) -> bool:
    return to_minutes(scenario, time) < to_minutes(scenario, other)


def _check_turn(scenario: Scenario, call: Call, name: str, trip: Trip) -> None:
    """Reports of different vehicles may come in any order."""
    if _is_before(scenario, call.time, trip.since):
        raise FieldError("time", f"This is before the last report of {name!r}, at {trip.since}.")


def _plan(dispatch: Dispatch, call: Call, changed: Vehicle) -> Plan:
    return Situation(dispatch, with_vehicle(call.state, changed), call.time).plan()


def _rescued(situation: Situation) -> Plan:
    situation.rescue()
    return situation.plan()
