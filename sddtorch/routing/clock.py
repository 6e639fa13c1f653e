"""A vehicle's expected progress along a route: its legs, its waits, and the chance of being on time."""

import math
from typing import Any, NamedTuple

import numpy as np

from sddtorch.jit import compiled, inlined
from sddtorch.routing.belief import Belief, is_general, is_roaming, pace_at, period_at
from sddtorch.routing.deadhead import deadhead, destination
from sddtorch.routing.fleet import Record, quadrant
from sddtorch.routing.probability import CERTAIN, mixture_cdf, normal_cdf
from sddtorch.routing.skew import Moments, central, chance_by, excess, raw
from sddtorch.scenario.legs import Ruler, Spot

_NO_CELL = -1
_NEGLIGIBLE = 1e-4  # a chance of waiting, or of not waiting
_NO_WAIT_SDS = 3.7  # This far under its mean, a time has a negligible chance.


class Wait(NamedTuple):
    """The latest wait. After it, a time is a mix of two cases: the vehicle waited, or it came too late to.

    One bell curve for both, as in Clark (1961), is up to 0.2 off for a deadline soon after the wait.
    """

    chance: float  # that the vehicle waited
    overrun: Moments  # of the time by which it left after the wait's end, 0 if it waited
    run: int  # the first run of legs since


class Clock(NamedTuple):
    """When a vehicle is expected at some point of its route.

    A run is a stretch of legs that share one pace: a single leg, unless the belief is `shared`. A mixture
    needs each run's sd, so those of the runs before the current one are kept in `run_sds[:run]`.
    """

    time: float
    variance: float
    third: float  # central moment
    loading: float  # when the latest planned tour began to load
    quadrant: int
    run: int
    run_sd: float
    cell: int  # the period and quadrant of the current run
    idle: float  # minutes spent waiting at origins
    wait: Wait


@inlined
def known(time: float, where: int) -> Clock:
    """A time that is certain, at a place in quadrant `where`."""
    no_wait = Wait(0.0, Moments(0.0, 0.0, 0.0), 0)
    return Clock(time, 0.0, 0.0, -np.inf, where, 0, 0.0, _NO_CELL, 0.0, no_wait)


@inlined
def spend(clock: Clock, minutes: float) -> Clock:
    time, variance, third, loading, where, run, run_sd, cell, idle, wait = clock
    return Clock(time + minutes, variance, third, loading, where, run, run_sd, cell, idle, wait)


@inlined
def load(belief: Belief, clock: Clock) -> Clock:
    time, variance, third, _, where, run, run_sd, cell, idle, wait = clock
    return Clock(time + belief.loading, variance, third, time, where, run, run_sd, cell, idle, wait)


@inlined
def finish(belief: Belief, clock: Clock) -> float:
    """What must be planned by the end of the shift: the return, or if there is none the last loading."""
    return clock.loading if is_general(belief) and not belief.returns else clock.time


@inlined
def drive(belief: Belief, run_sds: np.ndarray, clock: Clock, leg: float, where: int) -> Clock:
    """Cover a leg, to a place in quadrant `where`."""
    period = period_at(belief, clock.time) if belief.shared or not belief.steady else 0
    minutes = leg * belief.pace[min(period, len(belief.pace) - 1)]
    sd = minutes * belief.relative_sd
    cell = 4 * period + clock.quadrant
    run = clock.run
    before = clock.run_sd
    if not (belief.shared and cell == clock.cell):
        if belief.mixture:
            run_sds[run] = before
        run += 1
        before = 0.0
    run_sd = before + sd
    variance = clock.variance + sd * (sd + 2 * before)
    third = clock.third + belief.skewness * (run_sd**3 - before**3)
    return Clock(
        clock.time + minutes, variance, third, clock.loading, where, run, run_sd, cell, clock.idle, clock.wait
    )


@inlined
def drive_to(belief: Belief, run_sds: np.ndarray, clock: Clock, stop: Record, leg: float) -> Clock:
    return drive(belief, run_sds, clock, leg, np.int64(stop.quadrant))  # type: ignore[arg-type]


@inlined
def drive_empty(belief: Belief, run_sds: np.ndarray, clock: Clock, start: Any, end: Spot) -> Clock:
    leg = deadhead(belief, start, end)
    where = quadrant(end.x, end.y) if is_roaming(belief) else 0
    return drive(belief, run_sds, clock, leg, where) if leg > 0 else clock


@inlined
def drive_on(
    belief: Belief, run_sds: np.ndarray, clock: Clock, start: Any, vehicle: Record, route: np.ndarray, to: int
) -> Clock:
    """Go from the end of a tour to the origin of the one that opens at position `to`, or end the day."""
    return drive_empty(belief, run_sds, clock, start, destination(belief, start, vehicle, route, to))


@inlined
def release(belief: Belief, first: Record, picked: float) -> float:
    """The earliest that a tour loads: once it is picked, and to reach its first stop as that window opens."""
    if first.earliest == -np.inf:
        return picked
    leaves = first.earliest - first.out * pace_at(belief, first.earliest)
    return max(picked, first.earliest - first.out * pace_at(belief, leaves) - belief.loading)


