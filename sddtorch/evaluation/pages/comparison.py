"""The sections that compare policies, for a reader who is not a specialist."""

import numpy as np

from sddtorch.evaluation.comparison import Comparison
from sddtorch.evaluation.contenders import BASELINES, SIMPLE_RULE
from sddtorch.evaluation.outcome import Outcome
from sddtorch.evaluation.pages import customers, operation
from sddtorch.evaluation.pages.settings import rules_in_words
from sddtorch.evaluation.seeds import seed_tables
from sddtorch.evaluation.split import split_rows
from sddtorch.report import labels, text
from sddtorch.report.day import add_day
from sddtorch.report.page import BLUE, GREY, INK, SKY, Page

_KINDS = {
    "fix": "One price list for every customer, all day",
    "dist": "One price list, plus a surcharge for distance",
    "opp": "A price list, raised when an order would take up scarce vehicle time",
    "opt": "Prices set for each request, from the risk of lateness and the vehicle time it takes",
    "opt_basis": "Prices set for each request, from the risk of lateness and the vehicle time it takes, "
    "never below a price list with a surcharge for distance",
    "joint": "Prices, vehicle and tour chosen together for each request",
    "tariff": "A printed table of prices, with vehicle and tour chosen as in joint",
    "present": "Present prices where they pay, with vehicle and tour chosen as in joint",
}
_ROLES = {
    "present": f"The prices charged today, under {SIMPLE_RULE}",
    "no_rules": "The first policy with its price rules removed",
    "dynamic": "The tariff's routing, with prices set for each request, as in joint",
    "present_routed": "The prices charged today, on the first policy's routing",
    "fix_routed": "One price list, tuned on the first policy's routing",
    "dist_routed": "One price list and a surcharge for distance, tuned on the first policy's routing",
}


def add_comparison(page: Page, comparison: Comparison) -> None:
    name = comparison.name
    subject = comparison.subject
    if comparison.caveat:
        page.note(comparison.caveat)
    _add_earnings(page, comparison)
    if tables := list(seed_tables(comparison)):
        page.section("Several training seeds")
        for table in tables:
            page.table(*table, highlight=0)
    _add_split(page, comparison)
    compared = [
        other for other, each in comparison.outcomes.items() if each.role in ("subject", "given", *BASELINES)
    ]
    if comparison.scenario.counts_profit:
        operation.add_breakdown(page, comparison, compared)
    _add_service(page, comparison)
    if subject.usage:
        operation.add_fleet(page, comparison, compared)
    if (free := comparison.named("no_rules")) is not None:
        _add_rules(page, comparison, free)
    if subject.column("accepted").any():
        customers.add_options(page, comparison)
        customers.add_times(page, comparison)
        customers.add_distances(page, comparison)
        customers.add_promises(page, comparison)
    else:
        page.note(f"No order was placed under {name}, so there are no prices paid or promises to show.")
    if len(subject.shown.choice):
        add_day(page, subject.shown, subject.shown_day)


def _add_earnings(page: Page, comparison: Comparison) -> None:
    names = comparison.names
    scenario = comparison.scenario
    title = comparison.aim.capitalize()
    penalty = labels.money(scenario.penalty, labels.price_digits(scenario), scenario)
    fees = f"the delivery fees of orders that arrive on time, less a penalty of {penalty} for each late one"
    meaning = f"Revenue is {fees}. It leaves out the margin on the goods and the cost of the fleet."
    ceiling = "what the best price would earn on average with unlimited vehicles that are never late"
    if scenario.counts_profit:
        meaning = f"Profit is {fees}, plus the margin on goods that delivery wins, less the fleet's costs."
        ceiling = "what the best prices would earn if the fleet were never late, and never too busy"
    page.section(title)
    page.paragraph(
        f"{meaning} All policies ran on the same {text.count(comparison.days, 'test day')}, kept apart from "
        f"training and tuning. The ceiling is {ceiling}."
    )
    _add_bars(page, comparison)
    page.table(
        ["Policy", "What it does", f"{title} a day"],
        [
            [name, _describe(outcome), comparison.estimate(name).with_error(comparison.digits)]
            for name, outcome in comparison.outcomes.items()
        ],
        "± is one standard error, here and below.",
        highlight=0,
    )
    if len(names) > 1:
        page.table(
            [f"{names[0]} against", "Gain a day", "95% interval", "Relative gain"],
            comparison.gain_rows(),
            "Policies are compared day by day, so a busy or a quiet day favours neither.",
        )


