"""An evaluation as text for the terminal."""

from sddtorch.engine.record import COUNTS
from sddtorch.evaluation import answer, headline
from sddtorch.evaluation.contenders import ROUTED
from sddtorch.evaluation.findings import Findings
from sddtorch.evaluation.prices import tariff_text
from sddtorch.evaluation.split import kept_on_test_days, split_rows
from sddtorch.report import text

_MONEY = ("profit", "revenue", "goods", "costs")
_SERVICE = COUNTS[1:]  # Requests are the same for all.


def printout(findings: Findings) -> str:
    has_headline = headline.reference(findings) is not None
    parts = checks(findings)
    if has_headline:
        parts += [*points_text(answer.points(findings)), text.grid(*headline.table(findings))]
    parts += [*grounds(findings), _heading(findings)]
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
    notes = [kept_on_test_days(findings), "" if has_headline else findings.losses, findings.caveat]
    if (free := findings.named("no_rules")) is not None:
        notes.append(
            f"{free} is {findings.name} with its price rules removed, and not trained or tuned again."
        )
    if any(map(findings.named, ROUTED.values())):
        notes.append(
            f"A baseline marked (same routing) plans its routes as {findings.name} does, so the gain over it "
            f"is from pricing. The other baselines use {headline.SIMPLE_RULE}."
        )
    if findings.scenario.evidence and not has_headline:
        notes.append(answer.beside_gain(answer.how_sure(findings), findings))
    return "\n\n".join(filter(None, [*parts, *map(text.wrapped, notes)]))


def checks(findings: Findings) -> list[str]:
    """What comes before any gain: the model beside the log, and prices far from those observed."""
    parts = [str(findings.books)] if findings.books else []
    return parts + [text.wrapped(f"Warning: {doubt}") for doubt in answer.doubts(findings)]


def points_text(points: dict[str, str]) -> list[str]:
    return [text.wrapped(f"{title}: {said}") for title, said in points.items()]


def grounds(findings: Findings) -> list[str]:
    return [
        "\n".join([f"{title}:", *(text.wrapped(f"- {each}", "  ") for each in sentences)])
        for title, sentences in answer.grounds(findings).items()
    ]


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
