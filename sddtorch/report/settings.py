"""A scenario and its policies, in words."""

import dataclasses

from sddtorch.evaluation import text
from sddtorch.evaluation.result import Evaluation
from sddtorch.policies import Policy
from sddtorch.report import labels
from sddtorch.report.page import Page
from sddtorch.scenario import Scenario
from sddtorch.settings import PriceRules


def rules_in_words(rules: PriceRules) -> str:
    rungs = rules.rungs
    ladder = (
        _list(rungs) if len(rungs) <= 10 else f"{len(rungs)} from {_list(rungs[:1])} to {_list(rungs[-1:])}"
    )
    parts = [
        f"no price below {rules.floor:.10g}" if rules.floor else "",
        "" if rules.cap is None else f"no price above {rules.cap:.10g}",
        f"allowed prices: {ladder}" if rungs else "",
        "a faster option never costs less" if rules.ordered else "",
    ]
    return "; ".join(filter(None, parts))


def _list(values: tuple[float, ...]) -> str:
    return ", ".join(f"{value:.10g}" for value in values)


def add_settings(page: Page, evaluation: Evaluation) -> None:
    page.section("Settings")
    days = f"{evaluation.days:,}, seed {evaluation.seed}"
    page.table(["Scenario", "Value"], [["Test days", days], *scenario_rows(evaluation.scenario)])
    page.table(
        ["Policy", "Settings"],
        [[name, _policy(each.policy, evaluation.scenario)] for name, each in evaluation._outcomes.items()],
        "alpha multiplies the base price list, and gamma is the surcharge at "
        f"{evaluation.scenario.area.max_distance:.4g} km.",
    )


def scenario_rows(scenario: Scenario, vehicles: str = "") -> list[list[str]]:
    area, travel = scenario.area, scenario.travel
    start, last, end = (scenario.shift_start + t for t in (0, scenario.last_order, scenario.shift_end))
    shift = f"{scenario.shift_end:g} minutes, with orders until minute {scenario.last_order:g}"
    if labels.has_clock(scenario):
        shift = f"{labels.clock(start)} to {labels.clock(end)}, with orders until {labels.clock(last)}"
    places = f"{area.kind}, spread {area.spread:g} km"
    if area.places is not None:
        places = f"drawn from {text.count(len(area.places.rows), 'known place')}"
    pace = f"{travel.family}, {travel.pace:.3g} min/km (standard deviation {travel.pace_sd:.3g})"
    pace += "".join(f", {n} {v:.3g}" for n in ("detour", "slowdown") if (v := getattr(travel, n)) != 1)
    rows = {
        "Vehicles": vehicles or str(scenario.vehicles),
        "Requests a day, as modelled": f"{scenario.orders:,.6g}",
        "Customers": places,
        "Shift": shift,
        "Traffic": pace + (", with rush hours" if travel.rush else ""),
        "Loading and service": f"{scenario.loading:g} min a tour and {scenario.service:g} min a customer",
        "Options": ", ".join(map(labels.duration, scenario.deadlines)),
        "Their utilities": ", ".join(f"{utility:.4g}" for utility in scenario.utilities),
        "Price sensitivity": f"{scenario.price_sensitivity:.4g}",
        labels.in_currency("Present prices", scenario): _list(scenario.usual_prices),
        labels.in_currency("Penalty", scenario): f"{scenario.penalty:.10g}",
    }
    return [[name, value] for name, value in rows.items() if value]


def _policy(policy: Policy, scenario: Scenario) -> str:
    settings = policy.settings
    names = [*policy.searches, "belief", "routing", "tours"]
    names += ["vfa", "pricing"] if policy.learns else []
    names += [
        name for name in ("moves", "charge_harm", "min_on_time", "arguments") if getattr(settings, name)
    ]
    parts = [settings.label]
    for name in names:
        value = getattr(settings, name)
        if isinstance(value, float):
            value = f"{value:.4g}"
        parts.append(f"{name} {value.__name__ if isinstance(value, type) else value}")
    fields = [field.name for field in dataclasses.fields(scenario) if field.name != "held_out"]
    changed = [name for name in fields if getattr(policy.scenario, name) != getattr(scenario, name)]
    trained = f"trained for a scenario with other {', '.join(changed)}" if changed else ""
    return "; ".join(filter(None, [", ".join(parts), rules_in_words(settings.rules), trained]))
