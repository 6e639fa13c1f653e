"""The report on how sure a gain is."""

import numpy as np
from matplotlib.ticker import PercentFormatter

from sddtorch.evaluation.pages import opening
from sddtorch.evaluation.pages.settings import add_settings
from sddtorch.evaluation.uncertainty import words
from sddtorch.evaluation.uncertainty.words import Assessed
from sddtorch.report import labels
from sddtorch.report.page import BLUE, GREY, INK, ORANGE, Page

_COLOURS = (BLUE, ORANGE)  # of the whole gain, and of the part from pricing


def uncertainty_page(assessed: Assessed) -> Page:
    findings = assessed.findings
    page = Page(f"What {findings.name} earns, and how sure that is")
    opening.add_opening(page, findings, words.how_sure(assessed))
    opening.add_charges(page, findings)
    page.section("The range of the gain")
    _add_ranges(page, assessed)
    page.table(words.RANGES_HEADER, words.range_rows(assessed))
    page.paragraph(words.method(assessed))
    page.section("What matters most")
    _add_curves(page, assessed)
    page.table(
        words.EFFECTS_HEADER,
        words.effect_rows(assessed),
        "Shares are of the variance of the whole gain. To narrow the range, measure the largest first: "
        "prices that vary at random for a few weeks measure the price sensitivity and the take-up.",
    )
    opening.add_grounds(page, findings)
    if findings.books:
        findings.books.add_to(page)
    add_settings(page, findings)
    return page


def _add_ranges(page: Page, assessed: Assessed) -> None:
    spreads = assessed.spreads
    caption = "Each bar is a 90% range, and its dot is the gain as modelled."
    with page.figure("The 90% range of the gain", caption, (9, 0.9 + 0.45 * len(spreads))) as figure:
        axes = figure.subplots()
        axes.use_sticky_edges = False
        for row, (spread, colour) in enumerate(zip(spreads.values(), _COLOURS, strict=False)):
            low, _, high = spread.quantiles
            axes.barh(row, high - low, 0.5, low, color=colour, alpha=0.6)
            axes.plot(spread.modelled.mean, row, "o", color=INK)
        axes.axvline(0, color=INK, linewidth=1)
        axes.set_yticks(range(len(spreads)), list(spreads))
        axes.set_xlabel(labels.in_currency("Gain a day over present prices", assessed.findings.scenario))
        axes.set_ylim(len(spreads) - 0.4, -0.6)
        axes.grid(axis="y", visible=False)


def _add_curves(page: Page, assessed: Assessed) -> None:
    factors = [effect.factor for effect in assessed.whole.effects]
    caption = (
        "One number varies in each panel, and the others stay as modelled. The dotted line is the model's."
    )
    with page.figure("The gain against each number in doubt", caption, (9, 3.2)) as figure:
        panels = np.atleast_1d(figure.subplots(1, len(factors), sharey=True))
        for axes, factor in zip(panels, factors, strict=True):
            for (label, spread), colour in zip(assessed.spreads.items(), _COLOURS, strict=False):
                effect = next(each for each in spread.effects if each.factor == factor)
                axes.plot(effect.values, effect.gains, color=colour, label=label)
            axes.axvline(factor.centre, color=GREY, linestyle=":")
            axes.axhline(0, color=INK, linewidth=1)
            axes.set_xlabel(words.LABELS[factor.name].capitalize())
            axes.locator_params(axis="x", nbins=4)
            if factor.name in ("take_up", "walk_away"):
                axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        panels[0].set_ylabel(labels.in_currency("Gain a day", assessed.findings.scenario))
        panels[0].yaxis.set_major_formatter("{x:z,.10g}")
        if assessed.pricing:
            figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
