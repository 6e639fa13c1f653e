"""What happened on a batch of days."""

from typing import NamedTuple

import numpy as np

from sddtorch.jit import kernel
from sddtorch.scenario import Scenario
from sddtorch.world.choice import DECLINED, REJECTED
from sddtorch.world.days import Days

METRICS = ("revenue", "requests", "accepted", "served", "missed", "declined", "rejected")


class Record(NamedTuple):
    """One row for each request of `days`."""

    scenario: Scenario
    days: Days
    prices: np.ndarray  # [requests, options]; NaN where not offered
    on_time: np.ndarray  # [requests, options] as promised, where offered
    choice: np.ndarray  # [requests] an option, DECLINED or REJECTED
    delivery: np.ndarray  # [requests] of `driving.DELIVERY`, where accepted

    @property
    def accepted(self) -> np.ndarray:
        return self.choice >= 0

    @property
    def deadline(self) -> np.ndarray:
        """[requests] in minutes of the shift, where accepted."""
        return self.days.time + np.array(self.scenario.deadlines)[np.maximum(self.choice, 0)]

    @property
    def served(self) -> np.ndarray:
        return self.accepted & (self.delivery["arrival"] <= self.deadline)

    def of_choice(self, by_option: np.ndarray) -> np.ndarray:
        """[requests] the entries of `prices` or `on_time` for the chosen option, where accepted."""
        return by_option[np.arange(len(self.choice)), np.maximum(self.choice, 0)]

    @property
    def revenue(self) -> np.ndarray:
        """[requests] the price if served, less the penalty if missed."""
        return np.where(self.served, self.of_choice(self.prices), -self.scenario.penalty * self.accepted)

    def expectation(self, by_option: np.ndarray) -> np.ndarray:
        """[requests] the mean of a quantity over the customer's choice, with 0 for next-day delivery."""
        prices, scenario = np.ascontiguousarray(self.prices.T), self.scenario
        odds = np.fmax(np.exp(np.array(scenario.utilities)[:, None] - scenario.price_sensitivity * prices), 0)
        return np.where(odds > 0, odds * by_option.T, 0.0).sum(0) / (1 + odds.sum(0))

    def totals(self) -> np.ndarray:
        """[days, metrics], in the order of `METRICS`."""
        accepted, served, day = self.accepted, self.served, self.days.day
        columns = (
            self.revenue,
            None,
            accepted,
            served,
            accepted & ~served,
            self.choice == DECLINED,
            self.choice == REJECTED,
        )
        return np.stack(
            [np.bincount(day, column, len(self.days.pace)) for column in columns], axis=1, dtype=float
        )


@kernel
def put_rows(table: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    """`table[rows] = values`, which NumPy does slowly when rows are short."""
    for index, row in enumerate(rows):
        for column in range(table.shape[1]):
            table[row, column] = values[index, column]
