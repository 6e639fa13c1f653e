"""A map and a timeline of one day (the paper's Figure 2)."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.legend_handler import HandlerPathCollection

from sddtorch.engine.record import Record
from sddtorch.report import text
from sddtorch.report.axes import time_axis
from sddtorch.report.page import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, Page
from sddtorch.world.choice import DECLINED, REJECTED

_TOUR_COLOURS = (BLUE, GREEN, ORANGE, PINK, SKY)  # Red is kept for late orders.
_PALE = "#D5DADF"
_MAX_TOURS = 25  # on the map; past that, only one vehicle's are drawn
_MAX_ROWS = 40  # vehicles on the timeline


class Tour(NamedTuple):
    vehicle: int
    departed: float
    stops: np.ndarray  # requests, in the order of delivery


def tours_of(record: Record) -> list[Tour]:
    """The tours of a record of one day, by vehicle and then by time."""
    orders = np.flatnonzero(record.accepted)
    orders = orders[np.argsort(record.delivery[orders], order=["vehicle", "departed", "arrival"])]
    keys = record.delivery[orders][["vehicle", "departed"]]
    groups = np.split(orders, np.flatnonzero(keys[1:] != keys[:-1]) + 1) if len(orders) else []
    return [
        Tour(int(record.delivery["vehicle"][stops[0]]), float(record.delivery["departed"][stops[0]]), stops)
        for stops in groups
    ]


def add_day(page: Page, record: Record, number: int) -> None:
    scenario, tours = record.scenario, tours_of(record)
    rows = min(scenario.vehicles, _MAX_ROWS)
    mapped = tours
    caption = "Each coloured line is a tour from the depot; its way back is dotted."
    if len(tours) > _MAX_TOURS:
        orders = np.bincount(record.delivery["vehicle"][record.accepted])[:rows]
        mapped = [tour for tour in tours if tour.vehicle == orders.argmax()][:_MAX_TOURS]
        caption += f" Of {len(tours):,} tours, {len(mapped)} of vehicle {orders.argmax() + 1} are drawn."
    colours = {tour[:2]: _TOUR_COLOURS[index % len(_TOUR_COLOURS)] for index, tour in enumerate(mapped)}
    late = int((record.accepted & ~record.served).sum())
    page.section("One day")
    page.paragraph(
        f"Test day {number} had {text.count(len(record.choice), 'request')}. They led to "
        f"{text.count(int(record.accepted.sum()), 'order')}, delivered in {text.count(len(tours), 'tour')}, "
        f"with {late or 'none'} late."
    )
    with page.figure("Map of one day's requests and tours", caption, (8, 5.8)) as figure:
        axes = figure.subplots()
        _draw_map(axes, record, mapped, colours)
        points = HandlerPathCollection(sizes=[36])  # On a busy day, those on the map are tiny.
        figure.legend(loc="outside right upper", handler_map={PathCollection: points})
    caption = (
        "Each bar is a tour, from loading to its last delivery, in its colour on the map. Dots are "
        "deliveries, and red crosses late ones."
    )
    if rows < scenario.vehicles:
        caption += f" The first {rows} of {scenario.vehicles} vehicles are shown."
    with page.figure(
        "Timeline of one day", caption, (9, 1.7 + max(0.16 * rows, 0.3 * min(rows, 8)))
    ) as figure:
        above, below = figure.subplots(
            2, sharex=True, height_ratios=[3, max(0.55 * rows, 1.2 * min(rows, 8))]
        )
        _draw_requests(above, record)
        _draw_tours(below, record, [tour for tour in tours if tour.vehicle < rows], colours, rows)


def _draw_map(axes: Axes, record: Record, tours: list[Tour], colours: dict[tuple[int, float], str]) -> None:
    place = record.days.place
    size = float(np.clip(4000 / len(place), 2, 24))

    def mark(label: str, rows: np.ndarray, s: float = size, lw: float = 0, **style: Any) -> None:
        axes.scatter(place[rows, 0], place[rows, 1], s, label=label, lw=lw, **style)

    mark("On time", record.served, color=INK, zorder=3)
    mark("Late", record.accepted & ~record.served, s=max(2.5 * size, 24), color=RED, marker="X", zorder=5)
    mark("Chose next day", record.choice == DECLINED, color="#BCC3CA")
    mark("No offer", record.choice == REJECTED, facecolors="none", edgecolors=GREY, lw=0.8)
    axes.scatter(0, 0, s=70, color="white", edgecolors=INK, lw=2, marker="s", zorder=6, label="Depot")
    for tour in tours:
        path, colour = np.vstack([[0, 0], place[tour.stops], [0, 0]]), colours[tour[:2]]
        axes.plot(*path[:-1].T, color=colour, linewidth=1.6)
        axes.plot(*path[-2:].T, ":", color=colour, linewidth=1.2)
    axes.set(xlabel="km east of the depot", ylabel="km north of the depot")
    axes.set_aspect("equal", adjustable="datalim")


def _draw_requests(axes: Axes, record: Record) -> None:
    kinds = {
        "Ordered": record.accepted,
        "Chose next day": record.choice == DECLINED,
        "No offer": record.choice == REJECTED,
    }
    width = float(np.clip(200 / len(record.choice), 0.2, 1.2))
    for row, (rows, colour) in enumerate(zip(kinds.values(), (INK, GREY, GREY), strict=True)):
        axes.vlines(record.days.time[rows], row - 0.3, row + 0.3, color=colour, linewidth=width)
    axes.set_yticks(range(len(kinds)), list(kinds))
    axes.set_ylim(len(kinds) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)


def _draw_tours(
    axes: Axes, record: Record, tours: list[Tour], colours: dict[tuple[int, float], str], rows: int
) -> None:
    scenario, arrival, vehicle = record.scenario, record.delivery["arrival"], record.delivery["vehicle"]
    for row in range(rows):
        own = [tour for tour in tours if tour.vehicle == row]
        spans = [(tour.departed, arrival[tour.stops[-1]] - tour.departed) for tour in own]
        axes.broken_barh(spans, (row - 0.35, 0.7), facecolors=[colours.get(tour[:2], _PALE) for tour in own])
    shown, size = record.accepted & (vehicle < rows), 14 if rows <= 8 else 5
    served, late = shown & record.served, shown & ~record.served
    axes.scatter(arrival[served], vehicle[served], s=size, color=INK, lw=0, zorder=3)
    axes.scatter(
        arrival[late], vehicle[late], s=4 * size + 15, c=RED, marker="X", ec="white", lw=0.5, zorder=4
    )
    axes.set_yticks(range(rows), [f"Vehicle {row + 1}" for row in range(rows)], size=10 if rows <= 8 else 8)
    axes.set_ylim(rows - 0.4, -0.6)
    axes.grid(axis="y", visible=False)
    time_axis(axes, scenario, 1.01 * max(scenario.shift_end, arrival[shown].max(initial=0)), ticks=12)
