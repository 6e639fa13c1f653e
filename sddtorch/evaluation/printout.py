"""A comparison as text for the terminal."""

from sddtorch.engine.record import COUNTS
from sddtorch.evaluation.contenders import ROUTED, SIMPLE_RULE
from sddtorch.evaluation.findings import Findings
from sddtorch.evaluation.prices import tariff_text
from sddtorch.evaluation.split import kept_on_test_days, split_rows
from sddtorch.report import text

_MONEY = ("profit", "revenue", "goods", "costs")
_SERVICE = COUNTS[1:]  # Requests are the same for all.


def comparison_text(findings: Findings) -> str:
    parts = [_heading(findings)]
    if findings.scenario.counts_profit:
        parts += [_means(findings, _MONEY), _means(findings, (*_SERVICE, "km"))]
    else:
        parts.append(_means(findings, ("revenue", *_SERVICE)))
    if len(findings.names) > 1:
        header = [f"{findings.name} against", "paired gain", "95% interval", "relative"]
        parts.append(text.grid(header, findings.gain_rows()))
    if rows := split_rows(findings):
        parts.append(text.grid(["gain over", "in all", "from routing", "from pricing"], rows))
    if findings.tariff:
        parts.append(tariff_text(findings.tariff, findings.scenario))
    notes = [kept_on_test_days(findings), "" if findings.reference else findings.losses, findings.caveat]
    if (free := findings.named("no_rules")) is not None:
        notes.append(
            f"{free} is {findings.name} with its price rules removed, and not trained or tuned again."
        )
    if any(map(findings.named, ROUTED.values())):
        notes.append(
            f"A baseline marked (same routing) plans its routes as {findings.name} does, so the gain over it "
            f"is from pricing. The other baselines use {SIMPLE_RULE}."
        )
    return "\n\n".join(filter(None, [*parts, *map(text.wrapped, notes)]))


def _heading(findings: Findings) -> str:
    scenario = findings.scenario
    money = f" in {scenario.currency}," if scenario.currency else ""
    meaning = f"Revenue is{money} net of penalties"
    if scenario.counts_profit:
        meaning = f"Profit is{money} revenue + goods - costs"
    return (
        f"Means a day ± standard error, on {text.count(findings.days, 'test day')} (seed {findings.seed}) "
        f"with {text.count(scenario.vehicles, 'vehicle')}.\n"
        f"Requests: {text.with_error(findings.estimate(findings.name, 'requests'))}. {meaning}; "
        f"its ceiling is {text.amount(findings.ceiling, findings.digits)}."
    )


def _means(findings: Findings, metrics: tuple[str, ...]) -> str:
    def cell(name: str, metric: str) -> str:
        return text.with_error(findings.estimate(name, metric), findings.digits if metric in _MONEY else 2)

    rows = [[name, *(cell(name, metric) for metric in metrics)] for name in findings.names]
    return text.grid(["policy", *metrics], rows)
