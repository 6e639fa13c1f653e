import functools
import html
import re

import pytest
from matplotlib.figure import Figure

import sddtorch
from sddtorch import Area, PriceRules, Scenario
from sddtorch.advice.answer import what_it_earns
from sddtorch.advice.evaluate import comparison_of
from sddtorch.advice.pages.evaluation import evaluation_page
from sddtorch.report import text
from sddtorch.report.axes import time_axis

SMALL = Scenario(orders=20, vehicles=2)

evaluate = functools.partial(sddtorch.evaluate, days=30, baselines=False, progress=False)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def words(page):
    return html.unescape(re.sub(r"<[^>]*>", " ", re.sub(r"(?s)<(script|style)>.*?</\1>", "", page)))


def test_a_full_report_is_self_contained_and_keeps_users_text_as_text(make_policy):
    log = [[day, minute, day + 1, minute / 50] for day in range(3) for minute in range(0, 400, 40)]
    scenario = SMALL.replace(held_out=log, currency=r"$\x{<i>$", shift_start=570)
    name = r"<script>$\frac$"
    evaluation = evaluate({name: make_policy(scenario, "fix", alpha=2.0, rules=PriceRules(cap=0.5))})
    page = evaluation_page(comparison_of(evaluation), None).html()
    assert not re.search(r"<script>\$|<i>|(src|href)=\"(?!data:)", page)
    assert page.count("<img") == 6 and page.count("<canvas") == 1
    cost, _ = evaluation.difference(f"{name} (no rules)", name)
    for expected in (
        f"{name} earns {evaluation.metrics()['revenue']['mean']:.2f} {scenario.currency} a day",
        f"The rules (no price above 0.5) cost {cost:.2f}",
        "at a mean price of 0.50",
        "places of requests are real, while customers' choices and the traffic are simulated",
        "09:30 to 17:30",
    ):
        assert expected in words(page)


def test_the_answer_says_which_way_and_admits_chance(make_policy):
    good, bad = (make_policy(SMALL, "fix", alpha=alpha) for alpha in (2.5, 0.2))
    assert what_it_earns(comparison_of(evaluate({"a": good, "b": bad}))).endswith("more than b.")
    assert what_it_earns(comparison_of(evaluate({"a": bad, "b": good}))).endswith("less than b.")
    assert what_it_earns(comparison_of(evaluate({"a": good, "b": bad}, days=1))).endswith("could be chance.")
    assert what_it_earns(comparison_of(evaluate({"a": good, "b": bad, "c": good}))).endswith(
        "than c, a difference that could be chance."
    )


@pytest.mark.parametrize(
    ("changes", "alpha", "expected"),
    [
        ({"orders": 0}, 2, "No order was placed"),
        ({}, 1e6, "They led to 0 orders"),
        ({"area": Area(spread=0), "deadlines": (60,), "utilities": (1,)}, 1, "within 1 h is chosen most"),
        (
            {
                "vehicles": 45,
                "deadlines": range(30, 350, 10),
                "utilities": [0] * 32,
                "price_sensitivity": 1e-6,
            },
            0.5,
            "The first 40 of 45 vehicles",
        ),
    ],
)
def test_odd_scenarios_give_a_report_without_nonsense(make_policy, changes, alpha, expected):
    policy = make_policy(SMALL.replace(**changes), "fix", alpha=alpha)
    report = words(evaluation_page(comparison_of(evaluate(policy, days=1)), None).html())
    assert expected in report
    assert not re.search(r"\b(nan|inf|None)\b", report)


def test_a_routing_gain_is_not_sold_as_a_pricing_gain(make_policy):
    brief = sddtorch.Training(search_days=2, search_trials=1, validation_days=2)
    for tours in (1, 2):
        subject = make_policy(SMALL.replace(orders=0), "fix", alpha=2.0, tours=tours)
        report = evaluation_page(
            comparison_of(evaluate(subject, baselines=True, training=brief, split=False)), None
        ).html()
        assert ("plans its routes differently" in report) == (tours == 2)


def test_clock_ticks_fall_on_the_hour_past_midnight():
    axes = Figure().subplots()
    time_axis(axes, Scenario(shift_start=22.5 * 60), 300)
    ticks = {tick.get_position()[0]: tick.get_text() for tick in axes.get_xticklabels()}
    assert [ticks[minute] for minute in (30, 90, 150)] == ["23:00", "00:00", "01:00"]


@pytest.mark.parametrize(
    ("value", "shown"), [(0.004567, "0.00457"), (44.444, "44.44"), (1234567.8, "1,234,568")]
)
def test_money_keeps_its_digits_at_any_scale(value, shown):
    assert text.amount(value, text.decimals(value)) == shown
