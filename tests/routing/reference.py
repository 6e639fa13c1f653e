"""A plain recomputation of what the planner expects of a route, on lists of tours."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.stats import truncnorm

DEPOT = (0.0, 0.0)


class Stop(NamedTuple):
    order: int
    place: tuple
    deadline: float
    price: float


class Route(NamedTuple):
    away: bool
    place: tuple
    leaves: float
    fixed: list  # of Stop
    tours: list  # of lists of Stop


class Expected(NamedTuple):
    ready: tuple  # mean and sd, as are the entries of the next two
    arrivals: dict  # by order
    returns: list  # by tour
    on_time: dict
    worth: dict

    @property
    def back(self):
        return self.returns[-1] if self.returns else self.ready


def read_route(vehicle, stops):
    fixed, tours = [], []
    for index, (x, y, deadline, price, order, _, opens, *_) in enumerate(stops[: vehicle["count"]].tolist()):
        if opens:
            tours.append([])
        (fixed if index < vehicle["fixed"] else tours[-1]).append(Stop(order, (x, y), deadline, price))
    place = (float(vehicle["x"]), float(vehicle["y"]))
    return Route(bool(vehicle["away"]), place, float(vehicle["leaves"]), fixed, tours)


def read_routes(fleet, day):
    return [read_route(*each) for each in zip(fleet.vehicles[day], fleet.stops[day], strict=True)]


class Walk:
    def __init__(self, scenario, shared, place, time):
        self.scenario, self.shared, self.place, self.time, self.legs = scenario, shared, place, time, []

    def go(self, place):
        if place == self.place == DEPOT:
            return
        travel, period = self.scenario.travel, int(self.time // self.scenario.travel.period)
        hour = int((self.scenario.shift_start + (period + 0.5) * travel.period) // 60) % 24
        km = math.dist(self.place, place) * travel.detour * (travel.rush[hour] if travel.rush else 1)
        cell = (period, self.place[0] < 0, self.place[1] < 0) if self.shared else len(self.legs)
        self.legs.append((cell, km * travel.pace_sd))
        self.place, self.time = place, self.time + km * travel.pace

    def not_there_by(self, now):
        cell, sd = self.legs[0]
        if self.shared:
            cut = min((now - self.time) / sd, 5)
            mean, variance = truncnorm.stats(cut, np.inf, moments="mv")
            self.time, self.legs[0] = max(self.time, now - cut * sd) + sd * mean, (cell, sd * variance**0.5)
        self.time = max(self.time, now)

    def moments(self):
        runs = itertools.groupby(self.legs, key=lambda leg: leg[0])
        return self.time, math.hypot(*(sum(sd for _, sd in run) for _, run in runs))


def walk_home(scenario, shared, route, now):
    walk = Walk(scenario, shared, *((route.place, route.leaves) if route.away else (DEPOT, now)))
    for index, place in enumerate([*(stop.place for stop in route.fixed), DEPOT] if route.away else []):
        walk.go(place)
        if index == 0:
            walk.not_there_by(now)
        walk.time += scenario.service * (index < len(route.fixed))
    return walk


def expect(home, tours):
    """The forecast of `tours` for a vehicle that has walked `home`."""
    scenario, walk = home.scenario, Walk(home.scenario, home.shared, DEPOT, home.time)
    walk.legs, expected = list(home.legs), Expected(home.moments(), {}, [], {}, {})
    for tour in tours:
        walk.time += scenario.loading
        for stop in tour:
            walk.go(stop.place)
            mean, sd = expected.arrivals[stop.order] = walk.moments()
            chance = expected.on_time[stop.order] = math.erfc((mean - stop.deadline) / sd / math.sqrt(2)) / 2
            expected.worth[stop.order] = stop.price * chance - scenario.penalty * (1 - chance)
            walk.time += scenario.service
        walk.go(DEPOT)
        expected.returns.append(walk.moments())
    return expected


def placements(tours, stop, limit):
    """Every plan with `stop` added: in a tour, or on a new one."""
    for index, tour in enumerate(tours):
        for position in range(len(tour) + 1):
            yield [*tours[:index], [*tour[:position], stop, *tour[position:]], *tours[index + 1 :]]
    for index in range(len(tours) + 1 if len(tours) < limit else 0):
        yield [*tours[:index], [stop], *tours[index:]]


def fleet_features(home, route, now):
    """By name; those of a tour that is not planned are left out."""
    expected, end = expect(home, route.tours), home.scenario.shift_end
    tours, returns, ready, (back, back_sd) = route.tours, expected.returns, expected.ready, expected.back
    if tours and not route.away:
        ready = (returns[0][0], expected.arrivals[tours[0][-1].order][1] if tours[1:] else back_sd)
        tours, returns = tours[1:], returns[1:]
    features = {
        "idle": not route.away and not route.tours,
        "time_left": end - now,
        "to_ready": ready[0] - now,
        "ready_sd": ready[1],
        "to_back": back - now,
        "back_sd": back_sd,
        "free_time": end - back,
        "expected_misses": sum(1 - expected.on_time[stop.order] for tour in tours for stop in tour),
    }
    leaves, heading = ready[0], np.zeros(2)
    for index, (tour, (returned, _)) in enumerate(zip(tours[:3], returns, strict=False)):
        places = np.array([stop.place for stop in tour])
        km, centre = np.hypot(*places.T), places.mean(0)
        slack = [stop.deadline - expected.arrivals[stop.order][0] for stop in tour]
        rooms = [
            stop.deadline - sum(expected.arrivals[stop.order]) for each in tours[index:3] for stop in each
        ]
        own = {
            "planned": 1,
            "stops": len(tour),
            "duration": returned - leaves,
            "least_slack": min(slack),
            "mean_slack": np.mean(slack),
            "room": min(end - back, *rooms),
            "x": centre[0],
            "y": centre[1],
            "centre_km": np.hypot(*centre),
            "farthest_km": km.max(),
            "first_km": km[0],
            "last_km": km[-1],
            "spread_km": np.sqrt(places.var(0).sum()),
            "alignment": heading @ centre / km.max(),
        }
        features |= {f"tour{index + 1}_{name}": value for name, value in own.items()}
        leaves, heading = returned, centre / km.max()
    return features
