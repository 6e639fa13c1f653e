"""A comparison as text for the terminal."""

from sddtorch.engine.record import COUNTS
from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.contenders import ROUTED, SIMPLE_RULE
from sddtorch.evaluation.prices import tariff_text
from sddtorch.evaluation.seeds import seed_tables
from sddtorch.evaluation.split import kept_on_test_days, split_rows
from sddtorch.report import text

_MONEY = ("profit", "revenue", "goods", "costs")
_SERVICE = COUNTS[1:]  # Requests are the same for all.


def comparison_text(comparison: Comparison) -> str:
    parts = [_heading(comparison)]
    if comparison.scenario.counts_profit:
        parts += [_means(comparison, _MONEY), _means(comparison, (*_SERVICE, "km"))]
    else:
        parts.append(_means(comparison, ("revenue", *_SERVICE)))
    if len(comparison.names) > 1:
        header = [f"{comparison.name} against", "paired gain", "95% interval", "relative"]
        parts.append(text.grid(header, comparison.gain_rows()))
    for header, rows, note in seed_tables(comparison):
        parts += [text.grid(header, rows), text.wrapped(note)]
    if rows := split_rows(comparison):
        parts.append(text.grid(["gain over", "in all", "from routing", "from pricing"], rows))
    if comparison.tariff:
        parts.append(tariff_text(comparison.tariff, comparison.scenario))
    notes = [
        kept_on_test_days(comparison),
        "" if comparison.reference else comparison.losses,
        comparison.caveat,
    ]
    if (free := comparison.named("no_rules")) is not None:
        notes.append(
            f"{free} is {comparison.name} with its price rules removed, and not trained or tuned again."
        )
    if any(map(comparison.named, ROUTED.values())):
        notes.append(
            f"A baseline marked (same routing) plans its routes as {comparison.name} does, so the gain over "
            f"it is from pricing. The other baselines use {SIMPLE_RULE}."
        )
    return "\n\n".join(filter(None, [*parts, *map(text.wrapped, notes)]))


def _heading(comparison: Comparison) -> str:
    scenario = comparison.scenario
    days = text.count(comparison.days, "test day")
    money = f" in {scenario.currency}," if scenario.currency else ""
    meaning = f"Revenue is{money} net of penalties"
    if scenario.counts_profit:
        meaning = f"Profit is{money} revenue + goods - costs"
    return (
        f"Means a day ± standard error, on {days} (seed {comparison.seed}) "
        f"with {text.count(scenario.vehicles, 'vehicle')}.\n"
        f"Requests: {comparison.estimate(comparison.name, 'requests').with_error()}. {meaning}; "
        f"its ceiling is {text.amount(comparison.ceiling, comparison.digits)}."
    )


def _means(comparison: Comparison, metrics: tuple[str, ...]) -> str:
    def cell(name: str, metric: str) -> str:
        return comparison.estimate(name, metric).with_error(comparison.digits if metric in _MONEY else 2)

    rows = [[name, *(cell(name, metric) for metric in metrics)] for name in comparison.names]
    return text.grid(["policy", *metrics], rows)
