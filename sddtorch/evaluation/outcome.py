"""One policy's run through the test days."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sddtorch.engine.batches import run_days
from sddtorch.engine.record import METRICS, Record
from sddtorch.evaluation.contenders import Contender, Role
from sddtorch.evaluation.prices import Paid
from sddtorch.evaluation.summary import Bins, Groups, Summary, summarise
from sddtorch.evaluation.trace import Trace, Traced, traced
from sddtorch.evaluation.usage import Usage, usage
from sddtorch.policy import Policy
from sddtorch.scenario import Scenario
from sddtorch.scenario.ceiling import best_profits
from sddtorch.world.days import Stream, logged_days

_UNITS = 200  # Drawn days are dealt into this many independent groups, for the errors of ratios.
_SHOWN_FROM = 15  # The day to show is the one of middling demand among this many.


class Outcome(NamedTuple):
    policy: Policy
    role: Role
    totals: np.ndarray  # [days, METRICS]
    minutes: np.ndarray  # [days] to delivery, summed over the orders
    summary: Summary
    sides: Groups  # [independent units, 2] near and far requests
    paid: Paid
    usage: Usage | None  # None in the paper's world, where vehicles have no costs and no capacity
    attainable: float  # the most that the requests of replayed days could bring, before wages; else 0
    shown_day: int
    shown: Record  # the record of `shown_day` alone

    def column(self, metric: str) -> np.ndarray:
        return self.totals[:, METRICS.index(metric)]


class _Reduced(NamedTuple):
    """What is kept of a batch of days. `play` adds these up to an `Outcome`."""

    totals: np.ndarray
    minutes: np.ndarray
    summary: Summary
    sides: Groups  # [days, 2]
    paid: Paid
    usage: Usage | None
    attainable: float
    typical: tuple[int, Record]
    traced: Traced | None


def play(
    contender: Contender,
    scenario: Scenario,
    days: int,
    seed: int,
    threads: int,
    advance: Callable[[int], object],
    trace: Trace | None = None,
) -> Outcome:
    """Run test days 0 to `days` - 1, and call `advance` with the number of days in each finished batch."""
    units = min(days, logged_days(scenario) or _UNITS)
    reduce = functools.partial(_reduce, Bins.of(scenario), trace is not None)
    totals = np.empty((days, len(METRICS)))
    minutes = np.empty(days)
    sides = Groups(*np.zeros((len(Groups._fields), units, 2)))
    attainable = 0.0
    done = 0
    for batch in run_days(contender.policy, scenario, seed, Stream.TEST, range(days), reduce, threads):
        if not done:
            summary = batch.summary
            paid = batch.paid
            used = batch.usage
            shown = batch.typical
        else:
            summary = summary.plus(batch.summary)
            paid = paid.plus(batch.paid)
            used = used.plus(batch.usage) if used and batch.usage else None
        numbers = np.arange(done, done + len(batch.totals))
        totals[numbers] = batch.totals
        minutes[numbers] = batch.minutes
        attainable += batch.attainable
        for sums, daily in zip(sides, batch.sides, strict=True):
            np.add.at(sums, numbers % units, daily)
        if trace and batch.traced:
            trace.add(batch.traced, done)
        done += len(numbers)
        advance(len(numbers))
    return Outcome(*contender, totals, minutes, summary, sides, paid, used, attainable, *shown)


def _reduce(bins: Bins, with_trace: bool, record: Record) -> _Reduced:
    scenario = record.scenario
    days = record.days
    is_replay = scenario.held_out is not None
    return _Reduced(
        record.totals(),
        record.by_day(record.minutes_to_delivery),
        *summarise(record, bins),
        Paid.of(record),
        usage(record) if scenario.has_limits or scenario.counts_profit else None,
        float(best_profits(scenario, days.time, days.place, days.goods).sum()) if is_replay else 0.0,
        _typical_day(record),
        traced(record) if with_trace else None,
    )


def _typical_day(record: Record) -> tuple[int, Record]:
    """A day and a copy of its rows, which lets the rest of the batch be freed."""
    counts = record.days.counts[:_SHOWN_FROM]
    by_demand = np.argsort(counts, kind="stable")
    busy = by_demand[counts[by_demand] > 0]
    day = int(busy[len(busy) // 2]) if len(busy) else 0
    return day, record.of_day(day)
