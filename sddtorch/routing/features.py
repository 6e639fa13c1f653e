"""A forecast route as numbers for a value function. The width of the output says which set is wanted."""

import numpy as np

from sddtorch.jit import compiled, inlined, kernel
from sddtorch.routing.belief import Belief, forecast_from, ready
from sddtorch.routing.fleet import Fleet, Record, Requests, copy_route, distance, tour_end
from sddtorch.routing.insertion import insert_order

PAPER_FEATURES = ("free_time", "flexibility", "all_on_time", "worst_case_free_time", "km_per_customer")

_VEHICLE = ("idle", "time_left", "to_ready", "ready_sd", "to_back", "back_sd", "free_time", "expected_misses")
_TOUR = (
    *("planned", "stops", "duration", "least_slack", "mean_slack", "room", "x", "y"),
    *("centre_km", "farthest_km", "first_km", "last_km", "spread_km", "alignment"),
)
_TOURS = 3
FLEET_FEATURES = (*_VEHICLE, *(f"tour{tour}_{name}" for tour in range(1, _TOURS + 1) for name in _TOUR))

_PAPER_WIDTH, _VEHICLE_WIDTH, _TOUR_WIDTH = len(PAPER_FEATURES), len(_VEHICLE), len(_TOUR)
_ROOM = _TOUR.index("room")


@inlined
def _paper_features(
    vehicle: Record, route: np.ndarray, now: float, shift_end: float, out: np.ndarray
) -> None:
    """Eq. 10 to 14."""
    slack, all_on_time, km = 0.0, 1.0, 0.0
    for index in range(vehicle.fixed, vehicle.count):
        stop = route[index]
        slack += stop.deadline - stop.arrival
        all_on_time *= stop.on_time
        km += stop.leg + (stop.home if index + 1 == vehicle.count or route[index + 1].opens else 0.0)
    stops, free_time = vehicle.count - vehicle.fixed, shift_end - vehicle.back
    flexibility = slack / stops if stops else shift_end - now
    values = (free_time, flexibility, all_on_time, free_time - 2 * vehicle.back_sd, km / max(stops, 1))
    for column, value in enumerate(values):
        out[column] = value


@inlined
def _tour_features(tour: np.ndarray, leaves: float, before: tuple[float, float], out: np.ndarray) -> tuple:
    """Describe a tour that starts at `leaves`, after one in direction `before`. Returns its own direction."""
    x = y = squares = slack = farthest = 0.0
    least_slack = room = np.inf
    for stop in tour:
        x, y, squares = x + stop.x, y + stop.y, squares + stop.home * stop.home
        slack += stop.deadline - stop.arrival
        least_slack = min(least_slack, stop.deadline - stop.arrival)
        room = min(room, stop.deadline - stop.arrival - stop.arrival_sd)
        farthest = max(farthest, stop.home)
    stops = float(len(tour))
    x, y = x / stops, y / stops
    centre = distance(x, y)
    direction = (x / max(farthest, 1e-9), y / max(farthest, 1e-9))
    spread = np.sqrt(max(squares / stops - centre * centre, 0.0))
    alignment = direction[0] * before[0] + direction[1] * before[1]
    timing = (1.0, stops, tour[-1].back - leaves, least_slack, slack / stops, room)
    shape = (x, y, centre, farthest, tour[0].home, tour[-1].home, spread, alignment)
    for column, value in enumerate(timing + shape):
        out[column] = value
    return direction


@inlined
def _fleet_features(
    vehicle: Record, route: np.ndarray, now: float, shift_end: float, out: np.ndarray
) -> None:
    start, leaves, leaves_sd = vehicle.fixed, vehicle.ready, vehicle.ready_sd
    if not vehicle.away and vehicle.count:  # A tour that leaves now is as good as fixed.
        start = tour_end(vehicle, route, 0)
        last = route[start - 1]
        leaves = last.back
        leaves_sd = vehicle.back_sd if start == vehicle.count else last.arrival_sd
    misses = 0.0
    for index in range(start, vehicle.count):
        misses += 1 - route[index].on_time
    idle, free_time = 1.0 * (not vehicle.away and vehicle.count == 0), shift_end - vehicle.back
    values = (
        idle,
        shift_end - now,
        leaves - now,
        leaves_sd,
        vehicle.back - now,
        vehicle.back_sd,
        free_time,
        misses,
    )
    for column, value in enumerate(values):
        out[column] = value
    for column in range(_VEHICLE_WIDTH, len(out)):
        out[column] = 0.0
    tours, direction = 0, (0.0, 0.0)
    while start < vehicle.count and tours < _TOURS:
        end = tour_end(vehicle, route, start)
        direction = _tour_features(
            route[start:end], leaves, direction, out[_VEHICLE_WIDTH + tours * _TOUR_WIDTH :]
        )
        start, leaves, tours = end, route[end - 1].back, tours + 1
    room = free_time  # A tour's room for delay is also bounded by later tours and by the shift.
    for tour in range(tours - 1, -1, -1):
        column = _VEHICLE_WIDTH + tour * _TOUR_WIDTH + _ROOM
        out[column] = room = min(room, out[column])


@compiled
def describe(vehicle: Record, route: np.ndarray, now: float, shift_end: float, out: np.ndarray) -> None:
    if len(out) == _PAPER_WIDTH:
        _paper_features(vehicle, route, now, shift_end, out)
    else:
        _fleet_features(vehicle, route, now, shift_end, out)


@kernel
def describe_fleet(belief: Belief, fleet: Fleet, days: np.ndarray, out: np.ndarray) -> None:
    """Fill `out`, [days, vehicles, features], from a fleet that has been forecast."""
    for row, day in enumerate(days):
        for v, vehicle in enumerate(fleet.vehicles[day]):
            describe(vehicle, fleet.stops[day, v], fleet.now[day], belief.shift_end, out[row, v])


@kernel
def describe_candidates(
    belief: Belief, fleet: Fleet, requests: Requests, candidates: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out`, [candidates, features], with each candidate's vehicle as it would be with the order."""
    vehicle, route = fleet.trial_vehicles[0], fleet.trial_stops[0]
    index = 0
    while index < len(candidates):
        first = candidates[index]
        day = requests.day[first.row]
        copy_route(fleet.vehicles[day, first.vehicle], fleet.stops[day, first.vehicle], fleet, 0)
        insert_order(vehicle, route, fleet, requests, first, 0.0)
        clock = ready(belief, fleet.run_sds, vehicle, route, fleet.now[day])
        while index < len(candidates) and _place(candidates[index]) == _place(first):  # Options often agree.
            route[first.position].deadline = requests.deadline[first.row, candidates[index].option]
            forecast_from(belief, fleet.run_sds, clock, vehicle, route)
            describe(vehicle, route, fleet.now[day], belief.shift_end, out[index])
            index += 1


@inlined
def _place(candidate: Record) -> tuple:
    return candidate.row, candidate.vehicle, candidate.position, candidate.opens, candidate.closes
