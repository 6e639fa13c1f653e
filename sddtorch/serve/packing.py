"""A caller's vehicles as a fleet of one day, and the fleet's plan as vehicles again.

An order's number in the fleet is its index among the vehicles' orders, end to end.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sddtorch.jit import inlined, kernel
from sddtorch.routing.fleet import VEHICLE, Fleet, Record
from sddtorch.scenario import Scenario
from sddtorch.serve.dispatch import Dispatch
from sddtorch.serve.origins import leg_start, order_origin, station_km, vehicle_base
from sddtorch.serve.state import Order, Point, Time, Vehicle
from sddtorch.serve.units import to_km, to_minutes

DEPOT = Point(0.0, 0.0)
ONLY_DAY = np.zeros(1, np.int64)  # the days of a live fleet


def pack(dispatch: Dispatch, vehicles: list[Vehicle], orders: list[Order], now: float) -> Fleet:
    """The fleet that a simulation would hold, with room for one more order. Its legs are not yet measured."""
    scenario = dispatch.scenario
    places = []
    rows = []
    opening = []
    first = longest = 0
    for vehicle in vehicles:
        trip = vehicle.trip
        place, leaves = leg_start(scenario, vehicle, trip) if trip else (DEPOT, 0.0)
        if vehicle.busy_until is not None:
            leaves = max(leaves, to_minutes(scenario, vehicle.busy_until))
        places.append(place)
        fixed = count = len(trip.orders) if trip else 0
        for tour in filter(None, vehicle.planned):
            opening.append(first + count)
            count += len(tour)
        first += count
        longest = max(longest, count)
        start, end = dispatch.shift(vehicle)
        if vehicle.break_until is not None:
            start = max(start, to_minutes(scenario, vehicle.break_until))
            leaves = max(leaves, to_minutes(scenario, vehicle.break_until))
        capacity = (scenario.capacity or math.inf) if vehicle.capacity is None else vehicle.capacity
        rows.append((count, fixed, trip is not None, leaves, start, end, capacity))
    km = to_km(scenario, places + [order.place for order in orders])
    fleet = Fleet.idle(1, np.zeros(len(vehicles), VEHICLE), room=longest + 2)
    fleet.now[0] = max(now, 0.0)  # Nothing leaves before the shift.
    terms = _terms(dispatch, orders, opening)
    _fill(fleet.vehicles[0], fleet.stops[0], np.array(rows, np.float64), terms, km, dispatch.area.sites(km))
    if not scenario.has_one_depot:
        _add_places(dispatch, fleet, vehicles, orders)
    return fleet


def _add_places(dispatch: Dispatch, fleet: Fleet, vehicles: list[Vehicle], orders: list[Order]) -> None:
    """Write the orders' origins, the vehicles' bases, and where each is free."""
    scenario = dispatch.scenario
    rows = fleet.vehicles[0]
    stops = fleet.stops[0]
    bases = [vehicle_base(scenario, each) for each in vehicles]
    free = [
        (each.trip and each.trip.to) or each.at or base for each, base in zip(vehicles, bases, strict=True)
    ]
    origins = [order_origin(scenario, order.place, order.origin) for order in orders]
    km = station_km(scenario, bases + free + origins)
    in_use = np.arange(stops.shape[1]) < rows["count"][:, None]
    for name, column in zip(("x", "y", "site"), (*km.T, dispatch.area.sites(km)), strict=True):
        parts = np.split(column, [len(rows), 2 * len(rows)])
        rows[f"base_{name}"], rows[f"free_{name}"], stops[f"origin_{name}"][in_use] = parts
    # A cancellation may have taken away the tour that a vehicle set out for.
    is_awaited = (stops["origin_x"][:, 0] == rows["free_x"]) & (stops["origin_y"][:, 0] == rows["free_y"])
    rows["dispatched"] = is_awaited & stops["opens"][:, 0] & [each.dispatched for each in vehicles]


def unpack(fleet: Fleet, vehicles: list[Vehicle], orders: list[Order]) -> list[Vehicle]:
    """`vehicles` with the planned tours of `fleet`, whose order numbers index `orders`."""
    unpacked = []
    counts, fixed = (fleet.vehicles[name][0].tolist() for name in ("count", "fixed"))
    numbers = fleet.stops["order"][0]
    opens = fleet.stops["opens"][0]
    for v, vehicle in enumerate(vehicles):
        planned = (v, slice(fixed[v], counts[v]))
        tours: list[list[Order]] = []
        for number, first in zip(numbers[planned].tolist(), opens[planned].tolist(), strict=True):
            if first:
                tours.append([])
            tours[-1].append(orders[number])
        unpacked.append(replace(vehicle, planned=tours))
    return unpacked


def _terms(dispatch: Dispatch, orders: list[Order], opening: list[int]) -> np.ndarray:
    """[6, orders], as `_fill` reads it. `opening` are the numbers of the orders that open a planned tour."""
    scenario = dispatch.scenario
    terms = np.zeros((6, len(orders)))
    terms[0, opening] = True
    terms[1] = [order.price for order in orders]
    terms[2] = _numbers(scenario, [order.size for order in orders], dispatch.size)
    terms[3] = _numbers(scenario, [order.deadline for order in orders], math.inf)
    terms[4] = _numbers(scenario, [order.earliest for order in orders], -math.inf)
    terms[5] = _numbers(scenario, [order.picked for order in orders], -math.inf)
    return terms


def _numbers(scenario: Scenario, values: Sequence[Time | None], default: float) -> Sequence[Any] | float:
    """With clock times as minutes. Most columns need no work, which this sees at a glance."""
    kinds = set(map(type, values))
    if kinds <= {type(None)}:
        return default
    if kinds == {float}:
        return values
    return [default if value is None else to_minutes(scenario, value) for value in values]


@kernel
def _fill(
    vehicles: np.ndarray,
    routes: np.ndarray,
    rows: np.ndarray,
    terms: np.ndarray,
    km: np.ndarray,
    sites: np.ndarray,
) -> None:
    """NumPy would take longer to write these records than the planner takes to search them.

    Args:
        km, sites: Of the vehicles, and then of the orders.
    """
    number = 0
    for v, vehicle in enumerate(vehicles):
        vehicle.count = int(rows[v, 0])
        vehicle.fixed = int(rows[v, 1])
        vehicle.away = rows[v, 2] > 0
        vehicle.leaves = rows[v, 3]
        vehicle.start = rows[v, 4]
        vehicle.end = rows[v, 5]
        vehicle.capacity = rows[v, 6]
        _put(vehicle, km, sites, v)
        for stop in routes[v, : vehicle.count]:
            stop.order = number
            stop.opens = terms[0, number] > 0
            stop.price = terms[1, number]
            stop.size = terms[2, number]
            stop.deadline = terms[3, number]
            stop.earliest = terms[4, number]
            stop.picked = terms[5, number]
            _put(stop, km, sites, len(vehicles) + number)
            number += 1


@inlined
def _put(record: Record, km: np.ndarray, sites: np.ndarray, index: int) -> None:
    record.x = km[index, 0]
    record.y = km[index, 1]
    record.site = sites[index]
