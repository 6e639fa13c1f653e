"""Insertions and moves in the states that `joint` really reaches, against a plain recomputation."""

import copy
from collections import Counter

import numpy as np
import pytest
import torch

from sddtorch import Scenario, Travel
from sddtorch.engine.planner import Planner
from sddtorch.engine.world import World
from sddtorch.policy import offer
from sddtorch.routing.booking import commit
from sddtorch.routing.features import FLEET_FEATURES, describe_candidates, layout_of
from sddtorch.routing.forecast import forecast_fleet
from sddtorch.routing.insertion import find_candidates
from sddtorch.routing.moves import find_moves, make_moves
from sddtorch.routing.ranking import RELOCATE, REVERSE, SPLIT, SWAP
from sddtorch.world.days import Stream, draw_days
from tests.routing.reference import (
    Stop,
    expect,
    fleet_features,
    is_allowed,
    leg,
    placements,
    read_routes,
    walk_until_free,
)
from tests.scenarios import RULES, STEADY, operation

RUSH = Travel(rush=tuple(1 + 0.6 * (hour % 3 == 1) for hour in range(24)), detour=1.2)
STEADY_RUSH = Travel(pace=2, pace_sd=0, rush=(1, 2.2, 0.7) * 8)
LIMITS = ("margin", "costs", "capacity", "roster", "picking", "slots")
CASES = {
    "three tours": (Scenario(orders=70, vehicles=2), {}),
    "one vehicle, four tours": (Scenario("gaussian", orders=90), {"tours": 4}),
    "one tour": (Scenario("cluster", orders=70, vehicles=3, penalty=0), {"tours": 1}),
    "rush hours": (Scenario(travel=RUSH, orders=70, vehicles=2, shift_start=500), {"tours": 2}),
    "calibrated": (Scenario("gaussian", RUSH, orders=90, vehicles=2), {"belief": "calibrated"}),
    "limits and costs": (operation(LIMITS, orders=70), {"tours": 1}),
    "a large operation in rush hours": (
        operation(["costs", "waiting"], STEADY_RUSH, orders=250, last_order=300, vehicles=3),
        {"tours": 2},
    ),
    "origins with all rules": (operation(set(RULES) - {"no return"}, STEADY, orders=70), {"tours": 1}),
    "origins and no return": (operation(set(RULES) - {"roads"}, STEADY_RUSH, orders=70), {"tours": 1}),
    "uncertain origins": (operation(["origins", "waiting"], RUSH, orders=70), {"tours": 2}),
}
DAYS, STATES = 2, 20


