"""What the advice adds to `metrics.json` and `uncertainty.json`."""

from dataclasses import asdict
from typing import Any

from sddtorch.advice import headline
from sddtorch.advice.answer import doubts
from sddtorch.advice.books import Comparison
from sddtorch.evaluation.findings import Findings
from sddtorch.scenario import Evidence


def headline_gains(findings: Findings) -> dict[str, Any]:
    """The gain from pricing, and that from routing against the firm's own figures; None where not known."""
    other = findings.reference
    own = headline.own_routing(findings)
    return {
        "pricing": findings.gain(other).plain() if other and findings.routes_like(other) else None,
        "routing": own and own.gain,
    }


def background(findings: Findings, books: Comparison | None) -> dict[str, Any]:
    """What the figures rest on, and the tariff if there is one."""
    evidence = findings.scenario.evidence or Evidence()
    return {
        "books": books and books.summary(),
        "assumptions": evidence.assumptions,
        "doubts": evidence.doubts,
        "warnings": [*doubts(findings), *evidence.doubts, *evidence.warnings],
        "tariff": findings.tariff and asdict(findings.tariff),
    }
