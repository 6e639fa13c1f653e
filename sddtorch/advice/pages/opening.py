"""The first screen of a firm's report, and the sections that support it."""

from sddtorch.advice import answer
from sddtorch.advice.books import Comparison
from sddtorch.evaluation.findings import Findings
from sddtorch.evaluation.prices import CLOSING, tariff_table
from sddtorch.evaluation.split import kept_on_test_days
from sddtorch.report import labels
from sddtorch.report.page import Page


def add_opening(page: Page, findings: Findings, books: Comparison | None, points: dict[str, str]) -> None:
    """The books come before any gain."""
    if books:
        verdict = "They disagree, so read the gain with care." if books.disagreements else "The two agree."
        page.table([books.title, *books.header[1:]], books.rows, f"At present prices. {verdict}")
    for note in [*(books.disagreements if books else ()), *answer.doubts(findings)]:
        page.note(note)
    if listed := sum(map(len, answer.grounds(findings).values())):
        below = f"Read the {listed} assumptions and warnings below."
        below = below if listed > 1 else "Read the assumption or warning below."
        points = points | {"How sure that is": f"{points['How sure that is']} {below}"}
    page.points(points)


def add_charges(page: Page, findings: Findings) -> None:
    scenario = findings.scenario
    if findings.tariff:
        header, rows, _ = tariff_table(findings.tariff, scenario)
        page.section(labels.in_currency("The tariff", scenario))
        page.paragraph(f"{CLOSING} {kept_on_test_days(findings)}")
        page.table(
            header, rows, f"Distances are from {labels.origin(findings.scenario)}, in a straight line."
        )
    elif findings.subject.column("accepted").any():
        page.section(labels.in_currency("Prices", scenario))
        page.table(*answer.charge_table(findings))


def add_grounds(page: Page, findings: Findings) -> None:
    grounds = answer.grounds(findings)
    if grounds:
        page.section("Assumptions and warnings")
    for title, sentences in grounds.items():
        page.table([title], [[sentence] for sentence in sentences])
