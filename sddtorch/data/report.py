"""The calibration report: the data beside the model, and where each number came from."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import stats

from sddtorch.data.fitting.demand import Demand
from sddtorch.data.fitting.findings import Findings, figure
from sddtorch.data.fitting.pace import Pace
from sddtorch.report.page import BLUE, GREY, INK, ORANGE, SKY, Page
from sddtorch.scenario import Scenario

MAP_POINTS = 3_000


def build_report(
    scenario: Scenario, summary: dict[str, Any], findings: Findings, demand: Demand, pace: Pace | None
) -> Page:
    orders = summary["orders"]
    assumed = [fact.name for fact in findings.facts if fact.source == "assumed"]
    page = Page(
        f"Calibration of {orders['file']}",
        f"{orders['used']:,} orders on {orders['days']:,} day{'s' * (orders['days'] > 1)}, "
        f"{orders['in_shift'] / orders['used']:.0%} of them within the shift, "
        f"{figure(orders['mean_distance_km'])} km from the depot on average. Assumed rather than measured: "
        f"{', '.join(assumed)}.",
    )
    for note in findings.notes:
        page.note(note)
    page.section("Measured or assumed")
    money = f" Money is in {scenario.currency}." if scenario.currency else ""
    caption = f"± is one standard error. To change one, edit scenario.yaml or calibrate again.{money}"
    page.table(["Setting", "Value", "Source", "How"], findings.facts, caption)
    _map(page, scenario)
    _arrivals(page, scenario, demand)
    if len(demand.totals) > 1:
        _totals(page, scenario, demand)
    if pace:
        _pace(page, pace)
    if "choices" in summary:
        _choices(page, summary["choices"])
    page.section("How the files were read")
    for kind in ("orders", "trips", "choices"):
        if kind in summary:
            _reading(page, kind, summary[kind])
    return page


def _map(page: Page, scenario: Scenario) -> None:
    assert scenario.area.places is not None
    panels = [("Model: places of the fitted days", scenario.area.places.rows, BLUE)]
    if scenario.held_out is not None:
        panels.append(("Data: held-out orders", scenario.held_out.rows[:, 2:], ORANGE))
    page.section("Where customers are")
    caption = f"The star is the depot. Each map shows at most {MAP_POINTS:,} orders."
    with page.figure("Maps of the customers around the depot", caption, (4.5 * len(panels), 4.2)) as picture:
        grid = picture.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
        for axes, (title, places, colour) in zip(grid, panels, strict=True):
            shown = np.random.default_rng(0).permutation(places)[:MAP_POINTS]
            axes.scatter(*shown.T, s=7, color=colour, alpha=0.4, linewidths=0)
            axes.scatter(0, 0, s=170, marker="*", color=INK, edgecolors="white")
            axes.set(title=title, xlabel="km east", aspect="equal")
        grid[0].set_ylabel("km north")


def _arrivals(page: Page, scenario: Scenario, demand: Demand) -> None:
    page.section("Arrivals by hour")
    edges, cumulative = scenario.arrival_profile()
    rates, hours = np.diff(cumulative) / np.diff(edges) / demand.share, np.arange(24) + 0.5
    caption = "The model draws requests only within the shift, at the rates of the fitted days."
    with page.figure("Orders in each hour of the day, in the data and in the model", caption) as picture:
        axes = picture.subplots()
        axes.bar(hours, demand.hourly[0], 0.9, color=SKY, alpha=0.6, label="fitted days")
        if demand.hourly[1].any():
            axes.plot(hours, demand.hourly[1], "o", color=ORANGE, label="held-out days")
        for turn, label in ((0, "model"), (24, None)):
            axes.stairs(
                rates, (scenario.shift_start + edges) / 60 - turn, color=INK, linewidth=1.5, label=label
            )
        _clock_axis(axes, "orders an hour")
        _legend(axes)


def _totals(page: Page, scenario: Scenario, demand: Demand) -> None:
    page.section("Daily totals")
    mean, days = scenario.orders / demand.share, np.arange(1, len(demand.totals) + 1)
    poisson = stats.poisson.ppf([0.05, 0.95], mean)
    shape = 1 / max(scenario.daily_cv**2, 1e-9)
    model = stats.nbinom.ppf([0.05, 0.95], shape, shape / (shape + mean))
    caption = "Orders within the shift. The model has no weekdays and no trend: it takes both as chance."
    with page.figure("Orders on each day, against the model's range and Poisson's", caption) as picture:
        axes = picture.subplots()
        axes.axhspan(*model, color=SKY, alpha=0.25, linewidth=0, label="model: 90 % of days")
        axes.hlines(poisson, 0, days[-1] + 1, GREY, "dashed", linewidth=1, label="Poisson alone")
        for part, colour, label in (
            (slice(demand.fitted), BLUE, "fitted"),
            (slice(demand.fitted, None), ORANGE, "held-out"),
        ):
            if len(days[part]):
                axes.plot(
                    days[part], demand.totals[part], "o", color=colour, markersize=4, label=f"{label} days"
                )
        axes.set(xlabel="day of business", ylabel="orders", xlim=(0, days[-1] + 1), ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        _legend(axes)


def _pace(page: Page, pace: Pace) -> None:
    page.section("Pace")
    travel, rush = pace.travel, np.array(pace.travel.rush or np.ones(24))
    hours = np.zeros(len(pace.km), int) if pace.hours is None else pace.hours
    weight = np.bincount(hours, pace.km, 24)
    caption = (
        "Trips are weighted by their length. A longer right tail than the model's means more late deliveries."
    )
    with page.figure("Pace of the trips and of the model, overall and by hour", caption) as picture:
        grid = picture.subplots(1, 1 if pace.hours is None else 2, squeeze=False)[0]
        edges = np.linspace(0, 1.2 * np.quantile(pace.paces, 0.995), 41)
        grid[0].hist(pace.paces, edges, weights=pace.km / pace.km.sum(), color=SKY, alpha=0.6, label="trips")
        level = edges[:, None] / rush
        below = stats.norm.cdf(level, travel.pace, travel.pace_sd + 1e-9) * (level >= travel.min_pace)
        shares = np.diff(np.where(level >= travel.max_pace, 1, below) @ weight) / weight.sum()
        grid[0].stairs(shares, edges, color=INK, linewidth=1.5, label="model")
        grid[0].set(xlabel="minutes a kilometre", ylabel="share of kilometres")
        _legend(grid[0])
        if pace.hours is not None:
            low, high = ((travel.pace + sign * travel.pace_sd) * rush for sign in (-1, 1))
            grid[1].stairs(
                high, range(25), baseline=low, fill=True, color=SKY, alpha=0.25, label="model ± 1 sd"
            )
            grid[1].stairs(
                travel.pace * rush, range(25), baseline=None, color=INK, linewidth=1.5, label="model"
            )
            seen = np.flatnonzero(weight)
            means = np.bincount(hours, pace.km * pace.paces, 24)[seen] / weight[seen]
            grid[1].plot(seen + 0.5, means, "o", color=BLUE, markersize=4, label="trips")
            _clock_axis(grid[1], "minutes a kilometre")
            _legend(grid[1])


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
    )
    page.table(["Option", "Times chosen", "Constant"], rows, caption)


def _reading(page: Page, kind: str, read: dict[str, Any]) -> None:
    page.paragraph(
        f"{read['file']}: {read['used']:,} of {read['rows']:,} rows used, read as {read['read_as']}."
    )
    page.table(
        ["Role", "Column"], read["columns"].items(), f"Override a column with {kind}_file.ROLE=COLUMN."
    )
    if read["skipped"]:
        rows = [
            (why, f"{each['count']:,}", ", ".join(map(str, each["lines"])))
            for why, each in read["skipped"].items()
        ]
        page.table(["Not used", "Rows", "First lines"], rows)


def _clock_axis(axes: Axes, label: str) -> None:
    axes.set(xlim=(0, 24), ylim=(0, None), ylabel=label)
    axes.set_xticks(range(0, 25, 4), [f"{hour:02d}:00" for hour in range(0, 25, 4)])


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.2, columnspacing=1.2)
