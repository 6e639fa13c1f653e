"""Roads from a table of times that the user has: a row for each pair of places."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.log import Log, reading
from sddtorch.data.reading.roles import ROLES
from sddtorch.data.reading.values import KILOMETRES, Units, read_numbers
from sddtorch.data.reading.words import meanings
from sddtorch.data.roads.lookup import build_roads
from sddtorch.data.roads.region import REACH, SWAPPED, Region, spell
from sddtorch.scenario import Roads
from sddtorch.scenario.travel import USUAL_DETOUR

MAX_PLACES = 3_000
EXACT_PLACES = 1_500  # Up to this many keep every entry, in 9 MB.
FARTHEST_REACH = 1.0  # A table of postcodes stands for the doors around each, but not beyond this many km.

_PAIR = re.compile(r"(-?[\d.]+)[ ,;]+(-?[\d.]+)")
_SECONDS = {"min": 60.0, "s": 1.0}


def roads_from_table(path: Path, region: Region) -> tuple[Roads, list[str]]:
    """The roads, and notes on what was assumed."""
    axes = ("lat", "lon") if region.unit is None else ("x", "y")
    log = _read_legs(path, axes)
    codes, distinct = pd.factorize(np.concatenate([_places(log, end, axes) for end in ("from", "to")]))
    check_size(path, len(distinct))
    coordinates = np.column_stack([distinct.real, distinct.imag])
    origin, destination = np.split(codes, 2)
    pair = origin * len(coordinates) + destination
    seconds = _matrix(pair, _quantity(log, "minutes", _SECONDS), len(distinct))
    km = _matrix(pair, _quantity(log, "km", KILOMETRES), len(distinct)) if "km" in log.columns else None
    notes = [f"The table of roads: {text}" for text in (*log.notes, *log.reasons())]
    if repeats := int((np.bincount(pair) > 1).sum()):
        notes.append(f"The table of roads lists {repeats:,} legs more than once. Each has its mean.")
    if km is None:
        notes.append(
            f"The table of roads has no km, so they are taken as {USUAL_DETOUR:g} × the straight line."
        )
    return roads_from_matrix(path, coordinates, seconds, km, region), notes


def _read_legs(path: Path, axes: tuple[str, str]) -> Log:
    """The table, with a column for each axis of each end, for the minutes, and perhaps for the km."""
    places = [f"{end}_{axis}" for end in ("from", "to") for axis in axes]
    try:
        with reading("roads", path, {}) as log:
            log.available = [_in_words_of_logs(column) for column in log.available]
            log.use({role: log.match(ROLES["roads"][role]) for role in (*places, "minutes", "km")})
            _use_pairs(log, axes)
            if lacking := [role for role in (*places, "minutes") if role not in log.columns]:
                raise InputError(f"it has no column {lacking[0]}. {log.listing()}")
    except InputError as error:
        raise InputError(
            f"{error} roads takes an OpenStreetMap map (.osm.pbf or .osm), a VRPLIB instance, or a table "
            f"of legs with {', '.join(places)} and minutes (or seconds), which may have km."
        ) from None
    return log


def _in_words_of_logs(column: Column) -> Column:
    """Only in a table of legs is a `target` an end. Routers also write `distancem` as one word."""
    name = re.sub(r"(?i)(dist|distance|length)m$", r"\1 m", re.sub("(?i)target|dst", " to ", column.name))
    if name == column.name:
        return column
    return replace(column, name=name.strip(), meanings=column.meanings - {"?"} | meanings(name))


def _use_pairs(log: Log, axes: tuple[str, str]) -> None:
    """A column that is named after an end holds both axes, even as whole numbers such as `47,8`."""
    for column in log.available[: log.frame.shape[1]]:
        named = meanings(column.name)
        if named in ({"from"}, {"to"}) and column.sample and _PAIR.search(column.sample[0]):
            parts = column.cells.astype(str).str.extract(_PAIR).fillna("")
            for at, axis in enumerate(axes):
                role = f"{min(named)}_{axis}"
                if role not in log.columns or "split" in log.columns[role].meanings:
                    log.columns[role] = replace(column, stored=parts[at].astype("category"))


def _places(log: Log, end: str, axes: tuple[str, str]) -> np.ndarray:
    """[rows] the places at one end of the legs, as complex numbers, which can be told apart fast."""
    kind = "degrees" if "lat" in axes else "fraction"
    first, second = (read_numbers(log, log.columns[f"{end}_{axis}"], kind) for axis in axes)
    if (bad := np.isnan(first + second)).any():
        raise InputError(
            f"roads={log.path} has no readable '{end}' place in {bad.sum():,} rows, first on line "
            f"{log.lines[bad.argmax()]}. Correct or remove those."
        )
    return first + 1j * second


def _quantity(log: Log, role: str, units: Units) -> np.ndarray:
    """[rows] a column's numbers, times the factor of the unit that its name states."""
    column = log.columns[role]
    return read_numbers(log, column, "fraction") * next(units[u] for u in units if u in column.meanings)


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
