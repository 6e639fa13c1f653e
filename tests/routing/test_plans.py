"""Insertions and moves in the states that `joint` really reaches, against a plain recomputation."""

import copy
import math
from collections import Counter

import numpy as np
import pytest
import torch

from sddtorch import Scenario, Travel
from sddtorch.engine.effort import move_effort
from sddtorch.engine.planner import Planner
from sddtorch.engine.world import World
from sddtorch.policies import offer
from sddtorch.routing.booking import commit
from sddtorch.routing.features import FLEET_FEATURES, describe_candidates
from sddtorch.routing.forecast import forecast_fleet
from sddtorch.routing.insertion import find_candidates
from sddtorch.routing.moves import find_moves, make_moves
from sddtorch.routing.shortlist import RELOCATE, REVERSE, SPLIT
from sddtorch.world.days import Stream, draw_days
from tests.routing.reference import Stop, expect, fleet_features, placements, read_routes, walk_home

RUSH = Travel(rush=tuple(1 + 0.6 * (hour % 3 == 1) for hour in range(24)), detour=1.2)
CASES = {
    "three tours": (Scenario(orders=70, vehicles=2), {}),
    "one vehicle, four tours": (Scenario("gaussian", orders=90), {"tours": 4}),
    "one tour": (Scenario("cluster", orders=70, vehicles=3, penalty=0), {"tours": 1}),
    "rush hours": (Scenario(travel=RUSH, orders=70, vehicles=2, shift_start=500), {"tours": 2}),
    "calibrated": (Scenario("gaussian", RUSH, orders=90, vehicles=2), {"belief": "calibrated"}),
}
DAYS, EVERY = 3, 3


class State:
    """A copy of the fleets as requests come in, forecast by the planner and ready for the reference."""

    def __init__(self, planner, fleet, requests):
        self.planner, self.fleet, self.requests = planner, copy.deepcopy(fleet), requests
        self.scenario, self.limit = planner.policy.scenario, planner.search.tours
        forecast_fleet(planner.belief, self.fleet, requests.day)
        self.routes = {day: read_routes(fleet, day) for day in requests.day}
        self.homes = {
            day: [walk_home(self.scenario, planner.belief.shared, route, fleet.now[day]) for route in routes]
            for day, routes in self.routes.items()
        }

    def expect(self, day, vehicle, tours=None):
        return expect(self.homes[day][vehicle], self.routes[day][vehicle].tours if tours is None else tours)

    def check_features(self, day, vehicle, route, actual):
        named = fleet_features(self.homes[day][vehicle], route, self.fleet.now[day])
        assert np.abs(actual - [named.get(name, 0) for name in FLEET_FEATURES]).max() < 1e-4

    def check_edit(self, day, edited, added=()):
        """What no edit may break. Returns the routes after it."""
        before, after = self.routes[day], read_routes(edited, day)
        assert planned(after) == planned(before) + Counter(added)
        for v, (old, new) in enumerate(zip(before, after, strict=True)):
            assert new[:-1] == old[:-1]  # the tour under way
            assert len(new.tours) <= self.limit
            stops = [tour for tour in (new.fixed, *new.tours) if tour]
            legs = [
                math.dist(t[i - 1].place if i else (0, 0), t[i].place) for t in stops for i in range(len(t))
            ]
            assert edited.stops[day, v, : len(legs)]["leg"].tolist() == pytest.approx(legs)
            latest = max(self.scenario.shift_end, self.expect(day, v).back[0])
            assert self.expect(day, v, new.tours).back[0] <= latest + 1e-6
        return after

    def harm(self, day, plans):
        """What booked orders lose under `plans`, the new tours by vehicle."""
        before = {k: x for v in plans for k, x in self.expect(day, v).worth.items()}
        after = {k: x for v, tours in plans.items() for k, x in self.expect(day, v, tours).worth.items()}
        return sum(worth - after[order] for order, worth in before.items())

    def stop(self, row, option, price):
        requests = self.requests
        return Stop(requests.order[row], tuple(requests.place[row]), requests.deadline[row, option], price)


def planned(routes):
    return Counter(stop for route in routes for tour in route.tours for stop in tour)


@pytest.fixture(scope="module", params=CASES)
def states(request, make_policy):
    scenario, changes = CASES[request.param]
    policy = make_policy(scenario, "joint", **changes)
    planner = Planner(policy)
    world = World(scenario, draw_days(scenario, 0, Stream.TEST, range(DAYS)), planner)
    found, rng = [], np.random.default_rng(0)
    light = Planner(policy, light=True)  # A full search under a random value would merge most tours.
    with torch.no_grad():
        for step, requests in enumerate(world.requests()):
            if step % EVERY == 0:
                found.append(State(planner, world.fleet, requests))
            proposal = planner.propose(world.fleet, requests)
            for index in rng.permutation(len(proposal.candidates)):  # any candidate, for varied plans
                proposal.chosen[proposal.candidates["row"][index], proposal.candidates["option"][index]] = (
                    index
                )
            prices = (offer(policy, proposal.options) / 2).numpy()  # cheap, to fill the routes
            planner.book(world.fleet, proposal, world.choose(proposal, prices), prices)
            if step % 4 == 0:
                light.replan(world.fleet, requests.day, 0 * requests.day - 1)
    most = max(len(route.tours) for state in found for routes in state.routes.values() for route in routes)
    assert most == policy.settings.tours
    return found


