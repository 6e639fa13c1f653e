"""Which moves are worth valuing: those that seem to save most driving, and a few by chance.

The estimates here are rough, at the pace of the moment. `moves` works out the shortlisted ones in full.
"""

import math
from typing import NamedTuple

import numpy as np

from sddtorch.jit import compiled, inlined, merged
from sddtorch.routing.belief import Belief, is_general, pace_at
from sddtorch.routing.fleet import Fleet, Record, at_depot, fits, is_empty, load_of, repeats_empty, tour_end
from sddtorch.scenario.legs import length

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
        ("running_cost", "f8"),
        ("score", "f8"),
    ],
    align=True,
)

# What tells apart the noise of moves of the same stops. Relocations count up from these, three a position.
_SPLIT_LABEL, _REVERSE_LABEL, _FIRST_GAP_LABEL = range(3)
_NEW_TOUR, _INTO_TOUR = 1, 2
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing


class MoveSearch(NamedTuple):
    tours: int
    shortlist: int
    noise: float  # minutes; it lets moves that save no driving onto the shortlist now and then
    max_harm: float
    sample: float  # how many stops to look at beside those that something has happened to; inf for all
    attempt: int  # counts the searches after one request, so that each looks at other stops


class _Piece(NamedTuple):
    """The stops that a relocation takes from their route."""

    first: int
    end: int
    stops: np.ndarray
    whole: bool  # they are a whole tour
    load: float
    inside: float  # minutes from the start of service at the first to its end at the last
    saved: float  # minutes of driving and loading that their route no longer needs


@merged
def shortlist(
    belief: Belief, search: MoveSearch, fleet: Fleet, day: int, changed: int, ranks: np.ndarray
) -> None:
    """Fill all but the last of `ranks`, which is the move being made up. `changed` is a vehicle, or -1."""
    for rank in ranks:
        rank.score = -np.inf
    move = ranks[-1]
    now = fleet.now[day]
    planned = 0
    for vehicle in fleet.vehicles[day]:
        planned += vehicle.count - vehicle.fixed
    for v, vehicle in enumerate(fleet.vehicles[day]):
        route = fleet.stops[day, v]
        move.source = v
        share = search.sample / max(planned, 1)
        if v == changed:
            share += search.sample / max(vehicle.count - vehicle.fixed, 1)
        for index in range(vehicle.fixed, vehicle.count):
            if share >= 1 or _uniform(now, (v, index, search.attempt, 0, 0)) < share:
                move.first = index
                _moves_of_stop(belief, search, fleet, day, ranks)
            elif route[index].opens and _uniform(now, (v, index, search.attempt, 1, 0)) < 2 * share:
                move.first = index
                _moves_of_tour(belief, search, fleet, day, ranks)


@merged
def _moves_of_stop(belief: Belief, search: MoveSearch, fleet: Fleet, day: int, ranks: np.ndarray) -> None:
    move = ranks[-1]
    move.size = 1
    _relocations(belief, search, fleet, day, ranks)
    route = fleet.stops[day, move.source]
    stop = route[move.first]
    if stop.opens:
        _moves_of_tour(belief, search, fleet, day, ranks)
    elif fleet.vehicles[day, move.source].tours < search.tours:
        detour = route[move.first - 1].home + stop.out - stop.leg
        added = detour * pace_at(belief, fleet.now[day]) + belief.loading
        if is_general(belief):
            added -= max(stop.earliest - stop.arrival, 0.0)
        move.kind = SPLIT
        _rank(ranks, search, fleet.now[day], move.source, _SPLIT_LABEL, -max(added, 0.0))


@inlined
def _moves_of_tour(belief: Belief, search: MoveSearch, fleet: Fleet, day: int, ranks: np.ndarray) -> None:
    move = ranks[-1]
    move.size = (
        tour_end(fleet.vehicles[day, move.source], fleet.stops[day, move.source], move.first) - move.first
    )
    if move.size > 1:
        move.kind = REVERSE
        _rank(ranks, search, fleet.now[day], move.source, _REVERSE_LABEL, 0.0)
        _relocations(belief, search, fleet, day, ranks)


@compiled
def _relocations(belief: Belief, search: MoveSearch, fleet: Fleet, day: int, ranks: np.ndarray) -> None:
    """Rank the shortest way into each tour, new ones included, for the stops named by the last of `ranks`."""
    move = ranks[-1]
    move.kind = RELOCATE
    now = fleet.now[day]
    piece = _piece(belief, fleet.vehicles[day, move.source], fleet.stops[day, move.source], move, now)
    last_empty = -1
    for v, vehicle in enumerate(fleet.vehicles[day]):
        if is_empty(vehicle):
            if repeats_empty(fleet.vehicles[day], v, last_empty):
                continue
            last_empty = v
        if not is_general(belief) or fits(piece.load, vehicle):
            _into_route(belief, search, vehicle, fleet.stops[day, v], v, piece, now, ranks)


