"""Roads from a table of times that the user has: a row for each pair of places, in CSV or Parquet."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from sddtorch.checks import InputError
from sddtorch.data.roads.lookup import build_roads
from sddtorch.data.roads.region import REACH, SWAPPED, Region, spell
from sddtorch.geo import KM_PER_MILE
from sddtorch.scenario import Roads
from sddtorch.scenario.travel import USUAL_DETOUR

MAX_PLACES = 3_000
MAX_BYTES = 10**9
EXACT_PLACES = 1_500  # Up to this many keep every entry, in 9 MB.
FARTHEST_REACH = 1.0  # A table of postcodes stands for the doors around each, but not beyond this many km.

_ENDS = {"from": "from|origin|orig|source|src|start", "to": "to|destination|dest|dst|target|end"}
_AXES = {"lat": "lat|latitude", "lon": "lon|lng|long|longitude", "x": "x", "y": "y"}
_TIME = "(?:travel|drive|driving)?(?:time|duration)?(?:in)?"
_SECONDS = {f"{_TIME}(?:minutes|mins?)": 60.0, f"{_TIME}(?:seconds|secs?|s)": 1.0}
_KM = {
    "(?:distance|dist|length)?(?:km|kilometres|kilometers)": 1.0,
    "(?:distance|dist|length)?(?:metres|meters|m)": 0.001,
    "(?:distance|dist|length)?(?:miles|mi)": KM_PER_MILE,
}


def roads_from_table(path: Path, region: Region) -> tuple[Roads, list[str]]:
    """The roads, and notes on what was assumed."""
    table = _Table(path)
    ends = [table.places(end, ("lat", "lon") if region.unit is None else ("x", "y")) for end in _ENDS]
    codes, distinct = pd.factorize(np.concatenate(ends))
    check_size(path, len(distinct))
    coordinates = np.column_stack([distinct.real, distinct.imag])
    origin, destination = np.split(codes, 2)
    pair = origin * len(coordinates) + destination
    seconds = table.quantity(_SECONDS)
    if seconds is None:
        raise table.lacks("minutes")
    km = table.quantity(_KM)
    notes = []
    if repeats := int((np.bincount(pair) > 1).sum()):
        notes.append(f"The table of roads lists {repeats:,} legs more than once. Each has its mean.")
    if km is None:
        notes.append(
            f"The table of roads has no km, so they are taken as {USUAL_DETOUR:g} × the straight line."
        )
    matrices = [None if each is None else _matrix(pair, each, len(coordinates)) for each in (seconds, km)]
    assert matrices[0] is not None
    return roads_from_matrix(path, coordinates, matrices[0], matrices[1], region), notes


def check_size(path: Path, places: int) -> None:
    if not 2 <= places <= MAX_PLACES:
        raise InputError(
            f"roads={path} has {places:,} places, and must have from 2 to {MAX_PLACES:,}. Group places that "
            "are close, or give a map."
        )


def roads_from_matrix(
    path: Path, coordinates: np.ndarray, seconds: np.ndarray, km: np.ndarray | None, region: Region
) -> Roads:
    """From [places, 2] coordinates as the user writes them, and [places, places] entries, NaN at holes."""
    places = region.on_plane(coordinates)
    legs = np.array([seconds, USUAL_DETOUR * cdist(places, places) if km is None else km], np.float32)
    for part, what in zip(legs, ("time", "distance"), strict=True):
        np.fill_diagonal(part, 0)
        for bad, fault, remedy in (
            (~np.isfinite(part), f"no {what}", "Give every pair of places, in both directions."),
            (part < 0, f"a negative {what}", "Correct those, or leave out the places that have no route."),
        ):
            if bad.any():
                origin, destination = coordinates[np.argwhere(bad)[0]]
                raise InputError(
                    f"roads={path} has {fault} for {bad.sum():,} of the {bad.size - len(bad):,} legs between "
                    f"its {len(bad):,} places, such as from {spell(origin)} to {spell(destination)}. {remedy}"
                )
    _check_zeros(path, coordinates, legs[0], cdist(places, places) > FARTHEST_REACH / 2)
    spacing = np.quantile(KDTree(places).query(places, 2)[0][:, 1], 0.5)
    reach = float(np.clip(spacing, REACH, FARTHEST_REACH))
    depot = _find_depot(path, coordinates, region, reach)
    order = np.append(depot, np.delete(np.arange(len(places)), depot))
    sites = places[order]
    sites[0] = 0

    def router(origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        return legs[:, order[origins, None], order[destinations]]

    return build_roads(sites, region.customers, router, reach, EXACT_PLACES)


def _check_zeros(path: Path, coordinates: np.ndarray, seconds: np.ndarray, apart: np.ndarray) -> None:
    """Routers write 0 for a place that they did not find. `apart` marks the legs that must take time."""
    instant = (seconds == 0) & apart
    counts = instant.sum(axis=0) + instant.sum(axis=1)
    suspect = counts > np.maximum(apart.sum(axis=0) / 2, 1)
    if suspect.any() and seconds.any():
        at = np.argmax(counts * suspect)
        raise InputError(
            f"roads={path} has a place, {spell(coordinates[at])}, with 0 seconds on {counts[at]:,} legs to "
            f"or from places over {FARTHEST_REACH / 2:g} km away. Correct its times, or remove its rows."
        )


def _find_depot(path: Path, coordinates: np.ndarray, region: Region, reach: float) -> int:
    away = np.hypot(*region.on_plane(coordinates).T)
    if away.min() <= reach:
        return int(away.argmin())
    if region.unit is None and np.hypot(*region.on_plane(coordinates[:, ::-1]).T).min() <= reach:
        raise InputError(f"The depot {region.spell()} is in roads={path} only in reverse order: {SWAPPED}")
    raise InputError(
        f"The depot {region.spell()} is not in roads={path}. Add it to the table, or set depot to one "
        f"that is: the nearest is {spell(coordinates[away.argmin()])}, {away.min():,.1f} km away."
    )


def _matrix(pair: np.ndarray, values: np.ndarray, places: int) -> np.ndarray:
    """Each pair's mean, or NaN. A negative entry stays as it is, so that no mean hides it."""
    with np.errstate(invalid="ignore"):
        means = np.bincount(pair, values, places**2) / np.bincount(pair, minlength=places**2)
    means[pair[values < 0]] = values[values < 0]
    return means.reshape(places, places)


