"""What happened on a batch of days."""

from typing import NamedTuple

import numpy as np

from sddtorch import earnings
from sddtorch.jit import kernel
from sddtorch.routing.driving import DELIVERY
from sddtorch.scenario import Scenario
from sddtorch.scenario.ceiling import paid_cost
from sddtorch.world.choice import DECLINED, REJECTED
from sddtorch.world.days import Days

COUNTS = ("requests", "accepted", "served", "missed", "declined", "rejected")
METRICS = ("revenue", *COUNTS, "profit", "goods", "costs", "km")


class Tours(NamedTuple):
    """The tours that were driven, by day, vehicle and time."""

    day: np.ndarray  # [tours]
    vehicle: np.ndarray
    loading: np.ndarray  # when that began
    returned: np.ndarray
    km: np.ndarray
    load: np.ndarray  # the sum of its orders' sizes
    origin: np.ndarray  # [tours, 2]
    set_out: np.ndarray  # when its vehicle left for the origin; `loading` if it was there
    approach: np.ndarray  # the minutes of that drive
    of_request: np.ndarray  # [requests] the index of the tour, or -1


class Record(NamedTuple):
    """One row for each request of `days`."""

    scenario: Scenario
    days: Days
    prices: np.ndarray  # [requests, options]; NaN where not offered
    on_time: np.ndarray  # [requests, options] as promised, where offered
    opportunity_cost: np.ndarray  # [requests, options] where offered
    choice: np.ndarray  # [requests] an option, DECLINED or REJECTED
    price: np.ndarray  # [requests] as agreed; 0 where not accepted
    deadline: np.ndarray  # [requests] in minutes of the shift; 0 where not accepted
    opens: np.ndarray  # [requests] when the chosen window does; -inf for a deadline or no order
    delivery: np.ndarray  # [requests] of `driving.DELIVERY`; 0 where not delivered

    @classmethod
    def blank(cls, scenario: Scenario, days: Days) -> "Record":
        requests = len(days.time)
        offers = np.full(days.taste.shape, np.nan), np.zeros(days.taste.shape), np.zeros(days.taste.shape)
        outcomes = (
            np.full(requests, REJECTED),
            np.zeros(requests),
            np.zeros(requests),
            np.full(requests, -np.inf),
        )
        return cls(scenario, days, *offers, *outcomes, np.zeros(requests, DELIVERY))

    @property
    def by_request(self) -> tuple[np.ndarray, ...]:
        return self[2:]

    def of_day(self, day: int) -> "Record":
        """A copy of one day's rows, which lets the rest of the batch be freed."""
        rows = slice(*self.days.first[day : day + 2])
        days = Days(*(array.copy() for array in self.days.part(day, day + 1)))
        return Record(self.scenario, days, *(column[rows].copy() for column in self.by_request))

    @property
    def accepted(self) -> np.ndarray:
        return self.choice >= 0

    @property
    def earliest(self) -> np.ndarray:
        """[requests] when the chosen window opens: for a deadline, at the request."""
        return np.maximum(self.days.time, self.opens)

    @property
    def served(self) -> np.ndarray:
        return self.accepted & (self.delivery["arrival"] <= self.deadline)

    def of_choice(self, by_option: np.ndarray) -> np.ndarray:
        """[requests] the entries of `prices` or `on_time` for the chosen option, where accepted."""
        return by_option[np.arange(len(self.choice)), np.maximum(self.choice, 0)]

    @property
    def revenue(self) -> np.ndarray:
        """[requests] the price if served, less the penalty if missed."""
        return earnings.revenue(self.price, self.delivery["arrival"] <= self.deadline, self.scenario.penalty)

    @property
    def goods(self) -> np.ndarray:
        """[requests]"""
        return earnings.goods_gained(self.days.margin, self.scenario.walk_away) * self.accepted

    @property
    def busy(self) -> np.ndarray:
        """[requests] minutes from loading to return on its last stop, and of approach on its first."""
        delivery = self.delivery
        return np.maximum(delivery["returned"] - delivery["departed"], 0.0) + delivery["approach"]

    @property
    def minutes_to_delivery(self) -> np.ndarray:
        """[requests] from the request until the arrival, or until its slot opens; 0 where not accepted."""
        return (np.maximum(self.delivery["arrival"], self.earliest) - self.days.time) * self.accepted

    @property
    def waited(self) -> np.ndarray:
        """[requests] minutes from the request to the arrival, for delivered orders with deadlines; else 0."""
        has_deadline = self.accepted & (self.opens == -np.inf)
        return np.maximum(self.delivery["arrival"] - self.days.time, 0.0) * has_deadline

    @property
    def costs(self) -> np.ndarray:
        """[requests] running costs and overtime, on the stops where they arose. Shifts' wages are apart."""
        scenario = self.scenario
        if not scenario.counts_profit:
            return np.zeros(len(self.choice))
        rates = scenario.cost_per_km, scenario.cost_per_busy_hour
        overtime = scenario.cost_per_paid_hour / 60 * self.delivery["overtime"]
        goodwill = earnings.waiting_cost(self.waited, scenario.cost_per_order_hour)
        return earnings.running_cost(self.delivery["km"], self.busy, *rates) + overtime + goodwill

    def expectation(self, by_option: np.ndarray) -> np.ndarray:
        """[requests] the mean of a quantity over the customer's choice, with 0 for next-day delivery."""
        return self.scenario.choice.expectation(self.prices, by_option)

    def by_day(self, by_request: np.ndarray) -> np.ndarray:
        return np.bincount(self.days.day, by_request, len(self.days.pace)).astype(float)

    def totals(self) -> np.ndarray:
        """[days, metrics], in the order of `METRICS`."""
        accepted = self.accepted
        served = self.served
        columns = {
            "revenue": self.revenue,
            "requests": None,
            "accepted": accepted,
            "served": served,
            "missed": accepted & ~served,
            "declined": self.choice == DECLINED,
            "rejected": self.choice == REJECTED,
            "km": self.delivery["km"],
        }
        if self.scenario.counts_profit:
            columns |= {"goods": self.goods, "costs": self.costs}
        day = self.days.day
        sums: dict[str, np.ndarray] = {
            name: np.bincount(day, column, len(self.days.pace)) for name, column in columns.items()
        }
        nothing = np.zeros(len(self.days.pace))
        sums["goods"] = sums.get("goods", nothing)
        sums["costs"] = sums.get("costs", nothing) + paid_cost(self.scenario)
        sums["profit"] = sums["revenue"] + sums["goods"] - sums["costs"]
        return np.stack([sums[name] for name in METRICS], axis=1, dtype=float)

    def tours(self) -> Tours:
        rows = np.flatnonzero(self.accepted)
        delivery = self.delivery[rows]
        keys = np.column_stack([self.days.day[rows], delivery["vehicle"], delivery["departed"]])
        tours, index = np.unique(keys, axis=0, return_inverse=True)
        of_request = np.full(len(self.choice), -1)
        of_request[rows] = index = index.reshape(-1)
        returned = np.zeros(len(tours))
        np.maximum.at(returned, index, delivery["returned"])
        columns = delivery["km"], self.days.size[rows], delivery["set_out"], delivery["approach"]
        km, load, set_out, approach = (np.bincount(index, each, len(tours)) for each in columns)
        origin = np.zeros((len(tours), 2))
        origin[index] = self.days.origin[rows]
        loading = tours[:, 2]
        set_out = np.where(approach > 0, set_out, loading)
        day, vehicle = tours[:, :2].T.astype(np.int64)
        return Tours(day, vehicle, loading, returned, km, load, origin, set_out, approach, of_request)


@kernel
def put_rows(table: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    """`table[rows] = values`, which NumPy does slowly when rows are short."""
    for index, row in enumerate(rows):
        for column in range(table.shape[1]):
            table[row, column] = values[index, column]


@kernel
def put_terms(
    terms: tuple[np.ndarray, np.ndarray, np.ndarray],
    rows: np.ndarray,
    choice: np.ndarray,
    prices: np.ndarray,
    deadlines: np.ndarray,
    earliest: np.ndarray,
) -> None:
    """Enter the price, deadline and opening of each chosen option."""
    price, deadline, opens = terms
    for index, row in enumerate(rows):
        if choice[index] >= 0:
            price[row] = prices[index, choice[index]]
            deadline[row] = deadlines[index, choice[index]]
            opens[row] = earliest[choice[index]]
