"""The calibration report: the data beside the model, and where each number came from."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import stats

from sddtorch.data.fitting.demand import Demand
from sddtorch.data.fitting.findings import Findings, figure
from sddtorch.data.fitting.operation import Operation
from sddtorch.data.fitting.pace import Pace
from sddtorch.data.fitting.promises import HEADER, pace_quantiles, promise_rows
from sddtorch.data.fitting.roster import STEP, paid_hours, work_by_step
from sddtorch.report import labels, text
from sddtorch.report.axes import legend_above
from sddtorch.report.page import BLUE, GREY, INK, ORANGE, SKY, Page
from sddtorch.scenario import Scenario, Shift

if TYPE_CHECKING:
    from sddtorch.advice.books import BookCheck

MAP_POINTS = 3_000
_LEGEND_SPACING = 1.2


def build_report(
    operation: Operation,
    roster: tuple[Shift, ...],
    books: "BookCheck | None",
    summary: dict[str, Any],
    findings: Findings,
) -> Page:
    """`roster` is the one that calibration proposes, which the scenario need not have."""
    scenario = operation.scenario
    orders = summary["orders"]
    page = Page(
        f"Calibration of {orders['file']}",
        f"{orders['used']:,} orders on {text.count(orders['days'], 'day')}, "
        f"{orders['in_shift'] / orders['used']:.0%} of them within the shift, "
        f"{figure(orders['mean_distance_km'])} km from {labels.origin(scenario)} on average.",
    )
    assert scenario.evidence is not None
    for doubt in scenario.evidence.doubts:
        page.note(doubt)
    if books:
        books.add_to(page)
    page.section("Assumptions and notes")
    page.paragraph(" ".join(scenario.evidence.assumptions) or "Its main numbers were all measured or given.")
    for note in findings.notes:
        if note not in scenario.evidence.doubts:
            (page.note if note in findings.warnings else page.paragraph)(note)
    page.section("Measured or assumed")
    money = f" Money is in {scenario.currency}." if scenario.currency else ""
    caption = f"± is one standard error. To change one, edit scenario.yaml or calibrate again.{money}"
    page.table(["Setting", "Value", "Source", "How"], findings.facts, caption)
    _map(page, scenario)
    _arrivals(page, scenario, operation.demand)
    if len(operation.calendar.totals) > 1:
        _totals(page, operation)
    _roster(page, scenario, roster)
    if operation.pace:
        _pace(page, operation.pace)
    if "choices" in summary:
        _choices(page, summary["choices"])
    page.section("How the files were read")
    for kind in ("orders", "trips", "choices"):
        if kind in summary:
            _reading(page, kind, summary[kind])
    return page


def _map(page: Page, scenario: Scenario) -> None:
    assert scenario.area.places is not None
    panels = [("Model: places of the fitted days", scenario.area.places.rows[:, :2], BLUE)]
    if scenario.held_out is not None:
        panels.append(("Data: held-out orders", scenario.held_out.rows[:, 2:4], ORANGE))
    page.section("Where customers are")
    stars = "The star is the depot" if len(scenario.origins) == 1 else "Stars are origins"
    caption = f"{stars}. Each map shows at most {MAP_POINTS:,} orders."
    with page.figure("Maps of the customers around the depot", caption, (4.5 * len(panels), 4.2)) as picture:
        grid = picture.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
        for axes, (title, places, colour) in zip(grid, panels, strict=True):
            shown = np.random.default_rng(0).permutation(places)[:MAP_POINTS]
            axes.scatter(*shown.T, s=7, color=colour, alpha=0.4, linewidths=0)
            size = max(170 / len(scenario.origins) ** 0.4, 16)
            axes.scatter(
                *np.transpose(scenario.origins),
                s=size,
                marker="*",
                color=INK,
                edgecolors="white",
                lw=size / 170,
            )
            axes.set(title=title, xlabel="km east", aspect="equal")
        grid[0].set_ylabel("km north")


def _arrivals(page: Page, scenario: Scenario, demand: Demand) -> None:
    page.section("Arrivals by hour")
    edges, cumulative = scenario.arrival_profile()
    rates = np.diff(cumulative) / np.diff(edges) / demand.share
    hours = np.arange(24) + 0.5
    caption = "The model draws requests only within the shift, at the rates of the fitted days."
    if scenario.orders_are == "sales":
        caption += " The log shows only those who bought, so there are more requests than orders."
    with page.figure("Orders in each hour of the day, in the data and in the model", caption) as picture:
        axes = picture.subplots()
        axes.bar(hours, demand.hourly[0], 0.9, color=SKY, alpha=0.6, label="fitted days")
        if demand.hourly[1].any():
            axes.plot(
                hours,
                np.where(demand.hourly[1] > 0, demand.hourly[1], np.nan),
                "o",
                color=ORANGE,
                label="held-out days",
            )
        for turn, label in ((0, "model's requests"), (24, None)):
            axes.stairs(
                rates, (scenario.shift_start + edges) / 60 - turn, color=INK, linewidth=1.5, label=label
            )
        _clock_axis(axes, "orders or requests an hour")
        legend_above(axes, _LEGEND_SPACING)


def _totals(page: Page, operation: Operation) -> None:
    page.section("Daily totals")
    totals = operation.calendar.totals
    fitted = operation.calendar.fitted_days
    mean = totals[:fitted].mean()
    days = np.arange(1, len(totals) + 1)
    poisson = stats.poisson.ppf([0.05, 0.95], mean)
    shape = 1 / max(operation.scenario.daily_cv**2, 1e-9)
    model = stats.nbinom.ppf([0.05, 0.95], shape, shape / (shape + mean))
    caption = "Orders within the shift. The model has no weekdays and no trend: it takes both as chance."
    with page.figure("Orders on each day, against the model's range and Poisson's", caption) as picture:
        axes = picture.subplots()
        axes.axhspan(*model, color=SKY, alpha=0.25, linewidth=0, label="model: 90 % of days")
        axes.hlines(poisson, 0, days[-1] + 1, GREY, "dashed", linewidth=1, label="Poisson alone")
        for part, colour, label in (
            (slice(fitted), BLUE, "fitted"),
            (slice(fitted, None), ORANGE, "held-out"),
        ):
            if len(days[part]):
                axes.plot(days[part], totals[part], "o", color=colour, markersize=4, label=f"{label} days")
        axes.set(xlabel="day of business", ylabel="orders", xlim=(0, days[-1] + 1), ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        legend_above(axes, _LEGEND_SPACING)


def _roster(page: Page, scenario: Scenario, roster: tuple[Shift, ...]) -> None:
    if roster == (Shift(scenario.vehicles, 0, scenario.shift_end),):
        return
    page.section("A roster that follows demand")
    work = work_by_step(scenario)
    edges = np.append(STEP * np.arange(len(work)), scenario.shift_end)
    hours = (scenario.shift_start + edges) / 60
    caption = f"The proposal takes {paid_hours(roster):g} paid hours a day."
    if scenario.roster != roster:
        caption += (
            f" The scenario's fleet takes {paid_hours(scenario.shifts):g}. To adopt the proposal, set "
            "roster: proposed in scenario.yaml."
        )
    with page.figure("Vehicles on duty and deliveries over the day", caption, (9, 3.8)) as picture:
        top, bottom = picture.subplots(2, sharex=True)
        top.stairs(work * 60 / np.diff(edges), hours, fill=True, color=SKY, alpha=0.6)
        top.set_ylabel("deliveries an hour")
        for shifts, colour, label in ((scenario.shifts, GREY, "scenario"), (roster, BLUE, "proposed")):
            on_duty = sum(each.count * ((each.start <= edges) & (edges < each.end)) for each in shifts)
            bottom.stairs(np.array(on_duty)[:-1], hours, color=colour, linewidth=2, label=label)
        ticks = range(2 * math.ceil(hours[0] / 2), math.floor(hours[-1]) + 1, 2)
        bottom.set_xticks(ticks, [f"{hour % 24:02d}:00" for hour in ticks])
        bottom.set_ylabel("vehicles on duty")
        bottom.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        legend_above(bottom, _LEGEND_SPACING)


def _pace(page: Page, pace: Pace) -> None:
    page.section("Travel times")
    travel = pace.travel
    legs = pace.legs
    if promises := pace.summary["promises"]:
        caption = "How often the last trips, which the fit has not seen, were within the time promised."
        page.table(HEADER, promise_rows(promises), caption)
    level = legs.minutes / legs.scale(travel)
    caption = f"Left: at most {MAP_POINTS:,} fitted trips, with the effect of their hour and road taken out."
    with page.figure("Minutes of the trips and of the model, by length and by hour", caption) as picture:
        grid = picture.subplots(1, 1 if legs.start is None else 2, squeeze=False)[0]
        shown = np.random.default_rng(0).permutation(len(level))[:MAP_POINTS]
        minutes = level * legs.km**travel.exponent
        grid[0].scatter(
            legs.km[shown], minutes[shown], s=6, color=SKY, alpha=0.5, linewidths=0, label="trips"
        )
        km = np.linspace(0, legs.km.max(), 100)
        for share, style, label in ((0.5, "solid", "model's median"), (0.95, "dashed", "promise of 95 %")):
            times = pace_quantiles(travel, share) * km**travel.exponent
            grid[0].plot(km, times, color=INK, linewidth=1.5, linestyle=style, label=label)
        grid[0].set(xlabel="km", ylabel="minutes", xlim=(0, None), ylim=(0, None))
        legend_above(grid[0], _LEGEND_SPACING)
        if legs.start is not None:
            rush = np.array(travel.rush or np.ones(24))
            seen, counts = np.unique(legs.hours, return_counts=True)
            means = np.bincount(legs.hours, level)[seen] / counts * rush[seen]
            grid[1].stairs(
                travel.pace * rush, range(25), baseline=None, color=INK, linewidth=1.5, label="model"
            )
            grid[1].plot(seen + 0.5, means, "o", color=BLUE, markersize=4, label="trips")
            _clock_axis(grid[1], "mean minutes for 1 km")
            legend_above(grid[1], _LEGEND_SPACING)


def _choices(page: Page, fit: dict[str, Any]) -> None:
    page.section("Choices")
    columns = zip(fit["options"], fit["times_chosen"], fit["constants"], fit["constants_se"], strict=True)
    rows = [(name, f"{count:,}", figure(value, error or None)) for name, count, value, error in columns]
    sensitivity = "cannot be known"
    if fit["price_sensitivity"] is not None:
        sensitivity = "is " + figure(fit["price_sensitivity"], fit["price_sensitivity_se"])
    caption = (
        f"Multinomial logit on {fit['choices']:,} choices, with the last option's constant fixed at 0. "
        f"Price sensitivity {sensitivity}; the log-likelihood is {fit['log_likelihood']:.3f}."
        + (
            " That sensitivity is not used."
            if fit["price_sensitivity"] and not fit["price_sensitivity_used"]
            else ""
        )
    )
    page.table(["Option", "Times chosen", "Constant"], rows, caption)
    if fit["kinds"]:
        page.table(
            [
                "Kind of customer",
                "Verdict",
                "Possible strengths",
                "Log-likelihood",
                "Gain on held-out choices",
            ],
            [
                (
                    each["label"],
                    each["verdict"],
                    each["left_open"],
                    "" if each["log_likelihood"] is None else f"{each['log_likelihood']:,.1f}",
                    "{mean:+.1f} ± {se:.1f}".format(**each["held_out_gain"]) if each["held_out_gain"] else "",
                )
                for each in fit["kinds"].values()
            ],
            "A richer kind is kept only if it predicts held-out choices better than the plain logit, by more "
            "than one standard error. sddtorch uncertainty varies the kind over all that are not ruled out.",
        )


def _reading(page: Page, kind: str, read: dict[str, Any]) -> None:
    page.paragraph(
        f"{read['file']}: {read['used']:,} of {read['rows']:,} rows used, read as {read['read_as']}."
    )
    unused = f" Ignored: {', '.join(read['unused_columns'])}." if read["unused_columns"] else ""
    caption = f"Override a column with {kind}_file.ROLE=COLUMN.{unused}"
    if read["columns"]:
        page.table(["Role", "Column"], read["columns"].items(), caption)
    if read["skipped"]:
        rows = [
            (why, f"{each['count']:,}", ", ".join(map(str, each["lines"])))
            for why, each in read["skipped"].items()
        ]
        page.table(["Not used", "Rows", "First lines"], rows)


def _clock_axis(axes: Axes, label: str) -> None:
    axes.set(xlim=(0, 24), ylim=(0, None), ylabel=label)
    axes.set_xticks(range(0, 25, 4), [f"{hour:02d}:00" for hour in range(0, 25, 4)])
