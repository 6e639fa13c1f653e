"""Replayed days of a log that holds only sales."""

import numpy as np
import pytest

from sddtorch import Area, Scenario
from sddtorch.world.days import Stream, draw_days

RNG = np.random.default_rng(0)
BASKETS = RNG.choice([20.0, 80.0], 60)
LOG = np.column_stack(
    [
        np.arange(60) % 2,
        RNG.uniform(0, 420, 60),
        RNG.uniform(1, 2, (60, 2)),
        BASKETS,
        BASKETS / 4,
        BASKETS / 20,
    ]
)
SHOP = Scenario(
    Area("empirical", places=[[-1, -1, 40, 10, 1], [-2, -2, 40, 10, 1]]),
    deadlines=(60,),
    utilities=(1,),
    usual_prices=(2,),
    slots=((200, 300),),
    slot_utilities=(0.5,),
    slot_prices=(1,),
    free_above=50,
    margin=10,
    sizes=(),
    held_out=LOG,
    orders_are="sales",
)


@pytest.fixture(scope="module")
def days():
    return draw_days(SHOP, 0, Stream.TEST, range(2000))


def test_exactly_the_logged_customers_buy_at_present_prices(days):
    surplus = days.taste - np.array([2, 1]) * (days.basket < 50)[:, None]
    surplus[days.time > 200, 1] = -np.inf
    buys = surplus.max(1) > 0
    np.testing.assert_array_equal(buys, days.place[:, 0] > 0)
    first = buys & (days.day == 0)
    logged = LOG[::2][np.argsort(LOG[::2, 1])]
    np.testing.assert_allclose(np.column_stack([days.time, days.place, *days.goods])[first], logged[:, 1:])
    assert (
        np.diff(days.time)[np.diff(days.day) == 0] >= 0
    ).all() and 0 <= days.time.min() <= days.time.max() <= 420


@pytest.mark.parametrize("prices", [(0.0, 0.0), (3.0, 0.5), (1.0, 4.0)])
def test_buyers_and_others_together_choose_as_the_logit_says_at_other_prices(days, prices):
    early = (days.time < 150) & (days.basket < 50)
    surplus = np.column_stack([np.zeros(early.sum()), days.taste[early] - prices])
    odds = np.exp([0, 1 - prices[0], 0.5 - prices[1]])
    np.testing.assert_allclose(np.bincount(surplus.argmax(1)) / early.sum(), odds / odds.sum(), atol=0.02)
