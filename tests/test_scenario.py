import dataclasses
import math

import numpy as np
import pytest

from sddtorch import Area, InputError, Scenario, Travel


def test_the_ceiling():
    scenario = Scenario()
    assert (scenario.ceiling, scenario.best_price) == pytest.approx((74.86, 1.936), abs=5e-3)
    assert scenario.replace(price_sensitivity=0.01).ceiling == pytest.approx(100 * scenario.ceiling)


def test_base_prices_are_positive():
    assert Scenario(price_sensitivity=0.5).base_prices == (2, 1.5, 1)
    assert Scenario(usual_prices=(7, 5, 3)).base_prices == (7, 5, 3)
    reluctant = Scenario(utilities=(1, 0, -1))
    assert reluctant.base_prices == (reluctant.best_price,) * 3


def test_hourly_figures_follow_the_clock():
    hours, travel = tuple(range(1, 25)), Travel(rush=tuple(range(1, 25)), detour=2, period=30)
    scenario = Scenario(travel=travel, arrivals=hours, shift_start=22.5 * 60, last_order=100)
    edges, demand = scenario.arrival_profile()
    assert edges.tolist() == [0, 30, 90, 100] and np.diff(demand).tolist() == [30 * 23, 60 * 24, 10 * 1]
    assert scenario.pace_factors()[:4].tolist() == [46, 48, 48, 2]


@pytest.mark.parametrize("kind", [Scenario, Travel, Area])
@pytest.mark.parametrize("bad", [math.nan, math.inf, -1, "many", None, True, 1e30])
def test_every_number_refuses_nonsense_by_name(kind, bad):
    for name in (field.name for field in dataclasses.fields(kind) if field.type in (int, float)):
        with pytest.raises(InputError, match=name):
            kind(**{name: bad})


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"vehicles": 0}, "env.vehicles"),
        ({"vehicles": 1.5}, "env.vehicles"),
        ({"last_order": 481}, "env.shift_end"),
        ({"area": "unifrom"}, "Did you mean uniform"),
        ({"travel": "mixed"}, "mixture"),
        ({"deadlines": (120, 60, 240)}, "rising"),
        ({"deadlines": (), "utilities": ()}, "env.deadlines"),
        ({"deadlines": 60}, "list"),
        ({"deadlines": (60, 120)}, "env.utilities"),
        ({"usual_prices": (1,)}, "env.usual_prices"),
        ({"arrivals": (1, 2)}, "24 hours"),
        ({"arrivals": (0,) * 12 + (1,) * 12}, "env.arrivals"),
        ({"depot": (100, 0)}, "env.depot"),
        ({"held_out": [[0, 1, 2]]}, "env.held_out"),
    ],
)
def test_mistakes_are_named(changes, named):
    with pytest.raises(InputError, match=named):
        Scenario(**changes)


def test_places_compare_by_value():
    same, again, other = (Scenario(Area("empirical", places=[[1, y]])) for y in (2, 2.0, 3))
    assert same == again != other and hash(same) == hash(again)
    with pytest.raises(InputError, match="places"):
        Area("empirical")
