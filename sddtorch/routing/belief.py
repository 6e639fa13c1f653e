"""What the planner expects of a route: arrival times, their spread, and on-time probabilities."""

import math
from typing import NamedTuple

import numpy as np

from sddtorch.jit import compiled, inlined, kernel
from sddtorch.routing.fleet import Fleet, Record, distance, quadrant
from sddtorch.routing.probability import CERTAIN, mixture_cdf, normal_cdf
from sddtorch.scenario import Scenario


class Belief(NamedTuple):
    """A scenario as the planner takes it to be."""

    pace: np.ndarray  # [periods] expected minutes a kilometre
    relative_sd: float  # of a pace
    periods_a_minute: float
    steady: bool  # no rush hours
    shared: bool  # legs in one quadrant and period share their pace
    mixture: bool
    mode_offset: float
    mode_sd: float
    loading: float
    service: float
    shift_end: float
    penalty: float

    @classmethod
    def of(cls, scenario: Scenario, name: str) -> "Belief":
        travel = scenario.travel
        pace = travel.pace * scenario.pace_factors()
        return cls(
            pace=pace,
            relative_sd=0.0 if name == "deterministic" else travel.pace_sd / travel.pace,
            periods_a_minute=1 / travel.period,
            steady=bool((pace == pace[0]).all()),
            shared=name == "calibrated",
            mixture=name != "deterministic" and (travel.family == "mixture") != (name == "misspecified"),
            mode_offset=travel.mode_offset,
            mode_sd=travel.mode_sd,
            loading=scenario.loading,
            service=scenario.service,
            shift_end=scenario.shift_end,
            penalty=scenario.penalty,
        )


class Clock(NamedTuple):
    """A vehicle's expected progress along a route.

    A run is a stretch of legs that share one pace: a single leg, unless the belief is `shared`. A mixture
    needs each run's sd, so those of the runs before the current one are kept in `run_sds[:run]`.
    """

    time: float
    variance: float
    home: float  # km to the depot
    quadrant: int
    run: int
    run_sd: float
    cell: int  # the period and quadrant of the current run


@inlined
def wait(clock: Clock, minutes: float) -> Clock:
    time, variance, home, where, run, run_sd, cell = clock
    return Clock(time + minutes, variance, home, where, run, run_sd, cell)


@inlined
def drive(belief: Belief, run_sds: np.ndarray, clock: Clock, km: float, home: float, where: int) -> Clock:
    """Cover `km`, to a place in quadrant `where` that is `home` km from the depot."""
    period = 0
    if belief.shared or not belief.steady:
        period = int(max(clock.time, 0.0) * belief.periods_a_minute)
    minutes = km * belief.pace[min(period, len(belief.pace) - 1)]
    time, sd, cell = clock.time + minutes, minutes * belief.relative_sd, 4 * period + clock.quadrant
    if belief.shared and cell == clock.cell:
        variance = clock.variance + sd * (sd + 2 * clock.run_sd)
        return Clock(time, variance, home, where, clock.run, clock.run_sd + sd, cell)
    if belief.mixture:
        run_sds[clock.run] = clock.run_sd
    return Clock(time, clock.variance + sd * sd, home, where, clock.run + 1, sd, cell)


@inlined
def drive_home(belief: Belief, run_sds: np.ndarray, clock: Clock) -> Clock:
    return drive(belief, run_sds, clock, clock.home, 0.0, 0) if clock.home > 0 else clock


@inlined
def arrive(belief: Belief, run_sds: np.ndarray, clock: Clock, stop: Record, opens: bool, leg: float) -> Clock:
    """Go to `stop`: `leg` km straight there, or by way of loading at the depot if it `opens` a tour."""
    if opens:
        clock, leg = wait(drive_home(belief, run_sds, clock), belief.loading), stop.home
    return drive(belief, run_sds, clock, leg, stop.home, np.int64(stop.quadrant))  # type: ignore[arg-type]


