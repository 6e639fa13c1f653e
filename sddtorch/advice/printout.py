"""The advice as text for the terminal, around the comparison that it rests on."""

from sddtorch.advice import answer, headline
from sddtorch.advice.books import BookCheck
from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.printout import comparison_text
from sddtorch.report import text


def printout(comparison: Comparison, books: BookCheck | None) -> str:
    parts = checks(comparison, books)
    if comparison.reference:
        parts += [*points_text(answer.points(comparison)), text.grid(*headline.table(comparison))]
    parts += [*grounds(comparison), comparison_text(comparison)]
    if comparison.scenario.evidence and not comparison.reference:
        parts.append(text.wrapped(answer.beside_gain(answer.how_sure(comparison), comparison)))
    return "\n\n".join(parts)


def checks(comparison: Comparison, books: BookCheck | None) -> list[str]:
    """What comes before any gain: the model beside the log, and prices far from those observed."""
    parts = [str(books)] if books else []
    return parts + [text.wrapped(f"Warning: {doubt}") for doubt in answer.doubts(comparison)]


def points_text(points: dict[str, str]) -> list[str]:
    return [text.wrapped(f"{title}: {said}") for title, said in points.items()]


def grounds(comparison: Comparison) -> list[str]:
    return [
        "\n".join([f"{title}:", *(text.wrapped(f"- {each}", "  ") for each in sentences)])
        for title, sentences in answer.grounds(comparison).items()
    ]
