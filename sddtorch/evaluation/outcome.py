"""One policy's run through the test days."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sddtorch.engine.batches import run_days
from sddtorch.engine.record import METRICS, Record
from sddtorch.evaluation.contenders import Contender, Role
from sddtorch.evaluation.summary import Bins, Groups, Summary, summarise
from sddtorch.policies import Policy
from sddtorch.scenario import Scenario
from sddtorch.world.days import Stream, logged_days

_UNITS = 200  # Drawn days are dealt into this many independent groups, for the errors of ratios.
_SHOWN_FROM = 15  # The day to show is the one of middling demand among this many.


class Outcome(NamedTuple):
    policy: Policy
    role: Role
    totals: np.ndarray  # [days, METRICS]
    summary: Summary
    sides: Groups  # [independent units, 2] near and far requests
    shown_day: int
    shown: Record  # of that one day

    def column(self, metric: str) -> np.ndarray:
        return self.totals[:, METRICS.index(metric)]


def play(
    contender: Contender,
    scenario: Scenario,
    days: int,
    seed: int,
    threads: int,
    advance: Callable[[int], object],
) -> Outcome:
    """Run test days 0 to `days` - 1, and call `advance` with the number of days in each finished batch."""
    bins, units = Bins.of(scenario), min(days, logged_days(scenario) or _UNITS)

    def reduce(record: Record) -> tuple[np.ndarray, Summary, Groups, tuple[int, Record]]:
        return record.totals(), *summarise(record, bins), _typical_day(record)

    totals, done = np.empty((days, len(METRICS))), 0
    sides = Groups(*np.zeros((len(Groups._fields), units, 2)))
    batches = run_days(contender.policy, scenario, seed, Stream.TEST, range(days), reduce, threads)
    for table, part, daily_sides, typical in batches:
        if not done:
            summary, shown = part, typical
        else:
            summary = summary.plus(part)
        numbers = np.arange(done, done + len(table))
        totals[numbers] = table
        for sums, daily in zip(sides, daily_sides, strict=True):
            np.add.at(sums, numbers % units, daily)
        done += len(table)
        advance(len(table))
    return Outcome(*contender, totals, summary, sides, *shown)


def _typical_day(record: Record) -> tuple[int, Record]:
    """A day and a copy of its rows, which lets the rest of the batch be freed."""
    counts = record.days.counts[:_SHOWN_FROM]
    by_demand = np.argsort(counts, kind="stable")
    busy = by_demand[counts[by_demand] > 0]
    day = int(busy[len(busy) // 2]) if len(busy) else 0
    return day, record.of_day(day)
