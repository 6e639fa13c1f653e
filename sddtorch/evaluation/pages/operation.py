"""The sections on a real operation: where the profit comes from, and how the vehicles are used."""

import numpy as np

from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.summary import ratio
from sddtorch.evaluation.usage import Usage, minutes_within, periods
from sddtorch.report import labels, text
from sddtorch.report.axes import from_zero, legend_above, time_axis
from sddtorch.report.page import BLUE, INK, Page
from sddtorch.scenario.ceiling import paid_cost
from sddtorch.scenario.roster import paid_minutes, vehicle_shifts

_MAX_COLUMNS = 5  # policies side by side


def breakdown(comparison: Comparison, name: str) -> dict[str, float]:
    """The parts of a day's profit, which add up to it. Those that the scenario lacks are left out."""
    scenario = comparison.scenario
    used = comparison.outcomes[name].usage
    assert used is not None

    def mean(metric: str) -> float:
        return comparison.estimate(name, metric).mean

    penalties = scenario.penalty * mean("missed")
    hours = 1 / 60 / comparison.days
    wage = scenario.cost_per_paid_hour
    busy = scenario.cost_per_busy_hour
    goodwill = scenario.cost_per_order_hour
    parts = (
        ("Delivery fees", True, mean("revenue") + penalties),
        ("Margin on goods", scenario.margin * scenario.walk_away, mean("goods")),
        ("Penalties", scenario.penalty, -penalties),
        ("Kilometres", scenario.cost_per_km, -scenario.cost_per_km * mean("km")),
        ("Busy hours", busy, -busy * hours * used.busy.sum()),
        ("Wages", wage, -paid_cost(scenario)),
        ("Overtime", wage, -wage * hours * used.overtime.sum()),
        ("Customers' waiting", goodwill, -goodwill * hours * used.order_minutes.sum()),
    )
    return {label: float(value) for label, counts, value in parts if counts}


def add_breakdown(page: Page, comparison: Comparison, names: list[str]) -> None:
    names = names[:_MAX_COLUMNS]
    parts = [breakdown(comparison, name) | {"Profit": comparison.estimate(name).mean} for name in names]
    rows = [[label, *(text.amount(each[label], comparison.digits) for each in parts)] for label in parts[0]]
    caption = "Fees are those of on-time orders."
    if 0 < comparison.scenario.walk_away < 1 and comparison.scenario.margin:
        caption += (
            f" Only {text.percent(comparison.scenario.walk_away, 0)} of an order's margin counts, as the "
            "other customers would have bought the goods anyway."
        )
    page.section("Where the profit comes from")
    page.table([labels.in_currency("A day", comparison.scenario), *names], rows, caption, len(rows) - 1)


def add_fleet(page: Page, comparison: Comparison, names: list[str]) -> None:
    scenario = comparison.scenario
    used = comparison.subject.usage
    assert used is not None
    shifts = scenario.shifts
    header = ["Tours a day", "Orders a tour", "Load", "Idle", "Waiting at doors", "Overtime, min a day"]
    shown = [True, True, all(shift.capacity for shift in shifts), True, bool(scenario.slots), True]

    def kept(cells: list[str]) -> list[str]:
        return [cell for cell, show in zip(cells, shown, strict=True) if show]

    page.section("How the vehicles are used")
    _add_picture(page, comparison, used)
    rows = []
    for name in names:
        km = comparison.estimate(name, "km").mean
        orders = comparison.estimate(name, "accepted").mean
        cells = _cells(comparison, name, slice(None))
        rows.append([name, *kept(cells), text.amount(km / orders if orders else np.nan)])
    caption = "Idle is the share of time on duty that is spent between tours."
    if shown[header.index("Load")]:
        caption += " Load is how full a vehicle is when it leaves."
    page.table(["Policy", *kept(header), "km an order"], rows, caption, highlight=0)
    if len(shifts) > 1:
        page.table(
            [f"Shift, under {comparison.name}", *kept(header)],
            [
                [labels.shift(shift, scenario), *kept(_cells(comparison, comparison.name, slice(at, at + 1)))]
                for at, shift in enumerate(shifts)
            ],
        )


def _cells(comparison: Comparison, name: str, which: slice) -> list[str]:
    used = comparison.outcomes[name].usage
    assert used is not None
    shifts = comparison.scenario.shifts[which]
    by_shift = used.tours, used.orders, used.load, used.busy, used.waiting, used.overtime
    tours, orders, load, busy, waiting, overtime = (sums[which].sum() for sums in by_shift)
    room = np.dot(used.tours[which], [shift.capacity or np.nan for shift in shifts])
    duty = comparison.days * paid_minutes(shifts) + overtime
    return [
        text.amount(tours / comparison.days, 1),
        text.amount(float(ratio(orders, tours)), 1),
        text.percent(float(ratio(load, room)), 0),
        text.percent(1 - busy / duty, 0),
        text.percent(waiting / duty),
        text.amount(overtime / comparison.days, 1),
    ]


def _add_picture(page: Page, comparison: Comparison, used: Usage) -> None:
    scenario = comparison.scenario
    edges = periods(scenario)
    spans = np.array([(shift.start, shift.end) for shift in vehicle_shifts(scenario)])
    caption = f"Means under {comparison.name}. The gap between the two is vehicles that wait between tours."
    with page.figure("Vehicles on duty and at work over the day", caption, (9, 2.6)) as figure:
        axes = figure.subplots()
        at_work = used.away / np.diff(edges) / comparison.days
        axes.stairs(at_work, edges, fill=True, color=BLUE, alpha=0.7, label="Loading or on a tour")
        changes = np.unique([0, *spans.flat, scenario.shift_end])
        on_duty = minutes_within(spans[:, 0], spans[:, 1], changes) / np.diff(changes)
        axes.stairs(on_duty, changes, color=INK, linewidth=1.5, label="On duty")
        axes.set_ylabel("Vehicles")
        legend_above(axes)
        from_zero(axes)
        time_axis(axes, scenario, scenario.shift_end, ticks=13)
