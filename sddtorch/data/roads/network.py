"""Roads as one-way stretches between junctions and any other places on them.

All ways are laid end to end on one line, so a place on a road is one number: its position, in km. The line
is cut only at junctions and at the positions that are asked about, so a road's bends cost nothing.
"""

from typing import NamedTuple

import numpy as np

from sddtorch.data.roads.osm import Ways

SIGNAL = 2.0  # seconds at traffic lights, as in OSRM
_GAP = 1e-6  # km between two points on the line, at least


class Stretches(NamedTuple):
    """Each leads from one vertex to the next along a way. The first vertices are the junctions."""

    tail: np.ndarray
    head: np.ndarray
    way: np.ndarray
    piece: np.ndarray  # the same for a stretch and its reverse
    seconds: np.ndarray
    km: np.ndarray
    first_heading: np.ndarray  # radians
    last_heading: np.ndarray
    position: np.ndarray  # [vertices]
    asked: np.ndarray  # the vertex of each position that was asked about


class Network:
    """The ways, on their line.

    Attributes:
        junction_node: [junctions] OpenStreetMap's id of each junction, dead end or barrier.
        junction_arms: [junctions] how many roads meet there.
    """

    def __init__(self, ways: Ways) -> None:
        self.ways = ways
        joined = np.diff(ways.way) == 0  # [points - 1] whether a point and the next are on one way
        east, north = np.diff(ways.place, axis=0).T
        self._steps = np.hypot(east, north) * joined
        self._headings = np.arctan2(north, east)
        self._along = _running(np.maximum(self._steps, _GAP))
        _, node, uses = np.unique(ways.node, return_inverse=True, return_counts=True)
        arms = np.append(joined, False).astype(int) + np.append(False, joined)
        self._junctions = np.flatnonzero((uses[node] > 1) | (arms < 2) | np.isin(ways.node, ways.barriers))
        self.junction_node, self._junction_vertex = np.unique(ways.node[self._junctions], return_inverse=True)
        self.junction_arms = np.bincount(self._junction_vertex, arms[self._junctions])
        delay = SIGNAL * np.isin(ways.node, ways.signals)
        self._delay = _running((delay[:-1] + delay[1:]) / 2)  # half on the way in, half on the way out

    def places(self, positions: np.ndarray) -> np.ndarray:
        """[positions, 2] km from the depot."""
        return np.column_stack([np.interp(positions, self._along, axis) for axis in self.ways.place.T])

    def door_km(self, among: np.ndarray) -> float:
        """The length of the roads that have doors and touch `among`, a mask of the ways' points."""
        return float(self._door_steps(among).sum())

    def doors(self, spacing: float, among: np.ndarray) -> np.ndarray:
        """Positions `spacing` km apart on those roads."""
        steps = self._door_steps(among)
        run = _running(steps)
        marks = np.arange(spacing / 2, run[-1], spacing)
        point = np.searchsorted(run, marks) - 1
        return self._along[point] + np.clip(marks - run[point], _GAP / 4, steps[point] - _GAP / 4)

    def _door_steps(self, among: np.ndarray) -> np.ndarray:
        return self._steps * self.ways.doors[self.ways.way[1:]] * (among[:-1] | among[1:])

    def bends(self, angle: float) -> np.ndarray:
        """The positions that a drawing needs: those by which a road has turned another `angle` radians."""
        turns = np.abs(np.diff(np.unwrap(self._headings)))
        points = np.flatnonzero(np.diff(_running(turns) // angle)) + 1
        return self._along[np.setdiff1d(points, self._junctions)]

    def stretches(self, positions: np.ndarray) -> Stretches:
        extra, asked = np.unique(positions, return_inverse=True)
        junctions = len(self.junction_node)
        cuts = np.concatenate([self._along[self._junctions], extra])
        order = np.argsort(cuts, kind="stable")
        cuts = cuts[order]
        vertex = np.concatenate([self._junction_vertex, junctions + np.arange(len(extra))])[order]
        position = np.empty(junctions + len(extra))
        position[vertex] = cuts
        point = np.searchsorted(self._along, cuts, "right") - 1
        way = self.ways.way[point]
        piece, backward = np.nonzero((way[:-1] == way[1:])[:, None] & (self.ways.speeds[way[1:]] > 0))
        km = np.diff(cuts)[piece]
        delay = np.diff(np.interp(cuts, self._along, self._delay))[piece]
        opening = self._headings[point[piece]]
        closing = self._headings[np.searchsorted(self._along, cuts[piece + 1]) - 1]
        return Stretches(
            tail=vertex[piece + backward],
            head=vertex[piece + 1 - backward],
            way=way[piece],
            piece=piece,
            seconds=3600 * km / self.ways.speeds[way[piece], backward] + delay,
            km=km,
            first_heading=np.where(backward, closing + np.pi, opening),
            last_heading=np.where(backward, opening + np.pi, closing),
            position=position,
            asked=junctions + asked,
        )


def _running(steps: np.ndarray) -> np.ndarray:
    return np.concatenate([[0.0], np.cumsum(steps)])