@inlined
def on_time_probability(belief: Belief, run_sds: np.ndarray, clock: Clock, deadline: float) -> float:
    slack = deadline - clock.time
    if slack * slack >= CERTAIN * CERTAIN * clock.variance:
        return 1.0 if slack >= 0 else 0.0
    if belief.mixture:
        run_sds[clock.run] = clock.run_sd
        return mixture_cdf(slack, run_sds[: clock.run + 1], belief.mode_offset, belief.mode_sd)
    return normal_cdf(slack / math.sqrt(clock.variance))


@inlined
def _not_there_yet(belief: Belief, clock: Clock, now: float) -> Clock:
    """Correct the end of the leg under way for the fact that it has not come by `now`."""
    time, sd = max(clock.time, now), clock.run_sd
    if belief.shared and sd > 0:  # the mean and sd of a normal that is cut off below `now`
        z = min((now - clock.time) / sd, 5.0)
        hazard = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / normal_cdf(-z)
        time = max(clock.time, now - z * sd) + sd * hazard
        sd *= math.sqrt(1 + hazard * (z - hazard))
    return Clock(time, sd * sd, clock.home, clock.quadrant, clock.run, sd, clock.cell)


@inlined
def ready(belief: Belief, run_sds: np.ndarray, vehicle: Record, route: np.ndarray, now: float) -> Clock:
    """When a vehicle is expected at the depot, free for its planned tours."""
    if not vehicle.away:
        return Clock(now, 0.0, 0.0, 0, 0, 0.0, -1)
    x, y = vehicle.x, vehicle.y
    clock = Clock(vehicle.leaves, 0.0, distance(x, y), quadrant(x, y), 0, 0.0, -1)
    if vehicle.fixed == 0:
        return _not_there_yet(belief, drive_home(belief, run_sds, clock), now)
    for index in range(vehicle.fixed):
        stop = route[index]
        leg = stop.leg if index else distance(stop.x - x, stop.y - y)
        clock = arrive(belief, run_sds, clock, stop, False, leg)
        if index == 0:
            clock = _not_there_yet(belief, clock, now)
        clock = wait(clock, belief.service)
    return drive_home(belief, run_sds, clock)


@compiled
def forecast(belief: Belief, run_sds: np.ndarray, vehicle: Record, route: np.ndarray, now: float) -> float:
    """Write down what is expected of a vehicle and its planned stops.

    Returns the harm: the expected revenue that those stops have lost since their last forecast.
    """
    return forecast_from(belief, run_sds, ready(belief, run_sds, vehicle, route, now), vehicle, route)


@inlined
def forecast_from(
    belief: Belief, run_sds: np.ndarray, clock: Clock, vehicle: Record, route: np.ndarray
) -> float:
    """`forecast`, for a vehicle that is `ready` at `clock`."""
    vehicle.ready, vehicle.ready_sd = clock.time, math.sqrt(clock.variance)
    vehicle.tours, harm = 0, 0.0
    for index in range(vehicle.fixed, vehicle.count):
        stop = route[index]
        clock = arrive(belief, run_sds, clock, stop, stop.opens, stop.leg)
        on_time = on_time_probability(belief, run_sds, clock, stop.deadline)
        harm += (stop.price + belief.penalty) * (stop.on_time - on_time)
        stop.arrival, stop.arrival_sd, stop.on_time = clock.time, math.sqrt(clock.variance), on_time
        clock = wait(clock, belief.service)
        if index + 1 == vehicle.count or route[index + 1].opens:
            clock = drive_home(belief, run_sds, clock)
            stop.back = clock.time
            vehicle.tours += 1
    vehicle.back, vehicle.back_sd = clock.time, math.sqrt(clock.variance)
    return harm


@kernel
def forecast_fleet(belief: Belief, fleet: Fleet, days: np.ndarray) -> None:
    """Forecast every vehicle of these days. Insertion, moves and features all start from this."""
    for day in days:
        for v in range(fleet.vehicles.shape[1]):
            forecast(belief, fleet.run_sds, fleet.vehicles[day, v], fleet.stops[day, v], fleet.now[day])
