"""The whole plan, as a dispatcher needs it."""

from dataclasses import replace
from typing import Literal

from sddtorch.serve.arrivals import forecast_orders
from sddtorch.serve.dispatch import Dispatch
from sddtorch.serve.messages import Call, OrderPlan, Overview, VehiclePlan, VehicleStatus
from sddtorch.serve.situation import Situation
from sddtorch.serve.state import Order, Vehicle
from sddtorch.serve.units import to_minutes


def plan(dispatch: Dispatch, call: Call) -> Overview:
    situation = Situation(dispatch, call.state, call.time, is_present=True)
    situation.reassign()
    return overview(situation)


def overview(situation: Situation) -> Overview:
    plan = situation.plan()
    vehicles = {each.id: _vehicle_plan(situation, each) for each in plan.state.vehicles}
    orders = {each.id: _order_plan(each, None) for each in plan.state.unassigned}
    for vehicle in plan.state.vehicles:
        orders |= {each.id: _order_plan(each, vehicle) for each in vehicle.orders}
    if situation.vehicles:
        _add_forecasts(situation, vehicles, orders)
    listed = [orders[each.id] for each in plan.state.orders]
    return Overview(**vars(plan), vehicles=list(vehicles.values()), orders=listed)


def _vehicle_plan(situation: Situation, vehicle: Vehicle) -> VehiclePlan:
    on_board = [order.id for order in vehicle.trip.orders] if vehicle.trip else []
    next_tour = [order.id for order in next(filter(None, vehicle.planned), [])]
    return VehiclePlan(vehicle.id, _status(situation, vehicle), on_board, next_tour)


def _status(situation: Situation, vehicle: Vehicle) -> VehicleStatus:
    scenario = situation.scenario
    if vehicle.broken:
        return "broken"
    if vehicle.id in situation.overdue:
        return "overdue"
    if vehicle.break_until is not None and situation.now < to_minutes(scenario, vehicle.break_until):
        return "on_break"
    if vehicle.trip:
        return "away"
    start, end = situation.dispatch.shift(vehicle)
    standing: VehicleStatus = "at_depot" if scenario.has_one_depot else "waiting"
    return standing if start <= situation.now < end else "off_shift"


def _order_plan(order: Order, vehicle: Vehicle | None) -> OrderPlan:
    if vehicle is None:
        return OrderPlan(order.id, "unassigned", None, order.earliest, order.deadline, origin=order.origin)
    is_on_board = vehicle.trip is not None and order in vehicle.trip.orders
    status: Literal["on_board", "planned"] = "on_board" if is_on_board else "planned"
    return OrderPlan(order.id, status, vehicle.id, order.earliest, order.deadline, origin=order.origin)


def _add_forecasts(
    situation: Situation, vehicles: dict[str, VehiclePlan], orders: dict[str, OrderPlan]
) -> None:
    """For the vehicles that can be relied on, and their orders."""
    fleet = forecast_orders(situation.planner.belief, situation.fleet)
    chances = situation.planner.promised(fleet.stops["on_time"][0]).tolist()
    readiness = fleet.vehicles["ready"][0].tolist()
    columns = [fleet.stops[name][0].tolist() for name in ("opens", "idle", "back", "arrival", "earliest")]
    for v, vehicle in enumerate(situation.vehicles):
        opens, idle, back, arrival, earliest = (column[v] for column in columns)
        fixed = len(vehicle.trip.orders) if vehicle.trip else 0
        pick_by = None
        for at, order in enumerate(vehicle.orders):
            if at >= fixed and opens[at]:
                pick_by = situation.time((readiness[v] if at == fixed else back[at - 1]) + idle[at], digits=0)
            orders[order.id] = replace(
                orders[order.id],
                pick_by=pick_by,
                expected_arrival=situation.arrival(arrival[at], earliest[at]),
                on_time_probability=chances[v][at],
            )
        shown = vehicles[vehicle.id]
        vehicles[vehicle.id] = replace(
            shown,
            expected_return=situation.time(readiness[v], digits=0) if vehicle.trip else None,
            loads_at=orders[shown.next_tour[0]].pick_by if shown.next_tour else None,
        )
