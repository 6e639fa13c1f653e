"""What a vehicle's progress, a cancellation, a break and a breakdown do to the state."""

from dataclasses import replace

from sddtorch.scenario import Scenario
from sddtorch.serve import packing, silence
from sddtorch.serve.closed import Outcome, with_closed
from sddtorch.serve.dispatch import Dispatch
from sddtorch.serve.messages import (
    BreakCall,
    Call,
    DeliveryCall,
    DepartureCall,
    Plan,
    PositionCall,
    SetOutCall,
    VehicleCall,
)
from sddtorch.serve.origins import destination, is_same, leg_start, tour_origin, vehicle_base
from sddtorch.serve.situation import Situation, without
from sddtorch.serve.state import MAX_STOPS, Order, Position, State, Time, Trip, Vehicle, with_vehicle
from sddtorch.serve.units import place_like, to_km, to_minutes
from sddtorch.serve.validation import FieldError

_SAFE = 0.9  # A disturbed vehicle keeps its plan while every order is this likely to be on time.


def set_out(dispatch: Dispatch, call: SetOutCall) -> Plan:
    """A report of a vehicle that is already away, or that has nowhere to go, changes nothing."""
    scenario = dispatch.scenario
    vehicle = _vehicle(call)
    if call.place and (message := dispatch.area.why_outside(call.place)):
        raise FieldError("place", message)
    planned = destination(scenario, vehicle)
    if not (vehicle.trip or vehicle.broken or scenario.has_one_depot) and (end := call.place or planned):
        is_return = scenario.returns and is_same(scenario, end, vehicle_base(scenario, vehicle))
        vehicle = replace(vehicle, trip=Trip(call.time, to=end), dispatched=not is_return, busy_until=None)
    return _plan(dispatch, call, vehicle)


def left(dispatch: Dispatch, call: DepartureCall) -> Plan:
    vehicle = _vehicle(call)
    if vehicle.trip and vehicle.trip.to:  # It has arrived without saying so.
        vehicle = replace(vehicle, trip=None, at=vehicle.trip.to)
        call = replace(call, state=with_vehicle(call.state, vehicle))
    if vehicle.broken or (vehicle.trip and call.order_ids is None):
        condition = "broken" if vehicle.broken else "already away"
        raise FieldError("vehicle_id", f"{vehicle.id!r} is {condition}. Report its return first.")
    tour = next(filter(None, vehicle.planned), []) if call.order_ids is None else _loaded(dispatch, call)
    if not tour and call.order_ids is None:
        raise FieldError("vehicle_id", f"{vehicle.id!r} has no planned tour to leave on.")
    is_repeat = vehicle.trip and not _is_before(dispatch.scenario, vehicle.trip.since, call.time)
    if not tour or (is_repeat and set(tour) <= set(vehicle.trip.orders if vehicle.trip else ())):
        return _plan(dispatch, call, vehicle)
    is_as_planned = not vehicle.trip and tour == next(filter(None, vehicle.planned), [])
    state = _without_orders(call.state, {order.id for order in tour})
    vehicle = _vehicle(replace(call, state=state))
    brought_back = [vehicle.trip.orders] if vehicle.trip and vehicle.trip.orders else []
    planned = brought_back + vehicle.planned
    vehicle = replace(vehicle, trip=Trip(call.time, tour), planned=planned, break_until=None)
    if not dispatch.scenario.has_one_depot:
        vehicle = replace(vehicle, at=tour_origin(dispatch.scenario, tour), dispatched=False, busy_until=None)
    if len(vehicle.orders) > MAX_STOPS:
        state = replace(state, unassigned=state.unassigned + vehicle.orders[len(tour) :])
        vehicle = replace(vehicle, planned=[])
    return (_plan if is_as_planned else _disturbed)(dispatch, replace(call, state=state), vehicle)


def _loaded(dispatch: Dispatch, call: DepartureCall) -> list[Order]:
    """The reported orders, without those that have since ended or been loaded by another vehicle."""
    orders = {order.id: order for order in call.state.orders}
    tour = []
    for index, name in enumerate(dict.fromkeys(call.order_ids or ())):
        if name in orders:
            carrier = _carrier(call.state, orders[name])
            trip = carrier.trip if carrier and carrier.id != call.vehicle_id else None
            if not trip or trip.last_stop or not _is_before(dispatch.scenario, call.time, trip.since):
                tour.append(orders[name])
        elif name not in call.state.closed:
            raise FieldError(f"order_ids[{index}]", f"The state has no order {name!r}.")
    return tour


def _without_orders(state: State, ids: set[str]) -> State:
    """The state with these orders in no tour, planned or under way, and not unassigned."""
    vehicles = [without(each, ids) for each in state.vehicles]
    for v, vehicle in enumerate(vehicles):
        if (trip := vehicle.trip) and any(order.id in ids for order in trip.orders):
            rest = [order for order in trip.orders if order.id not in ids]
            vehicles[v] = replace(vehicle, trip=replace(trip, orders=rest))
    unassigned = [order for order in state.unassigned if order.id not in ids]
    return replace(state, vehicles=vehicles, unassigned=unassigned)


def delivered(dispatch: Dispatch, call: DeliveryCall) -> Plan:
    return _visited(dispatch, call, "delivered")


def failed(dispatch: Dispatch, call: DeliveryCall) -> Plan:
    return _visited(dispatch, call, "failed")


