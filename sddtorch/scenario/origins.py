"""Where orders are loaded, and when they are ready."""

import functools
from typing import Annotated, Any, NamedTuple

import numpy as np
from annotated_types import Interval

from sddtorch.checks import InputError
from sddtorch.scenario.area import MAX_KM, PICKUP_COLUMNS, draw_customers, draw_places
from sddtorch.scenario.goods import draw_lognormal

_Km = Annotated[float, Interval(ge=-MAX_KM, le=MAX_KM)]
Point = tuple[_Km, _Km]

DEPOT: Point = (0.0, 0.0)
MAX_ORIGINS = 2_000
_FARTHEST_KM = 50.0  # An origin further than this from the customers is in another city.


class Pickups(NamedTuple):
    origin: np.ndarray  # [requests, 2]
    origin_site: np.ndarray  # [requests] on the roads
    picking: np.ndarray  # [requests] minutes until the order is ready

    @classmethod
    def at_depot(cls, count: int, picking: float = 0.0) -> "Pickups":
        return cls(np.zeros((count, 2)), np.zeros(count, np.int64), np.full(count, picking))


def check_places(scenario: Any) -> None:
    """Refuse origins and bases from which a scenario's customers cannot be served."""
    if not scenario.origins:
        raise InputError("env.origins must be a list of places such as [[0,0],[3,-1.5]], not an empty one.")
    if len(scenario.origins) > MAX_ORIGINS:
        raise InputError(
            f"env.origins may have {MAX_ORIGINS:,} places at most, not {len(scenario.origins):,}. Model each "
            "city or district apart."
        )
    if scenario.origins != (DEPOT,):
        origins = np.array(scenario.origins)
        _check_on_map(scenario, "origin", "env.origins", origins)
        _check_near_customers(scenario, origins)
    if shifts := [shift for shift in scenario.roster or () if shift.base and shift.count]:
        bases = np.array([shift.base for shift in shifts])
        _check_on_map(scenario, "base", "env.roster", bases)
        _check_can_leave(scenario, shifts, bases)


def _check_on_map(scenario: Any, kind: str, setting: str, places: np.ndarray) -> None:
    if (
        scenario.depot
        and (np.abs(places - scenario.depot) < 0.5).all(1).any()
        and max(map(abs, scenario.depot)) > 5
    ):
        raise InputError(
            f"{setting} seems to hold latitude and longitude. Give each {kind} as [x,y]: kilometres east and "
            f"north of env.depot ({_spell(scenario.depot)})."
        )
    if scenario.roads is not None:
        off = scenario.roads.snap(places)[1]
        if off.max() > scenario.roads.reach:
            raise InputError(
                f"The {kind} at {_spell(places[off.argmax()])} in {setting} is off the map, "
                f"{off.max():.1f} km from the nearest road. Move it, or calibrate with a map that covers it."
            )


def _check_near_customers(scenario: Any, origins: np.ndarray) -> None:
    known = scenario.area.places
    places = (
        draw_places(scenario.area, 1024, np.random.default_rng(0)) if known is None else known.rows[:, :2]
    )
    outside = np.hypot(*(origins - origins.clip(places.min(0), places.max(0))).T)
    if outside.max() > _FARTHEST_KM:
        raise InputError(
            f"The origin at {_spell(origins[outside.argmax()])} in env.origins is {outside.max():,.0f} km "
            "from the customers, as if in another city. Origins are [x,y] in kilometres: correct it, or "
            "leave it out."
        )


def _check_can_leave(scenario: Any, shifts: list[Any], bases: np.ndarray) -> None:
    from sddtorch.scenario.legs import measure_legs

    minutes = measure_legs(scenario.travel, scenario.roads, bases, nearest_origin(scenario, bases))[0]
    for shift, drive in zip(shifts, minutes, strict=True):
        if drive > shift.end - shift.start:
            raise InputError(
                f"No vehicle can leave the base at {_spell(shift.base)} in env.roster: the nearest origin is "
                f"{drive:,.0f} minutes away, and the shift lasts {shift.end - shift.start:g}. Move the base."
            )


def _spell(point: Any) -> str:
    return "[{:g},{:g}]".format(*point)


def nearest_origin(scenario: Any, places: np.ndarray) -> np.ndarray:
    """[places, 2] the nearest of a scenario's origins to each of [places, 2], in a straight line."""
    if len(scenario.origins) == 1:
        return np.full(places.shape, scenario.origins[0])
    tree = _tree(scenario.origins)
    return tree.data[tree.query(places)[1]]


@functools.lru_cache(maxsize=4)
def _tree(origins: tuple[Point, ...]) -> Any:
    from scipy.spatial import KDTree

    return KDTree(origins)


def shift_base(scenario: Any, shift: Any) -> Point:
    """Where a shift's vehicles start."""
    return shift.base or scenario.origins[0]


def has_logged_origins(scenario: Any) -> bool:
    """Whether the origins of a scenario's orders come from a log, and are not just the nearest."""
    places = scenario.area.places
    return len(scenario.origins) > 1 and places is not None and places.rows[:, PICKUP_COLUMNS].size > 0


def origins_of(scenario: Any, customers: np.ndarray) -> np.ndarray:
    """[rows, 2] for rows of `Area.places`: the origin nearest to the logged one, or else to the customer."""
    logged = customers[:, PICKUP_COLUMNS]
    return nearest_origin(scenario, logged[:, :2] if logged.shape[1] else customers[:, :2])


def distances_of(scenario: Any, customers: np.ndarray) -> np.ndarray:
    """[rows] straight kilometres from their origins, for rows of `Area.places`."""
    return np.hypot(*(customers[:, :2] - origins_of(scenario, customers)).T)


def sample_distances(scenario: Any, count: int) -> np.ndarray:
    """[count] the same for drawn customers, who are the same at every call."""
    return distances_of(scenario, draw_customers(scenario.area, count, np.random.default_rng(0)))


def mean_minutes_out(scenario: Any) -> float:
    """The mean drive from an order's origin to its customer, before rush hours."""
    from sddtorch.scenario.legs import measure_legs

    customers = draw_customers(scenario.area, 1024, np.random.default_rng(0))
    ends = origins_of(scenario, customers), customers[:, :2]
    return float(measure_legs(scenario.travel, scenario.roads, *ends)[0].mean())


def draw_pickups(scenario: Any, customers: np.ndarray, rng: np.random.Generator) -> Pickups:
    """The pick-ups of some rows of `Area.places`: as logged where the rows say, and otherwise drawn."""
    count = len(customers)
    logged = customers[:, PICKUP_COLUMNS][:, 2:].ravel()
    known = scenario.area.places
    usual = logged if known is None else known.rows[:, PICKUP_COLUMNS][:, 2:]
    if logged.size and usual.any():
        picking = logged * (scenario.picking / usual.mean())
    else:
        picking = draw_lognormal(scenario.picking, scenario.picking_cv, count, rng)
    return Pickups(origins_of(scenario, customers), np.zeros(count, np.int64), picking)
