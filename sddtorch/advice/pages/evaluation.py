"""The report of an evaluation. A firm reads the advice first, and then the comparison."""

from sddtorch.advice import answer, headline
from sddtorch.advice.books import BookCheck
from sddtorch.advice.pages import opening
from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.pages.comparison import add_comparison
from sddtorch.evaluation.pages.settings import add_settings
from sddtorch.report.page import Page


def evaluation_page(comparison: Comparison, books: BookCheck | None) -> Page:
    is_firm = answer.is_firm(comparison)
    page = Page(f"What {comparison.name} earns", "" if is_firm else answer.what_it_earns(comparison))
    if is_firm:
        opening.add_opening(page, comparison, books, answer.points(comparison))
        if comparison.reference:
            page.table(*headline.table(comparison), "± is one standard error.", highlight=0)
        opening.add_charges(page, comparison)
        opening.add_grounds(page, comparison)
    add_comparison(page, comparison)
    if books:
        books.add_to(page)
    add_settings(page, comparison)
    return page
