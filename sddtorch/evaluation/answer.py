"""An evaluation in plain words: what to charge, what that earns, how sure that is, and what it rests on."""

from sddtorch.evaluation.contenders import BASELINES
from sddtorch.evaluation.findings import Findings
from sddtorch.evaluation.prices import far_from_observed
from sddtorch.evaluation.split import parts
from sddtorch.policies import learned
from sddtorch.report import labels, text
from sddtorch.scenario import Evidence

_RIVALS = {
    "present": "the present prices",
    "fix": "tuned flat prices (fix)",
    "dist": "tuned prices by distance (dist)",
}
_MOST_NAMED = 5  # options in a sentence


def what_to_charge(findings: Findings) -> str:
    scenario = findings.scenario
    options = findings.subject.summary.by_option
    digits = labels.price_digits(scenario)
    if not options.accepted.any():
        return f"No order was placed under {findings.name}."
    present = scenario.present_prices
    names = labels.options(scenario)
    chosen = [at for at in (-options.accepted).argsort(kind="stable")[:_MOST_NAMED] if options.accepted[at]]
    said = [
        f"{text.amount(options.price[at], digits)} for {names[at]}"
        + (f" (today {text.amount(present[at], digits)})" if present else "")
        for at in sorted(chosen)
    ]
    how = (
        "Follow the tariff below. On average customers pay" if findings.tariff else "On average customers pay"
    )
    today = findings.named("present_routed") or findings.named("present")
    if today and findings.gain(today).mean < 0:
        how = f"Keep today's prices: those of {findings.name} earn no more. Its customers pay on average"
    elif not findings.tariff and findings.subject.policy.learns:
        how = f"{findings.name} sets a price for each request. {how}"
    money = f", in {scenario.currency}," if scenario.currency else ""
    free = (
        ""
        if scenario.free_above is None
        else f" Today a basket from {scenario.free_above:,.10g} pays nothing."
    )
    return f"{how}{money} {text.listed(said)}.{free}"


def charge_table(findings: Findings) -> tuple[list[str], list[list[str]]]:
    scenario = findings.scenario
    subject = findings.subject
    options = subject.summary.by_option
    digits = labels.price_digits(scenario)
    rows = []
    for at, name in enumerate(labels.options(scenario)):
        usual = " to ".join(dict.fromkeys(text.amount(price, digits) for price in subject.paid.usual(at)))
        today = [text.amount(scenario.present_prices[at], digits)] if scenario.present_prices else []
        rows.append([name, *today, text.amount(options.price[at], digits), usual])
    today = ["Today"] if scenario.present_prices else []
    return ["Delivery", *today, "Mean price paid", "Eight in ten pay"], rows


def rivals(findings: Findings) -> list[str]:
    """Present prices and the best baseline; without baselines, the best of the other policies."""
    others = [name for name, each in findings.outcomes.items() if each.role in BASELINES]
    others = others or [name for name, each in findings.outcomes.items() if each.role == "given"]
    if not others or not findings.subject.column("requests").any():
        return []
    best = max(others, key=lambda other: findings.estimate(other).mean)
    return list(dict.fromkeys([findings.named("present") or best, best]))


def what_it_earns(findings: Findings) -> str:
    earns = f"{findings.name} {findings.earns(findings.name)} a day"
    if not rivals(findings):
        return f"{earns}, against a ceiling of {findings.money(findings.ceiling)}."
    first, *rest = rivals(findings)
    others = "".join(f" It earns {_against(findings, other)}." for other in rest)
    return f"{earns}, {_against(findings, first)}.{_split(findings, first)}{others}"


def _against(findings: Findings, other: str) -> str:
    gain = findings.gain(other)
    size = findings.money(abs(gain.mean))
    if relative := findings.relative_gain(other):
        size += f" ({relative[1:]})"
    rival = _RIVALS.get(findings.outcomes[other].role, other)
    way = ("more", "less") if findings.estimate(findings.name).mean >= 0 else ("better", "worse")
    claim = f"{size} {way[gain.mean < 0]} than {rival}"
    return claim if gain.clear else f"{claim}, a difference that could be chance"


def _split(findings: Findings, other: str) -> str:
    if other not in parts(findings):
        return ""
    routing, pricing = (
        f"{'adds' if part.mean >= 0 else 'costs'} {findings.money(abs(part.mean))}"
        for part in parts(findings)[other]
    )
    return f" Its routing {routing}, and its pricing {pricing}."


def how_sure(findings: Findings) -> str:
    """The luck of the test days, and a pointer to what that leaves out."""
    rival = next(iter(rivals(findings)), None)
    estimate = findings.gain(rival) if rival else findings.estimate(findings.name)
    interval = text.interval(estimate, findings.digits)
    said = "There are too few days to tell."
    if interval != text.UNKNOWN:
        span = f"{interval} {findings.scenario.currency}".strip()
        what = "gain" if rival else findings.aim
        said = f"If the model is right, the {what} is {span} a day (95% interval)."
    if not findings.scenario.present_prices:
        return said
    return f"{said} Doubt about the model itself may be far larger: sddtorch uncertainty measures it."


def doubts(findings: Findings) -> list[str]:
    """What must be said before any gain, beside the books' own disagreements."""
    evidence = findings.scenario.evidence or Evidence()
    return [*evidence.doubts, *filter(None, [far_from_observed(findings.subject.paid, findings.scenario)])]


def grounds(findings: Findings) -> dict[str, tuple[str, ...]]:
    """Warnings and assumptions, by title; without those of which there are none."""
    evidence = findings.scenario.evidence or Evidence()
    kinds = {
        "Calibration warned": evidence.warnings,
        "Calibration assumed": evidence.assumptions,
        "Training warned": learned(findings.subject.policy).warnings if findings.is_firm else (),
    }
    return {title: sentences for title, sentences in kinds.items() if sentences}
