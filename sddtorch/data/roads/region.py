"""The delivery area: where a quote may be asked for, and so where the roads need sites."""

from collections.abc import Sequence

import numpy as np

from sddtorch.geo import to_map, to_plane

REACH = 0.2  # km from a door to its road: a long drive, or coordinates rounded to three decimals
LEAST_BORDER = 2.0  # km beyond the logged customers
BORDER_SHARE = 0.2  # of the usual radius, where that is more
USUAL = 0.95  # The circle that holds this share of customers counts in full; one far customer widens no more.
SWAPPED = (
    "latitude and longitude are swapped. Give depot=[latitude,longitude], and name the right columns with "
    "orders_file.latitude and orders_file.longitude."
)
_ANGLES = np.arange(16) * np.pi / 8
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Region:
    """A convex outline around the depot, the customers and a border, in km east and north of the depot.

    `depot` is (latitude, longitude). With a `unit`, the km in a unit of the user's coordinates, it is (x, y).
    """

    def __init__(self, depot: Sequence[float], customers: np.ndarray, unit: float | None = None) -> None:
        self.depot = tuple(depot)
        self.customers = customers
        self.unit = unit
        self.radius = float(np.quantile(np.hypot(*customers.T), USUAL))
        border = max(LEAST_BORDER, BORDER_SHARE * self.radius)
        self._sides = np.array([max((customers @ way).max(), self.radius) + border for way in _DIRECTIONS])

    def holds(self, places: np.ndarray) -> np.ndarray:
        inside = np.ones(len(places), bool)
        for direction, side in zip(_DIRECTIONS, self._sides, strict=True):
            inside &= places @ direction <= side
        return inside

    def corners(self, border: float = 0.0) -> np.ndarray:
        """[2, 2] the south-west and north-east corners of a box around the outline."""
        east, north, west, south = self._sides[::4] + border
        return np.array([[-west, -south], [east, north]])

    def on_plane(self, coordinates: np.ndarray) -> np.ndarray:
        """[n, 2] km from the depot, of [n, 2] coordinates as the user writes them."""
        if self.unit is None:
            return np.column_stack(to_plane(coordinates[:, 0], coordinates[:, 1], self.depot))
        return coordinates * self.unit - self.depot

    def coordinates(self, places: np.ndarray) -> np.ndarray:
        """The inverse of `on_plane`."""
        if self.unit is None:
            return np.column_stack(to_map(places[:, 0], places[:, 1], self.depot))
        return (places + self.depot) / self.unit

    def spell(self, place: Sequence[float] | np.ndarray = (0.0, 0.0)) -> str:
        """A place, by default the depot, as the `depot` setting takes it."""
        return spell(self.coordinates(np.array([place]))[0])


def spell(coordinates: np.ndarray) -> str:
    return "[{:.9g},{:.9g}]".format(*np.round(coordinates, 5) + 0.0)
