"""Reading the roads around a delivery area out of an OpenStreetMap file, and passing over the rest."""

import itertools
import math
import tempfile
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium

from sddtorch.checks import InputError
from sddtorch.data.roads.profiles import THROUGH_ROADS, VehicleProfile, has_doors
from sddtorch.data.roads.region import SWAPPED, Region, spell
from sddtorch.progress import progress_bar

MAX_BYTES = 2 * 10**9
MAX_POINTS = 3_000_000  # on the roads around the delivery area
IN_MEMORY = 200 * 10**6  # Past this many bytes of map, the nodes' places wait in a temporary file.
SIDE_STREETS = 1.0  # km around the area in which all roads are kept: more than the length of most ways
DETOURS = 10.0  # km around it, or its radius if that is more, in which through roads are
# A turn from a way at a node that is forbidden, or the only one allowed
SIGN = np.dtype([("from", np.int64), ("via", np.int64), ("to", np.int64), ("only", bool)])


class Ways(NamedTuple):
    """Roads as runs of points. Two runs meet where they share a node."""

    node: np.ndarray  # [points] OpenStreetMap's id
    place: np.ndarray  # [points, 2] km from the depot
    way: np.ndarray  # [points] rising from 0
    id: np.ndarray  # [ways] OpenStreetMap's
    speeds: np.ndarray  # [ways, 2] km/h along and against; 0 if closed
    doors: np.ndarray  # [ways] whether deliveries can be made from it
    restricted: np.ndarray  # [ways] whether it is closed to through traffic
    signals: np.ndarray  # ids of nodes
    barriers: np.ndarray
    signs: np.ndarray  # the turn restrictions, as records of the type `SIGN`


def read_ways(path: Path, profile: VehicleProfile, region: Region) -> Ways:
    reader = _Reader(path, profile, region)
    with _located_map(path, _bbox(region)) as locations:
        reader.read(locations)
    return reader.ways()


def read_addresses(path: Path) -> list[tuple[str, str, str, float, float]]:
    """The postcode, street, house number, latitude and longitude of each address on the map."""
    found = []
    tagged = osmium.filter.KeyFilter("addr:postcode", "addr:housenumber")
    with _located_map(path, "WEST,SOUTH,EAST,NORTH") as locations:
        for item in _each(path, osmium.osm.NODE | osmium.osm.WAY, locations, tagged):
            points = [item] if item.is_node() else item.nodes
            if place := next((point.location for point in points if point.location.valid()), None):
                code, street, number = (
                    item.tags.get(f"addr:{key}", "") for key in ("postcode", "street", "housenumber")
                )
                found.append((code, street, number, place.lat, place.lon))
    return found


@contextmanager
def _located_map(path: Path, bbox: str) -> Iterator[Any]:
    """For a block that reads a map: the handler that gives the nodes of its ways their locations."""
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(
            f"roads={path} has {size / 1e9:.1f} GB, and the limit is {MAX_BYTES / 1e9:g}. Cut out the area "
            f"first, as with: osmium extract --bbox {bbox} MAP -o area.osm.pbf"
        )
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            storage = f"sparse_file_array,{folder}/nodes" if size > IN_MEMORY else "flex_mem"
            locations = osmium.NodeLocationsForWays(osmium.index.create_map(storage))
            locations.ignore_errors()
            yield locations
    except (RuntimeError, osmium.InvalidLocationError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"roads={path} is cut off, or is no OpenStreetMap file ({error}). Download the map again, as "
            ".osm.pbf."
        ) from None


def _each(path: Path, entity: Any, *filters: Any) -> Iterator[Any]:
    with path.open("rb") as file:
        is_pbf = b"OSMHeader" in file.read(32)
    name = str(path.resolve())  # osmium would fetch a name that begins like an address
    processor = osmium.FileProcessor(osmium.io.File(name, "pbf") if is_pbf else name, entity)
    for each in filters:
        processor.with_filter(each)
    yield from progress_bar("reading the map", None, over=processor, unit="item", if_slow=True)


def _bbox(region: Region) -> str:
    """West, south, east and north, as tools for OpenStreetMap take them."""
    return ",".join(f"{degrees:.2f}" for degrees in region.coordinates(region.corners(DETOURS))[:, ::-1].flat)


class _Box:
    def __init__(self, region: Region, border: float) -> None:
        (self.south, self.west), (self.north, self.east) = region.coordinates(region.corners(border)).tolist()

    def meets(self, first: Any, last: Any) -> bool:
        """Whether it overlaps the box that has these two locations as corners."""
        if max(first.lat, last.lat) < self.south or min(first.lat, last.lat) > self.north:
            return False
        reaches = max(first.lon, last.lon) >= self.west, min(first.lon, last.lon) <= self.east
        return all(reaches) if self.west < self.east else any(reaches)  # The latter spans the date line.


