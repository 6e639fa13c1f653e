"""λ-returns along days, with the noise of time taken out.

Targets are centred by time of day, so a value function learns only how states differ, which is all that a
decision asks of it. How long the wait for the next state happened to be is regressed out.
"""

import numpy as np
from scipy.signal import lfilter

_TIME_BINS = 28  # a quarter of an hour each in the paper's day


class Timeline:
    """States, day after day. Figures are [states, columns], where columns may be vehicles.

    Args:
        counts: [days] states.
        kinds: [columns] numbers from 0. Columns of one kind are centred together.
    """

    def __init__(self, counts: np.ndarray, time: np.ndarray, last_order: float, kinds: np.ndarray) -> None:
        self._real = (
            np.arange(counts.max() + 1) < counts[:, None]
        )  # [days, steps], with room for each day's end
        bins = np.minimum(time / last_order * _TIME_BINS, _TIME_BINS - 1).astype(int)
        self._groups = bins[:, None] * (kinds.max() + 1) + kinds
        self._waits = np.broadcast_to(
            self.following(time[:, None], last_order) - time[:, None], self._groups.shape
        )

    def following(self, values: np.ndarray, at_end: float = 0.0) -> np.ndarray:
        """Those of each state's successor."""
        return np.roll(self._by_day(values, at_end), -1, axis=1)[self._real]

    def targets(self, values: np.ndarray, errors: np.ndarray, td_lambda: float) -> np.ndarray:
        """What `values` should be, from their one-step TD errors."""
        errors = errors - self._usual(errors)
        waits = self._waits - self._usual(self._waits)
        errors -= waits * self._usual(errors * waits) / (self._usual(waits * waits) + 1e-9)
        discounted = lfilter([1], [1, -td_lambda], self._by_day(errors, 0.0)[:, ::-1], axis=1)[:, ::-1]
        return values - self._usual(values) + discounted[self._real]

    def _by_day(self, values: np.ndarray, at_end: float) -> np.ndarray:
        grid = np.full((*self._real.shape, values.shape[1]), at_end)
        grid[self._real] = values
        return grid

    def _usual(self, values: np.ndarray) -> np.ndarray:
        """The mean at each state's time of day."""
        groups = self._groups.ravel()
        return (np.bincount(groups, values.ravel()) / np.maximum(np.bincount(groups), 1))[self._groups]
