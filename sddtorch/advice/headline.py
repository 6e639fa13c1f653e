"""What a firm reads first: the gain from pricing, and apart from it what routing may add."""

from typing import NamedTuple

from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.contenders import SIMPLE_RULE
from sddtorch.policies import Present
from sddtorch.report import text


class OwnRouting(NamedTuple):
    """A usual day at present prices on the subject's routing, against the firm's own figures."""

    figures: dict[str, tuple[float, float]]  # by unit: the firm's, and the model's
    gain: float  # the running costs that the routing saves in a day


def table(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """The subject beside present prices, for the first screen."""
    digits = {"profit": comparison.digits, "accepted": 1, "missed": 1, "km": 0}
    rows = [
        [name, *(comparison.estimate(name, metric).with_error(digits[metric]) for metric in digits)]
        for name in (comparison.name, comparison.named("present_routed"), comparison.named("present"))
        if name
    ]
    return ["A day", comparison.aim, "orders", "late", "km"], rows


def from_pricing(comparison: Comparison) -> str:
    other = comparison.reference
    assert other is not None
    gain = comparison.gain(other)
    size = comparison.money(abs(gain.mean))
    claim = f"{size} a day {'more' if gain.mean >= 0 else 'less'} than"
    chance = "" if gain.clear else " A difference of this size could be chance."
    if not comparison.routes_like(other):
        return (
            f"{comparison.name} earns {claim} present prices under {SIMPLE_RULE}.{chance} That mixes pricing "
            "with routing, and split=true tells them apart."
        )
    how = "By choosing what to offer" if isinstance(comparison.subject.policy, Present) else "With its prices"
    return f"{how}, {comparison.name} earns {claim} present prices on the same routing.{chance}"


def own_routing(comparison: Comparison) -> OwnRouting | None:
    """None unless the firm gave its kilometres or hours, and present prices ran on the subject's routing."""
    scenario = comparison.scenario
    evidence = scenario.evidence
    other = comparison.reference
    if not (evidence and evidence.books and evidence.take_up and other and comparison.routes_like(other)):
        return None
    outcome = comparison.outcomes[other]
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


def from_routing(comparison: Comparison) -> str:
    """Empty where the subject routes as the simple rule does, and the firm gave no figures of its own."""
    if own := own_routing(comparison):
        firm, model = (
            text.listed([f"{text.amount(both[side], 0)} {unit}" for unit, both in own.figures.items()])
            for side in (0, 1)
        )
        worth = f"That {'saves' if own.gain >= 0 else 'costs'} {comparison.money(abs(own.gain))} a day."
        return (
            f"On a usual day your fleet needs {firm}. For as many orders, this routing needs {model}. "
            f"{worth if own.gain else 'The scenario puts no cost on these.'}"
        )
    routed, present = comparison.named("present_routed"), comparison.named("present")
    if not routed or not present:
        return ""
    gain = comparison.estimate(routed, less=present).mean
    ours, theirs = (text.amount(comparison.estimate(name, "km").mean, 0) for name in (routed, present))
    return (
        f"Not counted. At present prices this routing earns {comparison.money(abs(gain))} a day "
        f"{'more' if gain >= 0 else 'less'} than {SIMPLE_RULE}, with {ours} km against {theirs}. Your own "
        "dispatch may do as well. To compare with it, calibrate with km_a_day or busy_hours_a_day."
    )
