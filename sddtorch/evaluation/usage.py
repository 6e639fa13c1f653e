"""How the vehicles' time and room were used, as sums over days."""

from typing import NamedTuple

import numpy as np

from sddtorch.engine.record import Record
from sddtorch.scenario import Scenario

_PERIODS = 26  # half-hours, on a day of 13 hours


class Usage(NamedTuple):
    """Sums for each of the scenario's `shifts`, but for `away`. Times are in minutes."""

    tours: np.ndarray
    orders: np.ndarray
    load: np.ndarray  # the sum of the orders' sizes
    busy: np.ndarray  # on the way to an origin, and from loading to the return
    waiting: np.ndarray  # at doors, for a slot to begin; part of `busy`
    overtime: np.ndarray
    order_minutes: np.ndarray  # from request to arrival, of orders with deadlines
    away: np.ndarray  # [periods] busy minutes of the whole fleet

    def plus(self, other: "Usage") -> "Usage":
        return Usage(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


def periods(scenario: Scenario) -> np.ndarray:
    """The edges, in minutes of the shift."""
    return np.linspace(0, scenario.shift_end, _PERIODS + 1)


def minutes_within(starts: np.ndarray, ends: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """[periods] how much of all these spans falls between each two edges."""
    return np.diff([np.clip(edge, starts, ends).sum() for edge in edges])


def usage(record: Record) -> Usage:
    shifts = record.scenario.shifts
    accepted = record.accepted
    delivery = record.delivery[accepted]
    shift = np.repeat(np.arange(len(shifts)), [each.count for each in shifts])[delivery["vehicle"]]
    busy = record.busy[accepted]
    is_last = delivery["returned"] > delivery["departed"]  # whether it is the last stop of its tour
    columns = (
        is_last,
        np.ones(len(shift)),
        record.days.size[accepted],
        busy,
        np.maximum(record.earliest[accepted] - delivery["arrival"], 0.0),
        delivery["overtime"],
        record.waited[accepted],
    )
    sums = [np.bincount(shift, column, len(shifts)).astype(float) for column in columns]
    edges = periods(record.scenario)
    away = minutes_within(delivery["departed"][is_last], delivery["returned"][is_last], edges)
    away += minutes_within(delivery["set_out"], delivery["set_out"] + delivery["approach"], edges)
    return Usage._make([*sums, away])
