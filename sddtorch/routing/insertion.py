"""Where a new order could go (the paper's eq. 7).

Every place is ranked as if all had been tried in full, but most are dropped early by a bound on their score.
"""

from typing import NamedTuple

import numpy as np

from sddtorch.earnings import compiled_revenue, compiled_revenue_lost, compiled_running_cost
from sddtorch.jit import inlined, kernel, merged
from sddtorch.routing.belief import Belief, is_general
from sddtorch.routing.booking import take_in_hand
from sddtorch.routing.candidates import CANDIDATE, NO_PLACE, Found, Search, shortlist_tour
from sddtorch.routing.clock import (
    Clock,
    arrive,
    drive_home,
    drive_to,
    on_time_probability,
    open_tour,
    picked_by,
    serve,
)
from sddtorch.routing.fleet import (
    Fleet,
    Record,
    Requests,
    fits,
    is_empty,
    load_of,
    repeats_empty,
    tour_end,
)
from sddtorch.routing.forecast import ready
from sddtorch.scenario.legs import depot, is_symmetric, kilometres, length, spot_of

_ROUNDING = 1e-6  # minutes, by which a bound stays on the safe side


class _Job(NamedTuple):
    """One request, some of its options with the same start of their window, and one vehicle."""

    row: int
    first_option: int
    end_option: int
    v: int
    vehicle: Record
    route: np.ndarray
    new: Record
    deadlines: np.ndarray
    goods: float


class _Gap(NamedTuple):
    position: int
    opens: bool
    closes: bool
    leg_in: float
    leg_out: float
    picked: float  # when the tour is picked, with the new order
    harm: float  # to the stops before the gap, if they must wait for that
    hope: float  # the most that the stops after it could gain


def find_candidates(belief: Belief, search: Search, fleet: Fleet, requests: Requests) -> Found:
    """The shortlisted places for each option of each request, in a fleet that has been forecast."""
    rows, options = requests.deadline.shape
    found = Found(
        np.empty(rows * options * search.shortlist, CANDIDATE),
        np.full((rows, options), NO_PLACE),
        np.empty((options, search.shortlist + 1), CANDIDATE),
        np.empty(options),
        np.empty(options),
    )
    return found._replace(candidates=found.candidates[: _find(belief, search, fleet, requests, found)])


@kernel
def _find(belief: Belief, search: Search, fleet: Fleet, requests: Requests, found: Found) -> int:
    count = 0
    ranks = found.ranks
    for row in range(len(requests.day)):
        for option in range(len(ranks)):
            found.bars[option] = -np.inf
            for rank in range(search.shortlist + 1):
                ranks[option, rank].score = ranks[option, rank].gain = -np.inf
        first = 0
        while first < len(ranks):
            end = first + 1
            while end < len(ranks) and requests.earliest[end] == requests.earliest[first]:
                end += 1
            if requests.deadline[row, first] > -np.inf:
                _try_fleet(belief, search, fleet, requests, found, row, first, end)
            first = end
        for option in range(len(ranks)):
            for rank in range(search.shortlist):
                if ranks[option, rank].gain > search.min_gain:
                    found.candidates[count] = ranks[option, rank]
                    found.candidates[count].row = row
                    found.candidates[count].option = option
                    count += 1
    return count


@merged
def _try_fleet(
    belief: Belief,
    search: Search,
    fleet: Fleet,
    requests: Requests,
    found: Found,
    row: int,
    first: int,
    end: int,
) -> None:
    day = requests.day[row]
    new = take_in_hand(belief, fleet, requests, row, first)
    last_empty = -1
    for v, vehicle in enumerate(fleet.vehicles[day]):
        if is_empty(vehicle):
            if repeats_empty(fleet.vehicles[day], v, last_empty):
                continue
            last_empty = v
        if not is_general(belief) or (fits(new.size, vehicle) and new.earliest < vehicle.end):
            route = fleet.stops[day, v]
            job = _Job(row, first, end, v, vehicle, route, new, requests.deadline[row], requests.goods[row])
            _try_vehicle(belief, search, fleet.run_sds, found, job, fleet.now[day])


