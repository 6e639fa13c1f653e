"""A forecast route as numbers for a value function.

A kernel fills as much of a row as it is given: the paper's five features, or the first of `_ALL` and then
raw stops. A `Layout` takes features from those rows by name.
"""

import functools
from typing import NamedTuple

import numpy as np

from sddtorch.jit import compiled, inlined, kernel, merged
from sddtorch.routing.belief import Belief, is_general, is_roaming
from sddtorch.routing.booking import insert_order
from sddtorch.routing.deadhead import destination, onward, start_before
from sddtorch.routing.departure import departure
from sddtorch.routing.edits import copy_route
from sddtorch.routing.fleet import Fleet, Record, Requests, between_tours, load_of, tour_end
from sddtorch.routing.forecast import busy_minutes, forecast_from, free
from sddtorch.scenario.legs import spot_of, straight

PAPER_FEATURES = ("free_time", "flexibility", "all_on_time", "worst_case_free_time", "km_per_customer")

_VEHICLE = ("idle", "time_left", "to_ready", "ready_sd", "to_back", "back_sd", "free_time", "expected_misses")
_TOUR = (
    *("planned", "stops", "duration", "least_slack", "mean_slack", "room", "x", "y"),
    *("centre_km", "farthest_km", "first_km", "last_km", "spread_km", "alignment"),
)
_TOURS = 3  # A fourth gained nothing in the paper's instances.
FLEET_FEATURES = (*_VEHICLE, *(f"tour{tour}_{name}" for tour in range(1, _TOURS + 1) for name in _TOUR))

# How the time ahead is taken up. The edges are minutes from now: fine where deadlines fall, coarse for slots.
_AHEAD = (0.0, 20.0, 45.0, 80.0, 130.0, 200.0, 300.0, 450.0, 2880.0)
_LIMITS = ("to_start", "held", "tours", "busy", "waiting", "capacity")
_TOUR_LIMITS = ("space", "to_loading")
OPERATION_FEATURES = (
    *FLEET_FEATURES,
    *_LIMITS,
    *(f"tour{tour}_{name}" for tour in range(1, _TOURS + 1) for name in _TOUR_LIMITS),
    *(f"busy_from_{minutes:.0f}" for minutes in _AHEAD[:-1]),
)
# Where a vehicle is free now, where its first planned tour loads, and where its plan ends.
_PLACES = ("free_x", "free_y", "load_x", "load_y", "end_x", "end_y", "end_km", "to_origin", "dispatched")
ORIGIN_FEATURES = (*OPERATION_FEATURES, *_PLACES)
FEATURE_SETS = {
    "paper": PAPER_FEATURES,
    "fleet": FLEET_FEATURES,
    "operation": OPERATION_FEATURES,
    "origins": ORIGIN_FEATURES,
}
_ALL = (*ORIGIN_FEATURES, *PAPER_FEATURES)
FEATURES = tuple(dict.fromkeys(_ALL))
STOP_FIELDS = (
    *("mask", "planned", "opens", "x", "y", "origin_x", "origin_y", "size"),
    *("ready", "earliest", "deadline", "arrival", "arrival_sd", "on_time"),
)

_PAPER_WIDTH = len(PAPER_FEATURES)
_FLEET_WIDTH = len(FLEET_FEATURES)
_OPERATION_WIDTH = len(OPERATION_FEATURES)
_ORIGIN_WIDTH = len(ORIGIN_FEATURES)
_ALL_WIDTH = len(_ALL)
_STOP_WIDTH = len(STOP_FIELDS)
_VEHICLE_WIDTH = len(_VEHICLE)
_TOUR_WIDTH = len(_TOUR)
_LIMITS_WIDTH = len(_LIMITS)
_TOUR_LIMITS_WIDTH = len(_TOUR_LIMITS)
_ROOM = _TOUR.index("room")


class Layout(NamedTuple):
    """How some features, and raw stops after them, are taken from the kernels' rows."""

    width: int  # of those rows
    columns: np.ndarray | None  # None for all, in their order
    has_places: bool = False  # Only the kernels of a real operation work those out.

    def of(self, rows: np.ndarray) -> np.ndarray:
        return rows if self.columns is None else rows.take(self.columns, axis=-1)


@functools.cache
def layout_of(names: tuple[str, ...], stops: int = 0) -> Layout:
    """The narrowest rows that hold these features, and this many stops."""
    sets = [_ALL] if stops else [*FEATURE_SETS.values(), _ALL]
    known = next(each for each in sets if set(names) <= set(each))
    width = len(known) + stops * _STOP_WIDTH
    columns = np.array([*map(known.index, names), *range(len(known), width)], np.int64)
    return Layout(width, None if names == known else columns, bool(set(names) & set(_PLACES)))


@inlined
def _write(values: tuple, out: np.ndarray) -> None:
    for column, value in enumerate(values):
        out[column] = value


