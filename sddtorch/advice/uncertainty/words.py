"""The error bars in sentences and tables, for the printout and the report alike."""

from typing import NamedTuple

import numpy as np

from sddtorch.advice import answer
from sddtorch.advice.books import BookCheck
from sddtorch.advice.uncertainty.factors import Factor
from sddtorch.advice.uncertainty.spread import Effect, Spread
from sddtorch.advice.uncertainty.steps import PriceStep, recommended
from sddtorch.advice.uncertainty.variants import Variant, Variants
from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.contenders import SIMPLE_RULE
from sddtorch.policies import Present
from sddtorch.report import text

LABELS = {
    "price_sensitivity": "price sensitivity",
    "take_up": "take-up at present prices",
    "walk_away": "share who walk away",
    "pace": "pace in minutes a km",
    "demand": "logged orders a day",
    "distance": "factor on distances",
    "utilities": "appeal of each option",
    "kind": "kind of customer",
    "noise": "noise of the test days",
}
_PRICE_TEST = "run a price test. To plan it: sddtorch serve scenario=FILE explore=0.3 design={} plan=true"
# What would narrow each doubt.
_REMEDIES = {
    **dict.fromkeys(("kind", "utilities"), _PRICE_TEST.format("separate")),
    **dict.fromkeys(("price_sensitivity", "take_up"), _PRICE_TEST.format("together")),
    **dict.fromkeys(("demand", "noise"), "calibrate on a longer log of orders."),
    "walk_away": "count how many of those who take no delivery still buy, and set ranges.walk_away.",
    "pace": "calibrate with a log of trips.",
    "distance": "calibrate with the customers' coordinates.",
}
EFFECTS_HEADER = ("In doubt", "Source", "Its range", "The gain at its ends", "Share of the doubt")
RANGES_HEADER = ("Gain a day", "As modelled", "90% range", "Chance of a loss")
STEPS_HEADER = ("Prices may move", "As modelled", "At worst", "90% range", "Chance of a loss")
KINDS_HEADER = ("Kind of customer", "Tried", "The gain")
NOT_COVERED = (
    "The range leaves out kinds of customer that are not listed and mixtures of those that are, errors in "
    "costs, margins and where and when customers order, and any lasting response to the new prices."
)


class Assessed(NamedTuple):
    comparison: Comparison  # of the subject alone, in the scenario as it is
    books: BookCheck | None
    whole: Spread  # over present prices under the simple dispatch rule
    pricing: Spread | None  # over present prices on the subject's routing, if that was run
    steps: list[PriceStep]
    variants: Variants
    worlds: int
    days: int  # test days in each world

    @property
    def main(self) -> Spread:
        return self.pricing or self.whole

    @property
    def spreads(self) -> dict[str, Spread]:
        found = {"From pricing": self.pricing} if self.pricing else {}
        return (
            found if self.whole is self.pricing else found | {"With routing, over a simple rule": self.whole}
        )

    def money(self, value: float) -> str:
        return text.amount(value, self.comparison.digits, "+")

    def span(self, low: float, high: float) -> str:
        return " to ".join(dict.fromkeys(map(self.money, (low, high))))


def value_text(factor: Factor, value: float) -> str:
    if factor.name in ("take_up", "walk_away"):
        return text.percent(value, 0)
    return text.amount(value, 0 if value >= 100 else text.decimals(value))


def points(assessed: Assessed) -> dict[str, str]:
    """The answer on the first screen, by question."""
    comparison = assessed.comparison
    main = assessed.main
    low, _, high = main.quantiles
    a_day = f"{comparison.scenario.currency} a day".strip()
    against = "on the same routing" if assessed.pricing else f"under {SIMPLE_RULE}"
    gain = (
        f"As modelled, {comparison.name} gains {main.modelled.with_error(comparison.digits, '+')} {a_day} "
        f"over present prices {against}. Allowing for what the model does not know, the gain is "
        f"{assessed.span(low, high)} {a_day}, nine times in ten."
    )
    sure = " ".join(filter(None, [_matters_most(main), _worst_kind(assessed), _where_it_loses(main)]))
    said = {
        "Gain from pricing" if assessed.pricing else "Gain from pricing and routing": gain,
        "How sure that is": answer.beside_gain(sure, comparison),
    }
    if len(assessed.steps) > 1:
        return said | {"What to do": _advice(assessed)}
    return said | {"What to charge": answer.what_to_charge(comparison, main.modelled.mean < 0)}


def _shares(spread: Spread) -> dict[str, float]:
    """Each doubt's share of the variance, the largest first."""
    shares = {each.factor.name: each.share for each in spread.effects}
    shares |= {"kind": spread.kind, "utilities": spread.utilities, "noise": spread.noise}
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


def _matters_most(spread: Spread) -> str:
    (first, largest), *rest = _shares(spread).items()
    others = [f"the {LABELS[name]}" for name, share in rest if share >= 0.15]
    then = f", and then {text.listed(others)}" if others else ""
    return f"The {LABELS[first]} matters most{then}." if largest else ""


def _named(variant: Variant) -> str:
    return f"{variant.kind.label} ({variant.kind.describe(variant.strength)})".removesuffix(" ()")


