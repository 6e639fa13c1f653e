"""Where customers are."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Interval

from sddtorch.checks import InputError, check_fields, documented, settle
from sddtorch.scenario.tables import Table, checked_table

MAX_KM = 2_000
# What a row of places may add to x and y: the goods, or the goods and the pick-up.
GOODS = ("basket", "margin", "size")
PICKUP = ("origin_x", "origin_y", "picking")
GOODS_COLUMNS = slice(2, 5)
PICKUP_COLUMNS = slice(5, 8)


@documented
@dataclass(frozen=True)
class Area:
    """Where customers are. For one of the paper's three areas, give `Scenario` its name instead."""

    kind: Literal["uniform", "gaussian", "cluster", "empirical"] = "uniform"
    """`uniform` on a square, `gaussian` around the depot, `cluster` around four centres, or `empirical`."""
    spread: Annotated[float, Interval(ge=0, le=MAX_KM)] = 10.0
    """Half the square's side, or the standard deviation around a centre."""
    offset: Annotated[float, Interval(ge=0, le=MAX_KM)] = 0.0
    """The clusters' centres are at (±offset, ±offset)."""
    max_distance: Annotated[float, Interval(gt=0, le=MAX_KM)] = 14.14
    """The distance from which a distance surcharge is charged in full (d_max of eq. 20)."""
    places: Table | None = None
    """Rows of `[x,y]` from which an empirical area draws its customers.

    (basket, margin, size) may follow, where the log says what was bought there. (origin_x, origin_y, picking)
    may follow those, where it says where and how soon that was ready.
    """

    def __post_init__(self) -> None:
        check_fields(self, "env.area.")
        settle(self, places=checked_table("env.area.places", self.places, ("x", "y"), GOODS, PICKUP))
        if (self.kind == "empirical") != (self.places is not None):
            raise InputError("An empirical area needs places, and no other kind takes them.")


def draw_customers(area: Area, count: int, rng: np.random.Generator) -> np.ndarray:
    """[count, 2] places, with any further columns that the area has."""
    if area.places is not None:
        return area.places.rows[rng.integers(len(area.places.rows), size=count)]
    if area.kind == "uniform":
        return rng.uniform(-area.spread, area.spread, (count, 2))
    places = rng.normal(0, area.spread, (count, 2))
    if area.kind == "cluster":
        places += area.offset * (2 * rng.integers(2, size=(count, 2)) - 1)
    return places


def draw_places(area: Area, count: int, rng: np.random.Generator) -> np.ndarray:
    """[count, 2] places."""
    return draw_customers(area, count, rng)[:, :2]


AREAS = {
    "uniform": Area(),
    "gaussian": Area("gaussian", spread=2.5, max_distance=7.5),
    "cluster": Area("cluster", spread=1.0, offset=5.0, max_distance=10.07),
}
