"""Our versions of the paper's Figures 3 to 8. Each function draws on an empty figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sddtorch.evaluation.estimates import Estimate
from sddtorch.evaluation.summary import ratio
from sddtorch.report.page import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED
from sddtorch.scenario import Scenario
from sddtorch.study.sample import CellSample, change

OPTIONS = ("1 hour", "2 hours", "4 hours")
_POLICY_COLOURS = {"dist": RED, "opt_basis": BLUE, "joint": GREEN}
_SEGMENTS = {
    "customers": "{} customers",
    "orders": "{} orders",
    "vehicles": "fleet of {}",
    "penalty": "penalty {}",
}
_LINES: tuple[Any, ...] = ("-", "--", ":")
_HERE: dict[str, Any] = {"color": BLUE, "marker": "o", "markersize": 5, "label": "here, with 95 % interval"}
_PAPER = {"color": ORANGE, "marker": "D", "markersize": 5, "linestyle": "none", "label": "paper"}


def choice_shares(figure: Figure) -> None:
    alpha = np.linspace(0, 6, 121)
    scenario = Scenario()
    prices = alpha[:, None] * np.array(scenario.base_prices)
    shares = 100 * scenario.choice.shares(prices)
    axes = figure.subplots()
    axes.plot(alpha, shares, label=OPTIONS)
    axes.plot(alpha, 100 - shares.sum(1), color=GREY, label="next day")
    axes.set(xlabel="α, for the prices [α, 0.75 α, 0.5 α]", ylabel="Customers choosing (%)", ylim=(0, None))
    axes.legend()


def training_curves(figure: Figure, sample: CellSample) -> None:
    """One panel for each cell."""
    panels = figure.subplots(1, len(sample), squeeze=False)[0]
    for axes, (cell, result) in zip(panels, sample.results.items(), strict=True):
        curves = result.curves
        axes.plot(*curves["training"].T, linewidth=1.3, label="running average in training")
        axes.plot(*curves["held_out"].T, "o", color=INK, markersize=4, label="on validation days")
        if "baseline" in curves:
            axes.axhline(
                curves["baseline"][0, 1], color=RED, linestyle="--", label="dist, on validation days"
            )
        axes.set(title=f"{cell.policy}, {cell.customers} customers", xlabel="Training days")
    panels[0].set_ylabel("Revenue a day")
    _legend(figure, panels[0])


def segments(new: CellSample) -> list[tuple[str, dict[str, object]]]:
    """The labels and filters of the whole and of each value of the axes that vary."""
    found: list[tuple[str, dict[str, object]]] = [("all", {})]
    for axis, label in _SEGMENTS.items():
        if len(values := new.values(axis)) > 1:
            found += [(label.format(value), {axis: value}) for value in values]
    return found


def improvements(figure: Figure, new: CellSample, old: CellSample) -> None:
    labels, filters = zip(*segments(new), strict=True)
    rows = np.arange(len(labels))
    panels = figure.subplots(1, 2, sharey=True)
    measures = (("revenue", 1, "More revenue (%)"), ("missed", -1, "Fewer missed deliveries (%)"))
    for axes, (name, sign, title) in zip(panels, measures, strict=True):
        changes = [change(new.where(**each), old.where(**each), name, sign) for each in filters]
        ours, theirs = zip(*changes, strict=True)
        means, errors = _bars(ours)
        axes.axvline(0, color=GREY, linewidth=1)
        axes.errorbar(means, rows, xerr=errors, linestyle="none", zorder=3, **_HERE)
        if np.isfinite(theirs).any():
            axes.plot(theirs, rows, **_PAPER)
        axes.set_title(title)
    panels[0].set_yticks(rows, labels)
    panels[0].set_ylim(len(rows) - 0.4, -0.6)
    _legend(figure, panels[0])


def fairness(figure: Figure, instances: dict[str, CellSample]) -> None:
    """A row for each instance: the prices paid and the take-up, by distance from the depot."""
    policies = {}
    rows = figure.subplots(len(instances), 2, squeeze=False)
    for (prices, take_up), (title, sample) in zip(rows, instances.items(), strict=True):
        for policy, colour in _POLICY_COLOURS.items():
            if not (part := sample.where(policy=policy)):
                continue
            requests = part.total("by_distance", "requests")
            km = ratio(part.total("by_distance", "km"), requests)
            paid = ratio(*(part.total("by_distance_and_option", name) for name in ("paid", "accepted")))
            for option, style in zip(paid.T, _LINES, strict=True):
                prices.plot(km, option, style, color=colour, linewidth=1.6)
            share = 100 * ratio(part.total("by_distance", "accepted"), requests)
            (policies[policy],) = take_up.plot(km, share, "o-", color=colour, markersize=4, label=policy)
        prices.set(title=title, ylabel="Mean price paid")
        take_up.set(ylabel="Same-day orders (% of requests)", ylim=(0, None))
    for axes in rows[-1]:
        axes.set_xlabel("Distance from the depot (km)")
    lines = [Line2D([], [], color=INK, linestyle=s, label=o) for s, o in zip(_LINES, OPTIONS, strict=True)]
    figure.legend(handles=[*policies.values(), *lines], loc="outside lower center", ncols=6)


def penalty_sweep(figure: Figure, sample: CellSample) -> None:
    parts = sample.split("penalty")
    penalties = list(parts)
    panels = figure.subplots(2, 2, sharex=True).ravel()
    titles = {"revenue": "Revenue a day", "missed": "Missed a day", "accepted": "Accepted a day"}
    for axes, (name, title) in zip(panels, titles.items(), strict=False):
        if name == "accepted":
            axes.plot(penalties, [part.mean(name) for part in parts.values()], **_HERE)
        else:
            axes.errorbar(penalties, *_bars([part.estimate(name) for part in parts.values()]), **_HERE)
        if np.isfinite(theirs := [part.reported(name) for part in parts.values()]).any():
            axes.plot(penalties, theirs, **_PAPER)
        axes.set_title(title)
    paid = [ratio(p.total("by_option", "paid"), p.total("by_option", "accepted")) for p in parts.values()]
    for option, label, colour in zip(np.transpose(paid), OPTIONS, (INK, GREEN, PINK), strict=True):
        panels[3].plot(penalties, option, "o-", color=colour, markersize=4, label=label)
    panels[3].set_title("Mean price paid")
    panels[3].legend()
    for axes in panels[2:]:
        axes.set_xlabel("Penalty for a missed delivery")
    _legend(figure, panels[0])


def _bars(estimates: list[Estimate] | tuple[Estimate, ...]) -> tuple[list[float], list[float]]:
    return [each.mean for each in estimates], [each.half_width for each in estimates]


def _legend(figure: Figure, axes: Axes) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
