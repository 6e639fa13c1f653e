"""The report of an evaluation, for a reader who is not a specialist."""

import numpy as np

from sddtorch.evaluation import text
from sddtorch.evaluation.contenders import BASELINES
from sddtorch.evaluation.outcome import Outcome
from sddtorch.evaluation.result import Evaluation
from sddtorch.report import customers, labels
from sddtorch.report.day import add_day
from sddtorch.report.page import BLUE, GREY, INK, SKY, Page
from sddtorch.report.settings import add_settings, rules_in_words

_KINDS = {
    "fix": "One price list for every customer, all day",
    "dist": "One price list, plus a surcharge for distance",
    "opp": "A price list, raised when an order would take up scarce vehicle time",
    "opt": "Prices set for each request, from the risk of lateness and the vehicle time it takes",
    "opt_basis": "Prices set for each request, from the risk of lateness and the vehicle time it takes, "
    "never below a price list with a surcharge for distance",
    "joint": "Prices, vehicle and tour chosen together for each request",
}
_RIVALS = {
    "present": "the present flat prices",
    "fix": "tuned flat prices (fix)",
    "dist": "tuned prices by distance (dist)",
}


def evaluation_page(evaluation: Evaluation) -> Page:
    name, subject, scenario = evaluation.names[0], evaluation._subject, evaluation.scenario
    page = Page(f"What {name} earns", _answer(evaluation))
    if caveat := text.caveat(scenario, evaluation.days):
        page.note(caveat)
    _add_revenue(page, evaluation)
    _add_service(page, evaluation)
    if (free := evaluation._named("no_rules")) is not None:
        _add_rules(page, evaluation, free)
    if subject.column("accepted").any():
        customers.add_options(page, evaluation)
        customers.add_times(page, evaluation)
        customers.add_distances(page, evaluation)
        customers.add_promises(page, evaluation)
    else:
        page.note(f"No order was placed under {name}, so there are no prices paid or promises to show.")
    if len(subject.shown.choice):
        add_day(page, subject.shown, subject.shown_day)
    add_settings(page, evaluation)
    return page


def _answer(evaluation: Evaluation) -> str:
    name, scenario, digits = evaluation.names[0], evaluation.scenario, evaluation._digits
    earns = f"{name} earns {labels.money(evaluation._estimate(name).mean, digits, scenario)} a day"
    roles = {other: outcome.role for other, outcome in evaluation._outcomes.items()}
    rivals = [other for other in roles if roles[other] in BASELINES]
    rivals = rivals or [other for other in roles if roles[other] == "given"]
    if not rivals or not evaluation._subject.column("requests").any():
        return f"{earns}, against a ceiling of {labels.money(evaluation.ceiling, digits, scenario)}."
    best, present = (
        max(rivals, key=lambda other: evaluation._estimate(other).mean),
        evaluation._named("present"),
    )
    first, *rest = dict.fromkeys([present or best, best])
    return f"{earns}, {_against(evaluation, first)}." + "".join(
        f" It earns {_against(evaluation, other)}." for other in rest
    )


def _against(evaluation: Evaluation, other: str) -> str:
    gain, digits = evaluation._gain(other), evaluation._digits
    rival = _RIVALS.get(evaluation._outcomes[other].role, other)
    size = labels.money(abs(gain.mean), digits, evaluation.scenario)
    if relative := evaluation._relative_gain(other):
        size += f" ({relative[1:]})"
    claim = f"{size} {'more' if gain.mean >= 0 else 'less'} than {rival}"
    return claim if gain.clear else f"{claim}, a difference that could be chance"


def _add_revenue(page: Page, evaluation: Evaluation) -> None:
    names, scenario, digits = evaluation.names, evaluation.scenario, evaluation._digits
    revenues = [evaluation._estimate(name) for name in names]
    page.section("Revenue")
    penalty = labels.money(scenario.penalty, labels.price_digits(scenario), scenario)
    page.paragraph(
        f"Revenue is the delivery fees of orders that arrive on time, less a penalty of {penalty} for each "
        "late one. It leaves out the margin on the goods and the cost of the fleet. Every policy met the "
        f"same {text.count(evaluation.days, 'test day')}, kept apart from training and tuning. The ceiling "
        "is what the best price would earn on average with unlimited vehicles that are never late."
    )
    _add_bars(page, evaluation)
    header = ["Policy", "What it does", "Revenue a day"]
    rows = [
        [name, _describe(evaluation._outcomes[name]), text.with_error(revenue, digits)]
        for name, revenue in zip(names, revenues, strict=True)
    ]
    page.table(header, rows, "± is one standard error, here and below.", highlight=0)
    if len(names) > 1:
        page.table(
            [f"{names[0]} against", "Gain a day", "95% interval", "Relative gain"],
            evaluation._gain_rows(),
            "Policies are compared day by day, so a busy or a quiet day favours neither.",
        )
    if _routes_differently(evaluation):
        page.paragraph(
            f"{names[0]} also plans its routes differently from the baselines, so not all of the difference "
            "comes from prices."
        )


