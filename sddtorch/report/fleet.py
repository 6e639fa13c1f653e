"""The report of a fleet sweep."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from sddtorch.evaluation import text
from sddtorch.evaluation.fleet import FleetSweep
from sddtorch.report import labels
from sddtorch.report.page import BLUE, GREY, Page
from sddtorch.report.settings import scenario_rows


def fleet_page(sweep: FleetSweep) -> Page:
    sizes, first = list(sweep.evaluations), sweep._first
    scenario = first.scenario
    page = Page("How many vehicles?", _answer(sweep))
    if caveat := text.caveat(scenario, first.days):
        page.note(caveat)
    _add_picture(page, sweep)
    page.section(f"What each added vehicle brings under {first.names[0]}")
    page.paragraph(
        "Revenue is delivery fees less penalties for late orders. It leaves out the cost of vehicles and "
        "drivers: a vehicle pays its way if it costs less a day than it adds."
    )
    page.table(
        ["Vehicles", "Revenue a day", "Added by each further vehicle", "95% interval"],
        sweep._step_rows(),
        "± is one standard error. Each fleet is compared with the one above it, day by day.",
    )
    page.section("All policies")
    page.table(
        ["Vehicles", "Policy", "Revenue", "On time", "Late", "No offer"], sweep._rows(), "Means a day."
    )
    page.section("Settings")
    page.table(["Scenario", "Value"], scenario_rows(scenario, ", ".join(map(str, sizes))))
    return page


def _add_picture(page: Page, sweep: FleetSweep) -> None:
    sizes, first = list(sweep.evaluations), sweep._first
    titles = {
        "revenue": labels.in_currency("Revenue a day", first.scenario),
        "served": "On-time orders a day",
        "missed": "Late orders a day",
    }
    caption = (
        "Each policy is trained or tuned for each fleet size, and all meet the same "
        f"{text.count(first.days, 'test day')}. Upright lines are 95% intervals for {first.names[0]}. "
        "The ceiling is what unlimited vehicles that are never late would earn."
    )
    with page.figure("Revenue, on-time and late orders against fleet size", caption, (9, 3.8)) as figure:
        panels = figure.subplots(1, 3)
        for axes, (metric, title) in zip(panels, titles.items(), strict=True):
            for index, (name, by_size) in enumerate(sweep._curves(metric).items()):
                means, margins = np.array([(each.mean, each.margin) for each in by_size.values()]).T
                width, layer = (1.2, 2) if index else (2.5, 3)
                label = labels.short(name) if metric == "revenue" else None
                axes.plot(list(by_size), means, ".-", linewidth=width, zorder=layer, label=label)
                if not index:
                    axes.vlines(sizes, means - margins, means + margins, color=BLUE, linewidth=1)
            if metric == "revenue":
                axes.plot(sizes, [first.ceiling] * len(sizes), "--", color=GREY, lw=1, label="ceiling")
            axes.set(title=title, xlabel="Vehicles")
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
            labels.from_zero(axes)
        figure.legend(loc="outside lower center", ncols=6)


def _answer(sweep: FleetSweep) -> str:
    first, sizes = sweep._first, list(sweep.evaluations)
    name, scenario, digits = first.names[0], first.scenario, first._digits
    revenue = sweep._curves("revenue")[name]
    earned = " and ".join(
        f"{labels.money(revenue[size].mean, digits, scenario)} a day with {text.count(size, 'vehicle')}"
        for size in dict.fromkeys([sizes[0], sizes[-1]])
    )
    if len(sizes) == 1:
        return f"{name} earns {earned}."
    step = sweep._steps()[sizes[-1]]
    return (
        f"{name} earns {earned}. From {sizes[-2]} to {sizes[-1]} vehicles, revenue "
        f"{'rises' if step.mean >= 0 else 'falls'} by {labels.money(abs(step.mean), digits, scenario)} a day "
        f"for each one added{'' if step.clear else ', which could be chance'}."
    )
