"""A batch of days reduced to sums, whose size does not depend on the number of days."""

from typing import NamedTuple

import numpy as np

from sddtorch.engine.record import Record
from sddtorch.scenario import Scenario
from sddtorch.scenario.origins import distances_of, sample_distances
from sddtorch.world.choice import REJECTED

PROMISE_EDGES = np.array([0, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 1])
TIME_BINS = 14
DISTANCE_BINS = 10  # each with the same share of the requests
SIDE_BINS = 2  # "Near" and "far" are this many bins at either end: a fifth of the requests each.


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


class Groups(NamedTuple):
    """Sums over the requests of each group. Rates are NaN for an empty group."""

    requests: np.ndarray
    offered: np.ndarray
    accepted: np.ndarray
    served: np.ndarray
    paid: np.ndarray  # prices agreed, whether or not the order was then on time
    promised: np.ndarray  # on-time probabilities of the accepted
    km: np.ndarray  # distances from their origins, of all requests

    @property
    def take_up(self) -> np.ndarray:
        return ratio(self.accepted, self.requests)

    @property
    def availability(self) -> np.ndarray:
        return ratio(self.offered, self.requests)

    @property
    def price(self) -> np.ndarray:
        """The mean price paid. A mean of offers would be ruled by the huge prices of hopeless options."""
        return ratio(self.paid, self.accepted)

    @property
    def promise(self) -> np.ndarray:
        return ratio(self.promised, self.accepted)

    @property
    def on_time(self) -> np.ndarray:
        return ratio(self.served, self.accepted)

    @property
    def distance(self) -> np.ndarray:
        return ratio(self.km, self.requests)

    def plus(self, other: "Groups") -> "Groups":
        return Groups(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def total(self, axis: int = 0) -> "Groups":
        return Groups(*(sums.sum(axis) for sums in self))


class Bins(NamedTuple):
    """Edges that depend on the scenario alone, so that batches and policies share them."""

    time: np.ndarray  # [TIME_BINS + 1] minutes of the shift
    distance: np.ndarray  # [DISTANCE_BINS + 1] km

    @classmethod
    def of(cls, scenario: Scenario) -> "Bins":
        if scenario.held_out is None:
            km = sample_distances(scenario, 50_000)
        else:
            km = distances_of(scenario, scenario.held_out.rows[:, 2:])
        shares = np.linspace(0, 1, DISTANCE_BINS + 1)
        return cls(np.linspace(0, scenario.last_order, TIME_BINS + 1), np.quantile(km, shares))


class Summary(NamedTuple):
    """What a policy did, in groups of requests."""

    by_option: Groups  # [options]; every request counts in each, so `take_up` is the option's share
    by_time: Groups  # [TIME_BINS]
    by_time_and_option: Groups  # [TIME_BINS, options] of accepted requests
    by_distance: Groups  # [DISTANCE_BINS]
    by_promise: Groups  # [bands of PROMISE_EDGES] of accepted requests

    def plus(self, other: "Summary") -> "Summary":
        return Summary(*(mine.plus(theirs) for mine, theirs in zip(self, other, strict=True)))


def summarise(record: Record, bins: Bins) -> tuple[Summary, Groups]:
    """The batch's summary, and [days, 2] sums for each day's near and far requests."""
    each = _each_request(record)
    options = record.prices.shape[1]
    accepted = record.accepted
    time = _bin(record.days.time, bins.time)
    distance = _bin(each.km, bins.distance)
    booked = _add_up(each, (time, record.choice), (TIME_BINS, options), accepted)
    by_option = booked.total()._replace(
        requests=np.full(options, float(len(time))),
        offered=(~np.isnan(record.prices)).sum(0, dtype=float),
        km=np.full(options, each.km.sum()),
    )
    summary = Summary(
        by_option,
        _add_up(each, (time,), (TIME_BINS,)),
        booked,
        _add_up(each, (distance,), (DISTANCE_BINS,)),
        _add_up(each, (_bin(each.promised, PROMISE_EDGES),), (len(PROMISE_EDGES) - 1,), accepted),
    )
    near = distance < SIDE_BINS
    far = distance >= DISTANCE_BINS - SIDE_BINS
    return summary, _add_up(each, (record.days.day, far.astype(int)), (len(record.days.pace), 2), near | far)


def _each_request(record: Record) -> Groups:
    accepted = record.accepted
    return Groups(
        requests=np.ones(len(accepted)),
        offered=record.choice != REJECTED,
        accepted=accepted,
        served=record.served,
        paid=np.where(accepted, record.of_choice(record.prices), 0.0),
        promised=np.where(accepted, record.of_choice(record.on_time), 0.0),
        km=record.days.distance,
    )


def _bin(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.digitize(values, edges[1:-1])


def _add_up(
    each: Groups, keys: tuple[np.ndarray, ...], shape: tuple[int, ...], where: np.ndarray | None = None
) -> Groups:
    rows = slice(None) if where is None else np.flatnonzero(where)
    group = np.ravel_multi_index([key[rows] for key in keys], shape)
    size = int(np.prod(shape))
    return Groups(*(np.bincount(group, column[rows], size).astype(float).reshape(shape) for column in each))
