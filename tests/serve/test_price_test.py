"""Exploring, its plan, and what the log keeps."""

import itertools
import json
import math
from collections import Counter

import pytest

from sddtorch import InputError, PriceRules, Scenario
from sddtorch.offer_log import read_offer_log
from sddtorch.serve import Checkout, Order, Point, State, Vehicle
from sddtorch.serve.price_test import DESIGNS, factor_for, plan_test
from tests.scenarios import STEADY

IDLE = State([Vehicle("van")])
NEAR = Point(3.21, 4.56)
SHOP = Scenario(usual_prices=(4, 2, 1), utilities=(3, 2, 1))


def prices(checkout, customer, time=0):
    return tuple(
        round(offer.price, 9) for offer in checkout.quote(IDLE, time, NEAR, customer=customer).offers
    )


def test_prices_go_by_the_customers_key_alone():
    one, other = (Checkout(SHOP, explore=0.15) for _ in range(2))
    seen = [prices(one, f"key {n}") for n in range(40)]
    assert set(seen) == {(3.4, 1.7, 0.85), (4, 2, 1), (4.6, 2.3, 1.15)}
    assert [prices(other, f"key {n}", time=99) for n in range(40)] == seen
    secret = Checkout(SHOP, explore=0.15, secret="s")
    assert [prices(secret, f"key {n}") for n in range(40)] != seen
    assert prices(one, None) == (4, 2, 1)
    drawn = Counter(factor_for(str(n), 0.5, "") for n in range(20_000))
    assert [drawn[factor] / 20_000 for factor in (0.5, 1, 1.5)] == pytest.approx([0.45, 0.1, 0.45], abs=0.01)


def test_tested_prices_keep_to_the_rules():
    checkout = Checkout(SHOP, explore=0.3, rules=PriceRules(floor=1, cap=4.5, ladder=(0.5, 1, 2, 3, 4, 5)))
    assert {prices(checkout, str(n)) for n in range(40)} == {(3, 1, 1), (4, 2, 1), (4, 3, 1)}


def test_a_lowered_price_is_honoured_where_only_the_policys_offer_vouches_for_it(make_policy):
    checkout = Checkout(make_policy(Scenario(penalty=0), "fix", alpha=1), explore=0.2, min_on_time=0)
    key = next(key for key in "abcdef" if factor_for(key, 0.2, "") < 1)
    offer = checkout.quote(IDLE, 0, place := Point(26, 0), customer=key).offers[0]
    assert (offer.price, offer.on_time_probability < 0.5) == (0.8, True)
    assert checkout.book(IDLE, 0, Order("a", place, offer.deadline, offer.price), customer=key).booked
    assert not checkout.book(IDLE, 0, Order("a", place, offer.deadline, 0.7), customer=key).booked


def test_the_plan_is_as_worked_out_on_paper():
    """One option at 2, which half take, with vehicles to spare."""
    world = {"deadlines": [60], "utilities": [2], "usual_prices": [2], "shift_end": 520, "margin": 1}
    plan = Checkout(Scenario(travel=STEADY, orders=100, vehicles=40, **world), explore=0.15).plan_test()
    low = 1 / (1 + math.exp(-0.3))
    information = 100 * 0.9 * low * (1 - low) * 0.3**2
    assert plan.days() == math.ceil(1.96**2 / (0.1**2 * information)) == 195
    assert plan.cost == pytest.approx(100 * 0.9 * (0.5 * 3 - (low * 2.7 + (1 - low) * 3.3) / 2))
    assert (
        f"195 days to know the price sensitivity within 10%, and costs about {195 * plan.cost:.0f} "
        in " ".join(str(plan).split())
    )
    assert [(each.explore, each.days()) for each in plan.wider] == [(0.3, 52), (0.5, 22)]


def test_the_separate_design_moves_each_price_on_its_own():
    drawn = Counter(factor_for(str(n), 0.5, "", "separate", 2) for n in range(9_000))
    assert set(drawn) == set(itertools.product((0.5, 1, 1.5), repeat=2))
    assert list(drawn.values()) == pytest.approx([1000] * 9, abs=100)


def test_a_plan_says_which_kinds_it_can_tell_apart():
    """Where two options are alike and their prices move together, nobody ever switches between them."""
    world = {"deadlines": [120, 240], "utilities": [2, 2], "usual_prices": [2, 2], "shift_end": 700}
    policy = Checkout(Scenario(travel=STEADY, orders=100, vehicles=40, **world)).policy
    together, separate = (plan_test(policy, 0.5, design) for design in DESIGNS)
    assert dict(together.kinds)["nested"] is dict(together.kinds)["one_need"] is None
    assert dict(separate.kinds)["nested"] < 10 and together.others[0].kinds == separate.kinds
    assert "cannot tell these kinds of customer from a plain logit: close substitutes" in " ".join(
        str(together).split()
    )


def test_a_test_that_can_show_nothing_is_refused():
    for scenario, rules in (
        (SHOP, PriceRules(ladder=(1, 2, 4))),
        (SHOP.replace(usual_prices=(0, 0, 0)), None),
    ):
        with pytest.raises(InputError, match="changes no price"):
            Checkout(scenario, explore=0.1, rules=rules).plan_test()


def test_the_log_holds_nothing_of_the_customer_or_of_the_warm_up(tmp_path):
    checkout = Checkout(SHOP, log=(log := tmp_path / "offers.jsonl"), explore=0.15)
    for time in (0, 1):
        offer = checkout.quote(IDLE, time, NEAR, customer="ann@example.org", basket=77.7).offers[1]
    checkout.book(
        IDLE, 2, Order("order-of-ann", NEAR, offer.deadline, offer.price), customer="ann@example.org"
    )
    lines = [json.loads(line) for line in log.read_text().splitlines()]
    assert [line.pop("at") and line["event"] for line in lines] == ["quote", "quote", "outcome"]
    assert not any(text in json.dumps(lines) for text in ("ann", "3.21", "4.56", "77.7"))
    read = read_offer_log(log)
    assert (read.chosen.tolist(), read.prices[0, 1]) == ([1], offer.price)


def test_a_log_that_cannot_be_written_costs_no_quote_and_is_reported_once(tmp_path, caplog):
    checkout = Checkout(SHOP, log=(log := tmp_path / "offers.jsonl"))
    log.unlink()
    log.mkdir()
    assert prices(checkout, "a") == prices(checkout, "b") == (4, 2, 1)
    assert (checkout.lost_lines, caplog.text.count("Cannot write log=")) == (2, 1)
    log.rmdir()
    prices(checkout, "c")
    assert read_offer_log(log).rows == 1