def _add_split(page: Page, comparison: Comparison) -> None:
    name = comparison.name
    baselines = [other for other, each in comparison.outcomes.items() if each.role in BASELINES]
    if rows := split_rows(comparison):
        page.section("Routing or pricing?")
        page.paragraph(
            f"{name} also plans its routes differently, so each baseline was run on that routing too. What "
            "it gains there is due to routing, which a firm may have already. The rest is due to pricing."
        )
        page.table(["Gain a day over", "In all", "From routing", "From pricing"], rows)
    elif not comparison.reference and not all(map(comparison.routes_like, baselines)):
        page.paragraph(
            f"{name} also plans its routes differently from the baselines, so not all of the difference "
            "comes from prices."
        )


def _add_bars(page: Page, comparison: Comparison) -> None:
    names = comparison.names
    ceiling = comparison.ceiling
    title = f"{comparison.aim.capitalize()} a day"
    caption = "Thin lines are 95% intervals."
    if len(names) > 1:
        caption += " They may overlap even when a gain is clear: the table of gains below is the test."
    with page.figure(f"{title} of each policy", caption, (9, 1.3 + 0.42 * len(names))) as figure:
        axes = figure.subplots()
        rows = np.arange(len(names))
        colours = [
            BLUE if each.role == "subject" else GREY if each.role in BASELINES else SKY
            for each in comparison.outcomes.values()
        ]
        means, errors = np.array([(each.mean, each.half_width) for each in map(comparison.estimate, names)]).T
        errors = np.nan_to_num(errors)
        axes.barh(rows, means, 0.65, xerr=errors, color=colours, error_kw={"ecolor": INK, "lw": 1})
        axes.barh(len(names), ceiling, 0.65, fill=False, edgecolor=GREY, linestyle="--")
        ends = [*(means + errors), ceiling]
        for row, (mean, end) in enumerate(zip([*means, ceiling], ends, strict=True)):
            axes.text(max(end, 0), row, f"  {text.amount(mean, comparison.digits)}", va="center")
        axes.set_yticks([*rows, len(names)], [*map(labels.short, names), "ceiling"])
        axes.set_xlabel(labels.in_currency(title, comparison.scenario))
        axes.margins(x=0.12)
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.locator_params(axis="x", nbins=7)
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)


def _describe(outcome: Outcome) -> str:
    if outcome.role in _ROLES:
        return _ROLES[outcome.role]
    kind = _KINDS.get(outcome.policy.settings.label, "A custom policy")
    return f"{kind}; tuned for this scenario" if outcome.role in BASELINES else kind


def _add_service(page: Page, comparison: Comparison) -> None:
    columns = {"served": "On time", "missed": "Late", "declined": "Declined", "rejected": "No offer"}
    requests = comparison.estimate(comparison.name, "requests")
    page.section("What became of the requests")
    page.table(
        ["Policy", *columns.values()],
        [
            [name, *(comparison.estimate(name, metric).with_error() for metric in columns)]
            for name in comparison.names
        ],
        f"Requests a day, of {text.amount(requests.mean)} in all. In days.csv and metrics.json these columns "
        f"are {', '.join(columns)}.",
        highlight=0,
    )


def _add_rules(page: Page, comparison: Comparison, free: str) -> None:
    name = comparison.name
    cost = comparison.estimate(free, less=name)
    size = comparison.money(abs(cost.mean))
    relative = comparison.relative_gain(free)[1:]
    share = f", or {relative} of the {comparison.aim} without them" if relative else ""
    doubt = "" if cost.clear else " A difference of this size could be chance."
    page.section("What the price rules cost")
    page.paragraph(
        f"The rules ({rules_in_words(comparison.subject.policy.settings.rules)}) "
        f"{'cost' if cost.mean >= 0 else 'add'} {size} a day{share}.{doubt}"
    )
    rows = []
    for each in (name, free):
        total = comparison.outcomes[each].summary.by_distance.total()
        price = text.amount(float(total.price), labels.price_digits(comparison.scenario))
        earned = comparison.estimate(each).with_error(comparison.digits)
        rows.append([each, earned, price, text.percent(float(total.take_up))])
    page.table(
        ["Policy", f"{comparison.aim.capitalize()} a day", "Mean price paid", "Take-up"],
        rows,
        "The rules were removed without training or tuning again: the value function and the price list are "
        "the same. A policy trained without the rules may earn more.",
        highlight=0,
    )
