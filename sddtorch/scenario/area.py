"""Where customers are."""

from dataclasses import dataclass

import numpy as np

from sddtorch.checks import InputError, number, one_of, settle
from sddtorch.scenario.tables import Table, checked_table

MAX_KM = 2_000
# What a row of places may add to x and y: the goods, or the goods and the pick-up.
GOODS = ("basket", "margin", "size")
PICKUP = ("origin_x", "origin_y", "picking")
GOODS_COLUMNS = slice(2, 5)
PICKUP_COLUMNS = slice(5, 8)


@dataclass(frozen=True)
class Area:
    """Where customers are. For one of the paper's three areas, give `Scenario` its name instead.

    Attributes:
        kind: `uniform` on a square, `gaussian` around the depot, `cluster` around four centres, or
            `empirical`, drawn from `places`.
        spread: Half the square's side, or the standard deviation around a centre.
        offset: The clusters' centres are at (±offset, ±offset).
        max_distance: The distance at which a distance surcharge is charged in full (d_max of eq. 20).
        places: Rows of (x, y), or of (x, y, basket, margin, size) where the log says what was bought there.
            (origin_x, origin_y, picking) may follow those, where it says where and how soon that was ready.
    """

    kind: str = "uniform"
    spread: float = 10.0
    offset: float = 0.0
    max_distance: float = 14.14
    places: Table | None = None

    def __post_init__(self) -> None:
        one_of("env.area.kind", self.kind, ("uniform", "gaussian", "cluster", "empirical"))
        settle(
            self,
            spread=number("env.area.spread", self.spread, 0, MAX_KM),
            offset=number("env.area.offset", self.offset, 0, MAX_KM),
            max_distance=number("env.area.max_distance", self.max_distance, 0, MAX_KM, above=True),
            places=checked_table("env.area.places", self.places, ("x", "y"), GOODS, PICKUP),
        )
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
