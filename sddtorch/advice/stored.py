"""What the advice adds to `metrics.json` and `uncertainty.json`."""

from dataclasses import asdict
from typing import Any

from sddtorch.advice import headline
from sddtorch.advice.answer import doubts
from sddtorch.advice.books import BookCheck
from sddtorch.evaluation.comparison import Comparison
from sddtorch.scenario import Evidence


def headline_gains(comparison: Comparison) -> dict[str, Any]:
    """The gain from pricing, and that from routing against the firm's own figures; None where not known."""
    other = comparison.reference
    own = headline.own_routing(comparison)
    return {
        "pricing": comparison.gain(other).plain() if other and comparison.routes_like(other) else None,
        "routing": own and own.gain,
    }


def background(comparison: Comparison, books: BookCheck | None) -> dict[str, Any]:
    """What the figures rest on, and the tariff if there is one."""
    evidence = comparison.scenario.evidence or Evidence()
    return {
        "books": books and books.summary(),
        "assumptions": evidence.assumptions,
        "doubts": evidence.doubts,
        "warnings": [*doubts(comparison), *evidence.doubts, *evidence.warnings],
        "tariff": comparison.tariff and asdict(comparison.tariff),
    }
