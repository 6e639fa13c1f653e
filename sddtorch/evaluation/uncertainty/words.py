"""The error bars in sentences and tables, for the printout and the report alike."""

from typing import NamedTuple

from sddtorch.evaluation.findings import Findings
from sddtorch.evaluation.uncertainty.factors import Factor
from sddtorch.evaluation.uncertainty.spread import Effect, Spread
from sddtorch.report import text

LABELS = {
    "price_sensitivity": "price sensitivity",
    "take_up": "take-up at present prices",
    "walk_away": "share who walk away",
    "pace": "pace in minutes a km",
    "demand": "logged orders a day",
}
EFFECTS_HEADER = ("In doubt", "Source", "Its range", "The gain at its ends", "Share of the doubt")
RANGES_HEADER = ("Gain a day over present prices", "As modelled", "90% range", "Chance of a loss")
NOT_COVERED = (
    "The range leaves out errors in the model's form, in costs and margins, and in where and when customers "
    "order, and any lasting response of customers or rivals to the new prices."
)


class Assessed(NamedTuple):
    findings: Findings  # of the subject and present prices, in the scenario as it is
    whole: Spread
    pricing: Spread | None  # over present prices on the subject's routing, if that was run
    worlds: int
    days: int  # in each

    @property
    def spreads(self) -> dict[str, Spread]:
        return {"In all": self.whole} | ({"From pricing alone": self.pricing} if self.pricing else {})

    @property
    def utilities_label(self) -> str:
        return "appeal of each option"

    @property
    def luck_label(self) -> str:
        real = self.findings.real_days
        return f"luck of the {real:,} held-out days" if real else "luck of the simulated days"


def value_text(factor: Factor, value: float) -> str:
    if factor.name in ("take_up", "walk_away"):
        return text.percent(value, 0)
    return text.amount(value, 0 if value >= 100 else text.decimals(value))


def how_sure(assessed: Assessed) -> str:
    said = f"Allowing for what the model does not know, the gain {_range(assessed.whole, assessed.findings)}."
    if assessed.pricing:
        said += f" The part from pricing {_range(assessed.pricing, assessed.findings)}."
    return " ".join(filter(None, [said, _matters_most(assessed), *_losses(assessed)]))


def _range(spread: Spread, findings: Findings) -> str:
    low, _, high = (text.amount(each, findings.digits, "+") for each in spread.quantiles)
    return f"is {low} to {high} {findings.scenario.currency}".strip() + " a day, nine times in ten"


def _matters_most(assessed: Assessed) -> str:
    whole = assessed.whole
    shares = {LABELS[each.factor.name]: each.share for each in whole.effects}
    shares |= {assessed.utilities_label: whole.utilities, assessed.luck_label: whole.luck}
    most = max(shares, key=shares.__getitem__)
    return f"The {most} matters most." if shares[most] else ""


def _losses(assessed: Assessed) -> list[str]:
    """Where the gain turns to a loss. If only the part from pricing can, that is said of it."""
    whole = assessed.whole
    said = [_where_it_loses(whole, "The gain")]
    if assessed.pricing and assessed.pricing.may_lose and not whole.may_lose:
        said.append(_where_it_loses(assessed.pricing, "The part from pricing"))
    return said


def _where_it_loses(spread: Spread, what: str) -> str:
    turns = [_turn(effect) for effect in spread.effects if effect.break_even]
    if not spread.may_lose and not turns:
        return f"{what} does not turn to a loss within the stated ranges."
    chance = f"The chance of a loss is {_chance(spread)}."
    if turns:
        return f"{what} turns to a loss if {', or if '.join(turns)}. {chance}"
    if spread.effects[0].gains.max() < 0:
        return f"{what} is a loss over the whole range of each number. {chance}"
    causes = [
        f"a {'high' if each.leaning > 0 else 'low'} {LABELS[each.factor.name]}"
        for each in spread.effects
        if each.leaning
    ]
    together = f", but losses go with {text.listed(causes)}" if causes else ""
    return f"No one number turns {what.lower()} to a loss{together}. {chance}"


def _turn(effect: Effect) -> str:
    assert effect.break_even
    value, above = effect.break_even
    factor = effect.factor
    return (
        f"the {LABELS[factor.name]} is {'above' if above else 'below'} {value_text(factor, value)} "
        f"(the model has {value_text(factor, factor.centre)})"
    )


def _chance(spread: Spread) -> str:
    if spread.chance_of_loss > 0.99:
        return "over 99%"
    return text.percent(spread.chance_of_loss, 0) if spread.may_lose else "under 1%"


def range_rows(assessed: Assessed) -> list[list[str]]:
    def money(value: float) -> str:
        return text.amount(value, assessed.findings.digits, "+")

    return [
        [label, money(each.modelled.mean), " to ".join(map(money, each.quantiles[::2])), _chance(each)]
        for label, each in assessed.spreads.items()
    ]


def effect_rows(assessed: Assessed) -> list[list[str]]:
    whole = assessed.whole
    rows = [
        [
            LABELS[each.factor.name],
            each.factor.source,
            " to ".join(value_text(each.factor, value) for value in each.values[[0, -1]]),
            " to ".join(text.amount(gain, assessed.findings.digits, "+") for gain in each.gains[[0, -1]]),
            text.percent(each.share, 0),
        ]
        for each in whole.effects
    ]
    if whole.utilities:
        rows.append([assessed.utilities_label, "fitted", "", "", text.percent(whole.utilities, 0)])
    return [*rows, [assessed.luck_label, "", "", "", text.percent(whole.luck, 0)]]


def method(assessed: Assessed) -> str:
    return (
        f"{assessed.findings.name} and present prices were run unchanged in {assessed.worlds} worlds, for "
        f"{text.count(assessed.days, 'day')} in each. Fitted numbers vary by their errors, shown here as two "
        f"standard errors either way; the others vary evenly over their ranges. The gains at "
        f"their ends have an error of about {assessed.findings.money(assessed.whole.error)}, which more days "
        f"would lower. {NOT_COVERED}"
    )
