"""An evaluation in plain words: what to charge, what that earns, how sure that is, and what it rests on."""

from sddtorch.advice import headline
from sddtorch.evaluation.contenders import BASELINES
from sddtorch.evaluation.findings import Findings
from sddtorch.evaluation.split import parts
from sddtorch.policies import Present, learned
from sddtorch.report import labels, text
from sddtorch.scenario import Evidence

_RIVALS = {
    "fix": "tuned flat prices (fix)",
    "dist": "tuned prices by distance (dist)",
}
_MOST_NAMED = 5  # options in a sentence
_FAR = 0.25  # of the highest price observed: about as far as a fitted response can be trusted past its data
_FEW_ORDERS = 0.02  # A smaller share of the orders changes the gain too little for a warning.


def is_firm(findings: Findings) -> bool:
    """Whether the reader runs an operation, and wants advice rather than the paper's comparison."""
    scenario = findings.scenario
    return bool(scenario.present_prices or scenario.counts_profit or scenario.evidence or findings.tariff)


def what_to_charge(findings: Findings, loses: bool) -> str:
    """`loses` says whether the subject earns less than present prices."""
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
    if isinstance(findings.subject.policy, Present):
        return f"Keep present prices. {findings.name} withholds an option where its price would lose money."
    if loses:
        how = f"Keep present prices: those of {findings.name} earn no more. Its customers pay on average"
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


def rival(findings: Findings) -> str | None:
    """The best baseline; without baselines, the best of the other policies."""
    others = [name for name, each in findings.outcomes.items() if each.role in BASELINES]
    others = others or [name for name, each in findings.outcomes.items() if each.role == "given"]
    if not others or not findings.subject.column("requests").any():
        return None
    return max(others, key=lambda other: findings.estimate(other).mean)


def what_it_earns(findings: Findings) -> str:
    earns = f"{findings.name} {findings.earns(findings.name)} a day"
    other = rival(findings)
    if not other:
        return f"{earns}, against a ceiling of {findings.money(findings.ceiling)}."
    return f"{earns}, {_against(findings, other)}.{_split(findings, other)}"


def _against(findings: Findings, other: str) -> str:
    gain = findings.gain(other)
    size = findings.money(abs(gain.mean))
    if relative := findings.relative_gain(other):
        size += f" ({relative[1:]})"
    named = _RIVALS.get(findings.outcomes[other].role, other)
    way = ("more", "less") if findings.estimate(findings.name).mean >= 0 else ("better", "worse")
    claim = f"{size} {way[gain.mean < 0]} than {named}"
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
    """The noise of the test days, and a pointer to what that leaves out."""
    other = findings.reference or rival(findings)
    estimate = findings.gain(other) if other else findings.estimate(findings.name)
    interval = text.interval(estimate, findings.digits)
    said = "There are too few days to tell."
    if interval != text.UNKNOWN:
        span = f"{interval} {findings.scenario.currency}".strip()
        what = "gain" if other else findings.aim
        said = f"If the model is right, the {what} is {span} a day (95% interval)."
    if not findings.scenario.present_prices:
        return said
    return f"{said} Doubt about the model may be far larger: sddtorch uncertainty measures it."


def points(findings: Findings) -> dict[str, str]:
    """The answer on a firm's first screen, by question."""
    today = findings.reference
    charge = what_to_charge(findings, today is not None and findings.gain(today).mean < 0)
    if today:
        earned = {
            "Gain from pricing": f"{headline.from_pricing(findings)} {findings.losses}".strip(),
            "How sure that is": beside_gain(how_sure(findings), findings),
            "Gain from routing": headline.from_routing(findings),
        }
    else:
        earned = {
            "What that earns": f"{what_it_earns(findings)} {findings.losses}".strip(),
            "How sure that is": beside_gain(how_sure(findings), findings),
        }
    return {"What to charge": charge} | {title: said for title, said in earned.items() if said}


def beside_gain(said: str, findings: Findings) -> str:
    """What is said of a gain, and then the doubts of calibration that it rests on."""
    evidence = findings.scenario.evidence or Evidence()
    rests = ["Calibration may have misread the log."] if evidence.doubts else []
    return " ".join([said, *rests, *evidence.doubts]).strip()


def doubts(findings: Findings) -> list[str]:
    """What must be said before any gain, beside the books' own disagreements: prices far from those seen."""
    scenario = findings.scenario
    paid = findings.subject.paid
    seen = scenario.evidence.prices_seen if scenario.evidence else ()
    if not seen:
        return []
    room = _FAR * seen[1] + paid.step / 2
    share = paid.outside(seen[0] - room, seen[1] + room)
    if share < _FEW_ORDERS:
        return []
    observed = " to ".join(dict.fromkeys(text.amount(price, labels.price_digits(scenario)) for price in seen))
    return [
        f"{text.percent(share, 0)} of the orders pay a price far outside those ever observed ({observed}). "
        "How customers respond there is extrapolated: try such prices on a few first, or set rules.floor "
        "and rules.cap."
    ]


def grounds(findings: Findings) -> dict[str, tuple[str, ...]]:
    """Warnings and assumptions, by title; without those of which there are none."""
    evidence = findings.scenario.evidence or Evidence()
    kinds = {
        "Calibration warned": evidence.warnings,
        "Calibration assumed": evidence.assumptions,
        "Training warned": learned(findings.subject.policy).warnings if is_firm(findings) else (),
    }
    return {title: sentences for title, sentences in kinds.items() if sentences}
