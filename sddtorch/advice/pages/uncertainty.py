"""The report on how sure a gain is."""

import numpy as np
from matplotlib.ticker import PercentFormatter

from sddtorch.advice.pages import opening
from sddtorch.advice.uncertainty import words
from sddtorch.advice.uncertainty.steps import recommended
from sddtorch.advice.uncertainty.words import Assessed
from sddtorch.evaluation.pages.settings import add_settings
from sddtorch.report import labels
from sddtorch.report.axes import legend_above
from sddtorch.report.page import BLUE, GREY, INK, ORANGE, Page


def uncertainty_page(assessed: Assessed) -> Page:
    comparison = assessed.comparison
    page = Page(f"What {comparison.name} earns, and how sure that is")
    opening.add_opening(page, comparison, assessed.books, words.points(assessed))
    tables = words.tables(assessed)
    if "steps" in tables:
        page.section("How far should prices move?")
        _add_steps(page, assessed)
        advised = [step.limit for step in assessed.steps].index(recommended(assessed.steps)[0].limit)
        caption = "Gains a day from pricing. The marked row is the step that the evidence supports."
        page.table(*tables["steps"], caption, highlight=advised)
    if "kinds" in tables:
        page.section(f"The gain of {comparison.name} under each kind of customer")
        page.table(*tables["kinds"], "Each kind buys as your customers do at present prices.")
    page.section("What matters most")
    _add_curves(page, assessed)
    page.table(
        *tables["effects"], "Shares are of the variance. To narrow the range, measure the largest first."
    )
    page.section("The range of the gain")
    page.table(*tables["ranges"], "A gain over a simple dispatch rule is not a gain over your own dispatch.")
    page.paragraph(words.method(assessed))
    opening.add_charges(page, comparison)
    opening.add_grounds(page, comparison)
    if assessed.books:
        assessed.books.add_to(page)
    add_settings(page, comparison)
    return page


def _add_steps(page: Page, assessed: Assessed) -> None:
    spreads = [step.spread for step in assessed.steps]
    places = np.arange(len(spreads))
    with page.figure("The gain against the limit on prices", size=(9, 3.2)) as figure:
        axes = figure.subplots()
        low, _, high = np.array([each.quantiles for each in spreads]).T
        axes.fill_between(places, low, high, color=BLUE, alpha=0.15, linewidth=0, label="90% range")
        axes.plot(places, [each.modelled.mean for each in spreads], "o-", color=BLUE, label="As modelled")
        worst = [each.worst for each in spreads]
        axes.plot(places, worst, "o-", color=ORANGE, label="Under the worst kind of customer")
        axes.axhline(0, color=INK, linewidth=1)
        axes.set_xticks(places, [words.limit_text(step) for step in assessed.steps])
        axes.set_xlabel("Prices may move")
        axes.set_ylabel(labels.in_currency("Gain a day", assessed.comparison.scenario))
        legend_above(axes)


def _add_curves(page: Page, assessed: Assessed) -> None:
    effects = assessed.main.effects
    caption = (
        "One number varies in each panel, and the others stay as modelled. The dotted line is the model's."
    )
    with page.figure("The gain against each number in doubt", caption, (9, 3.2)) as figure:
        panels = np.atleast_1d(figure.subplots(1, len(effects), sharey=True))
        for axes, effect in zip(panels, effects, strict=True):
            factor = effect.factor
            axes.plot(effect.values, effect.gains, color=BLUE)
            axes.axvline(factor.centre, color=GREY, linestyle=":")
            axes.axhline(0, color=INK, linewidth=1)
            axes.set_xlabel(words.LABELS[factor.name].capitalize())
            axes.locator_params(axis="x", nbins=4)
            if factor.name in ("take_up", "walk_away"):
                axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        panels[0].set_ylabel(labels.in_currency("Gain a day", assessed.comparison.scenario))
        panels[0].yaxis.set_major_formatter("{x:z,.10g}")