def _worst_kind(assessed: Assessed) -> str:
    gains = assessed.main.by_variant
    if assessed.main.kind < 0.01:
        return ""
    worst = assessed.variants.each[gains.argmin()]
    return f"The worst possible kind of customer is {_named(worst)}: {assessed.money(gains.min())}."


def limit_text(step: PriceStep) -> str:
    return "freely" if step.limit is None else f"by {100 * step.limit:g}%" if step.limit else "not at all"


def _advice(assessed: Assessed) -> str:
    best, following = recommended(assessed.steps)
    low, _, high = best.spread.quantiles
    if best.limit == 0:
        said = "Keep present prices, and choose what to offer (policy=present)."
    else:
        setting = "null" if best.limit is None else f"{best.limit:g}"
        other = "policy=joint " * isinstance(assessed.comparison.subject.policy, Present)
        said = f"Let prices move {limit_text(best)} ({other}rules.max_change={setting})."
    said += f" That gains {assessed.span(low, high)} a day"
    said += ", and gains under every possible kind of customer." if best.is_safe else "."
    if following is None:
        return said
    spread = following.spread
    worst = min(spread.quantiles[0], spread.worst)
    doubt = "kind" if spread.worst <= 0 < spread.modelled.mean else next(iter(_shares(spread)))
    return (
        f"{said} Letting prices move {limit_text(following)} gains {assessed.money(spread.modelled.mean)} as "
        f"modelled, but may give {assessed.money(worst)}. That depends on the {LABELS[doubt]}. "
        f"To justify that step, {_REMEDIES[doubt]}"
    )


def _where_it_loses(spread: Spread) -> str:
    turns = [_turn(effect) for effect in spread.effects if effect.break_even]
    chance = f"The chance of a loss is {_chance(spread)}."
    if turns:
        return f"The gain turns to a loss if {', or if '.join(turns)}. {chance}"
    if spread.may_lose and spread.effects[0].gains.max() < 0:
        return f"The gain is a loss over the whole range of each number. {chance}"
    causes = [
        f"a {'high' if each.loss_sign > 0 else 'low'} {LABELS[each.factor.name]}"
        for each in spread.effects
        if each.loss_sign
    ]
    return f"Losses are more likely with {text.listed(causes)}. {chance}" if causes else chance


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


def tables(assessed: Assessed) -> dict[str, tuple[tuple[str, ...], list[list[str]]]]:
    """Headers and rows by name. Those with nothing to compare are left out."""
    money, span = assessed.money, assessed.span

    def ranged(spread: Spread) -> list[str]:
        low, _, high = spread.quantiles
        is_negligible = low <= 0 <= high and high - low < 0.03 * np.ptp(assessed.main.quantiles)
        return [span(low, high), "too small to tell" if is_negligible else _chance(spread)]

    ranges = [[label, money(each.modelled.mean), *ranged(each)] for label, each in assessed.spreads.items()]
    steps = [
        [
            limit_text(step),
            money(step.spread.modelled.mean),
            money(step.spread.worst),
            *ranged(step.spread),
        ]
        for step in assessed.steps
    ]
    kinds = []
    for is_of_kind in assessed.variants.kinds.T:
        first, last = is_of_kind.nonzero()[0][[0, -1]]
        mild, strong = assessed.variants.each[first], assessed.variants.each[last]
        tried = mild.kind.describe(mild.strength, strong.strength)
        kinds.append([mild.kind.label, tried, span(*assessed.main.by_variant[[first, last]])])
    found = {"steps": (STEPS_HEADER, steps), "kinds": (KINDS_HEADER, kinds)}
    kept = {name: table for name, table in found.items() if len(table[1]) > 1}
    return kept | {"effects": (EFFECTS_HEADER, _effect_rows(assessed)), "ranges": (RANGES_HEADER, ranges)}


def _effect_rows(assessed: Assessed) -> list[list[str]]:
    main = assessed.main
    cells = {
        each.factor.name: [
            each.factor.source,
            " to ".join(value_text(each.factor, value) for value in each.values[[0, -1]]),
            assessed.span(*each.gains[[0, -1]]),
        ]
        for each in main.effects
    }
    cells["noise"] = ["", "", ""]
    if main.utilities:
        cells["utilities"] = ["fitted", "", ""]
    if len(main.by_variant) > 1:
        evidence = assessed.comparison.scenario.evidence
        source = "fitted" if evidence and evidence.kinds else "assumed"
        cells["kind"] = [source, "", assessed.span(main.by_variant.min(), main.by_variant.max())]
    shares = _shares(main)
    return [[LABELS[name], *cells[name], text.percent(shares[name], 0)] for name in shares if name in cells]


def method(assessed: Assessed) -> str:
    steps = " At worst means under the worst kind of customer, with all else as modelled." * (
        len(assessed.steps) > 1
    )
    return (
        f"As modelled is a mean over {text.count(assessed.comparison.days, 'test day')}, so it can differ a "
        "little from the result of evaluate. "
        f"{assessed.comparison.name} and present prices were run unchanged in {assessed.worlds} worlds, for "
        f"{text.count(assessed.days, 'day')} in each.{steps} Fitted numbers vary by their errors, shown here "
        "as two standard errors either way; the others vary evenly over their ranges. The gains at their "
        f"ends have an error of about {assessed.comparison.money(assessed.main.error)}, which more days "
        f"would lower. {NOT_COVERED}"
    )