class State:
    """A copy of the fleets as requests come in, forecast by the planner and ready for the reference."""

    def __init__(self, planner, fleet, requests):
        self.planner, self.fleet, self.requests = planner, copy.deepcopy(fleet), requests
        self.scenario, self.limit = planner.policy.scenario, planner.search.tours
        forecast_fleet(planner.belief, self.fleet, requests.day)
        self.routes = {day: read_routes(fleet, day) for day in requests.day}
        self.free = {
            day: [
                walk_until_free(self.scenario, planner.belief.shared, route, fleet.now[day])
                for route in routes
            ]
            for day, routes in self.routes.items()
        }

    def expect(self, day, vehicle, tours=None):
        return expect(self.free[day][vehicle], self.routes[day][vehicle].tours if tours is None else tours)

    def check_features(self, day, vehicle, route, actual):
        if self.scenario.has_limits:
            return
        named = fleet_features(self.free[day][vehicle], route, self.fleet.now[day])
        assert np.abs(actual - [named.get(name, 0) for name in FLEET_FEATURES]).max() < 1e-4

    def check_edit(self, day, edited, added=()):
        """What no edit may break. Returns the routes after it."""
        before, after = self.routes[day], read_routes(edited, day)
        assert planned(after) == planned(before) + Counter(added)
        for v, (old, new) in enumerate(zip(before, after, strict=True)):
            assert new[:-1] == old[:-1]  # the tour under way
            assert len(new.tours) <= self.limit
            assert is_allowed(self.scenario, old, new.tours)
            stops = edited.stops[day, v, len(new.fixed) :]
            legs = [
                leg(self.scenario, tour[i - 1].place if i else stop.origin, stop.place)[0]
                for tour in new.tours
                for i, stop in enumerate(tour)
            ]
            pace = self.scenario.travel.pace * (1 if self.scenario.roads else self.scenario.travel.detour)
            assert (pace * stops[: len(legs)]["leg"]).tolist() == pytest.approx(legs)
            latest = max(old.end, self.expect(day, v).finish)
            assert self.expect(day, v, new.tours).finish <= latest + 1e-6
        return after

    def harm(self, day, plans):
        """What booked orders lose under `plans`, the new tours by vehicle."""
        before = {k: x for v in plans for k, x in self.expect(day, v).worth.items()}
        after = {k: x for v, tours in plans.items() for k, x in self.expect(day, v, tours).worth.items()}
        return sum(worth - after[order] for order, worth in before.items())

    def cost(self, day, plans):
        """The running costs that `plans` add, with the waiting of a new order counted from minute 0."""
        return sum(self.expect(day, v, tours).cost - self.expect(day, v).cost for v, tours in plans.items())

    def cost_until_now(self, day, stop):
        return self.scenario.cost_per_order_hour * self.fleet.now[day] / 60 * (stop.earliest == -np.inf)

    def stop(self, row, option, price):
        asked = self.requests
        terms = asked.deadline[row, option], price, asked.earliest[option], asked.picked[row], asked.size[row]
        return Stop(asked.order[row], tuple(asked.place[row]), *terms, tuple(asked.origin[row]))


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
            if step % round(scenario.orders / STATES) == 0:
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
    assert most >= policy.settings.tours
    return found


def test_forecasts_and_features(states):
    for state in states:
        features = state.planner.observe(state.fleet, state.requests.day, layout_of(FLEET_FEATURES)).numpy()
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
            cost = state.cost(day, {v: route.tours}) - state.cost_until_now(day, stop)
            assert candidate["running_cost"] == pytest.approx(cost, abs=1e-5)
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
                before = state.expect(day, v)
                for tours in placements(route.tours, stop, state.limit):
                    if stop.deadline == -np.inf or not is_allowed(state.scenario, route, tours):
                        continue
                    after = state.expect(day, v, tours)
                    harm = sum(worth - after.worth[order] for order, worth in before.worth.items())
                    fits = after.finish <= route.end and harm <= search.max_harm
                    if fits and after.on_time[stop.order] >= search.min_on_time:
                        cost = after.cost - before.cost - state.cost_until_now(day, stop)
                        gain = after.worth[stop.order] - harm + state.requests.goods[row] - cost
                        best = max(best, gain - search.minute_cost * (after.work - before.work))
            own = candidates[(candidates["row"] == row) & (candidates["option"] == option)]
            assert own["score"].max(initial=-np.inf) == pytest.approx(best, abs=1e-5)


def test_each_move_is_what_it_claims(states):
    kinds = set()
    for state in states:
        planner, days = state.planner, state.requests.day
        found = find_moves(
            planner.belief,
            planner.move_search,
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
            assert move["running_cost"] == pytest.approx(state.cost(day, changed), abs=1e-5)
            for v, features in zip(found.vehicle[changes], found.features[changes], strict=True):
                state.check_features(day, v, after[v], features)
            kinds.add(move["kind"])
    assert kinds >= {RELOCATE, REVERSE}
    assert (SWAP in kinds) != states[0].scenario.has_one_depot
    assert (SPLIT in kinds) == (states[0].limit > 1) or states[0].scenario.slots


@torch.no_grad()
def test_costs_and_gains_are_differences_in_value(states):
    if states[0].scenario.has_limits:
        pytest.skip("The value sees a real operation as it sees the paper's problem.")
    gained = 0
    for state in states[::2]:
        planner, days, width = state.planner, state.requests.day, len(state.planner.policy.value.features)

        def worth(fleet, planner=planner, days=days, width=width):
            return planner.policy.value(
                planner.observe(fleet, days, planner.layout), torch.tensor(fleet.now[days])
            )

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