@merged
def _try_vehicle(
    belief: Belief, search: Search, run_sds: np.ndarray, found: Found, job: _Job, now: float
) -> None:
    """Try each tour in turn, and a new tour before each and after the last."""
    vehicle = job.vehicle
    route = job.route
    new = job.new
    hope = 0.0
    for stop in route[vehicle.fixed : vehicle.count]:
        hope += compiled_revenue_lost(stop.price, 1.0, stop.on_time, belief.penalty)
    own_picked = new.picked if is_general(belief) and belief.picking else -np.inf
    home = ready(belief, run_sds, vehicle, route, now)  # at the depot, before the tour from `start` on
    start = vehicle.fixed
    alone = True  # whether the turn is that of a new tour
    while alone or start < vehicle.count:
        end = start if alone else tour_end(vehicle, route, start)
        tour = route[start:end]
        usual_picked = picked_by(belief, tour)
        picked = max(usual_picked, own_picked)
        clock = home
        harm = leg_in = 0.0
        has_room = vehicle.tours < search.tours if alone else _has_room(belief, job, tour)
        for position in range(start, end + 1):
            leg_out = length(belief.ruler, new, route[position]) if position < end else new.home
            if has_room:
                leg_in = new.out if position == start else leg_in
                gap = _Gap(position, position == start, position == end, leg_in, leg_out, picked, harm, hope)
                _try_gap(belief, search, run_sds, found, job, gap, clock)
            if position < end:
                stop = route[position]
                if position == start:
                    clock = open_tour(belief, run_sds, clock, stop, picked)
                else:
                    clock = drive_to(belief, run_sds, clock, stop, stop.leg)
                if picked > usual_picked:
                    harm += _harm_to(belief, run_sds, clock, stop)
                hope -= compiled_revenue_lost(stop.price, 1.0, stop.on_time, belief.penalty)
                clock = serve(belief, clock, stop)
                leg_in = leg_out if is_symmetric(belief.ruler) else length(belief.ruler, stop, new)
        if has_room:
            shortlist_tour(found, job.first_option, job.end_option, search.tie)
        home = _as_planned(belief, run_sds, home, tour) if picked > usual_picked else clock
        start = end
        alone = not alone


@inlined
def _has_room(belief: Belief, job: _Job, tour: np.ndarray) -> bool:
    return not is_general(belief) or fits(load_of(tour) + job.new.size, job.vehicle)


@merged
def _as_planned(belief: Belief, run_sds: np.ndarray, clock: Clock, tour: np.ndarray) -> Clock:
    for index in range(len(tour)):
        clock = serve(belief, arrive(belief, run_sds, clock, tour[index:]), tour[index])
    return clock


@merged
def _harm_to(belief: Belief, run_sds: np.ndarray, clock: Clock, stop: Record) -> float:
    on_time = on_time_probability(belief, run_sds, clock, stop.deadline)
    return compiled_revenue_lost(stop.price, stop.on_time, on_time, belief.penalty)


