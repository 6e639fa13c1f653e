"""The report of a fleet sweep."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from sddtorch.advice.answer import beside_gain
from sddtorch.advice.sizes import Sizes
from sddtorch.evaluation.pages.settings import scenario_rows
from sddtorch.report import labels, text
from sddtorch.report.axes import from_zero
from sddtorch.report.page import BLUE, GREY, Page


def fleet_page(sweep: Sizes) -> Page:
    first = sweep.first
    scenario = first.scenario
    title = first.aim.capitalize()
    meaning = (
        "Revenue is delivery fees less penalties for late orders. It leaves out the cost of vehicles and "
        "drivers: a vehicle is worth adding if it costs less a day than it adds."
    )
    if scenario.counts_profit:
        meaning = "Profit is delivery fees and the margin on goods, less penalties and the fleet's costs."
    page = Page("How many vehicles?", beside_gain(sweep.verdict() or _answer(sweep), first))
    if first.caveat:
        page.note(first.caveat)
    _add_picture(page, sweep)
    page.section(f"What each added vehicle brings under {first.name}")
    page.paragraph(meaning)
    page.table(
        ["Vehicles", f"{title} a day", "Added by each further vehicle", "95% interval"],
        sweep.step_rows(),
        "± is one standard error. Each fleet is compared with the one above it, day by day.",
        highlight=list(sweep.by_size).index(sweep.best) if sweep.verdict() else None,
    )
    if scenario.roster:
        rosters = [[size, labels.roster(each.scenario)] for size, each in sweep.by_size.items()]
        page.table(["Vehicles", "Roster"], rosters, "Each keeps the shape of the scenario's roster.")
    page.section("All policies")
    page.table(["Vehicles", "Policy", title, "On time", "Late", "No offer"], sweep.rows(), "Means a day.")
    page.section("Settings")
    rows = scenario_rows(scenario, ", ".join(map(str, sweep.by_size)))
    page.table(["Scenario", "Value"], [row for row in rows if row[0] != "Roster"])
    return page


def _add_picture(page: Page, sweep: Sizes) -> None:
    sizes = list(sweep.by_size)
    first = sweep.first
    aim = first.aim.capitalize()
    titles = {
        "profit": labels.in_currency(f"{aim} a day", first.scenario),
        "served": "On-time orders a day",
        "missed": "Late orders a day",
    }
    caption = (
        "Each policy is trained or tuned for each fleet size, and all run on the same "
        f"{text.count(first.days, 'test day')}. Upright lines are 95% intervals for {first.name}. "
        "The ceiling is what a fleet that is never late and never too busy would earn."
    )
    with page.figure(f"{aim}, on-time and late orders against fleet size", caption, (9, 3.8)) as figure:
        panels = figure.subplots(1, 3)
        for axes, (metric, title) in zip(panels, titles.items(), strict=True):
            for index, (name, by_size) in enumerate(sweep.curves(metric).items()):
                means, errors = np.array([(each.mean, each.half_width) for each in by_size.values()]).T
                width = 1.2 if index else 2.5
                layer = 2 if index else 3
                label = labels.short(name) if metric == "profit" else None
                axes.plot(list(by_size), means, ".-", linewidth=width, zorder=layer, label=label)
                if not index:
                    axes.vlines(sizes, means - errors, means + errors, color=BLUE, linewidth=1)
            if metric == "profit":
                ceilings = [each.ceiling for each in sweep.by_size.values()]
                axes.plot(sizes, ceilings, "--", color=GREY, lw=1, label="ceiling")
            axes.set(title=title, xlabel="Vehicles")
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
            from_zero(axes)
        figure.legend(loc="outside lower center", ncols=6)


def _answer(sweep: Sizes) -> str:
    first = sweep.first
    sizes = list(sweep.by_size)
    earned = " and ".join(
        f"{sweep.by_size[size].earns(first.name)} a day with {text.count(size, 'vehicle')}"
        for size in dict.fromkeys([sizes[0], sizes[-1]])
    ).replace(" and earns", " and")
    if len(sizes) == 1:
        return f"{first.name} {earned}."
    step = sweep.steps()[sizes[-1]]
    return (
        f"{first.name} {earned}. From {sizes[-2]} to {sizes[-1]} vehicles, revenue "
        f"{'rises' if step.mean >= 0 else 'falls'} by {first.money(abs(step.mean))} a day "
        f"for each one added{'' if step.clear else ', which could be chance'}."
    )
