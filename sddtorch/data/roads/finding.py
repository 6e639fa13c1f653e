"""The way in: tell what kind of source `roads` is, read it, and say which customers it does not cover."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sddtorch.checks import InputError, one_of, require_extra
from sddtorch.data.roads.instance import is_instance, read_instance
from sddtorch.data.roads.profiles import VEHICLES
from sddtorch.data.roads.region import Region
from sddtorch.data.roads.table import roads_from_matrix, roads_from_table
from sddtorch.files import PathLike
from sddtorch.scenario import Roads
from sddtorch.scenario.travel import USUAL_DETOUR

LEAST_COVERED = 0.1  # With a smaller share of the customers on them, the roads are those of another area.
_MAP_NAME = re.compile(r".*\.(pbf|osm|osm\.(gz|bz2|xml))", re.IGNORECASE)


class FoundRoads(NamedTuple):
    roads: Roads
    off_map: np.ndarray  # [places] whether each is beyond the roads' reach
    description: str
    notes: list[str]
    summary: dict[str, Any]


def find_roads(
    source: PathLike,
    vehicle: str,
    depot: Sequence[float],
    places: np.ndarray,
    unit: float | None = None,
    slack: np.ndarray | float = 0.0,
    origins: np.ndarray | None = None,
) -> FoundRoads:
    """Read the roads of a delivery area.

    Args:
        source: An OpenStreetMap file, an OSRM server's address, a table of legs or a VRPLIB instance.
        vehicle: One of `VEHICLES`, for a map. A server or a table has its own.
        depot: (latitude, longitude); or (x, y) in km, with `unit`.
        places: [n, 2] the customers, in km east and north of the depot.
        unit: The km in a unit of the user's coordinates, if those are x and y.
        slack: The km by which each place may be off, as one that is known only by its postcode is.
        origins: [n, 2] where each order is loaded, if not at the depot. The roads must cover these too.
    """
    one_of("vehicle", vehicle, VEHICLES)
    region = Region(depot, places if origins is None else np.concatenate([places, origins]), unit)
    if re.match("https?://", str(source), re.IGNORECASE):
        name, roads, notes = _ask_server(str(source), vehicle, region)
    else:
        path = Path(source).expanduser()
        name = path.name
        roads, notes = _read_file(path, vehicle, region)
    km = roads.snap(places)[1]
    off_map = km > roads.reach + slack
    if off_map.any():
        notes.insert(0, _off_map(name, km, off_map, roads.reach))
    summary = {
        "source": name,
        "sites": len(roads.sites),
        "anchors": len(roads.seconds),
        "pace_min_per_km": roads.pace,
        "reach_km": roads.reach,
        "off_map": int(off_map.sum()),
    }
    description = f"{name}: {len(roads.sites):,} sites, at {60 / roads.pace:.0f} km/h on average"
    return FoundRoads(roads, off_map, description, notes, summary)


def is_map(source: PathLike) -> bool:
    path = Path(source).expanduser()
    try:
        with path.open("rb") as file:
            return bool(_MAP_NAME.fullmatch(path.name)) or b"OSMHeader" in file.read(32)
    except (OSError, ValueError):
        return False


def _ask_server(url: str, vehicle: str, region: Region) -> tuple[str, Roads, list[str]]:
    require_extra("roads", "urllib3")
    from sddtorch.data.roads.osrm import Server, roads_from_server

    server = Server(url, vehicle)
    _require_degrees(server.address, region)
    return server.address, roads_from_server(server, region), []


def _read_file(path: Path, vehicle: str, region: Region) -> tuple[Roads, list[str]]:
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(
            f"Cannot read roads={path}: {error.strerror}. Give a map (.osm.pbf), a table of legs, a VRPLIB "
            "instance, or an address that begins with http://."
        ) from None
    if is_map(path):
        require_extra("roads", "osmium")
        from sddtorch.data.roads.mapped import roads_from_map

        _require_degrees(path, region)
        return roads_from_map(path, vehicle, region), []
    if not is_instance(path):
        return roads_from_table(path, region)
    if region.unit is None:
        raise InputError(
            f"roads={path} is on no map, but the orders have latitude and longitude. Give them its x and y, "
            "or leave orders out to take its own customers."
        )
    instance = read_instance(path)
    note = (
        f"{path.name} states no units. Its times are taken as {instance.time_unit}, and a leg's km as "
        f"{USUAL_DETOUR:g} × the straight line, at {region.unit:g} km for a unit of its coordinates."
    )
    return roads_from_matrix(path, instance.coordinates, instance.seconds, None, region), [note]


def _require_degrees(name: PathLike, region: Region) -> None:
    if region.unit is not None:
        raise InputError(
            f"roads={name} needs orders with latitude and longitude, and these have x and y. If those are "
            "degrees, set orders_file.coordinate_unit=degrees; if not, give a table of legs."
        )


def _off_map(name: str, km: np.ndarray, off: np.ndarray, reach: float) -> str:
    """The places themselves are people's homes, so they are not shown."""
    text = (
        f"{off.sum():,} of {len(km):,} orders are off the map: over {reach:.2g} km from anywhere in {name} "
        f"that the depot can serve, and up to {km[off].max():.1f} km."
    )
    if off.mean() > 1 - LEAST_COVERED:
        raise InputError(f"{text} Give roads that cover the customers, or keep those near with radius.")
    return (
        f"{text} They are left out, and such places get no offer. To keep them, give roads that cover them."
    )
