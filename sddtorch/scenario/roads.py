"""Travel on real roads, as a look-up that travels with a scenario and needs no map."""

import functools
from dataclasses import dataclass, field, fields
from typing import Annotated, Any

import numpy as np
from annotated_types import Interval
from numpy.typing import ArrayLike

from sddtorch.checks import InputError, Positive, check_fields, number, settle

KM_PER_UNIT = 0.01  # of `Roads.lengths`, whose 16 bits then reach 655 km
MAX_GIVEN_PLACES = 10_000  # Their two tables then take 400 MB.
_MOST_UNITS = np.iinfo(np.uint16).max
_ARRAYS = {
    "sites": np.float64,
    "anchor": np.int32,
    "offsets": np.float32,
    "seconds": np.uint16,
    "lengths": np.uint16,
    "nodes": np.float32,
    "streets": np.int32,
    "street_seconds": np.float32,
}


@dataclass(frozen=True, eq=False, repr=False)
class Roads:
    """A place snaps to its nearest site. A leg is the entry between two sites' anchors, plus their offsets.

    Attributes:
        sites: [sites, 2] x and y. Site 0 is the depot, at (0, 0).
        anchor: [sites] each site's row and column in the tables.
        offsets: [sites, 4] what a site adds to its anchor's entries: seconds out of it and into it, then km
            out of it and into it.
        seconds, lengths: [anchors, anchors] from the row to the column. Lengths are in `KM_PER_UNIT`.
        pace: The table's mean minutes a kilometre. Its times are scaled by `Travel.pace` over this.
        reach: A place more kilometres than this from every site is off the map.
        nodes, streets, street_seconds: For drawing, if there is a map: [nodes, 2] x and y, [streets, 2] the
            nodes that each one-way piece of street leads from and to, and [streets] the time along it.
        credit: Whose data this is, to be shown wherever it is drawn.
    """

    sites: np.ndarray
    anchor: np.ndarray
    offsets: np.ndarray
    seconds: np.ndarray
    lengths: np.ndarray
    pace: Annotated[float, Interval(gt=0, le=1000)]
    reach: Positive
    nodes: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    streets: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    street_seconds: np.ndarray = field(default_factory=lambda: np.zeros(0))
    credit: str = ""

    def __post_init__(self) -> None:
        settle(
            self, **{name: np.array(getattr(self, name), kind, order="C") for name, kind in _ARRAYS.items()}
        )
        check_fields(self, "The roads' ")
        if not self._is_whole():  # Compiled code checks no bounds.
            raise InputError("The roads' tables do not fit one another. Calibrate again.")

    def _is_whole(self) -> bool:
        sites, anchors, streets = (each.shape[:1] for each in (self.sites, self.seconds, self.streets))
        shapes = {
            "sites": (*sites, 2),
            "anchor": sites,
            "offsets": (*sites, 4),
            "seconds": anchors * 2,
            "lengths": anchors * 2,
            "nodes": (*self.nodes.shape[:1], 2),
            "streets": (*streets, 2),
            "street_seconds": streets,
        }
        return bool(
            all(getattr(self, name).shape == shape and shape for name, shape in shapes.items())
            and all(np.isfinite(getattr(self, name)).all() for name in _ARRAYS)
            and len(self.sites)
            and not self.sites[0].any()
            and ((self.anchor >= 0) & (self.anchor < len(self.seconds))).all()
            and ((self.streets >= 0) & (self.streets < len(self.nodes))).all()
        )

    def snap(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[places] the nearest site to each of [places, 2], and the km to it."""
        km, site = self._tree.query(places)
        return np.where(places.any(axis=1), site, 0).astype(np.int64), km

    @functools.cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.sites)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Roads):
            return False
        return self is other or all(
            np.array_equal(getattr(self, each.name), getattr(other, each.name)) for each in fields(self)
        )

    def __hash__(self) -> int:
        return hash((self.sites.shape, self.seconds.shape, self.pace))

    def __repr__(self) -> str:
        return f"Roads({len(self.sites):,} sites, {len(self.seconds):,} anchors)"


def given_roads(places: ArrayLike, minutes: ArrayLike, km: ArrayLike, pace: float, reach: float) -> Roads:
    """Roads on which every place is its own anchor. `Scenario.with_roads` describes the arguments."""
    sites = _floats(places)
    if sites.shape[1:] != (2,) or len(sites) > MAX_GIVEN_PLACES or not np.isfinite(sites).all():
        raise InputError(f"places must be rows of x and y in km, and {MAX_GIVEN_PLACES:,} of them at most.")
    if len(np.unique(sites, axis=0)) < len(sites):
        raise InputError("places has the same place twice. Give each one once.")
    if sites.any(axis=1).all():
        raise InputError("places lacks the point (0, 0). Add it, or measure x and y from one of the places.")
    order = np.argsort(sites.any(axis=1), kind="stable")  # The depot comes first.
    seconds = _in_units("minutes", minutes, 60, order)
    lengths = _in_units("km", km, 1 / KM_PER_UNIT, order)
    anchor, offsets = np.arange(len(sites)), np.zeros((len(sites), 4))
    return Roads(sites[order], anchor, offsets, seconds, lengths, pace, number("reach", reach, above=True))


def _in_units(name: str, given: ArrayLike, units: float, order: np.ndarray) -> np.ndarray:
    """A user's table, multiplied by `units` and rounded, with its rows and columns in this order."""
    table, most = _floats(given), int(_MOST_UNITS / units)
    if table.shape != (len(order), len(order)):
        raise InputError(f"{name} must be numbers, in a row and a column for each of {len(order):,} places.")
    if (bad := ~((table >= 0) & (table <= most))).any():
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(f"{name}[{row}, {column}] must be from 0 to {most:,}, not {table[row, column]:g}.")
    return np.rint(table * units).astype(np.uint16)[np.ix_(order, order)]


def _floats(given: ArrayLike) -> np.ndarray:
    """An empty array stands for what is no array of numbers."""
    try:
        return np.asarray(given, np.float64)
    except (TypeError, ValueError):
        return np.empty(0)
