"""Rough estimates of what it saves to move a stop or a tour to another place, in minutes."""

from typing import NamedTuple

import numpy as np

from sddtorch.jit import compiled, inlined, merged
from sddtorch.routing.belief import Belief, costs_waiting, is_general, is_roaming, pace_at
from sddtorch.routing.deadhead import diversion, may_open_tour, onward, shares_origin
from sddtorch.routing.fleet import (
    Fleet,
    Record,
    between_tours,
    fits,
    is_duplicate,
    load_of,
    origin_of,
)
from sddtorch.routing.ranking import FIRST_GAP_LABEL, RELOCATE, MoveSearch, rank_move
from sddtorch.scenario.legs import length

_NEW_TOUR, _INTO_TOUR = 1, 2  # added to a gap's label


class _Segment(NamedTuple):
    """The stops that a relocation takes from their route."""

    first: int
    end: int
    stops: np.ndarray
    whole: bool  # they are a whole tour
    load: float
    inside: float  # minutes from the start of service at the first to its end at the last
    saved: float  # minutes of driving and loading that their route no longer needs
    behind: int  # the stops after them


@compiled
def rank_relocations(belief: Belief, search: MoveSearch, fleet: Fleet, day: int, ranks: np.ndarray) -> None:
    """Rank the shortest way into each tour, new ones included, for the stops named by the last of `ranks`."""
    move = ranks[-1]
    move.kind = RELOCATE
    now = fleet.now[day]
    segment = _segment(belief, fleet.vehicles[day, move.source], fleet.stops[day, move.source], move, now)
    for v, vehicle in enumerate(fleet.vehicles[day]):
        if (not is_general(belief) or fits(segment.load, vehicle)) and not is_duplicate(
            fleet.vehicles[day], v
        ):
            _into_route(belief, search, vehicle, fleet.stops[day, v], v, segment, now, ranks)


@inlined
def _segment(belief: Belief, vehicle: Record, route: np.ndarray, move: Record, now: float) -> _Segment:
    end = move.first + move.size
    stops = route[move.first : end]
    head = stops[0]
    tail = stops[-1]
    closes = between_tours(vehicle, route, end)
    whole = head.opens and closes
    if whole:
        shortcut = -diversion(belief, vehicle, route, move.first, origin_of(head), end)
    elif head.opens or closes:
        shortcut = (
            route[end].out if head.opens else onward(belief, route[move.first - 1], vehicle, route, end)
        )
    else:
        shortcut = length(belief.ruler, route[move.first - 1], route[end])
    detour = head.leg + (onward(belief, tail, vehicle, route, end) if closes else route[end].leg) - shortcut
    saved = detour * pace_at(belief, now) + whole * belief.loading
    inside = _served_from(belief, tail) - _served_from(belief, head) + belief.service
    return _Segment(move.first, end, stops, whole, load_of(stops), inside, saved, vehicle.count - end)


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
    segment: _Segment,
    now: float,
    ranks: np.ndarray,
) -> None:
    """Go through a route backwards, so as to know how much delay the stops after each gap have room for."""
    move = ranks[-1]
    head = segment.stops[0]
    same = v == move.source
    pace = pace_at(belief, now)
    freed = segment.saved + segment.inside if same else 0.0
    room = vehicle.end - vehicle.back if belief.returns else np.inf
    end = vehicle.count
    is_new = True  # whether the turn is that of a new tour
    while is_new or end > vehicle.fixed:
        start = end if is_new else _tour_start(route, end)
        if is_new:
            stays_put = same and segment.whole and start in (segment.first, segment.end)
            usable = vehicle.tours - (same and segment.whole) < search.tours and not stays_put
            usable = usable and may_open_tour(belief, vehicle, route, start, head)
        else:
            own_tour = same and start <= segment.first < end
            usable = (
                not is_general(belief) or own_tour or _can_join(belief, vehicle, route[start:end], segment)
            )
        least = np.inf
        for position in range(end, start - 1, -1):
            opens = position == start
            closes = position == end
            if not closes and not (same and segment.first <= position < segment.end):
                room = _room_before(belief, route[position], room)
            follows_itself = not opens and segment.first < position <= segment.end
            precedes_itself = not closes and segment.first <= position < segment.end
            if not usable or (same and (follows_itself or precedes_itself)):
                continue
            added, arrival = _estimate(belief, vehicle, route, position, opens, closes, segment, pace)
            arrival -= freed if position > segment.first else 0.0
            wait = max(head.earliest - arrival, 0.0) if is_general(belief) else 0.0
            in_time = arrival <= max(head.deadline, head.arrival)
            work = added if opens else added + wait
            if costs_waiting(belief, head):
                work += _added_waiting(segment, arrival, added, vehicle.count - position)
            if work < least and in_time and added + wait + segment.inside - freed <= room:
                least = work
                move.opens = opens
                move.closes = closes
                move.position = position - move.size if same and position > segment.first else position
        if least < np.inf:
            label = FIRST_GAP_LABEL + 3 * start + (_NEW_TOUR if is_new else _INTO_TOUR)
            rank_move(ranks, search, now, v, label, segment.saved - least)
        if is_general(belief) and not is_new:
            room += route[start].idle
        end = start
        is_new = not is_new


@inlined
def _can_join(belief: Belief, vehicle: Record, tour: np.ndarray, segment: _Segment) -> bool:
    return shares_origin(belief, segment.stops[0], tour[0]) and fits(load_of(tour) + segment.load, vehicle)


@inlined
def _added_waiting(segment: _Segment, arrival: float, added: float, behind: int) -> float:
    """The minutes that customers wait longer: the segment's own, and those `behind` its new and old place."""
    own = len(segment.stops) * (arrival - segment.stops[0].arrival)
    return own + behind * (added + segment.inside) - segment.behind * (segment.saved + segment.inside)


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
    segment: _Segment,
    pace: float,
) -> tuple[float, float]:
    """The minutes of driving and loading that the segment adds in a gap, and its arrival there."""
    head = segment.stops[0]
    tail = segment.stops[len(segment.stops) - 1]
    if closes:
        leg_out = onward(belief, tail, vehicle, route, position)
    else:
        leg_out = length(belief.ruler, tail, route[position])
    if opens:
        leg_in = head.out
        diverted = diversion(belief, vehicle, route, position, origin_of(head), position) if closes else 0.0
        replaced = -diverted if closes else route[position].leg
        loads = (route[position - 1].back if position > vehicle.fixed else vehicle.ready) + diverted * pace
        if is_roaming(belief) or costs_waiting(belief, head):
            loads = max(loads, head.picked)
        leaves = loads + belief.loading if belief.returns or loads <= vehicle.end else np.inf
    else:
        before = route[position - 1]
        leg_in = length(belief.ruler, before, head)
        replaced = onward(belief, before, vehicle, route, position) if closes else route[position].leg
        leaves = _served_from(belief, before) + belief.service
    return (leg_in + leg_out - replaced) * pace + (opens and closes) * belief.loading, leaves + leg_in * pace
