"""Changes to the plan for booked orders: a shortlist for the value function to choose from."""

import math
from typing import NamedTuple

import numpy as np

from sddtorch.jit import compiled, inlined, kernel
from sddtorch.routing.belief import Belief, forecast
from sddtorch.routing.features import describe
from sddtorch.routing.fleet import (
    Fleet,
    Record,
    at_depot,
    copy_route,
    distance,
    insert_stops,
    link,
    remove_stops,
    tour_end,
)

# Relocating a whole tour also joins tours, reorders them, or hands one to another vehicle.
RELOCATE, REVERSE, SPLIT = range(3)

MOVE = np.dtype(
    [
        ("row", "i8"),
        ("kind", "i8"),
        ("source", "i8"),  # the vehicle, and the stops of its route that the move is about
        ("first", "i8"),
        ("size", "i8"),
        ("target", "i8"),  # the vehicle, and the gap in its route that they go to
        ("position", "i8"),
        ("opens", "?"),
        ("closes", "?"),
        ("harm", "f8"),
        ("score", "f8"),
    ],
    align=True,
)


class MoveSearch(NamedTuple):
    tours: int
    shortlist: int
    noise: float  # minutes; it lets moves that save no driving onto the shortlist now and then
    max_harm: float


class Moves(NamedTuple):
    """Moves, by row, and the one or two vehicles that each changes."""

    moves: np.ndarray  # of MOVE
    move: np.ndarray  # [changes] the index of its move
    vehicle: np.ndarray  # [changes]
    features: np.ndarray  # [changes, features]
    ranks: np.ndarray  # working space, [shortlist + 1] of MOVE: the last is the move being made up


def find_moves(belief: Belief, search: MoveSearch, fleet: Fleet, days: np.ndarray, width: int) -> Moves:
    """Shortlist moves for each of `days`, in a fleet that has been forecast."""
    most = len(days) * search.shortlist
    changed = np.empty((2, 2 * most), np.int64)
    found = Moves(
        np.empty(most, MOVE),
        changed[0],
        changed[1],
        np.empty((2 * most, width)),
        np.empty(search.shortlist + 1, MOVE),
    )
    moves, changes = _find(belief, search, fleet, days, found)
    return Moves(found.moves[:moves], *(array[:changes] for array in found[1:4]), found.ranks)  # type: ignore[call-arg]


@kernel
def _find(
    belief: Belief, search: MoveSearch, fleet: Fleet, days: np.ndarray, found: Moves
) -> tuple[int, int]:
    moves = changes = 0
    for row, day in enumerate(days):
        _shortlist(belief, search, fleet, day, found.ranks)
        for move in found.ranks[:-1]:
            if move.score == -np.inf or not _try(belief, search, fleet, day, move):
                continue
            move.row = row
            found.moves[moves] = move
            for trial in range(1 + (move.source != move.target)):
                found.move[changes], found.vehicle[changes] = moves, move.target if trial else move.source
                vehicle, route = fleet.trial_vehicles[trial], fleet.trial_stops[trial]
                describe(vehicle, route, fleet.now[day], belief.shift_end, found.features[changes])
                changes += 1
            moves += 1
    return moves, changes


@compiled
def _try(belief: Belief, search: MoveSearch, fleet: Fleet, day: int, move: Record) -> bool:
    """Make a move on copies of its routes, and note its harm. False if it is out of the question."""
    other = int(move.source != move.target)
    for trial in range(1 + other):
        v = move.target if trial else move.source
        copy_route(fleet.vehicles[day, v], fleet.stops[day, v], fleet, trial)
    _make(move, fleet.trial_vehicles, fleet.trial_stops, 0, other, fleet.trial_stops[2])
    move.harm = 0.0
    for trial in range(1 + other):
        vehicle = fleet.trial_vehicles[trial]
        latest = max(belief.shift_end, vehicle.back)
        move.harm += forecast(belief, fleet.run_sds, vehicle, fleet.trial_stops[trial], fleet.now[day])
        if vehicle.back > latest:
            return False
    return move.harm <= search.max_harm


@compiled
def _make(
    move: Record, vehicles: np.ndarray, routes: np.ndarray, source: int, target: int, hand: np.ndarray
) -> None:
    vehicle, route, first, size = vehicles[source], routes[source], move.first, move.size
    for index in range(size):
        hand[index] = route[first + index]
    if move.kind == RELOCATE:
        remove_stops(vehicle, route, first, size)
        insert_stops(vehicles[target], routes[target], move, hand[:size])
        return
    for index in range(size):  # Splitting is reversing one stop: it then opens a tour.
        route[first + index] = hand[size - 1 - index]
        route[first + index].opens = index == 0
        link(vehicle, route, first + index)


@kernel
def make_moves(fleet: Fleet, days: np.ndarray, moves: np.ndarray, taken: np.ndarray) -> None:
    for index in taken:
        move = moves[index]
        day, source, target = days[move.row], move.source, move.target
        _make(move, fleet.vehicles[day], fleet.stops[day], source, target, fleet.trial_stops[2])


