"""A change to the plan for booked orders, and the shortlist of those that seem best."""

import math
from typing import NamedTuple

import numpy as np

from sddtorch.jit import compiled, inlined

# Relocating a whole tour also joins tours, reorders them, or hands one to another vehicle. A swap
# exchanges two vehicles' tours.
RELOCATE, REVERSE, SPLIT, SWAP = range(4)

MOVE = np.dtype(
    [
        ("row", "i8"),
        ("kind", "i8"),
        ("source", "i8"),  # the vehicle, and the stops of its route that the move is about
        ("first", "i8"),
        ("size", "i8"),
        ("target", "i8"),  # the vehicle, and the gap or the tour in its route that they go to
        ("position", "i8"),
        ("opens", "?"),
        ("closes", "?"),
        ("harm", "f8"),
        ("running_cost", "f8"),
        ("score", "f8"),
    ],
    align=True,
)

# Labels give moves of the same stops different noise. Those with a target count up from these.
SPLIT_LABEL, REVERSE_LABEL, FIRST_GAP_LABEL = range(3)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing


class MoveSearch(NamedTuple):
    tours: int
    shortlist: int
    noise: float  # minutes; it lets moves that save no driving onto the shortlist now and then
    max_harm: float
    sample: float  # how many stops to look at beside those that something has happened to; inf for all
    attempt: int  # counts the searches after one request, so that each looks at other stops


@compiled
def rank_move(
    ranks: np.ndarray, search: MoveSearch, now: float, target: int, label: int, minutes: float
) -> None:
    """Let the last of `ranks`, which saves `minutes`, push out the shortlist's worst move."""
    move = ranks[-1]
    move.target = target
    chance = uniform(now, (move.source, move.first, move.size, target, label))
    move.score = minutes - search.noise * math.log(chance)
    worst = 0
    for rank in range(1, len(ranks) - 1):
        if ranks[rank].score < ranks[worst].score:
            worst = rank
    if move.score > ranks[worst].score:
        ranks[worst] = move


@inlined
def uniform(now: float, parts: tuple[int, int, int, int, int]) -> float:
    """A number between 0 and 1 that looks random, but that a live quote repeats in the same second."""
    key = np.uint64(round(abs(now) * 60))
    for part in parts:
        key = (key ^ (key >> np.uint64(29)) ^ np.uint64(part)) * _GOLDEN
    return float(((key >> np.uint64(40)) + 0.5) / 2**24)
