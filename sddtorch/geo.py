"""Latitude and longitude to kilometres east and north of the depot, and back."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

KM_PER_DEGREE = 6371.0088 * np.pi / 180
KM_PER_MILE = 1.609344


def to_plane(latitude: ArrayLike, longitude: ArrayLike, depot: Sequence[float]) -> tuple[np.ndarray, ...]:
    """(x, y) by the equirectangular projection about the depot, which is ample for one city."""
    east = (np.asarray(longitude) - depot[1] + 180) % 360 - 180
    north = np.asarray(latitude) - depot[0]
    return east * KM_PER_DEGREE * np.cos(np.radians(depot[0])), north * KM_PER_DEGREE


def to_map(x: ArrayLike, y: ArrayLike, depot: Sequence[float]) -> tuple[np.ndarray, ...]:
    """(latitude, longitude): the inverse of `to_plane`."""
    east = np.asarray(x) / (KM_PER_DEGREE * np.cos(np.radians(depot[0])))
    return depot[0] + np.asarray(y) / KM_PER_DEGREE, (depot[1] + east + 180) % 360 - 180
