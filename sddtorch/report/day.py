"""A replay and a timeline of one day (the paper's Figure 2)."""

import numpy as np
from matplotlib.axes import Axes

from sddtorch.engine.record import Record
from sddtorch.report import text
from sddtorch.report.axes import time_axis
from sddtorch.report.page import GREY, INK, RED, Page
from sddtorch.report.replay import VEHICLE_COLOURS, add_replay
from sddtorch.world.choice import DECLINED, REJECTED

_MAX_ROWS = 40  # The timeline shows this many vehicles at most.
_TALL_ROWS = 8  # Past this many, the rows get thinner.


def add_day(page: Page, record: Record, number: int) -> None:
    scenario = record.scenario
    tours = len(record.tours().vehicle)
    late = int((record.accepted & ~record.served).sum())
    page.section("One day")
    page.paragraph(
        f"Test day {number} had {text.count(len(record.choice), 'request')}. They led to "
        f"{text.count(int(record.accepted.sum()), 'order')}, delivered in {text.count(tours, 'tour')}, "
        f"with {late or 'none'} late."
    )
    add_replay(page, record)
    caption = (
        "Each bar is a tour, from loading to its return, in its vehicle's colour on the map. Dots are "
        "deliveries, and red crosses late ones."
    )
    rows = min(scenario.vehicles, _MAX_ROWS)
    if rows < scenario.vehicles:
        caption += f" The first {rows} of {scenario.vehicles} vehicles are shown."
    inches = max(0.16 * rows, 0.3 * min(rows, _TALL_ROWS))
    with page.figure("Timeline of one day", caption, (9, 1.7 + inches)) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=[0.8, inches])
        _draw_requests(above, record)
        _draw_tours(below, record, rows)


def _draw_requests(axes: Axes, record: Record) -> None:
    kinds = {
        "Ordered": record.accepted,
        "Declined": record.choice == DECLINED,
        "No offer": record.choice == REJECTED,
    }
    width = float(np.clip(200 / len(record.choice), 0.2, 1.2))
    for row, (rows, colour) in enumerate(zip(kinds.values(), (INK, GREY, GREY), strict=True)):
        axes.vlines(record.days.time[rows], row - 0.3, row + 0.3, color=colour, linewidth=width)
    axes.set_yticks(range(len(kinds)), list(kinds))
    axes.set_ylim(len(kinds) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)


def _draw_tours(axes: Axes, record: Record, rows: int) -> None:
    tours = record.tours()
    spans = np.column_stack([tours.loading, tours.returned - tours.loading])
    for row in range(rows):
        colour = VEHICLE_COLOURS[row % len(VEHICLE_COLOURS)]
        axes.broken_barh(spans[tours.vehicle == row].tolist(), (row - 0.35, 0.7), fc=colour, ec="white")
    arrival = record.delivery["arrival"]
    vehicle = record.delivery["vehicle"]
    served = record.served & (vehicle < rows)
    late = record.accepted & ~record.served & (vehicle < rows)
    tall = rows <= _TALL_ROWS
    size = 14 if tall else 5
    axes.scatter(arrival[served], vehicle[served], s=size, color=INK, lw=0, zorder=3)
    axes.scatter(
        arrival[late], vehicle[late], s=4 * size + 15, c=RED, marker="X", ec="white", lw=0.5, zorder=4
    )
    axes.set_yticks(range(rows), [f"Vehicle {row + 1}" for row in range(rows)], size=10 if tall else 8)
    axes.set_ylim(rows - 0.4, -0.6)
    axes.grid(axis="y", visible=False)
    end = tours.returned.max(initial=record.scenario.shift_end)
    time_axis(axes, record.scenario, 1.01 * end, ticks=12)
