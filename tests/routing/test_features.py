"""The features of a real operation, against values worked out by hand."""

import numpy as np
import pytest

from sddtorch import Scenario, Shift
from sddtorch.routing.belief import Belief
from sddtorch.routing.edits import measure_routes
from sddtorch.routing.features import FEATURE_SETS, describe_fleet
from sddtorch.routing.fleet import Fleet, rostered
from sddtorch.routing.forecast import forecast_fleet
from tests.scenarios import STEADY

NONE = -np.inf


def features(scenario, now, tours, name="operation", patience=0.0):
    """Of one vehicle, with tours of (x, y, earliest, deadline, picked, size, origin's x, origin's y)."""
    belief, fleet = Belief.of(scenario, "stochastic", patience), Fleet.idle(1, rostered(scenario))
    rows = [stop for tour in tours for stop in tour]
    fleet.now[0], fleet.vehicles["count"] = now, len(rows)
    stops = fleet.stops[0, 0, : len(rows)]
    names = ("x", "y", "earliest", "deadline", "picked", "size", "origin_x", "origin_y")
    for field, column in zip(names, np.transpose(rows), strict=False):
        stops[field] = column
    stops["opens"] = [index == 0 for tour in tours for index in range(len(tour))]
    day, out = np.zeros(1, int), np.empty((1, 1, len(FEATURE_SETS[name])))
    measure_routes(belief.ruler, fleet, 0)
    forecast_fleet(belief, fleet, day)
    describe_fleet(belief, fleet, day, out)
    return dict(zip(FEATURE_SETS[name], out[0, 0], strict=True))


def check(found, **expected):
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_shift_loads_picking_and_slots():
    """At 2 minutes a km, with 2 to load and 2 at a door. The shift begins at 30.

    The first tour is picked at 40, arrives at 52 and at 62, waits until 70, and is back at 78.
    The second loads at 188, to arrive as its slot opens at 200, and is back at 212.
    """
    scenario = Scenario(
        travel=STEADY, roster=[Shift(1, 30, 400, 6)], picking=5, slots=[(70, 90)], slot_utilities=[1]
    )
    first = [(3, 4, NONE, 60, 40, 1), (3, 0, 70, 90, 15, 2)]
    found = features(scenario, 10, [first, [(0, -5, 200, 260, 15, 4)]])
    check(found, to_start=20, held=0, tours=2, busy=38 + 24, waiting=8, capacity=6)
    check(found, tour1_space=3, tour1_to_loading=30, tour2_space=2, tour2_to_loading=178, tour3_space=0)
    check(found, time_left=390, to_ready=20, to_back=202, free_time=188)
    check(
        found, tour1_duration=38, tour1_least_slack=8, tour1_mean_slack=18, tour2_duration=24, tour2_room=60
    )
    # It is not free until 20 minutes from now, and then from 30 to 68 and from 178 to 202.
    bands = {0: 20, 20: 15, 45: 23, 80: 0, 130: 22, 200: 2, 300: 0, 450: 0}
    check(found, **{f"busy_from_{start}": minutes for start, minutes in bands.items()})


def test_a_held_tour_can_still_change():
    """Picked at 100, it is held for the 30 minutes of patience. Without a hold it loads now, and is fixed."""
    scenario, tour = Scenario(travel=STEADY, cost_per_km=0.1), [(3, 4, NONE, 340, 100, 1)]
    check(features(scenario, 110, [tour], patience=30), held=20, tours=1, tour1_planned=1, to_ready=0)
    check(features(scenario, 110, [tour]), held=0, tours=0, tour1_planned=0, to_ready=24, busy=24)


@pytest.mark.parametrize(("returns", "end", "minutes"), [(True, (-3, 0), 24), (False, (9, 0), 0)])
def test_places_are_measured_from_the_centre_of_the_origins(returns, end, minutes):
    """From its base at the first origin, it drives 12 minutes to the second, loads, and drives 12 more."""
    scenario = Scenario(travel=STEADY, origins=[(-2, 1), (4, 1)], returns=returns)
    found = features(scenario, 0, [[(10, 1, NONE, 60, NONE, 1, 4, 1)]], "origins")
    check(found, free_x=-3, free_y=0, load_x=3, load_y=0, end_x=end[0], end_y=0, end_km=abs(end[0]))
    check(found, to_origin=12, to_ready=12, to_back=28 + minutes, busy=28 + minutes, tour1_x=6, tour1_y=0)
