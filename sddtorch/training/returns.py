"""λ-returns along days, with the noise of demand taken out.

Targets are centred by time of day, so a value function learns only how states differ, which is all that a
decision asks of it. The wait for the next state and the requests that came in that time do not depend on
the state. They serve as control variates.
"""

import numpy as np
from scipy.signal import lfilter

_TIME_BINS = 28  # a quarter of an hour each in the paper's day


class Timeline:
    """States, day after day. Figures are [states, columns], where columns may be vehicles.

    Args:
        counts: [days] states.
        kinds: [columns] numbers from 0. Columns of one kind are centred together.
        demand: [states, any] figures of the requests between each state and the next.
    """

    def __init__(
        self, counts: np.ndarray, time: np.ndarray, last_order: float, kinds: np.ndarray, demand: np.ndarray
    ) -> None:
        self._real = np.arange(counts.max() + 1) < counts[:, None]  # [days, steps], and each day's end
        bins = np.minimum(time / last_order * _TIME_BINS, _TIME_BINS - 1).astype(int)
        self._groups = bins[:, None] * (kinds.max() + 1) + kinds
        self._sizes = np.maximum(np.bincount(self._groups.ravel()), 1)
        waits = self._following(time[:, None], last_order)[:, 0] - time
        self._controls = []
        for control in (waits, *demand.T):
            centred = control - (np.bincount(bins, control) / np.maximum(np.bincount(bins), 1))[bins]
            if centred.std() > 1e-9 * np.abs(control).max():
                self._controls.append(np.broadcast_to(centred[:, None] / centred.std(), self._groups.shape))

    def errors(self, values: np.ndarray, rewards: np.ndarray, td_lambda: float) -> np.ndarray:
        """The λ-returns less `values`, given the rewards from each state to the next."""
        errors = rewards + self._following(values, 0.0) - values
        errors -= self.mean(errors)
        for control in self._controls:
            errors -= control * self.mean(errors * control) / (self.mean(control * control) + 1e-9)
        discounted = lfilter([1], [1, -td_lambda], self._by_day(errors, 0.0)[:, ::-1], axis=1)[:, ::-1]
        return discounted[self._real]

    def _following(self, values: np.ndarray, at_end: float) -> np.ndarray:
        """Those of each state's successor."""
        return np.roll(self._by_day(values, at_end), -1, axis=1)[self._real]

    def _by_day(self, values: np.ndarray, at_end: float) -> np.ndarray:
        grid = np.full((*self._real.shape, values.shape[1]), at_end)
        grid[self._real] = values
        return grid

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean at each state's time of day."""
        return (np.bincount(self._groups.ravel(), values.ravel()) / self._sizes)[self._groups]