@compiled
def _shortlist(belief: Belief, search: MoveSearch, fleet: Fleet, day: int, ranks: np.ndarray) -> None:
    for rank in ranks:
        rank.score = -np.inf
    move, now = ranks[-1], fleet.now[day]
    for v, vehicle in enumerate(fleet.vehicles[day]):
        route, move.source = fleet.stops[day, v], v
        for index in range(vehicle.fixed, vehicle.count):
            move.first, move.size = index, 1
            _relocations(belief, search, fleet, day, ranks)
            if route[index].opens:
                move.kind, move.size = REVERSE, tour_end(vehicle, route, index) - index
                if move.size > 1:
                    _rank(ranks, search, now, v, -1, 0.0)
                    _relocations(belief, search, fleet, day, ranks)
            elif vehicle.tours < search.tours:
                move.kind, pace = SPLIT, belief.pace[0]
                added = (route[index - 1].home + route[index].home - route[index].leg) * pace + belief.loading
                _rank(ranks, search, now, v, -2, -added)


@compiled
def _relocations(belief: Belief, search: MoveSearch, fleet: Fleet, day: int, ranks: np.ndarray) -> None:
    """Rank the shortest way into each tour, new ones included, for the stops named by the last of `ranks`."""
    move, now = ranks[-1], fleet.now[day]
    pace = belief.pace[min(int(max(now, 0.0) * belief.periods_a_minute), len(belief.pace) - 1)]
    owner, own = fleet.vehicles[day, move.source], fleet.stops[day, move.source]
    first, end = move.first, move.first + move.size
    head, tail = own[first], own[end - 1]
    whole = head.opens and at_depot(owner, own, end)
    inside = tail.arrival - head.arrival + belief.service
    saved = (
        _detour(own, first, end, head.opens, at_depot(owner, own, end), head, tail) * pace
        + whole * belief.loading
    )
    move.kind, tried_empty = RELOCATE, False
    for v, vehicle in enumerate(fleet.vehicles[day]):
        route, same, empty = fleet.stops[day, v], v == move.source, not vehicle.away and vehicle.count == 0
        if empty and tried_empty:
            continue
        tried_empty |= empty
        least, room = np.inf, belief.shift_end - vehicle.back
        for position in range(vehicle.count, vehicle.fixed - 1, -1):  # backwards, to know the room after it
            more, depot = position < vehicle.count, at_depot(vehicle, route, position)
            if more and not (same and first <= position < end):
                room = min(room, max(route[position].deadline - route[position].arrival, 0.0))
            freed = saved + inside if same else 0.0
            for way in range(2 if depot else 0, -1, -1):  # as in `insertion`
                opens, closes = way > 0, depot and way < 2
                if not (position > vehicle.fixed, vehicle.tours - (same and whole) < search.tours, more)[way]:
                    continue
                touches = (not opens and first < position <= end) or (not closes and first <= position < end)
                if not (same and (touches or (whole and way == 1 and position in (first, end)))):
                    added = _detour(route, position, position, opens, closes, head, tail) * pace
                    added += (way == 1) * belief.loading
                    arrival = _arrival(belief, vehicle, route, position, opens, head, pace)
                    arrival -= freed if position > first else 0.0
                    in_time = arrival <= max(head.deadline, head.arrival)
                    if added < least and in_time and added + inside - freed <= room:
                        least, move.opens, move.closes = added, opens, closes
                        move.position = position - move.size if same and position > first else position
                if opens and least < np.inf:
                    _rank(ranks, search, now, v, 3 * position + way, saved - least)
                    least = np.inf


@inlined
def _detour(
    route: np.ndarray, first: int, end: int, opens: bool, closes: bool, head: Record, tail: Record
) -> float:
    """The extra km of reaching `head` and leaving `tail` between `route[first - 1]` and `route[end]`."""
    ax, ay = (0.0, 0.0) if opens else (route[first - 1].x, route[first - 1].y)
    bx, by = (0.0, 0.0) if closes else (route[end].x, route[end].y)
    return (
        distance(head.x - ax, head.y - ay) + distance(tail.x - bx, tail.y - by) - distance(ax - bx, ay - by)
    )


@inlined
def _arrival(
    belief: Belief, vehicle: Record, route: np.ndarray, position: int, opens: bool, stop: Record, pace: float
) -> float:
    if opens:
        start = route[position - 1].back if position > vehicle.fixed else vehicle.ready
        return start + belief.loading + stop.home * pace
    before = route[position - 1]
    return before.arrival + belief.service + distance(stop.x - before.x, stop.y - before.y) * pace


@compiled
def _rank(ranks: np.ndarray, search: MoveSearch, now: float, target: int, label: int, minutes: float) -> None:
    """Let the last of `ranks`, which saves `minutes`, push out the shortlist's worst move."""
    move, worst = ranks[-1], 0
    key = np.uint64(round(abs(now) * 60))
    for part in (move.source, move.first, move.size, target, label + 2):
        key = (key ^ (key >> np.uint64(29)) ^ np.uint64(part)) * np.uint64(0x9E3779B97F4A7C15)
    # The noise is exponential, and a hash of the state, so that a live quote repeats a simulated one.
    move.target, move.score = (
        target,
        minutes - search.noise * math.log(((key >> np.uint64(40)) + 0.5) / 2**24),
    )
    for rank in range(1, len(ranks) - 1):
        if ranks[rank].score < ranks[worst].score:
            worst = rank
    if move.score > ranks[worst].score:
        ranks[worst] = move
