"""What the planner expects of a route: arrival times, their spread, and on-time probabilities."""

import math

import numpy as np

from sddtorch.earnings import compiled_revenue_lost
from sddtorch.jit import compiled, inlined, kernel, merged
from sddtorch.routing.belief import Belief, is_general, is_roaming
from sddtorch.routing.clock import (
    Clock,
    arrive,
    drive,
    drive_on,
    drive_to,
    finish,
    known,
    on_time_probability,
    serve,
)
from sddtorch.routing.deadhead import destination, start_before
from sddtorch.routing.fleet import Fleet, Record, between_tours, free_at, origin_of, quadrant
from sddtorch.routing.probability import normal_cdf
from sddtorch.scenario.legs import Spot, kilometres, length, spot_of

_MOST_OVERDUE = 5.0  # standard deviations; beyond them the normal's tail underflows


@inlined
def _not_there_yet(belief: Belief, clock: Clock, now: float) -> Clock:
    """Correct the end of the leg under way for the fact that it has not come by `now`."""
    time = max(clock.time, now)
    sd = clock.run_sd
    if belief.shared and sd > 0:  # the mean and sd of a normal that is cut off below `now`
        z = min((now - clock.time) / sd, _MOST_OVERDUE)
        hazard = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / normal_cdf(-z)
        time = max(clock.time, now - z * sd) + sd * hazard
        sd *= math.sqrt(1 + hazard * (z - hazard))
    third = belief.skewness * sd**3
    return Clock(time, sd * sd, third, -np.inf, clock.quadrant, clock.run, sd, clock.cell, 0.0, clock.wait)


@inlined
def heading(vehicle: Record, route: np.ndarray) -> Spot:
    """Where the present leg of a vehicle that is away ends."""
    return spot_of(route[0]) if vehicle.fixed else free_at(vehicle)


@inlined
def under_way(belief: Belief, run_sds: np.ndarray, vehicle: Record, route: np.ndarray, now: float) -> Clock:
    """When a vehicle that is away is expected at the end of its present leg."""
    clock = known(vehicle.leaves, quadrant(vehicle.x, vehicle.y))
    end = heading(vehicle, route)
    leg = length(belief.ruler, vehicle, end)
    if vehicle.fixed or leg > 0:
        clock = drive(belief, run_sds, clock, leg, quadrant(end.x, end.y))
    return _not_there_yet(belief, clock, now)


@inlined
def free(belief: Belief, run_sds: np.ndarray, vehicle: Record, route: np.ndarray, now: float) -> Clock:
    """When a vehicle is expected to have done all that can no longer change."""
    if not vehicle.away:
        return known(max(now, vehicle.start, vehicle.leaves), quadrant(vehicle.free_x, vehicle.free_y))
    clock = under_way(belief, run_sds, vehicle, route, now)
    for index in range(vehicle.fixed):
        if index:
            clock = drive_to(belief, run_sds, clock, route[index], route[index].leg)
        clock = serve(belief, clock, route[index])
    return clock


@compiled
def forecast(belief: Belief, run_sds: np.ndarray, vehicle: Record, route: np.ndarray, now: float) -> float:
    """Write down what is expected of a vehicle and its planned stops.

    Returns the harm: the expected revenue that those stops have lost since their last forecast.
    """
    return forecast_from(belief, run_sds, free(belief, run_sds, vehicle, route, now), vehicle, route)


@merged
def forecast_from(
    belief: Belief, run_sds: np.ndarray, clock: Clock, vehicle: Record, route: np.ndarray
) -> float:
    """`forecast`, for a vehicle that is `free` at `clock`."""
    free_time = clock.time
    start = start_before(vehicle, route, vehicle.fixed)
    clock = drive_on(belief, run_sds, clock, start, vehicle, route, vehicle.fixed)
    vehicle.approach = clock.time - free_time if is_roaming(belief) else 0.0
    vehicle.ready = clock.time
    vehicle.ready_sd = math.sqrt(clock.variance)
    vehicle.tours = 0
    vehicle.waiting = 0.0
    harm = 0.0
    for index in range(vehicle.fixed, vehicle.count):
        stop = route[index]
        idle_before = clock.idle
        clock = arrive(belief, run_sds, clock, route[index : vehicle.count])
        on_time = on_time_probability(belief, run_sds, clock, stop.deadline)
        harm += compiled_revenue_lost(stop.price, stop.on_time, on_time, belief.penalty)
        stop.arrival = clock.time
        stop.arrival_sd = math.sqrt(clock.variance)
        stop.on_time = on_time
        stop.idle = clock.idle - idle_before
        clock = serve(belief, clock, stop)
        if is_general(belief):
            vehicle.waiting += clock.time - stop.arrival - belief.service
        if between_tours(vehicle, route, index + 1):
            clock = drive_on(belief, run_sds, clock, stop, vehicle, route, index + 1)
            stop.back = clock.time
            vehicle.tours += 1
    vehicle.back = clock.time
    vehicle.back_sd = math.sqrt(clock.variance)
    vehicle.finish = finish(belief, clock)
    vehicle.idle = clock.idle
    return harm


@kernel
def forecast_fleet(belief: Belief, fleet: Fleet, days: np.ndarray) -> None:
    """Forecast every vehicle of these days. Insertion, moves and features all start from this."""
    for day in days:
        for v in range(fleet.vehicles.shape[1]):
            vehicle = fleet.vehicles[day, v]
            route = fleet.stops[day, v]
            clock = free(belief, fleet.run_sds, vehicle, route, fleet.now[day])
            forecast_from(belief, fleet.run_sds, clock, vehicle, route)


@inlined
def busy_minutes(vehicle: Record) -> float:
    """Of a forecast vehicle's planned tours and deadheads."""
    return vehicle.back - vehicle.ready - vehicle.idle + vehicle.approach


@inlined
def planned_km(belief: Belief, vehicle: Record, route: np.ndarray) -> float:
    """Likewise."""
    km = 0.0
    if is_roaming(belief):
        start = start_before(vehicle, route, vehicle.fixed)
        km = kilometres(belief.ruler, start, destination(belief, start, vehicle, route, vehicle.fixed))
    for index in range(vehicle.fixed, vehicle.count):
        stop = route[index]
        km += kilometres(belief.ruler, origin_of(stop) if stop.opens else spot_of(route[index - 1]), stop)
        if between_tours(vehicle, route, index + 1):
            km += kilometres(belief.ruler, stop, destination(belief, stop, vehicle, route, index + 1))
    return km
