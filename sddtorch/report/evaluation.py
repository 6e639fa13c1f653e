"""The report of an evaluation, for a reader who is not a specialist."""

from sddtorch.evaluation.result import Evaluation
from sddtorch.report.page import Page


def evaluation_page(evaluation: Evaluation) -> Page:
    page = Page(f"What {evaluation.names[0]} earns")
    page.code(str(evaluation))
    return page
