"""The advice as text for the terminal, around the comparison that it rests on."""

from sddtorch.advice import answer, headline
from sddtorch.advice.books import Comparison
from sddtorch.evaluation.findings import Findings
from sddtorch.evaluation.printout import comparison_text
from sddtorch.report import text


def printout(findings: Findings, books: Comparison | None) -> str:
    parts = checks(findings, books)
    if findings.reference:
        parts += [*points_text(answer.points(findings)), text.grid(*headline.table(findings))]
    parts += [*grounds(findings), comparison_text(findings)]
    if findings.scenario.evidence and not findings.reference:
        parts.append(text.wrapped(answer.beside_gain(answer.how_sure(findings), findings)))
    return "\n\n".join(parts)


def checks(findings: Findings, books: Comparison | None) -> list[str]:
    """What comes before any gain: the model beside the log, and prices far from those observed."""
    parts = [str(books)] if books else []
    return parts + [text.wrapped(f"Warning: {doubt}") for doubt in answer.doubts(findings)]


def points_text(points: dict[str, str]) -> list[str]:
    return [text.wrapped(f"{title}: {said}") for title, said in points.items()]


def grounds(findings: Findings) -> list[str]:
    return [
        "\n".join([f"{title}:", *(text.wrapped(f"- {each}", "  ") for each in sentences)])
        for title, sentences in answer.grounds(findings).items()
    ]
