"""A step away from present prices is safe only if it gains 19 times in 20."""

import numpy as np
import pytest

from sddtorch import Scenario, assess_uncertainty

# Half of 20 customers buy at the present price of 2, and vehicles are never short or late.
SHOP = Scenario(
    "gaussian",
    orders=20,
    vehicles=6,
    last_order=200,
    deadlines=[240],
    utilities=[1],
    usual_prices=[2],
    price_sensitivity=0.5,
)


def gain(sensitivity):
    """That of a price of 3. It is a loss above a sensitivity of log 2."""
    return 20 * (3 / (1 + np.exp(sensitivity)) - 1)


def test_a_step_that_gains_as_modelled_but_loses_one_time_in_four_is_not_safe(make_policy):
    found = assess_uncertainty(
        make_policy(SHOP, "fix", alpha=1.5),
        ranges={"price_sensitivity": [0.25, 1], "take_up": [0.5, 0.5], "pace": [SHOP.travel.pace] * 2},
        kinds=[],
        limits=[0.4],
        days=256,
        training="quick",
        threads=1,
        progress=False,
    )
    step = found.summary["steps"][-1]
    expected = gain(0.5 * 2 ** np.array([0, 0, 0.9]))  # The sensitivity is uniform on a log scale.
    assert [step["worst"], step["median"], step["low"]] == pytest.approx(expected, abs=0.6)
    assert (step["safe"], found.max_change) == (False, 0)
