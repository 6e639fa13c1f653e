import dataclasses
import math

import numpy as np
import pytest

from sddtorch import Area, InputError, Scenario, Shift, Travel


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
    for name in [field.name for field in dataclasses.fields(kind) if type(field.default) in (int, float)]:
        if (name, bad) != ("margin", -1):  # Goods may be sold at a loss.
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


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"slots": [[500, 600]], "slot_utilities": [1]}, "outside every shift"),
        ({"slots": [[300, 400]], "slot_utilities": [1], "roster": [Shift(1, 0, 200)]}, "outside every shift"),
        ({"slots": [[200, 100]], "slot_utilities": [1]}, "end after it begins"),
        ({"slots": [100, 200], "slot_utilities": [1]}, "Each of env.slots must be a list of two numbers"),
        ({"slots": [[100, 200]]}, "env.slot_utilities needs one number for each of the 1 env.slots"),
        ({"slots": [[1, 2]], "slot_utilities": [1], "usual_prices": [3, 2, 1]}, "env.slot_prices needs"),
        ({"deadlines": [], "utilities": []}, "With env.slots, it may be empty"),
        ({"roster": []}, "no one on duty"),
        ({"roster": [{"count": 0, "start": 0, "end": 100}]}, "no one on duty"),
        ({"roster": [{"count": 1, "start": 100, "end": 100}]}, "no one is on duty"),
        ({"roster": [{"count": 1, "start": 0, "end": 500}]}, "after env.shift_end"),
        ({"roster": [{"count": 1, "start": 0, "end": 50, "capacty": 1}]}, "Did you mean capacity"),
        ({"roster": [Shift(2, 0, 480)], "vehicles": 3}, "env.roster and env.vehicles"),
        ({"cost_per_km": -1}, "env.cost_per_km must be a number from 0"),
        ({"capacity": 0}, "env.capacity must be a number above 0"),
        ({"sizes": []}, "env.sizes is empty"),
        ({"free_above": 50}, "needs the prices charged today"),
    ],
)
def test_an_impossible_operation_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario(**changes)


def test_a_roster_sets_the_fleet():
    rostered = Scenario(capacity=9, roster=[{"count": 2, "start": 0, "end": 300}, Shift(3, 180, 480, 6)])
    assert (rostered.vehicles, [shift.capacity for shift in rostered.shifts]) == (5, [9, 6])
    assert rostered.replace(roster=[Shift(2, 0, 480)]).vehicles == 2
    assert rostered.replace(roster=None, vehicles=1).shifts == (Shift(1, 0, 480, 9),)
    with pytest.raises(InputError, match="both give the fleet"):
        rostered.replace(vehicles=1)


def test_legs_on_straight_lines():
    scenario = Scenario(travel=Travel(pace=2, detour=1.25, exponent=0.5, rush=(3,) * 24))
    minutes, km = scenario.legs([[0, 0], [1, 1]], [[3.2, 0], [1, 1]])
    assert (minutes.tolist(), km.tolist()) == (pytest.approx([4, 0]), [4, 0])
    on_map = Scenario(depot=(60, 25)).legs([[60, 25]], [[60.01, 25]])
    assert on_map[1] == pytest.approx([1.112], abs=1e-3)
    with pytest.raises(InputError, match="shape"):
        scenario.legs([0, 0], [1, 1])
