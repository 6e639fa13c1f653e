"""Which moves are put before the value."""

import copy

import numpy as np
import pytest

from sddtorch import Scenario, Travel
from sddtorch.routing.belief import Belief
from sddtorch.routing.edits import measure_routes
from sddtorch.routing.features import FLEET_FEATURES
from sddtorch.routing.fleet import Fleet, rostered
from sddtorch.routing.forecast import forecast_fleet
from sddtorch.routing.moves import find_moves, make_moves
from sddtorch.routing.ranking import RELOCATE, SPLIT, MoveSearch

DAY = np.zeros(1, int)


def planned(scenario, routes, now=0.0):
    """Vehicles at the depot, each with one tour of these places."""
    belief, fleet = Belief.of(scenario, "stochastic"), Fleet.idle(1, rostered(scenario))
    fleet.now[0] = now
    for v, places in enumerate(routes):
        fleet.vehicles["count"][0, v] = len(places)
        stops = fleet.stops[0, v, : len(places)]
        stops["x"], stops["y"] = np.transpose(places)
        stops["deadline"], stops["earliest"], stops["picked"], stops["opens"][0] = 480, -np.inf, -np.inf, True
    measure_routes(belief.ruler, fleet, 0)
    forecast_fleet(belief, fleet, DAY)
    return belief, fleet


def shortlist(belief, fleet, size, sample=np.inf, changed=-1):
    search = MoveSearch(2, size, 0.0, np.inf, sample, 0)
    return find_moves(belief, search, fleet, DAY, DAY + changed, len(FLEET_FEATURES)).moves


def saved(belief, fleet, moves, index):
    after = copy.deepcopy(fleet)
    make_moves(belief.ruler, after, DAY, moves, np.array([index]))
    forecast_fleet(belief, after, DAY)
    return fleet.vehicles["back"].sum() - after.vehicles["back"].sum()


def test_the_stray_stop_goes_to_the_tour_that_passes_it():
    belief, fleet = planned(Scenario(vehicles=2), [[(5, 0), (-6, 0), (6, 0)], [(-5, 0), (-7, 0)]])
    (move,) = shortlist(belief, fleet, 1)
    assert (move["kind"], move["source"], move["first"], move["target"]) == (RELOCATE, 0, 1, 1)
    assert move["score"] == pytest.approx(22 * 2.25)


@pytest.mark.parametrize("seed", range(5))
def test_the_shortlist_holds_the_moves_that_save_most(seed):
    belief, fleet = planned(Scenario(vehicles=3), np.random.default_rng(seed).uniform(-6, 6, (3, 4, 2)))
    every = shortlist(belief, fleet, 200)
    savings = [saved(belief, fleet, every, index) for index in range(len(every))]
    assert every["score"] == pytest.approx(savings)
    assert sorted(shortlist(belief, fleet, 4)["score"]) == pytest.approx(sorted(savings)[-4:])


def test_a_split_is_scored_at_the_pace_of_the_moment():
    scenario = Scenario(travel=Travel(rush=(1, 1, 2, 2, 2, 2) * 4))
    moves = shortlist(*planned(scenario, [[(3, 0), (4, 0)]], now=130), 20)
    assert moves["score"][moves["kind"] == SPLIT] == pytest.approx([-(6 * 2.25 * 2 + 2)])


def test_a_frugal_search_looks_where_the_plan_has_changed():
    routes = np.random.default_rng(0).uniform(-6, 6, (12, 4, 2))
    sources = []
    for second in range(40):
        belief, fleet = planned(Scenario(vehicles=12), routes, now=second / 60)
        moves = shortlist(belief, fleet, 2000, sample=4.0, changed=7)
        sources += {(move["source"], move["first"]) for move in moves if move["size"] == 1}
    by_vehicle = np.bincount([vehicle for vehicle, _ in sources]) / 40
    assert by_vehicle[7] == 4
    assert np.delete(by_vehicle, 7).mean() == pytest.approx(4 / 12, rel=0.25)
