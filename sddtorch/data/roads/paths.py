"""Fastest paths on a network, by a graph whose nodes are stretches of road and whose edges are turns.

Turns cost time and some are forbidden. Without that, the short legs of a tour in a city's centre come out a
sixth too short.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from sddtorch.data.roads.network import Network, Stretches
from sddtorch.progress import progress_bar

# The first two, and the curve in `_turn_seconds`, are after OSRM's car profile.
SHARP_TURN = 7.5  # seconds; a right angle takes half
DEAD_END = 20.0  # seconds to turn round
U_TURN = 60.0  # at any other junction: a last resort, which keeps streets at the map's edge in reach

# An edge weighs its whole milliseconds times this, plus its whole metres. Such sums are exact in a float,
# so one search finds the fastest path and its length, up to 1,000 km and 99 days.
_METRES = 2.0**20
# Entering a restricted street adds these milliseconds, 37 hours, which are taken off the path that is found.
_RESTRICTED = 2.0**27
_CELLS = 4_000_000  # of one answer from Dijkstra: 32 MB


def fastest(network: Network, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
    """[2, origins, destinations] seconds and km between positions. Searches start from the fewer."""
    stretches = network.stretches(np.concatenate([origins, destinations]))
    starts, ends = np.split(stretches.asked, [len(origins)])
    before, after, seconds = _turns(network, stretches)
    # A node for leaving each origin and one for reaching each destination follow those of the stretches.
    sources = len(stretches.km) + np.arange(len(starts))
    sinks = sources[-1] + 1 + np.arange(len(ends))
    start, leaving = _matches(starts, stretches.tail)
    end, arriving = _matches(ends, stretches.head)
    entered = np.concatenate([after, leaving])
    seconds = stretches.seconds[entered] + np.pad(seconds, (0, len(leaving)))
    restricted = network.ways.restricted[stretches.way]
    penalty = _RESTRICTED * np.pad(restricted[after] & ~restricted[before], (0, len(leaving)))
    weights = (np.rint(1000 * seconds) + penalty) * _METRES + np.rint(1000 * stretches.km[entered])
    graph = _matrix(
        np.concatenate([before, sources[start], arriving]),
        np.concatenate([entered, sinks[end]]),
        np.pad(weights, (0, len(arriving))),
        sinks[-1] + 1,
    )
    if len(starts) <= len(ends):
        found = _search(graph, sources, sinks)
    else:
        found = _search(graph.T.tocsr(), sinks, sources).transpose(0, 2, 1)
    found[:, starts[:, None] == ends] = 0
    return found


def parts(network: Network, positions: np.ndarray) -> np.ndarray:
    """[positions] a label that is the same for those that can each be reached from the other."""
    stretches = network.stretches(positions)
    before, after, _ = _turns(network, stretches)
    part = strong_parts(before, after, len(stretches.km))
    by_size = np.argsort(np.bincount(part)[part])
    label = np.empty(len(stretches.position), int)
    label[stretches.head[by_size]] = part[by_size]  # Of a street's two directions, the better connected.
    return label[stretches.asked]


def strong_parts(tails: np.ndarray, heads: np.ndarray, nodes: int) -> np.ndarray:
    return connected_components(_matrix(tails, heads, np.ones(len(tails)), nodes), connection="strong")[1]


def _turns(network: Network, stretches: Stretches) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each turn that is allowed: the stretch before it, the stretch after it, and its seconds."""
    before, after = _matches(stretches.head, stretches.tail)
    back = (stretches.piece[before] == stretches.piece[after]) & (before != after)
    vertex = stretches.head[before]
    at_junction = vertex < len(network.junction_node)
    junction = np.where(at_junction, vertex, 0)
    node = network.junction_node[junction]
    barred = at_junction & np.isin(node, network.ways.barriers)
    allowed = np.where(back, at_junction, ~barred)
    allowed[_forbidden(network, stretches, before, after, np.flatnonzero(at_junction))] = False
    angle = stretches.first_heading[after] - stretches.last_heading[before]
    seconds = _turn_seconds(angle) * (at_junction & (network.junction_arms[junction] > 2))
    exits = np.bincount(before, allowed)[before]
    seconds[back] = np.where(exits[back] == 1, DEAD_END, U_TURN)
    return before[allowed], after[allowed], seconds[allowed]


def _turn_seconds(angle: np.ndarray) -> np.ndarray:
    sharpness = np.abs((angle / np.pi + 1) % 2 - 1)  # 0 straight on, 1 straight back
    return SHARP_TURN / (1 + np.exp(13 * (0.5 - sharpness)))


def _forbidden(
    network: Network, stretches: Stretches, before: np.ndarray, after: np.ndarray, turns: np.ndarray
) -> np.ndarray:
    """Those of `turns` that a sign rules out."""
    signs = network.ways.signs
    turn, sign = _matches(network.junction_node[stretches.head[before[turns]]], signs["via"])
    turn = turns[turn]
    signs = signs[sign]
    facing = network.ways.id[stretches.way[before[turn]]] == signs["from"]
    named = network.ways.id[stretches.way[after[turn]]] == signs["to"]
    return turn[facing & (named != signs["only"])]


def _matches(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of indices at which `left` and `right` hold the same value."""
    order = np.argsort(right, kind="stable")
    first = np.searchsorted(right[order], left)
    counts = np.searchsorted(right[order], left, "right") - first
    rows = np.repeat(np.arange(len(left)), counts)
    return rows, order[np.arange(len(rows)) + (first + counts - np.cumsum(counts))[rows]]


def _matrix(tails: np.ndarray, heads: np.ndarray, weights: np.ndarray, nodes: int) -> csr_array:
    return csr_array((weights, (tails.astype(np.int32), heads.astype(np.int32))), (nodes, nodes))


def _search(graph: csr_array, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    found = np.empty((2, len(starts), len(ends)), np.float32)
    step = max(1, _CELLS // graph.shape[0])
    with progress_bar("fastest paths", len(starts), unit="place", if_slow=True) as bar:
        for first in range(0, len(starts), step):
            rows = slice(first, first + step)
            weights = dijkstra(graph, indices=starts[rows])[:, ends]
            milliseconds = np.floor(weights / _METRES)
            found[0, rows] = np.where(np.isinf(weights), np.inf, milliseconds % _RESTRICTED / 1000)
            found[1, rows] = (weights - milliseconds * _METRES) / 1000
            bar.update(len(weights))
    return found