@inlined
def _paper_features(belief: Belief, vehicle: Record, route: np.ndarray, now: float, out: np.ndarray) -> None:
    """Eq. 10 to 14."""
    slack = km = 0.0
    all_on_time = 1.0
    for index in range(vehicle.fixed, vehicle.count):
        stop = route[index]
        slack += stop.deadline - stop.arrival
        all_on_time *= stop.on_time
        is_last = between_tours(vehicle, route, index + 1)
        km += stop.leg + (onward(belief, stop, vehicle, route, index + 1) if is_last else 0.0)
    stops = vehicle.count - vehicle.fixed
    free_time = vehicle.end - vehicle.back
    flexibility = slack / stops if stops else vehicle.end - now
    _write((free_time, flexibility, all_on_time, free_time - 2 * vehicle.back_sd, km / max(stops, 1)), out)


@inlined
def _tour_features(
    belief: Belief, tour: np.ndarray, leaves: float, before: tuple[float, float], out: np.ndarray
) -> tuple[float, float]:
    """Describe a tour that starts at `leaves`, after one in direction `before`. Returns its own direction.

    Places are measured from the tour's origin.
    """
    x = y = squares = slack = farthest = 0.0
    least_slack = room = np.inf
    for stop in tour:
        east = stop.x - stop.origin_x if is_roaming(belief) else stop.x
        north = stop.y - stop.origin_y if is_roaming(belief) else stop.y
        km = straight(east, north) if is_general(belief) else stop.home
        x += east
        y += north
        squares += km * km
        farthest = max(farthest, km)
        slack += stop.deadline - stop.arrival
        least_slack = min(least_slack, stop.deadline - stop.arrival)
        room = min(room, stop.deadline - stop.arrival - stop.arrival_sd)
    stops = float(len(tour))
    x /= stops
    y /= stops
    centre = straight(x, y)
    direction = (x / max(farthest, 1e-9), y / max(farthest, 1e-9))
    spread = np.sqrt(max(squares / stops - centre * centre, 0.0))
    alignment = direction[0] * before[0] + direction[1] * before[1]
    timing = (1.0, stops, tour[-1].back - leaves, least_slack, slack / stops, room)
    shape = (x, y, centre, farthest, tour[0].out, tour[-1].home, spread, alignment)
    _write(timing + shape, out)
    return direction


@merged
def _fleet_features(
    belief: Belief, vehicle: Record, route: np.ndarray, start: int, now: float, out: np.ndarray
) -> None:
    """`start` is where the tours begin that can still change."""
    leaves = vehicle.ready
    leaves_sd = vehicle.ready_sd
    if start > vehicle.fixed:
        leaves = route[start - 1].back
        leaves_sd = vehicle.back_sd if start == vehicle.count else route[start - 1].arrival_sd
    misses = 0.0
    for index in range(start, vehicle.count):
        misses += 1 - route[index].on_time
    idle = 1.0 * (not vehicle.away and vehicle.count == 0)
    free_time = vehicle.end - vehicle.back
    timing = (idle, vehicle.end - now, leaves - now, leaves_sd, vehicle.back - now, vehicle.back_sd)
    _write(timing, out)
    _write((free_time, misses), out[len(timing) :])
    for column in range(_VEHICLE_WIDTH, len(out)):
        out[column] = 0.0
    tours = 0
    direction = (0.0, 0.0)
    while start < vehicle.count and tours < _TOURS:
        end = tour_end(vehicle, route, start)
        columns = out[_VEHICLE_WIDTH + tours * _TOUR_WIDTH :]
        direction = _tour_features(belief, route[start:end], leaves + route[start].idle, direction, columns)
        leaves = route[end - 1].back
        start = end
        tours += 1
    room = free_time  # A tour's room for delay is also bounded by later tours and by the shift.
    for tour in range(tours - 1, -1, -1):
        column = _VEHICLE_WIDTH + tour * _TOUR_WIDTH + _ROOM
        out[column] = room = min(room, out[column])


@inlined
def _limit_features(
    vehicle: Record, route: np.ndarray, start: int, held: float, now: float, out: np.ndarray
) -> None:
    """Shift, load and waits. `out` is all 0 to begin with."""
    limited = vehicle.capacity < np.inf
    ahead = out[_LIMITS_WIDTH + _TOURS * _TOUR_LIMITS_WIDTH :]
    _add_busy(0.0, vehicle.ready - now, ahead)
    leaves = vehicle.ready
    first = vehicle.fixed
    tours = 0
    while first < vehicle.count:
        end = tour_end(vehicle, route, first)
        leaves += route[first].idle
        _add_busy(leaves - now, route[end - 1].back - now, ahead)
        if first >= start:
            if tours < _TOURS:
                space = vehicle.capacity - load_of(route[first:end]) if limited else 0.0
                _write((space, leaves - now), out[_LIMITS_WIDTH + tours * _TOUR_LIMITS_WIDTH :])
            tours += 1
        leaves = route[end - 1].back
        first = end
    busy = busy_minutes(vehicle) + (vehicle.ready - vehicle.approach - now if vehicle.away else 0.0)
    capacity = vehicle.capacity if limited else 0.0
    _write((max(vehicle.start - now, 0.0), held, float(tours), busy, vehicle.waiting, capacity), out)


