"""A search along one line, for when each trial is a costly and noisy simulation."""

import functools
from collections.abc import Callable

_MOST_STEPS = 5


def climb(profit: Callable[[float], float]) -> float:
    """Walk from 0 in whole steps while the profit rises, and return the peak of the last three's parabola.

    Steps should be long enough to show through the noise: the parabola supplies the precision.
    """
    at = functools.cache(profit)
    way = 1 if at(1) > at(0) else -1
    best = 0
    while at(best + way) > at(best):
        best += way
        if abs(best) == _MOST_STEPS:
            return best
    bend = 2 * at(best) - at(best - 1) - at(best + 1)
    return best + (at(best + 1) - at(best - 1)) / (2 * bend) if bend > 0 else best
