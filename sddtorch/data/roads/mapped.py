"""Roads from an OpenStreetMap file: sites along the streets that the depot can serve, and a drawing."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from sddtorch.checks import InputError
from sddtorch.data.roads.lookup import build_roads
from sddtorch.data.roads.network import Network
from sddtorch.data.roads.osm import read_ways
from sddtorch.data.roads.paths import fastest, parts, strong_parts
from sddtorch.data.roads.profiles import PROFILES
from sddtorch.data.roads.region import REACH, Region
from sddtorch.scenario import Roads

CREDIT = "© OpenStreetMap contributors"
# Sites lie this many km apart along a road, or the square root of the km of road over `THINNING` if that is
# more: 40 m on a city's 1,600 km, which is a few seconds' drive. Ten times the road has thrice the sites.
SPACING = 0.02
THINNING = 1_000
GATE = 0.1  # A depot on a cut-off road may use a connected one within this many km.
BEND = 0.3  # radians of turning between two points of a drawn road
MAX_NODES = 60_000  # in the drawing, which past that leaves out the slowest roads


def roads_from_map(path: Path, vehicle: str, region: Region) -> Roads:
    network = Network(read_ways(path, PROFILES[vehicle], region))
    among = region.holds(network.ways.place)
    spacing = max(SPACING, network.door_km(among) ** 0.5 / THINNING)
    reach = max(REACH, spacing)
    positions = _connected(network, network.doors(spacing, among), region, reach, f"roads={path}")
    sites = network.places(positions)
    sites[0] = 0

    def router(origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        return fastest(network, positions[origins], positions[destinations])

    return build_roads(
        sites, region.customers, router, reach, credit=CREDIT, **_drawing(network, positions[0])
    )


def _connected(
    network: Network, positions: np.ndarray, region: Region, reach: float, name: str
) -> np.ndarray:
    """The depot's position, then those on the connected roads that are nearest to most customers."""
    if not len(positions):
        raise InputError(f"{name} has no streets near the depot {region.spell()}. Give a map that holds it.")
    part = parts(network, positions)
    places = network.places(positions)
    km, nearest = KDTree(places).query(region.customers)
    sizes = np.bincount(part)
    votes = np.bincount(part[nearest[km <= reach]], minlength=len(sizes))
    main = part == np.argmax((votes + 1) * sizes)  # By size too, or one customer's yard could win.
    away = np.hypot(*places.T)
    depot = np.flatnonzero(main)[away[main].argmin()]
    remedy = f"Move it to a road, such as the nearest: depot={region.spell(places[depot])}"
    if away.min() > reach:
        raise InputError(
            f"The depot {region.spell()} is {away.min():.1f} km from any street of {name}. {remedy}, or give "
            "a map that holds it."
        )
    if not main[away.argmin()] and away[depot] > max(GATE, reach / 2):
        raise InputError(
            f"The depot {region.spell()} is on an island of {name}: its street does not lead to the "
            f"customers and back. {remedy}, {away[depot]:.1f} km away. Or give a wider map."
        )
    main[depot] = False
    return np.append(positions[depot], positions[main])


def _drawing(network: Network, depot: float) -> dict[str, Any]:
    """The fields of `Roads` that the replay draws and drives on."""
    stretches = network.stretches(np.append(depot, network.bends(BEND)))
    speed = network.ways.speeds.max(axis=1)[stretches.way]
    for slowest in np.unique(speed):
        drawn = speed >= slowest
        part = strong_parts(stretches.tail[drawn], stretches.head[drawn], len(stretches.position))
        # Once its own street is left out, the depot may be in no part worth drawing.
        kept = part == (part[stretches.asked[0]] if drawn.all() else np.bincount(part).argmax())
        if kept.sum() <= MAX_NODES:
            break
    drawn &= kept[stretches.tail] & kept[stretches.head]
    return {
        "nodes": network.places(stretches.position[kept]),
        "streets": (np.cumsum(kept) - 1)[np.column_stack([stretches.tail, stretches.head])[drawn]],
        "street_seconds": stretches.seconds[drawn],
    }