@inlined
def picked_by(belief: Belief, stops: np.ndarray) -> float:
    """When the last order is picked, of the tour that `stops` begin with."""
    latest = -np.inf
    if is_general(belief) and belief.picking:
        for index in range(len(stops)):
            if index and stops[index].opens:
                break
            latest = max(latest, stops[index].picked)
    return latest


@inlined
def open_tour(belief: Belief, run_sds: np.ndarray, clock: Clock, first: Record, picked: float) -> Clock:
    """Load a tour at its origin, once its orders are all `picked`, and go to its first stop."""
    clock = wait_until(belief.ruler, clock, release(belief, first, picked), True)
    return drive_to(belief, run_sds, load(belief, clock), first, first.out)


@inlined
def arrive(belief: Belief, run_sds: np.ndarray, clock: Clock, stops: np.ndarray) -> Clock:
    """Go to the first of `stops`, from the stop before it or from its origin."""
    stop = stops[0]
    if stop.opens:
        return open_tour(belief, run_sds, clock, stop, picked_by(belief, stops))
    return drive_to(belief, run_sds, clock, stop, stop.leg)


@inlined
def serve(belief: Belief, clock: Clock, stop: Record) -> Clock:
    return spend(wait_until(belief.ruler, clock, stop.earliest, False), belief.service)


@inlined
def wait_until(ruler: Ruler | None, clock: Clock, end: float, at_origin: bool) -> Clock:
    if ruler is None:
        return clock
    late = clock.time - end
    if late >= 0 and late * late >= _NO_WAIT_SDS**2 * clock.variance:
        return clock
    chance, overrun = _overrun(Moments(late, clock.variance, clock.third), clock.wait)
    if chance < _NEGLIGIBLE:
        return clock
    time = end + overrun.mean
    idle = clock.idle + (time - clock.time if at_origin else 0.0)
    wait = Wait(chance, overrun, clock.run)
    return Clock(
        time,
        overrun.variance,
        overrun.third,
        clock.loading,
        clock.quadrant,
        clock.run,
        0.0,
        _NO_CELL,
        idle,
        wait,
    )


@compiled
def _overrun(late: Moments, last: Wait) -> tuple[float, Moments]:
    """The chance of a wait, and the moments of max(late, 0)."""
    if late.mean < 0 and late.mean**2 >= CERTAIN**2 * late.variance:
        return 1.0, Moments(0.0, 0.0, 0.0)
    if last.chance == 0 or last.chance == 1:
        chance, first, second, third = excess(late)
    else:
        waited = excess(_if_waited(late, last))
        came_late = excess(_if_late(late, last))
        chance = came_late.chance + last.chance * (waited.chance - came_late.chance)
        first = came_late.first + last.chance * (waited.first - came_late.first)
        second = came_late.second + last.chance * (waited.second - came_late.second)
        third = came_late.third + last.chance * (waited.third - came_late.third)
    if chance < _NEGLIGIBLE:
        return 1.0, Moments(0.0, 0.0, 0.0)
    return 1 - chance, central(first, second, third)


@inlined
def _if_waited(time: Moments, wait: Wait) -> Moments:
    overrun = wait.overrun
    return Moments(time.mean - overrun.mean, time.variance - overrun.variance, time.third - overrun.third)


@inlined
def _if_late(time: Moments, wait: Wait) -> Moments:
    _, first, second, third = raw(wait.overrun)
    weight = 1 / (1 - wait.chance)
    overrun = central(first * weight, second * weight, third * weight)
    since = _if_waited(time, wait)
    return Moments(since.mean + overrun.mean, since.variance + overrun.variance, since.third + overrun.third)


@inlined
def on_time_probability(belief: Belief, run_sds: np.ndarray, clock: Clock, deadline: float) -> float:
    slack = deadline - clock.time
    if slack * slack >= CERTAIN * CERTAIN * clock.variance:
        return 1.0 if slack >= 0 else 0.0
    wait = clock.wait
    has_waited = is_general(belief) and wait.chance > 0
    time = Moments(clock.time, clock.variance, clock.third)
    unhindered = _if_waited(time, wait) if has_waited else time  # has the spread of its legs alone
    if belief.mixture and unhindered.variance > 0:
        run_sds[clock.run] = clock.run_sd
        sds = run_sds[wait.run if has_waited else 0 : clock.run + 1]
        chance = mixture_cdf(deadline - unhindered.mean, sds, belief.mode_offset, belief.mode_sd)
    else:
        chance = _chance_by(belief.ruler, deadline, unhindered)
    if has_waited and wait.chance < 1:
        came_late = min(_chance_by(belief.ruler, deadline, _if_late(time, wait)), chance)
        return came_late + wait.chance * (chance - came_late)
    return chance


@inlined
def _chance_by(ruler: Ruler | None, deadline: float, time: Moments) -> float:
    if ruler is None:
        return normal_cdf((deadline - time.mean) / math.sqrt(time.variance))
    return chance_by(deadline, time)
