"""Changes to the plan for booked orders, worked out for the value function to choose from."""

from typing import NamedTuple

import numpy as np

from sddtorch.jit import compiled, inlined, kernel, merged
from sddtorch.routing.belief import Belief
from sddtorch.routing.edits import copy_route, insert_stops, link, remove_stops
from sddtorch.routing.features import describe
from sddtorch.routing.fleet import BUFFER, Fleet, Record, tour_end
from sddtorch.routing.forecast import forecast
from sddtorch.routing.ranking import MOVE, RELOCATE, SWAP, MoveSearch
from sddtorch.routing.running import planned_cost
from sddtorch.routing.shortlist import shortlist
from sddtorch.scenario.legs import Ruler


class Moves(NamedTuple):
    """Moves, by row, and the one or two vehicles that each changes."""

    moves: np.ndarray  # of MOVE
    move: np.ndarray  # [changes] the index of its move
    vehicle: np.ndarray  # [changes]
    features: np.ndarray  # [changes, features]


def find_moves(
    belief: Belief, search: MoveSearch, fleet: Fleet, days: np.ndarray, changed: np.ndarray, width: int
) -> Moves:
    """Shortlist moves for each of `days`, in a fleet that has been forecast.

    Args:
        changed: [days] the vehicle whose plan has just changed, or -1.
    """
    most = len(days) * search.shortlist
    indices = np.empty((2, 2 * most), np.int64)
    found = Moves(np.empty(most, MOVE), indices[0], indices[1], np.empty((2 * most, width)))
    moves, changes = _find(belief, search, fleet, days, changed, np.empty(search.shortlist + 1, MOVE), found)
    return Moves(found.moves[:moves], found.move[:changes], found.vehicle[:changes], found.features[:changes])


@kernel
def _find(
    belief: Belief,
    search: MoveSearch,
    fleet: Fleet,
    days: np.ndarray,
    changed: np.ndarray,
    ranks: np.ndarray,
    found: Moves,
) -> tuple[int, int]:
    moves = changes = 0
    for row, day in enumerate(days):
        shortlist(belief, search, fleet, day, changed[row], ranks)
        for move in ranks[:-1]:
            if move.score == -np.inf or not _try(belief, search, fleet, day, move):
                continue
            move.row = row
            found.moves[moves] = move
            for trial in range(_routes_changed(move)):
                found.move[changes] = moves
                found.vehicle[changes] = move.target if trial else move.source
                vehicle = fleet.trial_vehicles[trial]
                route = fleet.trial_stops[trial]
                describe(belief, fleet.run_sds, vehicle, route, fleet.now[day], found.features[changes])
                changes += 1
            moves += 1
    return moves, changes


@inlined
def _routes_changed(move: Record) -> int:
    return 1 if move.source == move.target else 2


@merged
def _try(belief: Belief, search: MoveSearch, fleet: Fleet, day: int, move: Record) -> bool:
    """Make a move on copies of its routes, and note what it costs. False if it is out of the question."""
    routes = _routes_changed(move)
    move.harm = move.running_cost = 0.0
    for trial in range(routes):
        v = move.target if trial else move.source
        copy_route(fleet.vehicles[day, v], fleet.stops[day, v], fleet, trial)
        move.running_cost -= planned_cost(belief, fleet.vehicles[day, v], fleet.stops[day, v])
    _make(
        belief.ruler, move, fleet.trial_vehicles, fleet.trial_stops, 0, routes - 1, fleet.trial_stops[BUFFER]
    )
    for trial in range(routes):
        vehicle = fleet.trial_vehicles[trial]
        route = fleet.trial_stops[trial]
        latest = max(vehicle.end, vehicle.finish)
        move.harm += forecast(belief, fleet.run_sds, vehicle, route, fleet.now[day])
        if vehicle.finish > latest:
            return False
        move.running_cost += planned_cost(belief, vehicle, route)
    return move.harm <= search.max_harm


@compiled
def _make(
    ruler: Ruler | None,
    move: Record,
    vehicles: np.ndarray,
    routes: np.ndarray,
    source: int,
    target: int,
    buffer: np.ndarray,
) -> None:
    vehicle = vehicles[source]
    route = routes[source]
    for index in range(move.size):
        buffer[index] = route[move.first + index]
    stops = buffer[: move.size]
    if move.kind == RELOCATE:
        remove_stops(ruler, vehicle, route, move.first, move.size)
        insert_stops(ruler, vehicles[target], routes[target], move.position, move.opens, move.closes, stops)
        return
    if move.kind == SWAP:
        others = routes[target][move.position : tour_end(vehicles[target], routes[target], move.position)]
        remove_stops(ruler, vehicle, route, move.first, move.size)
        insert_stops(ruler, vehicle, route, move.first, True, True, others)
        remove_stops(ruler, vehicles[target], routes[target], move.position, len(others))
        insert_stops(ruler, vehicles[target], routes[target], move.position, True, True, stops)
        return
    for index in range(move.size):  # Splitting is reversing one stop: it then opens a tour.
        route[move.first + index] = buffer[move.size - 1 - index]
        route[move.first + index].opens = index == 0
        link(ruler, vehicle, route, move.first + index)


@kernel
def make_moves(
    ruler: Ruler | None, fleet: Fleet, days: np.ndarray, moves: np.ndarray, taken: np.ndarray
) -> None:
    for index in taken:
        move = moves[index]
        day = days[move.row]
        _make(
            ruler,
            move,
            fleet.vehicles[day],
            fleet.stops[day],
            move.source,
            move.target,
            fleet.trial_stops[BUFFER],
        )