@inlined
def _add_busy(begins: float, ends: float, ahead: np.ndarray) -> None:
    for band in range(len(_AHEAD) - 1):
        ahead[band] += max(min(ends, _AHEAD[band + 1]) - max(begins, _AHEAD[band]), 0.0)


@inlined
def _place_features(belief: Belief, vehicle: Record, route: np.ndarray, out: np.ndarray) -> None:
    """Places are measured from the centre of the origins."""
    start = start_before(vehicle, route, vehicle.fixed)
    last = start_before(vehicle, route, vehicle.count)
    first = destination(belief, start, vehicle, route, vehicle.fixed)
    end = destination(belief, last, vehicle, route, vehicle.count)
    x, y = belief.centre
    for index, place in enumerate((spot_of(start), first, end)):
        _write((place.x - x, place.y - y), out[2 * index :])
    _write((straight(end.x - x, end.y - y), vehicle.approach, 1.0 * vehicle.dispatched), out[6:])


@inlined
def _stop_features(vehicle: Record, route: np.ndarray, now: float, out: np.ndarray) -> None:
    """`STOP_FIELDS` for as many stops as fit. `out` is all 0 to begin with."""
    for index in range(min(vehicle.count, len(out) // _STOP_WIDTH)):
        stop = route[index]
        planned = index >= vehicle.fixed
        flags = (1.0, 1.0 * planned, 1.0 * (planned and stop.opens))
        terms = (stop.x, stop.y, stop.origin_x, stop.origin_y, stop.size)
        times = (max(stop.picked - now, 0.0), max(stop.earliest - now, 0.0), stop.deadline - now)
        forecast = (stop.arrival - now, stop.arrival_sd, stop.on_time) if planned else (0.0, 0.0, 0.0)
        _write(flags + terms + times + forecast, out[index * _STOP_WIDTH :])


@inlined
def describe(
    belief: Belief, run_sds: np.ndarray, vehicle: Record, route: np.ndarray, now: float, out: np.ndarray
) -> None:
    if len(out) == _PAPER_WIDTH:
        _paper_features(belief, vehicle, route, now, out)
    else:
        _network_features(belief, run_sds, vehicle, route, now, out)
        if len(out) > _ORIGIN_WIDTH:
            _further_features(belief, vehicle, route, now, out)


@compiled
def _network_features(
    belief: Belief, run_sds: np.ndarray, vehicle: Record, route: np.ndarray, now: float, out: np.ndarray
) -> None:
    start = vehicle.fixed
    held = 0.0
    if not vehicle.away and vehicle.count:
        loads = departure(belief, run_sds, vehicle, route)
        if max(loads, vehicle.ready) <= now:  # A tour that loads now can no longer change.
            start = tour_end(vehicle, route, 0)
        else:
            held = max(loads - vehicle.ready - route[0].idle, 0.0)
    _fleet_features(belief, vehicle, route, start, now, out)
    if len(out) > _FLEET_WIDTH:
        _limit_features(vehicle, route, start, held, now, out[_FLEET_WIDTH:])
    if is_general(belief) and len(out) > _OPERATION_WIDTH:
        _place_features(belief, vehicle, route, out[_OPERATION_WIDTH:])


@compiled
def _further_features(
    belief: Belief, vehicle: Record, route: np.ndarray, now: float, out: np.ndarray
) -> None:
    """Only users' values ask for these. Inside `_network_features`, they would slow the built-in ones."""
    _paper_features(belief, vehicle, route, now, out[_ORIGIN_WIDTH:])
    _stop_features(vehicle, route, now, out[_ALL_WIDTH:])


@kernel
def describe_fleet(belief: Belief, fleet: Fleet, days: np.ndarray, out: np.ndarray) -> None:
    """Fill `out`, [days, vehicles, features], from a fleet that has been forecast."""
    for row, day in enumerate(days):
        for v, vehicle in enumerate(fleet.vehicles[day]):
            describe(belief, fleet.run_sds, vehicle, fleet.stops[day, v], fleet.now[day], out[row, v])


@kernel
def describe_candidates(
    belief: Belief, fleet: Fleet, requests: Requests, candidates: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out`, [candidates, features], with each candidate's vehicle as it would be with the order."""
    vehicle = fleet.trial_vehicles[0]
    route = fleet.trial_stops[0]
    index = 0
    while index < len(candidates):
        first = candidates[index]
        day = requests.day[first.row]
        copy_route(fleet.vehicles[day, first.vehicle], fleet.stops[day, first.vehicle], fleet, 0)
        stop = insert_order(belief, vehicle, route, fleet, requests, first)
        clock = free(belief, fleet.run_sds, vehicle, route, fleet.now[day])
        while index < len(candidates) and _place(candidates[index]) == _place(first):  # Options often agree.
            stop.earliest = requests.earliest[candidates[index].option]
            stop.deadline = requests.deadline[first.row, candidates[index].option]
            forecast_from(belief, fleet.run_sds, clock, vehicle, route)
            describe(belief, fleet.run_sds, vehicle, route, fleet.now[day], out[index])
            index += 1


@inlined
def _place(candidate: Record) -> tuple:
    return candidate.row, candidate.vehicle, candidate.position, candidate.opens, candidate.closes
