"""The report of an evaluation. A firm reads the advice first, and then the comparison."""

from sddtorch.advice import answer, headline
from sddtorch.advice.books import Comparison
from sddtorch.advice.pages import opening
from sddtorch.evaluation.findings import Findings
from sddtorch.evaluation.pages.comparison import add_comparison
from sddtorch.evaluation.pages.settings import add_settings
from sddtorch.report.page import Page


def evaluation_page(findings: Findings, books: Comparison | None) -> Page:
    is_firm = answer.is_firm(findings)
    page = Page(f"What {findings.name} earns", "" if is_firm else answer.what_it_earns(findings))
    if is_firm:
        opening.add_opening(page, findings, books, answer.points(findings))
        if findings.reference:
            page.table(*headline.table(findings), "± is one standard error.", highlight=0)
        opening.add_charges(page, findings)
        opening.add_grounds(page, findings)
    add_comparison(page, findings)
    if books:
        books.add_to(page)
    add_settings(page, findings)
    return page
