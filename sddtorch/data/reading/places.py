"""Coordinates, on the map or in a plane, and which of them belong to one operation."""

from typing import NamedTuple

import numpy as np

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.log import Log
from sddtorch.data.reading.roles import ROLES
from sddtorch.data.reading.values import KILOMETRES, read_numbers, read_quantity, stated_unit
from sddtorch.geo import KM_PER_DEGREE, to_plane

LEAST_RADIUS = 25.0
CITY_RADIUS = 100.0
_UNITS = {**KILOMETRES, "degrees": np.nan}
_SAME_PLACE = 0.3  # km between a door and a fix that is taken there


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


def find_places(log: Log, prefix: str = "", ties: bool = False) -> dict[str, Column]:
    """A pair of columns by role, or none. Latitude and longitude go first unless x or y was set."""
    pairs = [(prefix + "latitude", prefix + "longitude"), (prefix + "x", prefix + "y")]
    for roles in pairs[::-1] if any(role in log.options for role in pairs[1]) else pairs:
        found = {role: column for role in roles if (column := log.find(role, ties=ties))}
        if len(found) == 2:
            return found if roles != pairs[0] or set(roles) & set(log.options) else _most_complete(log, found)
    return {}


def _most_complete(log: Log, best: dict[str, Column]) -> dict[str, Column]:
    """Of pairs that give the same places, as an address and a courier's fix do, that with fewest holes."""

    def degrees(pair: dict[str, Column]) -> np.ndarray:
        rows = np.column_stack([read_numbers(log, column, "degrees") for column in pair.values()])
        return np.where(rows.any(axis=1, keepdims=True), rows, np.nan)

    for patterns in zip(*(ROLES[log.kind][role] for role in best), strict=True):
        pair = {role: c for role, pattern in zip(best, patterns, strict=True) if (c := log.match([pattern]))}
        if len(pair) == 2 and pair != best:
            ours, theirs = degrees(best), degrees(pair)
            apart = KM_PER_DEGREE * np.abs(ours - theirs).max(axis=1)
            same = (apart > _SAME_PLACE).sum() <= 0.1 * np.isfinite(apart).sum()
            best = pair if same and np.isnan(theirs).sum() < np.isnan(ours).sum() else best
    return best


def read_places(log: Log, prefix: str = "", required: bool = True) -> Places:
    """The places, with NaN in the rows that have no valid one. If `required`, those rows are left out."""
    roles = [prefix + "latitude", prefix + "longitude"]
    unit: str | None = "degrees"
    if roles[0] not in log.columns:
        unit = stated_unit(log, log.columns[prefix + "x"], "coordinate_unit", _UNITS)
        roles = [prefix + axis for axis in ("yx" if unit == "degrees" else "xy")]
    columns = [log.columns[role] for role in roles]
    rows, zero, beyond = (
        _read_degrees(log, columns, prefix) if unit == "degrees" else _read_plane(log, columns)
    )
    if required:
        for role, values in zip(roles, rows.T, strict=True):
            log.require(role, values, "coordinate")
        log.skip(zero, "coordinates of 0, 0")
        log.skip(beyond, "coordinates out of range")
        log.check_some_left()
    rows[zero | beyond | np.isnan(rows).any(axis=1)] = np.nan
    return Places(rows, unit == "degrees", KILOMETRES.get(unit or "km", 1.0))


def _read_degrees(log: Log, columns: list[Column], prefix: str) -> tuple[np.ndarray, ...]:
    """The places, those that are 0, 0, and those that are out of range."""
    rows = np.column_stack([read_numbers(log, column, "degrees") for column in columns])
    beyond = (np.abs(rows) > (90, 180)).any(axis=1)
    if beyond.mean() > 0.5:
        name = log.setting(prefix)
        raise InputError(
            f"{' with '.join(log.example(column, beyond) for column in columns)} is not on Earth. If "
            f"the two are swapped, set {name}latitude and {name}longitude; if they are not degrees, set "
            f"{name}x, {name}y and {log.setting('coordinate_unit')}."
        )
    return rows, (np.abs(rows) < 0.1).all(axis=1), beyond


def _read_plane(log: Log, columns: list[Column]) -> tuple[np.ndarray, ...]:
    rows = np.column_stack([read_quantity(log, column, "coordinate_unit", _UNITS) for column in columns])
    zero = (rows == 0).all(axis=1)
    known = np.isfinite(rows).all(axis=1)
    if (known & ~zero).any():  # 0, 0 is a real place if it lies among the others
        low, high = np.quantile(rows[known & ~zero], [0.05, 0.95], axis=0)
        zero &= not ((low <= 0) & (high >= 0)).all()
    return rows, zero, (np.abs(rows) > 1e5).any(axis=1)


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
