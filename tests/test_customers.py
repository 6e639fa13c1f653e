"""How customers choose: shares worked out by hand, draws, and what is refused."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import sddtorch
from sddtorch import Customers, InputError, Nest, Scenario, Segment
from sddtorch.engine.simulation import simulate
from sddtorch.scenario.ceiling import best_profits
from sddtorch.scenario.goods import Goods
from sddtorch.serve import simulated_day
from sddtorch.world.days import Stream, draw_days

SHOP = Scenario(usual_prices=(2, 1.5, 1), utilities=(2, 1.5, 1))  # Every option has odds of 1 today.
MIXED = Customers(
    nests=[Nest([0, 1], 0.4)],
    segments=[Segment(0.3, 0.3, utilities=[1, 0, 0]), Segment(0.7, 1.5, options=[1, 2])],
    loss_aversion=2,
)


@dataclass(frozen=True)
class Squared(Customers):
    factor: float = 1.0

    def log_odds(self, prices, tastes):
        return tastes.utilities - self.factor * tastes.sensitivity * prices**2


def shares(customers, prices):
    return SHOP.replace(customers=customers).choice.shares(np.array([prices], float))[0].tolist()


def test_shares_are_those_of_the_textbook():
    nan, e = math.nan, math.e
    assert shares({}, [2, nan, 0]) == pytest.approx([1 / (2 + e), 0, e / (2 + e)])

    nest = (1 + e**2) ** 0.5  # of the utilities 0 and 1, each over the parameter 0.5
    assert shares({"nests": [Nest([0, 1], 0.5)]}, [2, 0.5, 1]) == pytest.approx(
        np.array([nest / (1 + e**2), nest * e**2 / (1 + e**2), 1]) / (2 + nest)
    )
    assert shares({"nests": [Nest([0, 1], 0.5)]}, [nan, nan, 1]) == pytest.approx([0, 0, 0.5])

    segments = [Segment(0.25, options=[0]), Segment(0.75, 2, utilities=[0, 1, 0], options=[1, 2])]
    assert shares({"segments": segments}, [3, 1.5, 0]) == pytest.approx(
        [0.25 / (1 + e), 0.75 * e / (1 + e + e**2), 0.75 * e**2 / (1 + e + e**2)]
    )

    odds = np.exp([-4 / 3, 0, 2 / 3])
    assert shares({"loss_aversion": 2}, [3, 1.5, 0]) == pytest.approx(odds / (1 + odds.sum()))


@pytest.mark.parametrize("customers", [MIXED, Squared(0.5)])
def test_simulated_customers_choose_by_those_shares(make_policy, customers):
    world = SHOP.replace(area="gaussian", orders=40, vehicles=8, customers=customers)
    record = simulate(
        make_policy(world, "fix", alpha=1.3), world, draw_days(world, 0, Stream.TEST, range(300))
    )
    taken = np.bincount(record.choice[record.accepted]) / len(record.choice)
    assert taken == pytest.approx(world.choice.shares(record.prices).mean(0), abs=0.011)
    assert np.abs(taken - SHOP.choice.shares(record.prices).mean(0)).max() > 0.03

    day = simulated_day(world, 0)
    rehearsed = [day.choose(at, dict(enumerate(record.prices[at]))) for at in range(len(day.time))]
    assert rehearsed == [each if each >= 0 else None for each in record.choice[: len(day.time)]]


def test_the_ceiling_of_other_kinds_is_found_by_search():
    """Two equal segments are the logit, which has a closed form."""
    logit = SHOP.replace(margin=2, slots=[[200, 300]], slot_utilities=[1], slot_prices=[1])
    margins = np.array([0.0, 1, 8, 1])
    requests = np.array([0.0, 0, 0, 250]), np.zeros((4, 2)), Goods(margins, margins, margins)
    twin = logit.replace(customers={"segments": [Segment(0.5), Segment(0.5)]})
    assert best_profits(twin, *requests) == pytest.approx(best_profits(logit, *requests), abs=1e-3)


@pytest.mark.parametrize("customers", [MIXED, Squared(0.5)])
def test_a_checkpoint_keeps_the_customers(make_policy, tmp_path, customers):
    sddtorch.save(make_policy(SHOP.replace(customers=customers), "opt"), tmp_path / "checkpoint.pt")
    assert sddtorch.load(tmp_path).scenario.customers == customers


@pytest.mark.parametrize(
    ("customers", "message"),
    [
        ({"nests": [{"options": [1, 1], "parameter": 0.5}]}, r"The nest \[1\] has under two options"),
        ({"nests": [{"options": [0, 1], "parameter": 1.5}]}, "parameter must be a number from 0.01 to 1"),
        ({"nests": [[0, 1]]}, "nests must be written like {options:…,parameter:…}"),
        ({"nests": [Nest([0, 1], 0.5), Nest([1, 2], 0.5)]}, "in two of"),
        ({"nests": [Nest([0, 3], 0.5)]}, "numbered 0 to 2"),
        ({"segments": [{"share": 0.5}, {"share": 0.4}]}, "add up to 0.9. Make them add up to 1"),
        ({"segments": [{"share": 1, "sensitivty": 2}]}, "Did you mean sensitivity"),
        ({"segments": [{"share": 1, "utilities": [1]}]}, "each of 3 options"),
        ({"loss_aversion": 2}, "Set env.usual_prices"),
        ({"model": "not_imported:Kind"}, "If you trust that module"),
        ({"model": "pathlib:Path"}, "subclass of sddtorch.Customers"),
        ("nested", "env.customers must be written like"),
    ],
)
def test_mistakes_are_named(customers, message):
    with pytest.raises(InputError, match=message):
        Scenario(customers=customers)


def test_a_model_that_gives_no_number_is_named():
    with pytest.raises(InputError, match=r"Squared\.log_odds must return"):
        shares(Squared(math.nan), [1, 1, 1])
