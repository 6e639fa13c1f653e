"""A made-up town on a square grid, written as an OpenStreetMap file of any size."""

from pathlib import Path

import numpy as np
import osmium
from osmium.osm.mutable import Node, Relation, Way

from sddtorch.geo import to_map

CENTRE = (47.0, 8.0)


class Town:
    """Streets between points that are given in km east and north of `CENTRE`."""

    def __init__(self) -> None:
        self.nodes: dict[tuple[float, float], int] = {}
        self.node_tags: dict[int, dict[str, str]] = {}
        self.ways: list[Way] = []
        self.relations: list[Relation] = []

    def node(self, point: tuple[float, float], **tags: str) -> int:
        number = self.nodes.setdefault((round(point[0], 6), round(point[1], 6)), len(self.nodes) + 1)
        if tags:
            self.node_tags[number] = tags
        return number

    def street(self, *points: tuple[float, float], **tags: str) -> int:
        nodes = [self.node(point) for point in points]
        self.ways.append(Way(id=len(self.ways) + 1, nodes=nodes, tags={"highway": "residential"} | tags))
        return len(self.ways)

    def sign(self, rule: str, start: int, via: tuple[float, float], end: int, **tags: str) -> None:
        members = [("w", start, "from"), ("n", self.node(via), "via"), ("w", end, "to")]
        tags = {"type": "restriction", "restriction": rule} | tags
        self.relations.append(Relation(id=len(self.relations) + 1, members=members, tags=tags))

    def grid(self, blocks: int, side: float = 0.1, points: int = 1) -> "Town":
        """`blocks` of `side` km each way from the centre, with a main road at every tenth."""
        steps = (np.arange(-blocks * points, blocks * points + 1) * side / points).tolist()
        for line in range(-blocks, blocks + 1):
            kind = "secondary" if line % 10 == 5 else "residential"
            for start in range(0, len(steps) - 1, 5 * points):
                run = steps[start : start + 5 * points + 1]
                self.street(*((line * side, along) for along in run), highway=kind)
                self.street(*((along, line * side) for along in run), highway=kind)
        return self

    def write(self, path: Path) -> Path:
        latitudes, longitudes = to_map(*np.array(list(self.nodes)).T, CENTRE)
        with osmium.SimpleWriter(path, overwrite=True) as writer:
            for number, location in enumerate(zip(longitudes.tolist(), latitudes.tolist(), strict=True), 1):
                writer.add_node(Node(id=number, location=location, tags=self.node_tags.get(number, {})))
            for way in self.ways:
                writer.add_way(way)
            for relation in self.relations:
                writer.add_relation(relation)
        return path