def _visited(dispatch: Dispatch, call: DeliveryCall, outcome: Outcome) -> Plan:
    scenario = dispatch.scenario
    order = _order(call)
    vehicle = _carrier(call.state, order)
    if not (vehicle and vehicle.trip):
        raise FieldError("order_id", f"{order.id!r} is only planned. Report first that its vehicle left.")
    call = replace(call, state=with_closed(call.state, order, outcome))
    trip = vehicle.trip
    rest = [other for other in trip.orders if other is not order]
    if trip.last_stop and _is_before(scenario, call.time, trip.since):  # A later report overtook this one.
        return _plan(dispatch, call, replace(vehicle, trip=replace(trip, orders=rest)))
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
    if trip := vehicle.trip:
        if trip.orders and _is_before(dispatch.scenario, call.time, trip.since):  # It ends an earlier tour.
            raise FieldError("time", f"This is before the last report of {vehicle.id!r}, at {trip.since}.")
        tours = [trip.orders, *tours]
    elif not vehicle.broken and dispatch.scenario.has_one_depot:
        raise FieldError("vehicle_id", f"{vehicle.id!r} is already at the depot.")
    back = replace(vehicle, trip=None, planned=[tour for tour in tours if tour], broken=False)
    if not (trip and trip.orders):  # Undelivered orders come back to their origin, which `at` names.
        back = replace(back, at=trip.to if trip else None)
    if trip and back.end is not None and back.planned_end is None:  # as in a state of an earlier release
        before = Situation(dispatch, State([vehicle]), trip.since)
        if before.vehicles and not before.overruns(vehicle):
            back = replace(back, planned_end=back.end)
    situation = Situation(dispatch, with_vehicle(call.state, back), call.time)
    if back.end is not None and situation.overruns(back) and _was_disrupted(dispatch, call, vehicle):
        situation.release([back])
    return _reassigned(situation, vehicle.id)


def _was_disrupted(dispatch: Dispatch, call: Call, vehicle: Vehicle) -> bool:
    """Whether more than traffic has delayed a vehicle's plan. Traffic alone is met with overtime."""
    if not vehicle.trip or vehicle.trip.orders:
        return True
    return bool(Situation(dispatch, State([vehicle]), call.time).overdue)


def located(dispatch: Dispatch, call: PositionCall) -> Plan:
    """The position of a vehicle at the one depot, or one older than its last report, changes nothing."""
    vehicle = _vehicle(call)
    if message := dispatch.area.why_outside(call.place):
        raise FieldError("place", message)
    if trip := vehicle.trip:
        latest = trip.position.time if trip.position else trip.since
        if not _is_before(dispatch.scenario, call.time, latest):
            trip = replace(trip, position=Position(call.time, call.place), overdue=False)
    elif not dispatch.scenario.has_one_depot:
        vehicle = replace(vehicle, at=call.place)
    return _plan(dispatch, call, replace(vehicle, trip=trip))


def cancel(dispatch: Dispatch, call: DeliveryCall) -> Plan:
    order = _order(call)
    state = with_closed(_without_orders(call.state, {order.id}), order, "cancelled")
    if vehicle := _carrier(call.state, order):
        state = with_vehicle(state, replace(vehicle, trip=_turned_away(dispatch, vehicle, order, call.time)))
    return _reassigned(Situation(dispatch, state, call.time))


def take_break(dispatch: Dispatch, call: BreakCall) -> Plan:
    """A vehicle that is away is taken to wait at the last place that it reported."""
    if _is_before(dispatch.scenario, call.until, call.time):
        raise FieldError("until", "This is before the break begins.")
    vehicle = _vehicle(call)
    trip = vehicle.trip and replace(vehicle.trip, overdue=False)
    return _disturbed(dispatch, call, replace(vehicle, trip=trip, break_until=call.until))


def broke_down(dispatch: Dispatch, call: VehicleCall) -> Plan:
    """What was on board is picked again at its origin."""
    vehicle = _vehicle(call)
    on_board = vehicle.trip.orders if vehicle.trip else []
    again = [dispatch.picked_from(order, call.time) for order in on_board]
    state = with_vehicle(call.state, replace(vehicle, trip=None, planned=[], broken=True))
    state = replace(state, unassigned=[*state.unassigned, *again, *vehicle.orders[len(on_board) :]])
    return _reassigned(Situation(dispatch, state, call.time))


def _turned_away(dispatch: Dispatch, vehicle: Vehicle, order: Order, time: Time) -> Trip | None:
    """The trip without an order. A vehicle on its way there turns where it is expected to be by now."""
    scenario = dispatch.scenario
    assert vehicle.trip
    trip = replace(vehicle.trip, orders=[other for other in vehicle.trip.orders if other is not order])
    now = to_minutes(scenario, time)
    came_from, leaves = leg_start(scenario, vehicle, trip)
    if order is not vehicle.trip.orders[0]:
        return trip
    if now <= leaves:
        return trip if trip.orders or trip.last_stop or trip.position else None
    minutes = float(
        silence.leg_minutes(dispatch.belief, packing.pack(dispatch, [vehicle], vehicle.orders, now))[0]
    )
    start, end = to_km(scenario, [came_from, order.place])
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


def _plan(dispatch: Dispatch, call: Call, changed: Vehicle) -> Plan:
    situation = Situation(dispatch, with_vehicle(call.state, changed), call.time)
    situation.reassign(changed.id, unassigned=False)
    return situation.plan()


def _disturbed(dispatch: Dispatch, call: Call, changed: Vehicle) -> Plan:
    """As `_plan`, but the vehicle's planned orders are planned again if they are now at risk."""
    situation = Situation(dispatch, with_vehicle(call.state, changed), call.time)
    if changed in situation.vehicles and (
        situation.overruns(changed) or situation.least_on_time(changed) < _SAFE
    ):
        situation.release([changed])
    return _reassigned(situation, changed.id)


def _reassigned(situation: Situation, reporter: str | None = None) -> Plan:
    situation.reassign(reporter)
    return situation.plan()
