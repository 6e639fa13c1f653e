"""A roster that follows the work over the day."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from sddtorch.scenario import Scenario, Shift
from sddtorch.scenario.roster import paid_minutes
from sddtorch.world.tastes import present_shares

STEP = 30  # minutes: shifts begin and end on the half hour of the scenario's day
SHORTEST_SHIFT = 180  # minutes: few couriers come in for less
SHORTEST_BREAK = 120  # minutes: nobody is sent home for less
_DENSITY = 0.75  # Vehicles grow as this power of the work, since busier tours have shorter legs.


def work_by_step(scenario: Scenario) -> np.ndarray:
    """[steps] the deliveries at present prices: those with a deadline as they come, others in a slot."""
    edges = np.append(np.arange(0, scenario.shift_end, STEP), scenario.shift_end)
    minutes, demand = scenario.arrival_profile()
    requests = scenario.orders * np.diff(np.interp(edges, minutes, demand)) / demand[-1]
    middles = (edges[:-1] + edges[1:]) / 2
    free = 0.0
    places = scenario.area.places
    if scenario.free_above is not None and places is not None and places.rows.shape[1] > 2:
        free = float((places.rows[:, 2] >= scenario.free_above).mean())
    sales = np.zeros((len(middles), scenario.options))
    for share, basket in ((1 - free, -math.inf), (free, math.inf)):
        shares = present_shares(scenario, middles, np.full(len(middles), basket))
        sales += share * requests[:, None] * shares
    work = sales[:, : len(scenario.deadlines)].sum(axis=1)
    for (opens, closes), booked in zip(
        scenario.slots, sales.sum(axis=0)[len(scenario.deadlines) :], strict=True
    ):
        work += booked * np.diff(edges.clip(opens, closes)) / (closes - opens)
    return work


def follow_work(scenario: Scenario, peak: int) -> tuple[Shift, ...]:
    """Shifts that put `peak` vehicles on duty when there is most to do, and fewer at other times."""
    work = work_by_step(scenario)
    padded = np.pad(work, 2)
    load = np.max([padded[:-4], padded[1:-3], work], axis=0)  # An order is on the road for about an hour.
    if scenario.slots:
        load = np.maximum(load, padded[3:-1])  # A tour for a slot leaves before it opens.
    needed = np.ceil(peak * (load / max(load.max(), 1e-12)) ** _DENSITY - 1e-9)
    spans = Counter(span for level in range(peak) for span in _spans(needed > level, scenario.shift_end))
    return tuple(Shift(count, *span) for span, count in sorted(spans.items())) or scenario.shifts


def paid_hours(roster: Iterable[Shift]) -> float:
    return paid_minutes(roster) / 60


def _spans(needed: np.ndarray, day_end: float) -> Iterator[tuple[float, float]]:
    """The shifts of one vehicle that is wanted in these steps."""
    steps = np.flatnonzero(needed)
    breaks = np.flatnonzero((np.diff(steps) - 1) * STEP >= SHORTEST_BREAK) + 1
    for run in np.split(steps, breaks) if len(steps) else ():
        end = min(max(STEP * (run[-1] + 1), STEP * run[0] + SHORTEST_SHIFT), day_end)
        yield float(max(0, min(STEP * run[0], STEP * ((end - SHORTEST_SHIFT) // STEP)))), float(end)
