"""Which moves are worth valuing: those that seem to save most driving, and a few by chance.

The estimates here are rough, at the pace of the moment. `moves` works out the shortlisted ones in full.
"""

import numpy as np

from sddtorch.jit import inlined, merged
from sddtorch.routing.belief import Belief, is_general, is_roaming, pace_at
from sddtorch.routing.deadhead import first_movable
from sddtorch.routing.fleet import Fleet, tour_end
from sddtorch.routing.ranking import (
    REVERSE,
    REVERSE_LABEL,
    SPLIT,
    SPLIT_LABEL,
    MoveSearch,
    rank_move,
    uniform,
)
from sddtorch.routing.relocations import rank_relocations
from sddtorch.routing.swaps import rank_swaps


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
        for index in range(first_movable(belief, vehicle, route), vehicle.count):
            if share >= 1 or uniform(now, (v, index, search.attempt, 0, 0)) < share:
                move.first = index
                _moves_of_stop(belief, search, fleet, day, ranks)
            elif route[index].opens and uniform(now, (v, index, search.attempt, 1, 0)) < 2 * share:
                move.first = index
                _moves_of_tour(belief, search, fleet, day, ranks)


@merged
def _moves_of_stop(belief: Belief, search: MoveSearch, fleet: Fleet, day: int, ranks: np.ndarray) -> None:
    move = ranks[-1]
    move.size = 1
    rank_relocations(belief, search, fleet, day, ranks)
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
        rank_move(ranks, search, fleet.now[day], move.source, SPLIT_LABEL, -max(added, 0.0))


@inlined
def _moves_of_tour(belief: Belief, search: MoveSearch, fleet: Fleet, day: int, ranks: np.ndarray) -> None:
    move = ranks[-1]
    move.size = (
        tour_end(fleet.vehicles[day, move.source], fleet.stops[day, move.source], move.first) - move.first
    )
    if move.size > 1:
        move.kind = REVERSE
        rank_move(ranks, search, fleet.now[day], move.source, REVERSE_LABEL, 0.0)
        rank_relocations(belief, search, fleet, day, ranks)
    if is_roaming(belief):
        rank_swaps(belief.ruler, belief, search, fleet, day, ranks)
