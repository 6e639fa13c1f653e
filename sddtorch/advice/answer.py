"""An evaluation in plain words: what to charge, what that earns, how sure that is, and what it rests on."""

from sddtorch.advice import headline
from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.contenders import BASELINES
from sddtorch.evaluation.split import parts
from sddtorch.policies import Present
from sddtorch.policy import learned
from sddtorch.report import labels, text
from sddtorch.scenario import Evidence

_RIVALS = {
    "fix": "tuned flat prices (fix)",
    "dist": "tuned prices by distance (dist)",
}
_MOST_NAMED = 5  # A sentence names this many options at most.
_FAR = 0.25  # of the highest price observed: about as far as a fitted response can be trusted past its data
_FEW_ORDERS = 0.02  # A smaller share of the orders changes the gain too little for a warning.


def is_firm(comparison: Comparison) -> bool:
    """Whether the reader runs an operation, and wants advice rather than the paper's comparison."""
    scenario = comparison.scenario
    return bool(scenario.present_prices or scenario.counts_profit or scenario.evidence or comparison.tariff)


def what_to_charge(comparison: Comparison, loses: bool) -> str:
    """`loses` says whether the subject earns less than present prices."""
    scenario = comparison.scenario
    options = comparison.subject.summary.by_option
    digits = labels.price_digits(scenario)
    if not options.accepted.any():
        return f"No order was placed under {comparison.name}."
    present = scenario.present_prices
    names = labels.options(scenario)
    chosen = [at for at in (-options.accepted).argsort(kind="stable")[:_MOST_NAMED] if options.accepted[at]]
    said = [
        f"{text.amount(options.price[at], digits)} for {names[at]}"
        + (f" (today {text.amount(present[at], digits)})" if present else "")
        for at in sorted(chosen)
    ]
    how = (
        "Follow the tariff below. On average customers pay"
        if comparison.tariff
        else "On average customers pay"
    )
    if isinstance(comparison.subject.policy, Present):
        return f"Keep present prices. {comparison.name} withholds an option where its price would lose money."
    if loses:
        how = f"Keep present prices: those of {comparison.name} earn no more. Its customers pay on average"
    elif not comparison.tariff and comparison.subject.policy.learns:
        how = f"{comparison.name} sets a price for each request. {how}"
    money = f", in {scenario.currency}," if scenario.currency else ""
    free = (
        ""
        if scenario.free_above is None
        else f" Today a basket from {scenario.free_above:,.10g} pays nothing."
    )
    return f"{how}{money} {text.listed(said)}.{free}"


def charge_table(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    scenario = comparison.scenario
    subject = comparison.subject
    options = subject.summary.by_option
    digits = labels.price_digits(scenario)
    rows = []
    for at, name in enumerate(labels.options(scenario)):
        usual = " to ".join(dict.fromkeys(text.amount(price, digits) for price in subject.paid.usual(at)))
        today = [text.amount(scenario.present_prices[at], digits)] if scenario.present_prices else []
        rows.append([name, *today, text.amount(options.price[at], digits), usual])
    today = ["Today"] if scenario.present_prices else []
    return ["Delivery", *today, "Mean price paid", "Eight in ten pay"], rows


def rival(comparison: Comparison) -> str | None:
    """The best baseline; without baselines, the best of the other policies."""
    others = [name for name, each in comparison.outcomes.items() if each.role in BASELINES]
    others = others or [name for name, each in comparison.outcomes.items() if each.role == "given"]
    if not others or not comparison.subject.column("requests").any():
        return None
    return max(others, key=lambda other: comparison.estimate(other).mean)


def what_it_earns(comparison: Comparison) -> str:
    earns = f"{comparison.name} {comparison.earns(comparison.name)} a day"
    other = rival(comparison)
    if not other:
        return f"{earns}, against a ceiling of {comparison.money(comparison.ceiling)}."
    return f"{earns}, {_against(comparison, other)}.{_split(comparison, other)}"


def _against(comparison: Comparison, other: str) -> str:
    gain = comparison.gain(other)
    size = comparison.money(abs(gain.mean))
    if relative := comparison.relative_gain(other):
        size += f" ({relative[1:]})"
    named = _RIVALS.get(comparison.outcomes[other].role, other)
    way = ("more", "less") if comparison.estimate(comparison.name).mean >= 0 else ("better", "worse")
    claim = f"{size} {way[gain.mean < 0]} than {named}"
    return claim if gain.clear else f"{claim}, a difference that could be chance"


def _split(comparison: Comparison, other: str) -> str:
    if other not in parts(comparison):
        return ""
    routing, pricing = (
        f"{'adds' if part.mean >= 0 else 'costs'} {comparison.money(abs(part.mean))}"
        for part in parts(comparison)[other]
    )
    return f" Its routing {routing}, and its pricing {pricing}."


def how_sure(comparison: Comparison) -> str:
    """The noise of the test days, and a pointer to what that leaves out."""
    other = comparison.reference or rival(comparison)
    estimate = comparison.gain(other) if other else comparison.estimate(comparison.name)
    interval = estimate.interval(comparison.digits)
    said = "There are too few days to tell."
    if interval != text.UNKNOWN:
        span = f"{interval} {comparison.scenario.currency}".strip()
        what = "gain" if other else comparison.aim
        said = f"If the model is right, the {what} is {span} a day (95% interval)."
    if not comparison.scenario.present_prices:
        return said
    return f"{said} Doubt about the model may be far larger: sddtorch uncertainty measures it."


def points(comparison: Comparison) -> dict[str, str]:
    """The answer on a firm's first screen, by question."""
    today = comparison.reference
    charge = what_to_charge(comparison, today is not None and comparison.gain(today).mean < 0)
    if today:
        earned = {
            "Gain from pricing": f"{headline.from_pricing(comparison)} {comparison.losses}".strip(),
            "How sure that is": beside_gain(how_sure(comparison), comparison),
            "Gain from routing": headline.from_routing(comparison),
        }
    else:
        earned = {
            "What that earns": f"{what_it_earns(comparison)} {comparison.losses}".strip(),
            "How sure that is": beside_gain(how_sure(comparison), comparison),
        }
    return {"What to charge": charge} | {title: said for title, said in earned.items() if said}


def beside_gain(said: str, comparison: Comparison) -> str:
    """What is said of a gain, and then the doubts of calibration that it rests on."""
    evidence = comparison.scenario.evidence or Evidence()
    rests = ["Calibration may have misread the log."] if evidence.doubts else []
    return " ".join([said, *rests, *evidence.doubts]).strip()


def doubts(comparison: Comparison) -> list[str]:
    """What must be said before any gain, beside the books' own disagreements: prices far from those seen."""
    scenario = comparison.scenario
    paid = comparison.subject.paid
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


def grounds(comparison: Comparison) -> dict[str, tuple[str, ...]]:
    """Warnings and assumptions, by title; without those of which there are none."""
    evidence = comparison.scenario.evidence or Evidence()
    kinds = {
        "Calibration warned": evidence.warnings,
        "Calibration assumed": evidence.assumptions,
        "Training warned": learned(comparison.subject.policy).warnings if is_firm(comparison) else (),
    }
    return {title: sentences for title, sentences in kinds.items() if sentences}