@merged
def _try_gap(
    belief: Belief, search: Search, run_sds: np.ndarray, found: Found, job: _Job, gap: _Gap, clock: Clock
) -> None:
    vehicle = job.vehicle
    least_added = _least_added(belief, search, job, gap, clock)
    if vehicle.back - vehicle.idle + least_added > vehicle.end:
        return
    if gap.opens:
        there = open_tour(belief, run_sds, clock, job.new, gap.picked)
    else:
        there = drive_to(belief, run_sds, clock, job.new, gap.leg_in)

    km = _added_km(belief, job, gap) if is_general(belief) and belief.cost_per_km else 0.0
    least_cost = compiled_running_cost(km, least_added, belief.cost_per_km, belief.cost_per_busy_hour)
    hopeless = search.min_gain - search.minute_cost * vehicle.end  # A lower score has too little gain.
    allowance = -np.inf  # the harm from which on no option could use this place
    reaches_further = False
    for option in range(job.first_option, job.end_option):
        on_time = found.chances[option] = on_time_probability(belief, run_sds, there, job.deadlines[option])
        reaches_further |= on_time > found.reach[job.row, option]
        if on_time >= search.min_on_time:
            worth = compiled_revenue(search.prices[option], on_time, belief.penalty)
            allowance = max(allowance, worth - max(found.bars[option], hopeless))
    allowance += job.goods + gap.hope - least_cost - search.minute_cost * least_added + search.tie
    if gap.harm > allowance and not reaches_further:
        return

    back, harm = _finish(belief, search, run_sds, job, gap, there, allowance, reaches_further)
    if back.time > vehicle.end or (harm == np.inf and not reaches_further):
        return
    added = back.time - vehicle.back - (back.idle - vehicle.idle)
    cost = compiled_running_cost(km, added, belief.cost_per_km, belief.cost_per_busy_hour)
    for option in range(job.first_option, job.end_option):
        on_time = found.chances[option]
        found.reach[job.row, option] = max(found.reach[job.row, option], on_time)
        gain = compiled_revenue(search.prices[option], on_time, belief.penalty) - harm + (job.goods - cost)
        score = gain - search.minute_cost * added
        best = found.ranks[option, search.shortlist]
        if score > best.score + search.tie and on_time >= search.min_on_time:
            best.vehicle = job.v
            best.position = gap.position
            best.opens = gap.opens
            best.closes = gap.closes
            best.on_time = on_time
            best.arrival = there.time
            best.harm = harm
            best.running_cost = cost
            best.gain = gain
            best.score = score
            found.bars[option] = max(found.bars[option], score)


@inlined
def _least_added(belief: Belief, search: Search, job: _Job, gap: _Gap, clock: Clock) -> float:
    """A lower bound on the minutes of work that the new order adds."""
    if gap.opens and gap.closes:
        detour = gap.leg_in + gap.leg_out
    else:
        replaced = job.route[gap.position - 1].home if gap.closes else job.route[gap.position].leg
        detour = gap.leg_in + gap.leg_out - replaced
    least = detour * belief.least_pace + belief.service - _ROUNDING
    if is_general(belief) and belief.slots:  # It may fill a wait at a door, or end one.
        least -= job.vehicle.waiting
    return least - search.drift * max(job.vehicle.back - clock.time, 0.0)


@inlined
def _added_km(belief: Belief, job: _Job, gap: _Gap) -> float:
    before = depot() if gap.opens else spot_of(job.route[gap.position - 1])
    after = depot() if gap.closes else spot_of(job.route[gap.position])
    ruler = belief.ruler
    return (
        kilometres(ruler, before, job.new)
        + kilometres(ruler, job.new, after)
        - kilometres(ruler, before, after)
    )


@merged
def _finish(
    belief: Belief,
    search: Search,
    run_sds: np.ndarray,
    job: _Job,
    gap: _Gap,
    clock: Clock,
    allowance: float,
    to_the_end: bool,
) -> tuple[Clock, float]:
    """The return and the harm, from arrival at the new order on. The harm is infinite if it is too much,
    and the return then counts only with `to_the_end`."""
    harm = gap.harm
    rest = job.route[gap.position : job.vehicle.count]
    clock = serve(belief, clock, job.new)
    for index in range(len(rest)):
        stop = rest[index]
        if index or gap.closes:
            clock = arrive(belief, run_sds, clock, rest[index:])
        else:
            clock = drive_to(belief, run_sds, clock, stop, gap.leg_out)
        if harm < np.inf:
            harm += _harm_to(belief, run_sds, clock, stop)
            allowance -= compiled_revenue_lost(stop.price, 1.0, stop.on_time, belief.penalty)
            if harm > min(allowance, search.max_harm):
                harm = np.inf
                if not to_the_end:
                    break
        clock = serve(belief, clock, stop)
    return drive_home(belief, run_sds, clock), harm if harm <= search.max_harm else np.inf
