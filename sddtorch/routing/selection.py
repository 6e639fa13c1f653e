"""Selecting the best candidate or move out of a flat list."""

import numpy as np

from sddtorch.jit import kernel

_TIE = 1e-9  # so that rounding, which depends on the size of the batch, does not choose between equals


def best_of_each(group: np.ndarray, merit: np.ndarray, groups: int, least: float = -np.inf) -> np.ndarray:
    """[groups] the index of each group's highest merit above `least`, or -1."""
    best = np.full(groups, -1)
    _best_of_each(group, merit, least, best)
    return best


@kernel
def _best_of_each(group: np.ndarray, merit: np.ndarray, least: float, best: np.ndarray) -> None:
    for index, each in enumerate(group):
        if merit[index] > (least if best[each] < 0 else merit[best[each]] + _TIE):
            best[each] = index


def tabulate(
    candidates: np.ndarray, merit: np.ndarray, on_time: np.ndarray, cost: np.ndarray, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The [rows, options] index of the best candidates, and their [4, rows, options] on-time probability,
    opportunity cost, harm and running cost. Both are stored option by option, which makes torch's sums over
    options fast."""
    rows, options = shape
    chosen = best_of_each(candidates["option"] * rows + candidates["row"], merit, options * rows)
    table = np.empty((4, options * rows))
    _gather(candidates, on_time, cost, chosen, table)
    return chosen.reshape(options, rows).T, table.reshape(4, options, rows).transpose(0, 2, 1)


@kernel
def _gather(
    candidates: np.ndarray, on_time: np.ndarray, cost: np.ndarray, chosen: np.ndarray, table: np.ndarray
) -> None:
    for cell, index in enumerate(chosen):
        entry = (1.0, 0.0, 0.0, 0.0)
        if index >= 0:
            entry = (on_time[index], cost[index], candidates[index].harm, candidates[index].running_cost)
        for figure in range(len(entry)):
            table[figure, cell] = entry[figure]
