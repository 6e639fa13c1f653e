"""The first screen of a firm's report, and the sections that support it."""

from sddtorch.advice import answer
from sddtorch.advice.books import HEADER, BookCheck
from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.prices import CLOSING, tariff_table
from sddtorch.evaluation.split import kept_on_test_days
from sddtorch.report import labels
from sddtorch.report.page import Page


def add_opening(page: Page, comparison: Comparison, books: BookCheck | None, points: dict[str, str]) -> None:
    """The books come before any gain."""
    if books:
        verdict = "They disagree, so read the gain with care." if books.disagreements else "The two agree."
        page.table([books.title, *HEADER[1:]], books.rows, f"At present prices. {verdict}")
    for note in [*(books.disagreements if books else ()), *answer.doubts(comparison)]:
        page.note(note)
    if listed := sum(map(len, answer.grounds(comparison).values())):
        below = f"Read the {listed} assumptions and warnings below."
        below = below if listed > 1 else "Read the assumption or warning below."
        points = points | {"How sure that is": f"{points['How sure that is']} {below}"}
    page.points(points)


def add_charges(page: Page, comparison: Comparison) -> None:
    scenario = comparison.scenario
    if comparison.tariff:
        header, rows, _ = tariff_table(comparison.tariff, scenario)
        page.section(labels.in_currency("The tariff", scenario))
        page.paragraph(f"{CLOSING} {kept_on_test_days(comparison)}")
        page.table(
            header, rows, f"Distances are from {labels.origin(comparison.scenario)}, in a straight line."
        )
    elif comparison.subject.column("accepted").any():
        page.section(labels.in_currency("Prices", scenario))
        page.table(*answer.charge_table(comparison))


def add_grounds(page: Page, comparison: Comparison) -> None:
    grounds = answer.grounds(comparison)
    if grounds:
        page.section("Assumptions and warnings")
    for title, sentences in grounds.items():
        page.table([title], [[sentence] for sentence in sentences])