class _Reader:
    def __init__(self, path: Path, profile: VehicleProfile, region: Region) -> None:
        self.path = path
        self.profile = profile
        self.region = region
        self.near = _Box(region, SIDE_STREETS)
        self.far = _Box(region, max(DETOURS, region.radius))
        self.nodes = array("q")
        self.coordinates = array("d")
        self.runs: list[tuple[int, int, float, float, bool, bool]] = []  # points, then as in `Ways`
        self.signals = array("q")
        self.barriers = array("q")
        self.signs: list[tuple[int, ...]] = []
        self.low = [math.inf, math.inf]  # the corners of the roads that were passed over
        self.high = [-math.inf, -math.inf]

    def read(self, locations: Any) -> None:
        """Nodes, then ways, in two passes, as a file may hold them in either order."""
        for node in _each(
            self.path, osmium.osm.NODE, locations, osmium.filter.KeyFilter("highway", "barrier")
        ):
            if node.location.valid() and self.far.meets(node.location, node.location):
                if node.tags.get("highway") == "traffic_signals":
                    self.signals.append(node.id)
                elif "barrier" in node.tags and self.profile.is_barrier(node.tags):
                    self.barriers.append(node.id)
        tags = [("type", "restriction"), *(("highway", kind) for kind in self.profile.highways)]
        for item in _each(
            self.path, osmium.osm.WAY | osmium.osm.RELATION, osmium.filter.TagFilter(*tags), locations
        ):
            if item.is_relation():
                self._add_sign(item)
            elif self._is_wanted(item):
                self._add(item)

    @cached_property
    def _new_nodes(self) -> dict[int, Any]:
        """Map editors give new nodes negative ids, which osmium's index of locations does not hold."""
        nodes = (node for node in _each(self.path, osmium.osm.NODE) if node.id < 0 and node.location.valid())
        return {node.id: osmium.osm.Location(node.lon, node.lat) for node in nodes}

    def _location(self, node: Any) -> Any:
        return self._new_nodes.get(node.ref, node.location) if node.ref < 0 else node.location

    def _is_wanted(self, way: Any) -> bool:
        if len(way.nodes) < 2:
            return False
        ends = [self._location(way.nodes[0]), self._location(way.nodes[-1])]
        if not (ends[0].valid() and ends[1].valid()):  # cut off at the extract's edge
            ends = [place for place in map(self._location, way.nodes) if place.valid()]
        if not ends:
            return False
        box = self.far if way.tags.get("highway") in THROUGH_ROADS else self.near
        if box.meets(ends[0], ends[-1]):
            return way.tags.get("highway") in self.profile.highways
        if not self.runs:
            self.low = [min(self.low[0], ends[0].lat), min(self.low[1], ends[0].lon)]
            self.high = [max(self.high[0], ends[0].lat), max(self.high[1], ends[0].lon)]
        return False

    def _add(self, way: Any) -> None:
        tags = dict(way.tags)
        speeds = self.profile.speeds(tags)
        if not any(speeds):
            return
        points = [(node.ref, self._location(node)) for node in way.nodes]
        for known, group in itertools.groupby(points, lambda point: point[1].valid()):
            if known and len(run := list(group)) > 1:
                self.runs.append(
                    (len(run), way.id, *speeds, has_doors(tags), self.profile.is_restricted(tags))
                )
                for node, place in run:
                    self.nodes.append(node)
                    self.coordinates.extend((place.lat, place.lon))
        if len(self.nodes) > MAX_POINTS:
            raise InputError(
                f"roads={self.path} has over {MAX_POINTS:,} points of road around the customers, which is "
                "the limit. Keep a smaller area with radius, or give your own OSRM server as roads=URL."
            )

    def _add_sign(self, relation: Any) -> None:
        """A rule that runs over a whole way, not one junction, is left out."""
        rule = self.profile.sign(relation.tags)
        members = {(each.role, each.type): each.ref for each in relation.members}
        roles = (("from", "w"), ("via", "n"), ("to", "w"))
        if rule.startswith(("no_", "only_")) and all(role in members for role in roles):
            self.signs.append((*(members[role] for role in roles), rule.startswith("only_")))

    def ways(self) -> Ways:
        if not self.runs:
            raise self._no_roads()
        runs = np.array(self.runs)
        return Ways(
            node=np.array(self.nodes),
            place=self.region.on_plane(np.array(self.coordinates).reshape(-1, 2)),
            way=np.repeat(np.arange(len(runs)), runs[:, 0].astype(int)),
            id=runs[:, 1].astype(np.int64),
            speeds=runs[:, 2:4],
            doors=runs[:, 4] > 0,
            restricted=runs[:, 5] > 0,
            signals=np.array(self.signals),
            barriers=np.array(self.barriers),
            signs=np.array(self.signs, SIGN),
        )

    def _no_roads(self) -> InputError:
        if self.low[0] == math.inf:
            return InputError(
                f"roads={self.path} has no roads for this vehicle near the depot. If the file is cut off or "
                "filtered, download the map again."
            )
        low = np.array(self.low)
        high = np.array(self.high)
        swapped = np.array(self.region.depot[::-1])
        slack = 0.05  # degrees, as the corners go by each way's first node
        if ((low - slack <= swapped) & (swapped <= high + slack)).all():
            return InputError(
                f"The depot {self.region.spell()} is off roads={self.path}, but {spell(swapped)} is on it: "
                f"{SWAPPED}"
            )
        return InputError(
            f"roads={self.path} is a map of another place: its roads lie from {spell(low)} to {spell(high)}, "
            f"and the depot at {self.region.spell()}. Give a map of the box {_bbox(self.region)} (west, "
            "south, east, north)."
        )
