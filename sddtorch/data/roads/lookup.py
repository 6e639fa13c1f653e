"""From any router to the look-up that compiled code reads: a table between anchors, and offsets for sites."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from sddtorch.checks import InputError
from sddtorch.scenario.roads import KM_PER_UNIT, Roads

# [origins] and [destinations] sites -> [2, origins, destinations] seconds and km of the fastest paths
Router = Callable[[np.ndarray, np.ndarray], np.ndarray]

ANCHORS = 1_000  # 4 MB of tables. 1,500 take 9 MB, and Helsinki's median error falls by only 0.4 points.
LANDMARKS = 25  # The anchors that a site's offsets are measured against; more change little.
CANDIDATES = 5  # The nearest anchors that a site chooses from: enough to find one on its side of a river.
OWN_CELL = 0.6  # Two places in one cell of a grid lie about this share of its spacing apart.
_SAMPLE = 20  # places an anchor, to spread the anchors by
_ROUNDS = 5
_CHUNK = 4_000  # sites at a time
_MOST = np.iinfo(np.uint16).max


def build_roads(
    sites: np.ndarray, customers: np.ndarray, router: Router, reach: float, most: int = ANCHORS, **rest: Any
) -> Roads:
    """`sites[0]` is the depot. Up to `most` sites, every leg is the router's own. `rest` goes to `Roads`."""
    km, nearest = KDTree(sites).query(customers)
    visited = nearest[km <= reach]
    exact = len(sites) <= most
    anchors = np.arange(len(sites)) if exact else _choose_anchors(sites, visited, most)
    table = router(anchors, anchors)
    if exact:
        anchor = anchors
        offsets = np.zeros((len(sites), 4))
    else:
        anchor, offsets = _attach(sites, anchors, router)
        _fill_diagonal(table, anchor, offsets)
    if table[0].max() > _MOST or table[1].max() > _MOST * KM_PER_UNIT:
        raise InputError(
            f"roads has legs of up to {table[0].max() / 3600:,.1f} hours and {table[1].max():,.0f} km, and "
            f"the limits are {_MOST // 3600} hours and {_MOST * KM_PER_UNIT:.0f} km. Check its units, or "
            "keep a smaller area with radius."
        )
    seconds = np.rint(table[0])
    lengths = np.rint(table[1] / KM_PER_UNIT)
    return Roads(sites, anchor, offsets, seconds, lengths, _mean_pace(table, anchor[visited]), reach, **rest)


def _choose_anchors(sites: np.ndarray, visited: np.ndarray, count: int) -> np.ndarray:
    """The depot, then sites at the means of clusters, which follow the customers and the roads in halves."""
    rng = np.random.default_rng(0)
    weight = np.ones(len(sites))
    weight += np.bincount(visited, minlength=len(sites)) * len(sites) / max(len(visited), count)
    weight = weight[1:] / weight[1:].sum()
    others = sites[1:]
    sample = rng.choice(others, _SAMPLE * count, p=weight)
    centres = rng.choice(others, count - 1, replace=False, p=weight)
    for _ in range(_ROUNDS):
        cell = KDTree(centres).query(sample)[1]
        members = np.bincount(cell, minlength=len(centres))
        for axis in range(2):
            sums = np.bincount(cell, sample[:, axis], len(centres))
            np.divide(sums, members, out=centres[:, axis], where=members > 0)
    return np.unique(np.append(KDTree(others).query(centres)[1] + 1, 0))


def _attach(sites: np.ndarray, anchors: np.ndarray, router: Router) -> tuple[np.ndarray, np.ndarray]:
    """Each site's anchor and offsets.

    Of the nearby anchors, a site takes the one whose times to and from the landmarks differ from its own by
    the most nearly constant amounts. Those amounts are its offsets. The depot keeps its anchor to itself.
    """
    everywhere = np.arange(len(sites))
    landmarks = anchors[np.linspace(0, len(anchors) - 1, LANDMARKS).astype(int)]
    outbound = router(everywhere, landmarks)
    inbound = router(landmarks, everywhere).transpose(0, 2, 1)
    profile = np.stack([outbound[0], inbound[0], outbound[1], inbound[1]], axis=1)  # [sites, 4, landmarks]
    nearby = KDTree(sites[anchors[1:]]).query(sites, CANDIDATES)[1] + 1
    anchor = np.empty(len(sites), int)
    offsets = np.empty((len(sites), 4))
    for start in range(0, len(sites), _CHUNK):
        rows = everywhere[start : start + _CHUNK]
        gaps = profile[rows, None, :2] - profile[anchors[nearby[rows]], :2]
        anchor[rows] = nearby[rows, gaps.std(axis=3).sum(axis=2).argmin(axis=1)]
        offsets[rows] = np.median(profile[rows] - profile[anchors[anchor[rows]]], axis=2)
    anchor[anchors] = np.arange(len(anchors))
    offsets[anchors] = 0
    return anchor, offsets


def _fill_diagonal(table: np.ndarray, anchor: np.ndarray, offsets: np.ndarray) -> None:
    """Give two sites of one anchor the usual leg within its cell. With a zero there, they would be as one."""
    members = np.bincount(anchor)
    for part, (out, into) in zip(table, (offsets.T[:2], offsets.T[2:]), strict=True):
        own = np.bincount(anchor, out + into) / members
        between = (part + part.T + own + own[:, None]) / 2
        np.fill_diagonal(between, np.inf)
        spacing = np.partition(between, 3, axis=1)[:, :4].mean(axis=1)  # A cell of a grid has four sides.
        np.fill_diagonal(part, np.where(members > 1, np.maximum(OWN_CELL * spacing - own, 0), 0))


def _mean_pace(table: np.ndarray, visited: np.ndarray) -> float:
    """Minutes over kilometres, of all legs among the customers and the depot."""
    weight = np.bincount(visited, minlength=table.shape[1]) + 1e-6  # for when no customer is near
    weight[0] += 1
    seconds, km = (float(weight @ part @ weight) for part in table)
    if not (seconds > 0 and km > 0):
        raise InputError("Every leg of roads takes no time or has no length. Check its times and distances.")
    return seconds / 60 / km
