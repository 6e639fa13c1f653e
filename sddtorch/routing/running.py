"""The running costs of a plan: kilometres, busy minutes, and the minutes that customers wait."""

import numpy as np

from sddtorch.earnings import compiled_running_cost, compiled_waiting_cost
from sddtorch.jit import inlined
from sddtorch.routing.belief import Belief, costs_waiting, is_general
from sddtorch.routing.fleet import Record
from sddtorch.routing.forecast import busy_minutes, planned_km


@inlined
def added_cost(belief: Belief, km: float, busy: float, waited: float) -> float:
    if not is_general(belief):
        return 0.0
    driving = compiled_running_cost(km, busy, belief.cost_per_km, belief.cost_per_busy_hour)
    return driving + compiled_waiting_cost(waited, belief.cost_per_order_hour)


@inlined
def own_wait(belief: Belief, stop: Record, minutes: float) -> float:
    """`minutes` of an order's waiting, if they cost money."""
    return minutes if costs_waiting(belief, stop) else 0.0


@inlined
def delay_to(belief: Belief, stop: Record, arrival: float) -> float:
    """The costly minutes by which `arrival` is after a booked stop's forecast."""
    return own_wait(belief, stop, arrival - stop.arrival)


@inlined
def planned_cost(belief: Belief, vehicle: Record, route: np.ndarray) -> float:
    """Of a forecast route. Waiting counts from minute 0, so compare only plans for the same orders."""
    if not is_general(belief):
        return 0.0
    waited = 0.0
    for stop in route[vehicle.fixed : vehicle.count]:
        waited += own_wait(belief, stop, stop.arrival)
    km = planned_km(belief, vehicle, route) if belief.cost_per_km else 0.0
    return added_cost(belief, km, busy_minutes(vehicle), waited)
