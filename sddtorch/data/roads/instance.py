"""A VRPLIB or Solomon instance: a day's places on no map, the times between them, and their loads."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from sddtorch.checks import InputError, require_extra
from sddtorch.data.roads.table import check_size
from sddtorch.files import PathLike
from sddtorch.scenario import Travel
from sddtorch.scenario.travel import USUAL_DETOUR

LONGEST_USUAL_LEG = 180  # A median leg above this is in seconds: three hours would be no same-day delivery.
_DIMENSION = re.compile(rb"^\s*DIMENSION\s*:\s*(\d+)", re.MULTILINE)
_SOLOMON = re.compile(rb"^\s*CUST NO\.\s+XCOORD", re.MULTILINE)


class Instance(NamedTuple):
    """Every array has an entry for each place, the depot included."""

    coordinates: np.ndarray  # [places, 2] as in the file
    seconds: np.ndarray  # [places, places]
    depot: int
    unit: float  # assumed km for a unit of the coordinates, which gives the default pace
    time_unit: str  # what the file's times were taken for
    sizes: np.ndarray | None
    capacity: float | None
    vehicles: int | None
    service: float | None  # the mean minutes at a customer
    day: float | None  # minutes for which the depot is open


def is_instance(source: PathLike) -> bool:
    return _dimension(Path(source).expanduser()) is not None


def _dimension(path: Path) -> int | None:
    try:
        with path.open("rb") as file:
            head = file.read(4096)
            if _SOLOMON.search(head):
                return sum(
                    len(line.split()) == 7 and b"CUST" not in line
                    for line in (head + file.read()).splitlines()
                )
    except (OSError, ValueError):
        return None
    return int(found[1]) if (found := _DIMENSION.search(head)) else None


def read_instance(source: PathLike) -> Instance:
    require_extra("roads", "vrplib")
    from vrplib.parse import parse_solomon, parse_vrplib

    path = Path(source).expanduser()
    places = _dimension(path) or 0
    check_size(path, places)
    text = path.read_text("utf-8-sig", "replace")
    parse = parse_solomon if _SOLOMON.search(text[:4096].encode()) else parse_vrplib
    try:
        return _checked(parse(text), places)
    except (ValueError, TypeError, RuntimeError, IndexError) as error:
        cause = "its rows differ in length" if "inhomogeneous" in str(error) else str(error).rstrip(".")
        if parse is parse_solomon:
            raise InputError(
                f"roads={path} is in Solomon's format, but cannot be read. Each customer needs seven "
                "whole numbers."
            ) from None
        raise InputError(
            f"roads={path} is cut off, or is not a whole VRPLIB instance: {cause}. It needs a "
            "NODE_COORD_SECTION, and weights that are EUC_2D, or EXPLICIT as a FULL_MATRIX or LOWER_ROW."
        ) from None


def _checked(parts: dict[str, Any], places: int) -> Instance:
    def section(name: str, *shape: int) -> np.ndarray | None:
        if name not in parts:
            return None
        values = np.array(parts[name], float)
        if values.ndim and values.shape != (places, *shape):
            raise ValueError(f"its {name.upper()}_SECTION is not of {places:,} whole rows")
        return np.broadcast_to(values, (places, *shape))

    weights = section("edge_weight", places)
    coordinates = section("node_coord", 2)
    if weights is None or coordinates is None or not np.isfinite(coordinates).all():
        raise ValueError("it has no coordinates")
    depots = np.atleast_1d(parts.get("depot", 0))
    if len(depots) != 1 or not 0 <= depots[0] < places:
        raise ValueError("it must have one depot")
    depot = int(depots[0])
    legs = weights[np.isfinite(weights) & (weights > 0)]
    straight = pdist(coordinates).mean()
    if not len(legs) or not straight:
        raise ValueError("all its places are one")
    time_unit = "seconds" if np.median(legs) > LONGEST_USUAL_LEG else "minutes"
    minutes = 1 / 60 if time_unit == "seconds" else 1.0
    service = section("service_time")
    windows = section("time_window", 2)
    return Instance(
        coordinates=coordinates,
        seconds=60 * minutes * weights,
        depot=depot,
        unit=float(f"{minutes * legs.mean() / (Travel().pace * USUAL_DETOUR * straight):.3g}"),
        time_unit=time_unit,
        sizes=section("demand"),
        capacity=float(parts["capacity"]) if "capacity" in parts else None,
        vehicles=int(parts["vehicles"]) if "vehicles" in parts else None,
        service=None if service is None else minutes * float(np.delete(service, depot).mean()),
        day=None if windows is None else minutes * float(np.ptp(windows[depot])),
    )
