"""What a firm reads first: the gain from pricing, and apart from it what routing may add."""

from typing import NamedTuple

from sddtorch.evaluation.contenders import SIMPLE_RULE
from sddtorch.evaluation.findings import Findings
from sddtorch.policies import Present
from sddtorch.report import text


class OwnRouting(NamedTuple):
    """A usual day at present prices on the subject's routing, against the firm's own figures."""

    figures: dict[str, tuple[float, float]]  # by unit: the firm's, and the model's
    gain: float  # in running costs


def table(findings: Findings) -> tuple[list[str], list[list[str]]]:
    """The subject beside present prices, for the first screen."""
    digits = {"profit": findings.digits, "accepted": 1, "missed": 1, "km": 0}
    rows = [
        [name, *(text.with_error(findings.estimate(name, metric), digits[metric]) for metric in digits)]
        for name in (findings.name, findings.named("present_routed"), findings.named("present"))
        if name
    ]
    return ["A day", findings.aim, "orders", "late", "km"], rows


def from_pricing(findings: Findings) -> str:
    other = findings.reference
    assert other is not None
    gain = findings.gain(other)
    size = f"{text.amount(abs(gain.mean), findings.digits)} {findings.scenario.currency}".strip()
    claim = f"{size} a day {'more' if gain.mean >= 0 else 'less'} than"
    chance = "" if gain.clear else " A difference of this size could be chance."
    if not findings.routes_like(other):
        return (
            f"{findings.name} earns {claim} present prices under {SIMPLE_RULE}.{chance} That mixes pricing "
            "with routing, and split=true tells them apart."
        )
    how = "By choosing what to offer" if isinstance(findings.subject.policy, Present) else "With its prices"
    return f"{how}, {findings.name} earns {claim} present prices on the same routing.{chance}"


def own_routing(findings: Findings) -> OwnRouting | None:
    """None unless the firm gave its kilometres or hours, and present prices ran on the subject's routing."""
    scenario = findings.scenario
    evidence = scenario.evidence
    other = findings.reference
    if not (evidence and evidence.books and evidence.take_up and other and findings.routes_like(other)):
        return None
    outcome = findings.outcomes[other]
    to_usual_day = scenario.orders * evidence.take_up / max(outcome.column("accepted").sum(), 1)
    busy_hours = float(outcome.usage.busy.sum()) / 60 if outcome.usage else None
    both = {
        "km": (evidence.books.km, float(outcome.column("km").sum()), scenario.cost_per_km),
        "busy hours": (evidence.books.busy_hours, busy_hours, scenario.cost_per_busy_hour),
    }
    figures = {}
    gain = 0.0
    for unit, (own, total, rate) in both.items():
        if own is not None and total is not None:
            figures[unit] = own, total * to_usual_day
            gain += rate * (own - total * to_usual_day)
    return OwnRouting(figures, gain) if figures else None


def from_routing(findings: Findings) -> str:
    """Empty where the subject routes as the simple rule does, and the firm gave no figures of its own."""
    if own := own_routing(findings):
        firm, model = (
            text.listed([f"{text.amount(both[side], 0)} {unit}" for unit, both in own.figures.items()])
            for side in (0, 1)
        )
        worth = f"That {'saves' if own.gain >= 0 else 'costs'} {findings.money(abs(own.gain))} a day."
        return (
            f"On a usual day your fleet needs {firm}. For as many orders, this routing needs {model}. "
            f"{worth if own.gain else 'The scenario puts no cost on these.'}"
        )
    routed, present = findings.named("present_routed"), findings.named("present")
    if not routed or not present:
        return ""
    gain = findings.estimate(routed, less=present).mean
    ours, theirs = (text.amount(findings.estimate(name, "km").mean, 0) for name in (routed, present))
    return (
        f"Not counted. At present prices this routing earns {findings.money(abs(gain))} a day "
        f"{'more' if gain >= 0 else 'less'} than {SIMPLE_RULE}, with {ours} km against {theirs}. Your own "
        "dispatch may do as well. To compare with it, calibrate with km_a_day or busy_hours_a_day."
    )
