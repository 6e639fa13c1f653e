"""Whole days, drawn up front from (seed, stream, day number), so that policies meet identical days."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sddtorch.scenario import Scenario
from sddtorch.scenario.area import draw_places
from sddtorch.world.demand import draw_counts, draw_times
from sddtorch.world.traffic import draw_paces

BLOCK = 50  # Days share generators in fixed blocks, since making one costs more than drawing a day.


class Stream(IntEnum):
    """Separate supplies of days: no test day is ever trained, searched or selected on."""

    TRAIN = 0
    SEARCH = 1
    VALIDATION = 2
    TEST = 3


class Days(NamedTuple):
    """A batch of days. The requests of day d are rows `first[d]` up to `first[d + 1]`, in order of time."""

    first: np.ndarray  # [days + 1]
    time: np.ndarray  # [requests]
    place: np.ndarray  # [requests, 2]
    taste: np.ndarray  # [requests, options]: utility at price 0, noise included, less that of next day
    pace: np.ndarray  # [days, periods, 4]

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.first)

    @property
    def day(self) -> np.ndarray:
        """[requests] the day that each belongs to."""
        return np.repeat(np.arange(len(self.pace)), self.counts)

    def part(self, start: int, stop: int) -> "Days":
        first = self.first[start : stop + 1]
        rows = slice(first[0], first[-1])
        return Days(
            first - first[0], self.time[rows], self.place[rows], self.taste[rows], self.pace[start:stop]
        )


def draw_days(scenario: Scenario, seed: int, stream: Stream, numbers: range) -> Days:
    """The days with these consecutive numbers. Test days replay the held-out log in turn, if there is one."""
    indices = range(numbers.start // BLOCK, (numbers.stop - 1) // BLOCK + 1)
    blocks = [_draw_block(scenario, seed, stream, index) for index in indices]
    first = _offsets(np.concatenate([block.counts for block in blocks]))
    days = Days(first, *(np.concatenate(arrays) for arrays in list(zip(*blocks, strict=True))[1:]))
    skipped = numbers.start % BLOCK
    return days.part(skipped, skipped + len(numbers))


def logged_days(scenario: Scenario) -> int:
    """How many real days the test stream cycles through; 0 if its days are drawn."""
    return 0 if scenario.held_out is None else int(scenario.held_out.rows[:, 0].max()) + 1


def _draw_block(scenario: Scenario, seed: int, stream: Stream, index: int) -> Days:
    entropy = np.random.SeedSequence(seed, spawn_key=(int(stream), index))
    demand, choice, traffic = (np.random.default_rng(child) for child in entropy.spawn(3))
    if stream == Stream.TEST and scenario.held_out is not None:
        numbers = (index * BLOCK + np.arange(BLOCK)) % logged_days(scenario)
        counts, time, place = _replay(scenario.held_out.rows, numbers, scenario.last_order)
    else:
        counts = draw_counts(scenario, BLOCK, demand)
        time = draw_times(scenario, counts.sum(), demand)
        place = draw_places(scenario.area, counts.sum(), demand)
        for day in np.split(time, np.cumsum(counts)[:-1]):
            day.sort()
    gumbel = -np.log(choice.standard_exponential((len(time), len(scenario.deadlines) + 1)))
    taste = gumbel[:, 1:] - gumbel[:, :1] + scenario.utilities
    return Days(_offsets(counts), time, place, taste, draw_paces(scenario, BLOCK, traffic))


def _replay(log: np.ndarray, numbers: np.ndarray, last_order: float) -> tuple[np.ndarray, ...]:
    day, minute = log[:, 0], log[:, 1]
    wanted = np.flatnonzero(np.isin(day, numbers) & (minute >= 0) & (minute <= last_order))
    wanted = wanted[np.argsort(minute[wanted], kind="stable")]
    per_day = [wanted[day[wanted] == number] for number in numbers]
    rows = np.concatenate(per_day)
    return np.array([len(each) for each in per_day]), minute[rows], log[rows, 2:]


def _offsets(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)])
