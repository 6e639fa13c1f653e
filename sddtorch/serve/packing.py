"""A caller's state as a fleet of one day, and the fleet's plan as a state again.

An order's number in the fleet is its index in `State.orders`.
"""

import numpy as np

from sddtorch.engine.planner import Planner
from sddtorch.routing.edits import measure_routes
from sddtorch.routing.fleet import Fleet, rostered
from sddtorch.scenario import Scenario
from sddtorch.scenario.legs import sites_of
from sddtorch.serve.state import Order, Point, State, Vehicle
from sddtorch.serve.units import to_km, to_minutes

_DEPOT = Point(0.0, 0.0)


def pack(planner: Planner, state: State, now: float) -> Fleet:
    """The fleet that a simulation would hold in this state, with room for one more order and a move."""
    scenario = planner.policy.scenario
    fleet = Fleet.idle(1, rostered(scenario))
    fleet.now[0] = max(now, 0.0)  # Nothing leaves before the shift.
    _pack_vehicles(scenario, state, fleet.vehicles[0])
    fleet = fleet.with_room()
    fleet.stops[0][_in_use(fleet)] = _stops(scenario, state, fleet.stops.dtype)
    measure_routes(planner.belief.ruler, fleet, 0)
    return fleet


def unpack(fleet: Fleet, state: State, orders: list[Order]) -> State:
    """`state` with the planned tours of `fleet`, whose order numbers index `orders`."""
    vehicles = []
    counts, fixed = (fleet.vehicles[name][0].tolist() for name in ("count", "fixed"))
    numbers, opens = fleet.stops["order"][0], fleet.stops["opens"][0]
    for v, vehicle in enumerate(state.vehicles):
        planned, tours = (v, slice(fixed[v], counts[v])), list[list[Order]]()
        for number, first in zip(numbers[planned].tolist(), opens[planned].tolist(), strict=True):
            if first:
                tours.append([])
            tours[-1].append(orders[number])
        vehicles.append(Vehicle(vehicle.id, vehicle.trip, tours))
    return State(vehicles)


def find(fleet: Fleet, number: int) -> tuple[int, int]:
    """The vehicle that has an order, and its position on that route."""
    vehicle, position = np.argwhere((fleet.stops["order"][0] == number) & _in_use(fleet))[0]
    return int(vehicle), int(position)


def _in_use(fleet: Fleet) -> np.ndarray:
    return np.arange(fleet.stops.shape[2]) < fleet.vehicles["count"][0, :, None]


def _pack_vehicles(scenario: Scenario, state: State, out: np.ndarray) -> None:
    trips = [vehicle.trip for vehicle in state.vehicles]
    out["count"] = [len(vehicle.orders) for vehicle in state.vehicles]
    out["fixed"] = [len(trip.orders) if trip else 0 for trip in trips]
    out["away"] = [trip is not None for trip in trips]
    places = to_km(scenario, [(trip and trip.last_stop) or _DEPOT for trip in trips])
    out["x"], out["y"] = places.T
    out["site"] = sites_of(scenario.roads, places)
    out["leaves"] = [
        to_minutes(scenario, trip.since) + (scenario.service if trip.last_stop else scenario.loading)
        if trip
        else 0.0
        for trip in trips
    ]


def _stops(scenario: Scenario, state: State, dtype: np.dtype) -> np.ndarray:
    """All routes, end to end."""
    orders = state.orders
    stops = np.zeros(len(orders), dtype)
    count = 0
    for vehicle in state.vehicles:
        count += len(vehicle.trip.orders) if vehicle.trip else 0
        for tour in filter(None, vehicle.planned):
            stops["opens"][count] = True
            count += len(tour)
    places = to_km(scenario, [order.place for order in orders])
    stops["x"], stops["y"] = places.T
    stops["site"] = sites_of(scenario.roads, places)
    stops["deadline"] = [to_minutes(scenario, order.deadline) for order in orders]
    stops["price"] = [order.price for order in orders]
    stops["order"] = np.arange(count)
    stops["earliest"] = stops["picked"] = -np.inf
    return stops
