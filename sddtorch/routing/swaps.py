"""Rough estimates of what it saves if two vehicles exchange tours, in minutes.

With several origins, the vehicle nearest to a new order often has a tour already that another could take.
"""

import numpy as np

from sddtorch.jit import compiled, inlined
from sddtorch.routing.belief import Belief, costs_waiting, pace_at
from sddtorch.routing.clock import picked_by, release
from sddtorch.routing.deadhead import diversion, first_movable, onward
from sddtorch.routing.fleet import Fleet, Record, fits, load_of, origin_of, tour_end
from sddtorch.routing.ranking import FIRST_GAP_LABEL, SWAP, MoveSearch, rank_move
from sddtorch.scenario.legs import Ruler


@compiled
def rank_swaps(
    ruler: Ruler | None, belief: Belief, search: MoveSearch, fleet: Fleet, day: int, ranks: np.ndarray
) -> None:
    """Rank the exchange of the tour named by the last of `ranks` with each tour of the other vehicles."""
    if ruler is None:
        return
    move = ranks[-1]
    move.kind = SWAP
    now = fleet.now[day]
    source = fleet.vehicles[day, move.source]
    own_route = fleet.stops[day, move.source]
    own = own_route[move.first : move.first + move.size]
    own_ready = source.ready if move.first == source.fixed else own_route[move.first - 1].back
    for v, vehicle in enumerate(fleet.vehicles[day]):
        route = fleet.stops[day, v]
        start = vehicle.count if v == move.source else first_movable(belief, vehicle, route)
        while start < vehicle.count:
            other = route[start : tour_end(vehicle, route, start)]
            ready = vehicle.ready if start == vehicle.fixed else route[start - 1].back
            added = _added(belief, vehicle, route, start, other, own, own_ready + own[0].idle, now)
            added += _added(belief, source, own_route, move.first, own, other, ready + other[0].idle, now)
            if added < np.inf:
                move.position = start
                rank_move(ranks, search, now, v, FIRST_GAP_LABEL + 3 * start, -added)
            start += len(other)


@inlined
def _added(
    belief: Belief,
    vehicle: Record,
    route: np.ndarray,
    start: int,
    old: np.ndarray,
    new: np.ndarray,
    loaded: float,
    now: float,
) -> float:
    """The deadheads and the waiting that are added if the tour `new`, which would have `loaded` at that time,
    takes the place of `old` at `start`. Infinite if the vehicle cannot take it, or not in time."""
    pace = pace_at(belief, now)
    end = start + len(old)
    before = pace * diversion(belief, vehicle, route, start, origin_of(new[0]), start)
    ready = (vehicle.ready if start == vehicle.fixed else route[start - 1].back) + before
    loads = max(ready, release(belief, new[0], picked_by(belief, new)))
    delay = loads - loaded
    if loads > vehicle.end or not fits(load_of(new), vehicle):
        return np.inf
    added = before + pace * (
        onward(belief, new[-1], vehicle, route, end) - onward(belief, old[-1], vehicle, route, end)
    )
    for stop in new:
        if delay > max(stop.deadline - stop.arrival, 0.0):
            return np.inf
        added += delay * costs_waiting(belief, stop)
    return added
