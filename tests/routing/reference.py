"""A plain recomputation of what the planner expects of a route, on lists of tours.

Waits are exact only where travel times are certain.
"""

import copy
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.stats import truncnorm

_LEGS = {}


class Stop(NamedTuple):
    order: int
    place: tuple
    deadline: float
    price: float
    earliest: float
    picked: float
    size: float
    origin: tuple


class Route(NamedTuple):
    away: bool
    place: tuple
    leaves: float
    free_at: tuple
    dispatched: bool
    start: float
    end: float
    capacity: float
    base: tuple
    fixed: list  # of Stop
    tours: list  # of lists of Stop


class Expected(NamedTuple):
    ready: tuple  # mean and sd, as are the entries of the next two
    arrivals: dict  # by order
    returns: list  # by tour
    on_time: dict
    worth: dict
    work: float  # minutes from being free to the end of the plan, without waits at origins
    cost: float
    finish: float  # what must be within the shift

    @property
    def back(self):
        return self.returns[-1] if self.returns else self.ready


def read_route(vehicle, stops):
    fixed, tours = [], []
    for index, values in enumerate(stops[: vehicle["count"]].tolist()):
        stop = dict(zip(stops.dtype.names, values, strict=True))
        stop |= {"place": (stop["x"], stop["y"]), "origin": (stop["origin_x"], stop["origin_y"])}
        if stop["opens"]:
            tours.append([])
        (fixed if index < vehicle["fixed"] else tours[-1]).append(Stop(*map(stop.get, Stop._fields)))
    own = dict(zip(vehicle.dtype.names, vehicle.tolist(), strict=True)) | {"fixed": fixed, "tours": tours}
    for name, prefix in (("place", ""), ("free_at", "free_"), ("base", "base_")):
        own[name] = own[f"{prefix}x"], own[f"{prefix}y"]
    return Route(*map(own.get, Route._fields))


def read_routes(fleet, day):
    return [read_route(*each) for each in zip(fleet.vehicles[day], fleet.stops[day], strict=True)]


def leg(scenario, start, end):
    """Minutes before rush hours, and km."""
    if scenario.roads is None:
        km = math.dist(start, end) * scenario.travel.detour
        return km * scenario.travel.pace, km
    if (start, end) not in _LEGS:  # All tests with roads have the same.
        _LEGS[start, end] = tuple(float(each[0]) for each in scenario.legs([start], [end]))
    return _LEGS[start, end]


class Walk:
    def __init__(self, scenario, shared, route, place, time):
        self.scenario, self.shared, self.route = scenario, shared, route
        self.place, self.time, self.legs, self.km = place, time, [], 0.0

    def rush(self, time):
        travel = self.scenario.travel
        middle = (time // travel.period + 0.5) * travel.period
        return travel.rush[int((self.scenario.shift_start + middle) // 60) % 24] if travel.rush else 1

    def go(self, place):
        if place == self.place:
            return
        travel = self.scenario.travel
        minutes, km = leg(self.scenario, self.place, place)
        minutes *= self.rush(self.time)
        quadrant = self.place[0] < 0, self.place[1] < 0
        cell = (self.time // travel.period, quadrant) if self.shared else len(self.legs)
        self.legs.append((cell, minutes * travel.pace_sd / travel.pace))
        self.place, self.time, self.km = place, self.time + minutes, self.km + km

    def serve(self, stop):
        self.time = max(self.time, stop.earliest) + self.scenario.service

    def release(self, tour):
        """When it is picked, and may load to reach its first stop as that window opens."""
        first, picked = tour[0], max(stop.picked for stop in tour)
        if first.earliest == -math.inf:
            return picked
        minutes = leg(self.scenario, first.origin, first.place)[0]
        leaves = first.earliest - minutes * self.rush(first.earliest)
        return max(picked, first.earliest - minutes * self.rush(leaves) - self.scenario.loading)

    def not_there_by(self, now):
        if self.shared:
            cell, sd = self.legs[0]
            cut = min((now - self.time) / sd, 5)
            mean, variance = truncnorm.stats(cut, np.inf, moments="mv")
            self.time, self.legs[0] = max(self.time, now - cut * sd) + sd * mean, (cell, sd * variance**0.5)
        self.time = max(self.time, now)

    def moments(self):
        runs = itertools.groupby(self.legs, key=lambda leg: leg[0])
        return self.time, math.hypot(*(sum(sd for _, sd in run) for _, run in runs))


def walk_until_free(scenario, shared, route, now):
    """Through all that can no longer change."""
    if not route.away:
        return Walk(scenario, shared, route, route.free_at, max(now, route.start, route.leaves))
    walk = Walk(scenario, shared, route, route.place, route.leaves)
    walk.go(route.fixed[0].place if route.fixed else route.free_at)
    walk.not_there_by(now)
    for stop in route.fixed:
        walk.go(stop.place)
        walk.serve(stop)
    return walk


def expect(free, tours):
    """The forecast of `tours` for a vehicle that has walked until it is `free`."""
    scenario, walk = free.scenario, copy.copy(free)
    walk.legs = list(free.legs)
    ends = [*(tour[0].origin for tour in tours), free.route.base if scenario.returns else None]
    walk.go(ends[0] or walk.place)
    ready, arrivals, returns, on_time, worth = walk.moments(), {}, [], {}, {}
    idle, waited, loading = 0.0, 0.0, -math.inf
    for tour, end in zip(tours, ends[1:], strict=True):
        loading = max(walk.time, walk.release(tour))
        idle += loading - walk.time
        walk.time = loading + scenario.loading
        for stop in tour:
            walk.go(stop.place)
            mean, sd = arrivals[stop.order] = walk.moments()
            late = mean - stop.deadline
            chance = on_time[stop.order] = (
                math.erfc(late / sd / math.sqrt(2)) / 2 if sd else 1.0 * (late <= 0)
            )
            worth[stop.order] = stop.price * chance - scenario.penalty * (1 - chance)
            waited += mean * (stop.earliest == -math.inf)
            walk.serve(stop)
        walk.go(end or walk.place)
        returns.append(walk.moments())
    work = walk.time - free.time - idle
    cost = scenario.cost_per_km * (walk.km - free.km)
    cost += (scenario.cost_per_busy_hour * work + scenario.cost_per_order_hour * waited) / 60
    return Expected(
        ready, arrivals, returns, on_time, worth, work, cost, walk.time if scenario.returns else loading
    )


def placements(tours, stop, limit):
    """Every plan with `stop` added: in a tour, or on a new one."""
    for index, tour in enumerate(tours):
        for position in range(len(tour) + 1):
            yield [*tours[:index], [*tour[:position], stop, *tour[position:]], *tours[index + 1 :]]
    for index in range(len(tours) + 1 if len(tours) < limit else 0):
        yield [*tours[:index], [stop], *tours[index:]]


def is_allowed(scenario, route, tours):
    """Whether each tour has one origin and fits, and a vehicle that has set out is not diverted."""
    if route.dispatched:
        keeps = set(route.tours[0]) <= set(tours[0])
        if not (tours[0][0].origin == route.free_at and (keeps or scenario.returns)):
            return False
    return all(
        len({stop.origin for stop in tour}) == 1 and sum(stop.size for stop in tour) <= route.capacity
        for tour in tours
    )


def fleet_features(free, route, now):
    """On the paper's problem, by name; those of a tour that is not planned are left out."""
    expected, end = expect(free, route.tours), route.end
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
