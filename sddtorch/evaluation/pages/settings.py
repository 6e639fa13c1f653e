"""A scenario and its policies, in words."""

import dataclasses

from sddtorch.engine.effort import holds
from sddtorch.evaluation.comparison import Comparison
from sddtorch.policy import Policy
from sddtorch.report import labels, text
from sddtorch.report.page import Page
from sddtorch.scenario import Scenario
from sddtorch.scenario.clock import clock
from sddtorch.scenario.customers.model import Customers
from sddtorch.settings.policy import PriceRules

_NOT_THE_WORLD = ("held_out", "evidence", "price_cap", "min_on_time")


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
        "" if rules.max_change is None else f"within {100 * rules.max_change:g}% of present prices",
    ]
    return "; ".join(filter(None, parts))


def _list(values: tuple[float, ...]) -> str:
    return ", ".join(f"{value:.10g}" for value in values)


def add_settings(page: Page, comparison: Comparison) -> None:
    page.section("Settings")
    days = f"{comparison.days:,}, seed {comparison.seed}"
    page.table(["Scenario", "Value"], [["Test days", days], *scenario_rows(comparison.scenario)])
    page.table(
        ["Policy", "Settings"],
        [[name, _policy(each.policy, comparison.scenario)] for name, each in comparison.outcomes.items()],
        "alpha multiplies the base price list, and gamma is the surcharge at "
        f"{comparison.scenario.area.max_distance:.4g} km.",
    )


def scenario_rows(scenario: Scenario, vehicles: str = "") -> list[list[str]]:
    area = scenario.area
    travel = scenario.travel
    start, last, end = (scenario.shift_start + t for t in (0, scenario.last_order, scenario.shift_end))
    shift = f"{scenario.shift_end:g} minutes, with orders until minute {scenario.last_order:g}"
    if labels.has_clock(scenario):
        shift = f"{clock(start)} to {clock(end)}, with orders until {clock(last)}"
    places = f"{area.kind}, spread {area.spread:g} km"
    if area.places is not None:
        places = f"drawn from {text.count(len(area.places.rows), 'known place')}"
    pace = f"{travel.family}, {travel.pace:.3g} min/km (standard deviation {travel.pace_sd:.3g})"
    pace += "".join(f", {n} {v:.3g}" for n in ("detour", "slowdown") if (v := getattr(travel, n)) != 1)
    free = "" if scenario.free_above is None else f"; free from a basket of {scenario.free_above:.10g}"
    rows = {
        "Vehicles": vehicles or str(scenario.vehicles),
        "Requests a day, as modelled": f"{scenario.orders:,.6g}",
        "Customers": places,
        "Shift": shift,
        "Traffic": pace + (", with rush hours" if travel.rush else ""),
        "Loading and service": f"{scenario.loading:g} min a tour and {scenario.service:g} min a customer",
        "Options": ", ".join(labels.options(scenario)),
        "Their utilities": ", ".join(f"{utility:.4g}" for utility in scenario.option_utilities),
        "Price sensitivity": f"{scenario.price_sensitivity:.4g}",
        "Kind of customer": _customers(scenario.customers),
        labels.in_currency("Present prices", scenario): _list(scenario.present_prices) + free,
        labels.in_currency("Penalty", scenario): f"{scenario.penalty:.10g}",
    }
    return [[name, value] for name, value in (rows | _operation_rows(scenario)).items() if value]


def _customers(customers: Customers) -> str:
    """Empty for the plain logit."""
    parts = [
        f"a nest of options {_list(nest.options)} with parameter {nest.parameter:.3g}"
        for nest in customers.nests
    ]
    parts += [text.count(len(customers.segments), "segment")] * bool(customers.segments)
    parts += [f"loss aversion {customers.loss_aversion:.3g}"] * (customers.loss_aversion != 1)
    return customers.model or "; ".join(parts)


def _operation_rows(scenario: Scenario) -> dict[str, str]:
    """What the paper's world lacks; empty where this one does too."""
    capacities = dict.fromkeys(shift.capacity for shift in scenario.shifts)
    rates = {
        "a km": scenario.cost_per_km,
        "a busy hour": scenario.cost_per_busy_hour,
        "a paid hour": scenario.cost_per_paid_hour,
        "an hour that a customer waits": scenario.cost_per_order_hour,
    }
    margin = (
        f"{scenario.margin:.4g} an order; {text.percent(scenario.walk_away, 0)} of those who take no "
        "same-day option buy nothing"
    )
    capacity = " or ".join("no limit" if each is None else f"{each:g}" for each in capacities)
    return {
        "Origins": text.count(len(scenario.origins), "place") if len(scenario.origins) > 1 else "",
        "After its last tour": "" if scenario.returns else "a vehicle waits where it is",
        "Roster": labels.roster(scenario) if scenario.roster else "",
        "Capacity": capacity if any(capacities) else "",
        "Picking": f"{scenario.picking:.3g} min" if scenario.picking else "",
        "Roads": "real travel times and distances" if scenario.roads else "",
        labels.in_currency("Margin on goods", scenario): margin if scenario.margin else "",
        labels.in_currency("Costs", scenario): ", ".join(f"{v:.4g} {k}" for k, v in rates.items() if v),
    }


def _policy(policy: Policy, scenario: Scenario) -> str:
    settings = policy.settings
    names = [*policy.searches, "belief", "routing", "tours"]
    names += ["vfa", "pricing"] if policy.learns else []
    names += [
        name for name in ("moves", "charge_harm", "min_on_time", "arguments") if getattr(settings, name)
    ]
    is_own = isinstance(settings.name, type) and settings.name.__module__.startswith("sddtorch.")
    parts = [] if is_own else [settings.label]
    for name in names:
        value = getattr(settings, name)
        if isinstance(value, float):
            value = f"{value:.4g}"
        parts.append(f"{name} {value.__name__ if isinstance(value, type) else value}")
    if holds(policy):
        parts.append("holds vehicles to collect orders")
    fields = [field.name for field in dataclasses.fields(scenario) if field.name not in _NOT_THE_WORLD]
    changed = [name for name in fields if getattr(policy.scenario, name) != getattr(scenario, name)]
    trained = f"trained for a scenario with other {', '.join(changed)}" if changed else ""
    return "; ".join(filter(None, [", ".join(parts), rules_in_words(settings.rules), trained]))