def test_forecasts_and_features(states):
    for state in states:
        features = state.planner.observe(state.fleet, state.requests.day, len(FLEET_FEATURES)).numpy()
        for row, day in enumerate(state.requests.day):
            for v, route in enumerate(state.check_edit(day, state.fleet)):
                state.check_features(day, v, route, features[row, v])
                expected, vehicle = state.expect(day, v), state.fleet.vehicles[day, v]
                for stop in state.fleet.stops[day, v, vehicle["fixed"] : vehicle["count"]]:
                    wanted = (*expected.arrivals[stop["order"]], expected.on_time[stop["order"]])
                    assert (stop["arrival"], stop["arrival_sd"], stop["on_time"]) == pytest.approx(
                        wanted, abs=1e-4
                    )


def test_each_candidate_is_what_it_claims(states):
    for state in states[::2]:
        belief, requests = state.planner.belief, state.requests
        candidates = find_candidates(belief, state.planner.search, state.fleet, requests).candidates
        features = np.empty((len(candidates), len(FLEET_FEATURES)))
        describe_candidates(belief, state.fleet, requests, candidates, features)
        for index, candidate in enumerate(candidates):
            day, v = requests.day[candidate["row"]], candidate["vehicle"]
            edited, stop = copy.deepcopy(state.fleet), state.stop(candidate["row"], candidate["option"], 1.5)
            commit(belief, edited, requests, candidates, np.array([index]), np.array([1.5]))
            route = state.check_edit(day, edited, [stop])[v]
            assert route.tours in placements(state.routes[day][v].tours, stop, state.limit)
            assert candidate["harm"] == pytest.approx(state.harm(day, {v: route.tours}), abs=1e-5)
            on_time = state.expect(day, v, route.tours).on_time[stop.order]
            assert candidate["on_time"] == pytest.approx(on_time, abs=1e-5)
            state.check_features(day, v, route, features[index])


def test_no_better_place_is_overlooked(states):
    for state in states[1::2]:
        search = state.planner.search
        candidates = find_candidates(state.planner.belief, search, state.fleet, state.requests).candidates
        for row, option in np.ndindex(state.requests.deadline.shape):
            day, stop, best = state.requests.day[row], state.stop(row, option, search.prices[option]), -np.inf
            for v, route in enumerate(state.routes[day]):
                for tours in placements(route.tours, stop, state.limit):
                    after, harm = state.expect(day, v, tours), state.harm(day, {v: tours})
                    fits = after.back[0] <= state.scenario.shift_end and harm <= search.max_harm
                    if fits and after.on_time[stop.order] >= search.min_on_time:
                        added = after.back[0] - state.expect(day, v).back[0]
                        best = max(best, after.worth[stop.order] - harm - search.minute_cost * added)
            own = candidates[(candidates["row"] == row) & (candidates["option"] == option)]
            assert own["score"].max(initial=-np.inf) == pytest.approx(best, abs=1e-5)


def test_each_move_is_what_it_claims(states):
    kinds = set()
    for state in states:
        planner, days = state.planner, state.requests.day
        found = find_moves(
            planner.belief,
            move_effort(planner.policy, False).search,
            state.fleet,
            days,
            0 * days - 1,
            len(FLEET_FEATURES),
        )
        for index, move in enumerate(found.moves):
            day, edited = days[move["row"]], copy.deepcopy(state.fleet)
            make_moves(planner.belief.ruler, edited, days, found.moves, np.array([index]))
            after, changes = state.check_edit(day, edited), np.flatnonzero(found.move == index)
            changed = {v: route.tours for v, route in enumerate(after) if route != state.routes[day][v]}
            assert sorted(found.vehicle[changes]) == list(changed)
            assert move["harm"] == pytest.approx(state.harm(day, changed), abs=1e-5)
            for v, features in zip(found.vehicle[changes], found.features[changes], strict=True):
                state.check_features(day, v, after[v], features)
            kinds.add(move["kind"])
    assert kinds == ({RELOCATE, REVERSE, SPLIT} if states[0].limit > 1 else {RELOCATE, REVERSE})


@torch.no_grad()
def test_costs_and_gains_are_differences_in_value(states):
    gained = 0
    for state in states[::2]:
        planner, days, width = state.planner, state.requests.day, len(FLEET_FEATURES)

        def worth(fleet, planner=planner, days=days, width=width):
            return planner.policy.value(planner.observe(fleet, days, width), torch.tensor(fleet.now[days]))

        before, proposal = worth(state.fleet), planner.propose(state.fleet, state.requests)
        for option in range(3):
            edited, choice = copy.deepcopy(state.fleet), np.where(proposal.chosen[:, option] >= 0, option, -1)
            planner.book(edited, proposal, choice, np.ones(proposal.chosen.shape))
            np.testing.assert_allclose(
                proposal.options.opportunity_cost[:, option], before - worth(edited), atol=1e-5
            )
        edited = copy.deepcopy(state.fleet)
        gains, harms, _ = planner.replan(edited, days, 0 * days - 1)
        harm = [state.harm(day, {v: r.tours for v, r in enumerate(read_routes(edited, day))}) for day in days]
        np.testing.assert_allclose(gains, (worth(edited) - before).numpy() - harm, atol=1e-5)
        np.testing.assert_allclose(harms, harm, atol=1e-5)
        assert (gains >= 0).all()
        gained += gains.sum()
    assert gained > 0
