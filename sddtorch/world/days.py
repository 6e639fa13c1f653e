"""Whole days, drawn up front from (seed, stream, day number), so that policies meet identical days."""

from collections.abc import Sequence
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sddtorch.scenario import Scenario
from sddtorch.scenario.area import draw_customers
from sddtorch.scenario.goods import Goods, draw_goods
from sddtorch.scenario.legs import sites_of, straight_km
from sddtorch.scenario.origins import Pickups, draw_pickups
from sddtorch.world.demand import draw_counts, draw_times
from sddtorch.world.replay import Arrivals, around_sales, logged_orders
from sddtorch.world.tastes import draw_tastes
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
    pace: np.ndarray  # [days, periods, 4]
    time: np.ndarray  # [requests]
    place: np.ndarray  # [requests, 2]
    taste: np.ndarray  # [requests, options]: utility at price 0, noise included, less that of next day
    site: np.ndarray  # [requests] on the scenario's roads
    basket: np.ndarray  # [requests]
    margin: np.ndarray
    size: np.ndarray
    origin: np.ndarray  # [requests, 2]
    origin_site: np.ndarray  # [requests]
    picking: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.first)

    @property
    def day(self) -> np.ndarray:
        """[requests] the day that each belongs to."""
        return np.repeat(np.arange(len(self.pace)), self.counts)

    @property
    def by_request(self) -> tuple[np.ndarray, ...]:
        return self[2:]

    @property
    def goods(self) -> Goods:
        return Goods(self.basket, self.margin, self.size)

    @property
    def pickups(self) -> Pickups:
        return Pickups(self.origin, self.origin_site, self.picking)

    @property
    def distance(self) -> np.ndarray:
        """[requests] straight kilometres from the origin: the distance that prices and reports go by."""
        return straight_km(self.place - self.origin)

    def on_roads(self, scenario: Scenario) -> "Days":
        """These days, with the sites of their places."""
        if scenario.roads is None:
            return self
        site, origin_site = (sites_of(scenario.roads, places) for places in (self.place, self.origin))
        return self._replace(site=site, origin_site=origin_site)

    def part(self, start: int, stop: int) -> "Days":
        first = self.first[start : stop + 1]
        rows = slice(first[0], first[-1])
        return Days(first - first[0], self.pace[start:stop], *(column[rows] for column in self.by_request))


def draw_days(scenario: Scenario, seed: int, stream: Stream, numbers: range) -> Days:
    """The days with these consecutive numbers. Test days replay the held-out log in turn, if there is one."""
    indices = range(numbers.start // BLOCK, (numbers.stop - 1) // BLOCK + 1)
    blocks = [_draw_block(scenario, seed, stream, index) for index in indices]
    skipped = numbers.start % BLOCK
    return joined(blocks).part(skipped, skipped + len(numbers)).on_roads(scenario)


def joined(parts: Sequence[Days]) -> Days:
    first = _offsets(np.concatenate([part.counts for part in parts]))
    return Days(first, *(np.concatenate(arrays) for arrays in list(zip(*parts, strict=True))[1:]))


def logged_days(scenario: Scenario) -> int:
    """How many real days the test stream cycles through; 0 if its days are drawn."""
    return 0 if scenario.held_out is None else int(scenario.held_out.rows[:, 0].max()) + 1


def _draw_block(scenario: Scenario, seed: int, stream: Stream, index: int) -> Days:
    """Each random part has its own generator, so that a rule that draws more leaves the rest as it is."""
    entropy = np.random.SeedSequence(seed, spawn_key=(int(stream), index))
    demand, choice, traffic, shopping, slots, kitchen = map(np.random.default_rng, entropy.spawn(6))
    replays = stream == Stream.TEST and scenario.held_out is not None
    if replays:
        counts, time, customers = logged_orders(
            scenario, (index * BLOCK + np.arange(BLOCK)) % logged_days(scenario)
        )
    else:
        counts = draw_counts(scenario, BLOCK, demand)
        time = draw_times(scenario, counts.sum(), demand)
        customers = draw_customers(scenario.area, counts.sum(), demand)
        for start, stop in pairwise(_offsets(counts).tolist()):
            time[start:stop].sort()
    goods = draw_goods(scenario, customers, shopping)
    arrivals = Arrivals(counts, time, customers[:, :2], goods, draw_pickups(scenario, customers, kitchen))
    if replays and scenario.orders_are == "sales":
        arrivals, taste = around_sales(scenario, arrivals, demand, choice)
    else:
        taste = draw_tastes(scenario, len(time), choice, slots)
    counts, time, place, goods, pickups = arrivals
    pace = draw_paces(scenario, BLOCK, traffic)
    return Days(
        _offsets(counts),
        pace,
        time,
        np.ascontiguousarray(place),
        taste,
        sites_of(None, place),
        *goods,
        *pickups,
    )


def _offsets(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)])
