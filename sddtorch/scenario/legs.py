"""The one place that says how long a leg is, for the world, the planner and live quotes alike.

A leg has a length, which a pace turns into minutes, and kilometres, which cost money. With no ruler, both
are the straight distance, as in the paper.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sddtorch.jit import inlined, kernel
from sddtorch.scenario.roads import KM_PER_UNIT, Roads
from sddtorch.scenario.travel import Travel, detour_factor

DEPOT_SITE = 0
_SECONDS_OUT, _SECONDS_IN, _KM_OUT, _KM_IN = range(4)  # the columns of `Roads.offsets`


class Spot(NamedTuple):
    """An end of a leg. A stop or a vehicle, which has the same fields, serves as one too."""

    x: float
    y: float
    site: int  # of the roads, if there are any


class Ruler(NamedTuple):
    """What measures legs. Its arrays are those of `Roads`, and are empty on straight lines."""

    anchor: np.ndarray
    offsets: np.ndarray
    seconds: np.ndarray
    lengths: np.ndarray
    km_a_unit: float
    length_a_second: float
    detour: float
    exponent: float
    road_weight: float


def ruler_of(travel: Travel, roads: Roads | None) -> Ruler:
    shape = travel.detour, travel.exponent, travel.road_weight
    if roads is None:
        table = np.zeros((0, 0), np.uint16)
        return Ruler(np.zeros(0, np.int32), np.zeros((0, 4), np.float32), table, table, 0.0, 0.0, *shape)
    tables = roads.anchor, roads.offsets, roads.seconds, roads.lengths
    return Ruler(*tables, KM_PER_UNIT, 1 / (60 * roads.pace), *shape)


def sites_of(roads: Roads | None, places: np.ndarray) -> np.ndarray:
    """[places] the sites that go with [places, 2]."""
    return np.zeros(len(places), np.int64) if roads is None else roads.snap(places)[0]


def straight_km(places: np.ndarray) -> np.ndarray:
    """[places] straight kilometres from (0, 0). Prices and reports go by those of a place less its origin."""
    return np.sqrt(places[:, 0] ** 2 + places[:, 1] ** 2)


def usual_pace(travel: Travel, roads: Roads | None) -> float:
    """The expected minutes for a unit of a leg's length, before rush hours."""
    return travel.pace * travel.slowdown * detour_factor(travel, roads)


def measure_legs(
    travel: Travel, roads: Roads | None, origins: np.ndarray, destinations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[n] expected minutes, before rush hours, and [n] kilometres between two [n, 2] arrays of x and y."""
    ends = np.array([origins, destinations], np.float64)
    sites = np.array([sites_of(roads, places) for places in ends])
    measured = np.empty((2, len(origins)))
    _measure(ruler_of(travel, roads), ends, sites, measured)
    return measured[0] * usual_pace(travel, roads), measured[1]


@kernel
def _measure(ruler: Ruler, ends: np.ndarray, sites: np.ndarray, out: np.ndarray) -> None:
    for leg in range(out.shape[1]):
        origin = Spot(ends[0, leg, 0], ends[0, leg, 1], sites[0, leg])
        destination = Spot(ends[1, leg, 0], ends[1, leg, 1], sites[1, leg])
        out[0, leg] = length(ruler, origin, destination)
        out[1, leg] = kilometres(ruler, origin, destination)


@inlined
def depot() -> Spot:
    return Spot(0.0, 0.0, DEPOT_SITE)


@inlined
def spot_of(place: Any) -> Spot:
    return Spot(place.x, place.y, np.int64(place.site))  # type: ignore[arg-type]


@inlined
def is_at(one: Any, other: Any) -> bool:
    return one.x == other.x and one.y == other.y


@inlined
def straight(dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy)


@inlined
def length(ruler: Ruler | None, origin: Any, destination: Any) -> float:
    """What a pace multiplies: straight kilometres, or the road's time over its mean pace."""
    if ruler is None:
        return straight(destination.x - origin.x, destination.y - origin.y)
    if not len(ruler.anchor):
        km = straight(destination.x - origin.x, destination.y - origin.y)
        return km if ruler.exponent == 1 else km**ruler.exponent
    if origin.site == destination.site:
        return 0.0
    seconds = _entry(ruler, ruler.seconds, origin, destination)
    seconds += ruler.offsets[origin.site, _SECONDS_OUT] + ruler.offsets[destination.site, _SECONDS_IN]
    by_time = max(seconds, 0.0) * ruler.length_a_second
    if ruler.road_weight == ruler.exponent or by_time == 0:
        return by_time if ruler.exponent == 1 else by_time**ruler.exponent
    km = max(kilometres(ruler, origin, destination), ruler.km_a_unit)
    return math.exp(ruler.road_weight * math.log(by_time / km) + ruler.exponent * math.log(km))


@inlined
def kilometres(ruler: Ruler | None, origin: Any, destination: Any) -> float:
    """Of road."""
    if ruler is None:
        return straight(destination.x - origin.x, destination.y - origin.y)
    if not len(ruler.anchor):
        return ruler.detour * straight(destination.x - origin.x, destination.y - origin.y)
    if origin.site == destination.site:
        return 0.0
    km = ruler.km_a_unit * _entry(ruler, ruler.lengths, origin, destination)
    return max(km + ruler.offsets[origin.site, _KM_OUT] + ruler.offsets[destination.site, _KM_IN], 0.0)


@inlined
def _entry(ruler: Ruler, table: np.ndarray, origin: Any, destination: Any) -> float:
    return np.float64(table[ruler.anchor[origin.site], ruler.anchor[destination.site]])


@inlined
def is_symmetric(ruler: Ruler | None) -> bool:
    """Whether every leg is as long as the way back."""
    if ruler is None:
        return True
    return len(ruler.anchor) == 0