def _routes_differently(evaluation: Evaluation) -> bool:
    compared = [each for each in evaluation._outcomes.values() if each.role in ("subject", *BASELINES)]
    settings = [each.policy.settings for each in compared]
    return len({(each.routing, each.tours, each.moves) for each in settings}) > 1


def _add_bars(page: Page, evaluation: Evaluation) -> None:
    names, scenario, digits = evaluation.names, evaluation.scenario, evaluation._digits
    revenues, ceiling = [evaluation._estimate(name) for name in names], evaluation.ceiling
    caption = "Thin lines are 95% intervals."
    if len(names) > 1:
        caption += " They may overlap even when a gain is clear: the table of gains below is the test."
    with page.figure("Revenue a day of each policy", caption, (9, 1.3 + 0.42 * len(names))) as figure:
        axes, rows = figure.subplots(), np.arange(len(names))
        colours = [
            BLUE if each.role == "subject" else GREY if each.role in BASELINES else SKY
            for each in evaluation._outcomes.values()
        ]
        means, margins = np.array([(each.mean, each.margin) for each in revenues]).T
        margins = np.nan_to_num(margins)
        axes.barh(rows, means, 0.65, xerr=margins, color=colours, error_kw={"ecolor": INK, "lw": 1})
        axes.barh(len(names), ceiling, 0.65, fill=False, edgecolor=GREY, linestyle="--")
        ends = [*(means + margins), ceiling]
        for row, (mean, end) in enumerate(zip([*means, ceiling], ends, strict=True)):
            axes.text(max(end, 0), row, f"  {text.amount(mean, digits)}", va="center")
        axes.set_yticks([*rows, len(names)], [*map(labels.short, names), "ceiling"])
        axes.set_xlabel(labels.in_currency("Revenue a day", scenario))
        axes.margins(x=0.12)
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.locator_params(axis="x", nbins=7)
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)


def _describe(outcome: Outcome) -> str:
    if outcome.role == "present":
        return "The flat prices charged today"
    if outcome.role == "no_rules":
        return "The first policy with its price rules lifted"
    kind = _KINDS.get(outcome.policy.settings.label, "A custom policy")
    return f"{kind}; tuned for this scenario" if outcome.role in BASELINES else kind


def _add_service(page: Page, evaluation: Evaluation) -> None:
    columns = {"served": "On time", "missed": "Late", "declined": "Chose next day", "rejected": "No offer"}
    requests = evaluation._estimate(evaluation.names[0], "requests")
    page.section("What became of the requests")
    page.table(
        ["Policy", *columns.values()],
        [
            [name, *(text.with_error(evaluation._estimate(name, metric)) for metric in columns)]
            for name in evaluation.names
        ],
        f"Requests a day, of {text.amount(requests.mean)} in all. In days.csv and metrics.json these columns "
        f"are {', '.join(columns)}.",
        highlight=0,
    )


def _add_rules(page: Page, evaluation: Evaluation, free: str) -> None:
    name, scenario, digits = evaluation.names[0], evaluation.scenario, evaluation._digits
    cost, unruled = evaluation._estimate(free, less=name), evaluation._estimate(free).mean
    size = labels.money(abs(cost.mean), digits, scenario)
    share = (
        f", or {text.percent(abs(cost.mean) / unruled)} of the revenue without them" if unruled > 0 else ""
    )
    doubt = "" if cost.clear else " A difference of this size could be chance."
    page.section("What the price rules cost")
    page.paragraph(
        f"The rules ({rules_in_words(evaluation._subject.policy.settings.rules)}) "
        f"{'cost' if cost.mean >= 0 else 'add'} {size} a day{share}.{doubt}"
    )
    rows = []
    for each in (name, free):
        total = evaluation._outcomes[each].summary.by_distance.total()
        price = text.amount(float(total.price), labels.price_digits(scenario))
        revenue = text.with_error(evaluation._estimate(each), digits)
        rows.append([each, revenue, price, text.percent(float(total.take_up))])
    page.table(
        ["Policy", "Revenue a day", "Mean price paid", "Take-up"],
        rows,
        "The rules were lifted without training or tuning again: the value function and the price list are "
        "the same. A policy trained without the rules may earn more.",
        highlight=0,
    )
