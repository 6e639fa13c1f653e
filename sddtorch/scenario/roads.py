"""Travel on real roads, as a look-up that travels with a scenario and needs no map."""

import functools
from dataclasses import dataclass, field, fields
from typing import Annotated, Any

import numpy as np
from annotated_types import Interval

from sddtorch.checks import InputError, Positive, check_fields, settle

KM_PER_UNIT = 0.01  # of `Roads.lengths`, whose 16 bits then reach 655 km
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
