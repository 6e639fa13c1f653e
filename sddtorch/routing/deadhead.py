"""Deadheads: the legs that a vehicle drives empty, from the end of one tour to an origin or to its base.

With one depot, each is the `home` leg that its stop has on record, and nothing is measured here.
"""

from typing import Any, NamedTuple

import numpy as np

from sddtorch.jit import compiled, inlined
from sddtorch.routing.belief import Belief, is_roaming
from sddtorch.routing.fleet import Record, base_of, free_at, origin_of, tour_end
from sddtorch.scenario.legs import Ruler, Spot, depot, is_at, length, spot_of


class Start(NamedTuple):
    """Where a deadhead begins. A stop, which has the same fields, serves as one too."""

    x: float
    y: float
    site: int
    home: float


@inlined
def start_before(vehicle: Record, route: np.ndarray, position: int) -> Start:
    """Where a vehicle is once it has served `route[:position]`."""
    if not position:
        x, y, site = free_at(vehicle)
        return Start(x, y, site, 0.0)
    x, y, site = spot_of(route[position - 1])
    return Start(x, y, site, route[position - 1].home)


@inlined
def destination(belief: Belief, start: Any, vehicle: Record, route: np.ndarray, position: int) -> Spot:
    """Where a vehicle goes from `start`: to the origin of the tour that opens at `position`. After the last
    tour it goes to its base, or stays if vehicles do not return."""
    if not is_roaming(belief):
        return depot()
    if position < vehicle.count:
        return origin_of(route[position])
    return base_of(vehicle) if belief.returns else spot_of(start)


@inlined
def deadhead(belief: Belief, start: Any, end: Spot) -> float:
    """The leg's length."""
    return _length(belief.ruler, spot_of(start), end) if is_roaming(belief) else start.home


@compiled
def _length(ruler: Ruler | None, start: Spot, end: Spot) -> float:
    return length(ruler, start, end)


@inlined
def onward(belief: Belief, start: Any, vehicle: Record, route: np.ndarray, position: int) -> float:
    """The length of the deadhead from `start` to its `destination`."""
    return deadhead(belief, start, destination(belief, start, vehicle, route, position))


@inlined
def diversion(
    belief: Belief, vehicle: Record, route: np.ndarray, position: int, origin: Spot, following: int
) -> float:
    """How much longer the deadhead before `position` is to `origin` than to the tour at `following`."""
    if not is_roaming(belief):
        return 0.0
    start = start_before(vehicle, route, position)
    return deadhead(belief, start, origin) - onward(belief, start, vehicle, route, following)


@inlined
def shares_origin(belief: Belief, one: Record, other: Record) -> bool:
    """Whether two stops can be on one tour."""
    return not is_roaming(belief) or is_at(origin_of(one), origin_of(other))


@inlined
def may_open_tour(belief: Belief, vehicle: Record, route: np.ndarray, position: int, stop: Record) -> bool:
    """Whether a new tour for `stop` may go at `position`, given that a dispatched vehicle is not diverted.

    Where vehicles return, they can set out long before a tour is due. Another tour from the same origin may
    then go first.
    """
    if not (is_roaming(belief) and vehicle.dispatched and position == 0):
        return True
    return belief.returns and shares_origin(belief, stop, route[0])


@inlined
def first_movable(belief: Belief, vehicle: Record, route: np.ndarray) -> int:
    """The first stop that a move may take. A vehicle keeps the tour that it has set out for."""
    return tour_end(vehicle, route, 0) if is_roaming(belief) and vehicle.dispatched else vehicle.fixed