class _Table:
    def __init__(self, path: Path) -> None:
        self.path = path
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"roads={path} is over the limit of 1 GB for a table. Keep fewer places.")
        with path.open("rb") as file:
            head = file.readline(10_000)
        try:
            if head.startswith(b"PAR1"):
                self.rows = pd.read_parquet(path)
            else:
                separator = max(",;\t|", key=head.decode("latin-1").count)
                encoding = "utf-16" if head.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
                self.rows = pd.read_csv(
                    path, sep=separator, encoding=encoding, encoding_errors="replace", low_memory=False
                ).dropna(how="all")
        except (ValueError, OSError):
            raise self._foreign() from None

    def _foreign(self) -> InputError:
        return InputError(
            f"roads={self.path} is cut off, or is not a kind of file that roads takes: an OpenStreetMap map "
            "(.osm.pbf or .osm), a CSV or Parquet table of legs, or a VRPLIB instance."
        )

    def lacks(self, name: str) -> InputError:
        if not any(self._find(f"(?:{words}).*|.*(?:{words})") for words in _ENDS.values()):
            return self._foreign()
        return InputError(
            f"roads={self.path} has no column {name}, among {', '.join(map(repr, self.rows.columns[:12]))}. "
            "A table needs from_lat, from_lon, to_lat, to_lon and minutes (or seconds), and may have km. "
            "With a log in x and y, it needs from_x, from_y, to_x and to_y."
        )

    def _find(self, pattern: str) -> str | None:
        plain = {re.sub("[^a-z]", "", str(name).lower()): name for name in self.rows.columns}
        return next((name for key, name in plain.items() if re.fullmatch(pattern, key)), None)

    def quantity(self, units: dict[str, float]) -> np.ndarray | None:
        for pattern, factor in units.items():
            if name := self._find(pattern):
                return factor * _numbers(self.rows[name])
        return None

    def places(self, end: str, axes: tuple[str, str]) -> np.ndarray:
        """[rows] complex numbers, which can be told apart fast: from two columns, or one of `60.17,24.94`."""
        words = _ENDS[end]
        names = [self._find(f"(?:{words})(?:{_AXES[axis]})|(?:{_AXES[axis]})(?:{words})") for axis in axes]
        if all(names):
            cells = self.rows[names]
        elif name := self._find(words):
            cells = self.rows[name].astype(str).str.extract(r"(-?[\d.]+)[ ,;]+(-?[\d.]+)")
        else:
            cells = pd.DataFrame()
        if not cells.notna().to_numpy().any():
            raise self.lacks(f"{end}_{axes[bool(names[0])]}")
        places = _numbers(cells.iloc[:, 0]) + 1j * _numbers(cells.iloc[:, 1])
        if len(bad := np.flatnonzero(~np.isfinite(places))):
            raise InputError(
                f"roads={self.path} has no readable '{end}' place in {len(bad):,} rows, first in row "
                f"{bad[0] + 1:,} below the header. Correct or remove those."
            )
        return places


def _numbers(cells: pd.Series) -> np.ndarray:
    """NaN where unreadable. A comma is a decimal comma."""
    if not pd.api.types.is_numeric_dtype(cells):
        cells = pd.to_numeric(cells.astype(str).str.replace(",", "."), errors="coerce")
    return cells.to_numpy(float, na_value=np.nan)
