"""The sections on what customers pay, choose and get: by option, time, distance and promise."""

import itertools

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.estimates import ratio_gap
from sddtorch.evaluation.summary import PROMISE_EDGES, SIDE_BINS, Bins, Groups
from sddtorch.report import labels, text
from sddtorch.report.axes import from_zero, share_axis, time_axis
from sddtorch.report.page import BLUE, GREY, PALETTE, SKY, Page
from sddtorch.scenario import Scenario

_MAX_OPTION_LINES = 6
_FEW_ORDERS = 30  # A rate from fewer orders says little.


def add_options(page: Page, comparison: Comparison) -> None:
    scenario = comparison.scenario
    options = comparison.subject.summary.by_option
    names = labels.options(scenario)
    digits = labels.price_digits(scenario)
    deadlines = len(scenario.deadlines)
    favourite = int(options.accepted.argmax())
    chosen = (
        f"{'Delivery within' if favourite < deadlines else 'The slot'} {names[favourite]} is chosen most."
    )
    if scenario.slots and deadlines:
        in_slots = options.accepted[deadlines:].sum() / options.accepted.sum()
        chosen += f" Slots take {text.percent(in_slots)} of the orders."
    mean = labels.money(float(options.total().price), digits, scenario)
    page.section("What customers choose and pay")
    page.paragraph(
        f"Under {comparison.name}, {text.percent(options.take_up.sum())} of requests become same-day "
        f"orders (the take-up), at a mean price of {mean}. {chosen}"
    )
    with page.figure("Share and price of each option", size=(9, 2.8)) as figure:
        shares, prices = figure.subplots(1, 2)
        colours = [BLUE] * deadlines + [SKY] * len(scenario.slots)
        step = -(-len(names) // 6)
        for axes, values in ((shares, options.take_up), (prices, options.price)):
            axes.bar(range(len(names)), np.nan_to_num(values), 0.6, color=colours)
            axes.set_xticks(range(0, len(names), step), [name.replace("–", "–\n") for name in names[::step]])
            axes.set_xlabel(_menu_title(scenario))
            axes.grid(axis="x", visible=False)
        shares.set_title("Share of requests")
        prices.set_title(labels.in_currency("Mean price paid", scenario))
        share_axis(shares)
    columns = (options.availability, options.take_up, options.price, options.on_time)
    page.table(
        [_menu_title(scenario), "Offered to", "Chosen by", "Mean price paid", "On time"],
        [
            [name, text.percent(offered), text.percent(chosen), text.amount(price, digits), text.percent(met)]
            for name, offered, chosen, price, met in zip(names, *columns, strict=True)
        ],
        "Prices here are those that customers agreed to. Offers that were turned down can be far higher.",
    )


def _menu_title(scenario: Scenario) -> str:
    return "Delivery" if scenario.slots else "Delivery within"


def add_times(page: Page, comparison: Comparison) -> None:
    scenario = comparison.scenario
    summary = comparison.subject.summary
    edges = Bins.of(scenario).time
    middles = (edges[:-1] + edges[1:]) / 2
    options = scenario.options
    shown = np.sort(np.argsort(-summary.by_option.accepted, kind="stable")[:_MAX_OPTION_LINES])
    caption = "By the time of the request."
    if options > len(shown):
        caption += f" Prices are for the {len(shown)} most chosen of the {options} options."
    page.section("Prices over the day")
    with page.figure("Prices paid and take-up over the day", caption) as figure:
        prices, shares = figure.subplots(1, 2)
        for option in shown[summary.by_option.accepted[shown] > 0]:
            label = labels.options(scenario)[option]
            prices.plot(middles, summary.by_time_and_option.price[:, option], ".-", label=label)
        prices.set_title(labels.in_currency("Mean price paid", scenario))
        prices.legend(ncols=2 if scenario.slots else 3, title=_menu_title(scenario))
        from_zero(prices)
        shares.plot(middles, summary.by_time.availability, ".-", color=GREY, label="Got an offer")
        shares.plot(middles, summary.by_time.take_up, ".-", color=BLUE, label="Ordered")
        shares.set_title("Share of requests")
        shares.legend()
        share_axis(shares)
        for axes in (prices, shares):
            time_axis(axes, scenario, scenario.last_order, ticks=7)


def add_distances(page: Page, comparison: Comparison) -> None:
    scenario = comparison.scenario
    outcomes = comparison.outcomes
    digits = labels.price_digits(scenario)
    edges = Bins.of(scenario).distance
    sides = comparison.subject.sides.total()
    page.section("Near and far customers")
    if sides.requests.all():
        pay = " and ".join(labels.money(price, digits, scenario) for price in sides.price)
        page.paragraph(
            f"Of the nearest fifth of customers (within {edges[SIDE_BINS]:.3g} km of "
            f"{labels.origin(comparison.scenario)}), "
            f"{text.percent(sides.take_up[0])} order; of the farthest fifth (from "
            f"{edges[-1 - SIDE_BINS]:.3g} km), {text.percent(sides.take_up[1])} do."
            + (f" On average they pay {pay}." if sides.accepted.all() else "")
        )
    drawn = list(outcomes)[: len(PALETTE)]
    caption = "Each point is a tenth of the requests."
    if len(drawn) < len(outcomes):
        caption += f" The first {len(drawn)} policies are drawn."
    with page.figure("Price paid and take-up by distance", caption, (9, 3.7)) as figure:
        prices, shares = figure.subplots(1, 2)
        for index, name in enumerate(drawn):
            groups = outcomes[name].summary.by_distance
            width = 1.2 if index else 2.5
            layer = 2 if index else 3
            prices.plot(groups.distance, groups.price, ".-", linewidth=width, zorder=layer)
            shares.plot(groups.distance, groups.take_up, ".-", linewidth=width, zorder=layer)
        prices.set_title(labels.in_currency("Mean price paid", scenario))
        shares.set_title("Take-up")
        from_zero(prices)
        share_axis(shares)
        for axes in (prices, shares):
            axes.set_xlabel(f"Distance from {labels.origin(comparison.scenario)} (km)")
        figure.legend(prices.lines, [*map(labels.short, drawn)], loc="outside lower center", ncols=4)
    if sides.requests.all():
        page.table(
            ["Policy", "Price, near", "Price, far", "Gap", "Take-up, near", "Take-up, far", "Gap in points"],
            [[name, *_gaps(outcome.sides, digits)] for name, outcome in outcomes.items()],
            "Each gap is the far figure minus the near one.",
            highlight=0,
        )


def _gaps(sides: Groups, digits: int) -> list[str]:
    total = sides.total()
    return [
        *(text.amount(price, digits) for price in total.price),
        ratio_gap(sides.paid, sides.accepted).with_error(digits, "+"),
        *map(text.percent, total.take_up),
        ratio_gap(100 * sides.accepted, sides.requests).with_error(1, "+"),
    ]


def add_promises(page: Page, comparison: Comparison) -> None:
    bands = comparison.subject.summary.by_promise
    total = bands.total()
    filled = bands.accepted >= _FEW_ORDERS
    page.section("Do the promises hold?")
    page.paragraph(
        "With each order, the policy works out the chance that it will be on time. On average it promised "
        f"{text.percent(float(total.promise))}, and {text.percent(float(total.on_time))} were on time."
    )
    if filled.any():
        caption = (
            f"Under the line, promises were too optimistic. Each is a band of {_FEW_ORDERS} orders or more."
        )
        with page.figure("Promised against real on-time rate", caption, (5, 3.8)) as figure:
            axes = figure.subplots()
            low = max(0.0, min(bands.promise[filled].min(), bands.on_time[filled].min(), 0.95) - 0.05)
            axes.plot([low, 1], [low, 1], "--", color=GREY, linewidth=1)
            axes.plot(bands.promise[filled], bands.on_time[filled], "o", color=BLUE)
            axes.set(xlabel="Promised chance of being on time", ylabel="Really on time")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
                axis.set_major_formatter(PercentFormatter(1, decimals=0))
    names = [f"{low:.0%} to {high:.0%}" for low, high in itertools.pairwise(PROMISE_EDGES)]
    page.table(
        ["Promised chance", "Orders", "Promised, mean", "Really on time", "Gap in points"],
        [
            [
                name,
                f"{orders:,.0f}",
                text.percent(said),
                text.percent(met),
                text.amount(100 * (met - said), 1, "+"),
            ]
            for name, orders, said, met in zip(
                names, bands.accepted, bands.promise, bands.on_time, strict=True
            )
            if orders
        ],
        "Orders of all test days. A band with few orders says little.",
    )
