"""Coordinates, on the map or in a plane, and which of them belong to one operation."""

from typing import NamedTuple

import numpy as np

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.log import Log
from sddtorch.data.reading.values import KILOMETRES, read_numbers, read_quantity, stated_unit
from sddtorch.geo import KM_PER_DEGREE, to_plane

LEAST_RADIUS = 25.0
CITY_RADIUS = 100.0


class Places(NamedTuple):
    """Rows of (latitude, longitude) if `on_map`; else of (x, y) in km, which is `unit` times the file's."""

    rows: np.ndarray
    on_map: bool
    unit: float = 1.0

    def around(self, centre: np.ndarray) -> np.ndarray:
        """[rows, 2] kilometres east and north of `centre`."""
        if self.on_map:
            return np.column_stack(to_plane(self.rows[:, 0], self.rows[:, 1], centre.tolist()))
        return self.rows - centre

    def distances(self, centre: np.ndarray) -> np.ndarray:
        return np.hypot(*self.around(centre).T)

    def select(self, rows: np.ndarray) -> "Places":
        return self._replace(rows=self.rows[rows])

    def spell(self, point: np.ndarray) -> str:
        """A point as the `depot` setting takes it."""
        return "[{:.8g},{:.8g}]".format(*np.round(point, 4) / self.unit)


def find_places(log: Log, prefix: str = "", ties: bool = False) -> dict[str, Column | None]:
    """A pair of columns by role, or none. Latitude and longitude go first unless x or y was set."""
    pairs = [(prefix + "latitude", prefix + "longitude"), (prefix + "x", prefix + "y")]
    for roles in pairs[::-1] if any(role in log.options for role in pairs[1]) else pairs:
        found = {role: log.find(role, ties=ties) for role in roles}
        if all(found.values()):
            return found
    return {}


def read_places(log: Log, prefix: str = "") -> tuple[Places, dict[str, np.ndarray]]:
    """The places, and the rows that have no sound one by reason."""
    roles = [prefix + "latitude", prefix + "longitude"]
    if roles[0] not in log.columns:
        roles = [prefix + "y", prefix + "x"]
        unit = stated_unit(log, roles[1], "coordinate_unit", {**KILOMETRES, "degrees": 0})
        if unit != "degrees":
            return _read_plane(log, roles[::-1], unit)
    rows = np.column_stack([read_numbers(log, role, "degrees") for role in roles])
    beyond = (np.abs(rows) > (90, 180)).any(axis=1)
    if beyond.mean() > 0.5:
        first, second = (log.setting(prefix + role) for role in ("latitude", "longitude"))
        raise InputError(
            f"{log.example(roles[0], beyond)} with {log.example(roles[1], beyond)} is no place on Earth. If "
            f"the two are swapped, set {first} and {second}; if they are not degrees, set "
            f"{log.setting(prefix + 'x')}, {log.setting(prefix + 'y')} and {log.setting('coordinate_unit')}."
        )
    faults = {"coordinates of 0, 0": (np.abs(rows) < 0.1).all(axis=1), "coordinates out of range": beyond}
    return Places(rows, True), faults


def _read_plane(log: Log, roles: list[str], unit: str | None) -> tuple[Places, dict[str, np.ndarray]]:
    units = {**KILOMETRES, "degrees": np.nan}
    rows = np.column_stack([read_quantity(log, role, "coordinate_unit", units) for role in roles])
    zero = (rows == 0).all(axis=1)
    known = np.isfinite(rows).all(axis=1)
    if (known & ~zero).any():  # 0, 0 is a real place if it lies among the others
        low, high = np.quantile(rows[known & ~zero], [0.05, 0.95], axis=0)
        zero &= not ((low <= 0) & (high >= 0)).all()
    faults = {"coordinates of 0, 0": zero, "coordinates out of range": (np.abs(rows) > 1e5).any(axis=1)}
    return Places(rows, False, KILOMETRES.get(unit or "km", 1.0)), faults


def require_places(log: Log, prefix: str = "") -> Places:
    """The places, leaving out the rows that have no sound one."""
    places, faults = read_places(log, prefix)
    roles = [prefix + role for role in ("latitude", "longitude", "x", "y") if prefix + role in log.columns]
    swapped = places.on_map and roles[0] == prefix + "x"
    for role, values in zip(roles, places.rows.T[:: -1 if swapped else 1], strict=True):
        log.require(role, values, "coordinate")
    for reason, rows in faults.items():
        log.skip(rows, reason)
    log.check_some_left()
    return places


def busiest_point(places: Places) -> np.ndarray:
    """The middle of the largest group of places."""
    size = LEAST_RADIUS / (KM_PER_DEGREE if places.on_map else 1)
    cells = np.floor(places.rows / size) @ (1e6, 1)
    names, counts = np.unique(cells, return_counts=True)
    point = np.median(places.rows[cells == names[counts.argmax()]], axis=0)
    return np.median(places.rows[places.distances(point) <= LEAST_RADIUS], axis=0)


def city_radius(distances: np.ndarray) -> float:
    """How far one city reaches from its middle: well past its usual distance, and on to the first gap."""
    radius = LEAST_RADIUS
    while radius < CITY_RADIUS:
        spread_out = 4 * np.median(distances[distances <= radius]) > radius
        if not spread_out and not ((distances > radius) & (distances <= 1.2 * radius)).any():
            break
        radius *= 1.2
    return radius