@inlined
def _piece(belief: Belief, vehicle: Record, route: np.ndarray, move: Record, now: float) -> _Piece:
    end = move.first + move.size
    stops = route[move.first : end]
    head = stops[0]
    tail = stops[-1]
    closes = at_depot(vehicle, route, end)
    whole = head.opens and closes
    if whole:
        shortcut = 0.0
    elif head.opens or closes:
        shortcut = route[end].out if head.opens else route[move.first - 1].home
    else:
        shortcut = length(belief.ruler, route[move.first - 1], route[end])
    detour = head.leg + (tail.home if closes else route[end].leg) - shortcut
    saved = detour * pace_at(belief, now) + whole * belief.loading
    inside = _served_from(belief, tail) - _served_from(belief, head) + belief.service
    return _Piece(move.first, end, stops, whole, load_of(stops), inside, saved)


@inlined
def _served_from(belief: Belief, stop: Record) -> float:
    return max(stop.arrival, stop.earliest) if is_general(belief) else stop.arrival


@merged
def _into_route(
    belief: Belief,
    search: MoveSearch,
    vehicle: Record,
    route: np.ndarray,
    v: int,
    piece: _Piece,
    now: float,
    ranks: np.ndarray,
) -> None:
    """Go through a route backwards, so as to know how much delay the stops after each gap have room for."""
    move = ranks[-1]
    head = piece.stops[0]
    same = v == move.source
    pace = pace_at(belief, now)
    freed = piece.saved + piece.inside if same else 0.0
    room = vehicle.end - vehicle.back
    end = vehicle.count
    alone = True  # whether the turn is that of a new tour
    while alone or end > vehicle.fixed:
        start = end if alone else _tour_start(route, end)
        if alone:
            stays_put = same and piece.whole and start in (piece.first, piece.end)
            usable = vehicle.tours - (same and piece.whole) < search.tours and not stays_put
        else:
            own_tour = same and start <= piece.first < end
            usable = (
                not is_general(belief) or own_tour or fits(load_of(route[start:end]) + piece.load, vehicle)
            )
        least = np.inf
        for position in range(end, start - 1, -1):
            opens = position == start
            closes = position == end
            if not closes and not (same and piece.first <= position < piece.end):
                room = _room_before(belief, route[position], room)
            follows_itself = not opens and piece.first < position <= piece.end
            precedes_itself = not closes and piece.first <= position < piece.end
            if not usable or (same and (follows_itself or precedes_itself)):
                continue
            added, arrival = _estimate(belief, vehicle, route, position, opens, closes, piece, pace)
            arrival -= freed if position > piece.first else 0.0
            wait = max(head.earliest - arrival, 0.0) if is_general(belief) else 0.0
            in_time = arrival <= max(head.deadline, head.arrival)
            work = added if opens else added + wait
            if work < least and in_time and added + wait + piece.inside - freed <= room:
                least = work
                move.opens = opens
                move.closes = closes
                move.position = position - move.size if same and position > piece.first else position
        if least < np.inf:
            label = _FIRST_GAP_LABEL + 3 * start + (_NEW_TOUR if alone else _INTO_TOUR)
            _rank(ranks, search, now, v, label, piece.saved - least)
        if is_general(belief) and not alone:
            room += route[start].idle
        end = start
        alone = not alone


@inlined
def _tour_start(route: np.ndarray, end: int) -> int:
    start = end - 1
    while not route[start].opens:
        start -= 1
    return start


@inlined
def _room_before(belief: Belief, stop: Record, room_after: float) -> float:
    wait = _served_from(belief, stop) - stop.arrival if is_general(belief) else 0.0
    return min(room_after + wait, max(stop.deadline - stop.arrival, 0.0))


@inlined
def _estimate(
    belief: Belief,
    vehicle: Record,
    route: np.ndarray,
    position: int,
    opens: bool,
    closes: bool,
    piece: _Piece,
    pace: float,
) -> tuple[float, float]:
    """The minutes of driving and loading that the piece adds in a gap, and its arrival there."""
    head = piece.stops[0]
    tail = piece.stops[len(piece.stops) - 1]
    leg_out = tail.home if closes else length(belief.ruler, tail, route[position])
    if opens:
        leg_in = head.out
        replaced = 0.0 if closes else route[position].leg
        leaves = (route[position - 1].back if position > vehicle.fixed else vehicle.ready) + belief.loading
    else:
        before = route[position - 1]
        leg_in = length(belief.ruler, before, head)
        replaced = before.home if closes else route[position].leg
        leaves = _served_from(belief, before) + belief.service
    return (leg_in + leg_out - replaced) * pace + (opens and closes) * belief.loading, leaves + leg_in * pace


@compiled
def _rank(ranks: np.ndarray, search: MoveSearch, now: float, target: int, label: int, minutes: float) -> None:
    """Let the last of `ranks`, which saves `minutes`, push out the shortlist's worst move."""
    move = ranks[-1]
    move.target = target
    chance = _uniform(now, (move.source, move.first, move.size, target, label))
    move.score = minutes - search.noise * math.log(chance)
    worst = 0
    for rank in range(1, len(ranks) - 1):
        if ranks[rank].score < ranks[worst].score:
            worst = rank
    if move.score > ranks[worst].score:
        ranks[worst] = move


@inlined
def _uniform(now: float, parts: tuple[int, int, int, int, int]) -> float:
    """A number between 0 and 1 that looks random, but that a live quote repeats in the same second."""
    key = np.uint64(round(abs(now) * 60))
    for part in parts:
        key = (key ^ (key >> np.uint64(29)) ^ np.uint64(part)) * _GOLDEN
    return float(((key >> np.uint64(40)) + 0.5) / 2**24)
