"""Where a new order could go (the paper's eq. 7).

Every place is ranked as if all had been tried in full, but most are dropped early by a bound on their score.
"""

import numpy as np

from sddtorch.earnings import compiled_revenue, compiled_revenue_lost
from sddtorch.jit import inlined, kernel, merged
from sddtorch.routing.belief import Belief, is_general
from sddtorch.routing.booking import new_stop
from sddtorch.routing.candidates import CANDIDATE, NO_PLACE, Found, Search, shortlist_tour
from sddtorch.routing.clock import (
    Clock,
    arrive,
    drive_empty,
    drive_on,
    drive_to,
    finish,
    on_time_probability,
    open_tour,
    picked_by,
    serve,
)
from sddtorch.routing.deadhead import may_open_tour, onward, shares_origin, start_before
from sddtorch.routing.fleet import (
    Fleet,
    Record,
    Requests,
    between_tours,
    fits,
    is_duplicate,
    load_of,
    origin_of,
    tour_end,
)
from sddtorch.routing.forecast import free
from sddtorch.routing.gaps import Gap, Trial, added_km, avoidable_minutes, least_added, least_delay
from sddtorch.routing.running import added_cost, delay_to, own_wait
from sddtorch.scenario.legs import is_symmetric, length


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
            found.thresholds[option] = -np.inf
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
    new = new_stop(belief, fleet, requests, row, first)
    for v, vehicle in enumerate(fleet.vehicles[day]):
        if is_general(belief) and not (fits(new.size, vehicle) and _is_on_duty(belief, vehicle, new)):
            continue
        if search.every_vehicle or not is_duplicate(fleet.vehicles[day], v):
            route = fleet.stops[day, v]
            deadlines, goods, now = requests.deadline[row], requests.goods[row], fleet.now[day]
            avoidable = avoidable_minutes(belief, vehicle, route)
            trial = Trial(row, first, end, v, vehicle, route, new, deadlines, goods, now, avoidable)
            _try_vehicle(belief, search, fleet.run_sds, found, trial)


@inlined
def _is_on_duty(belief: Belief, vehicle: Record, new: Record) -> bool:
    return (new.earliest if belief.returns else new.picked) <= vehicle.end


@merged
def _try_vehicle(belief: Belief, search: Search, run_sds: np.ndarray, found: Found, trial: Trial) -> None:
    """Try each tour in turn, and a new tour before each and after the last."""
    vehicle = trial.vehicle
    route = trial.route
    new = trial.new
    at_risk = 0.0
    for stop in route[vehicle.fixed : vehicle.count]:
        at_risk += compiled_revenue_lost(stop.price, 1.0, stop.on_time, belief.penalty)
    own_picked = new.picked if is_general(belief) and belief.picking else -np.inf
    before = free(belief, run_sds, vehicle, route, trial.now)  # when `route[:start]` has been served
    start = vehicle.fixed
    is_new = True  # whether the turn is that of a new tour
    while is_new or start < vehicle.count:
        end = start if is_new else tour_end(vehicle, route, start)
        tour = route[start:end]
        if is_new:
            is_open = vehicle.tours < search.tours and may_open_tour(belief, vehicle, route, start, new)
        else:
            is_open = _can_join(belief, trial, tour)
        usual_picked = picked_by(belief, tour)
        picked = max(usual_picked, own_picked) if is_open else usual_picked
        origin = origin_of(new if is_new else tour[0])
        at_origin = clock = drive_empty(belief, run_sds, before, start_before(vehicle, route, start), origin)
        harm = delay = leg_in = 0.0
        for position in range(start, end + 1):
            if position < end:
                leg_out = length(belief.ruler, new, route[position])
            else:
                leg_out = onward(belief, new, vehicle, route, end)
            if is_open:
                leg_in = new.out if position == start else leg_in
                opens = position == start
                gap = Gap(position, opens, position == end, leg_in, leg_out, picked, harm, delay, at_risk)
                _try_gap(belief, search, run_sds, found, trial, gap, clock)
            if position < end:
                stop = route[position]
                if position == start:
                    clock = open_tour(belief, run_sds, clock, stop, picked)
                else:
                    clock = drive_to(belief, run_sds, clock, stop, stop.leg)
                if picked > usual_picked:
                    harm += _harm_to(belief, run_sds, clock, stop)
                    delay += delay_to(belief, stop, clock.time)
                at_risk -= compiled_revenue_lost(stop.price, 1.0, stop.on_time, belief.penalty)
                clock = serve(belief, clock, stop)
                leg_in = leg_out if is_symmetric(belief.ruler) else length(belief.ruler, stop, new)
        if is_open:
            shortlist_tour(found, trial.first_option, trial.end_option, search.tie)
        if not is_new:
            before = _as_planned(belief, run_sds, at_origin, tour) if picked > usual_picked else clock
        start = end
        is_new = not is_new


@inlined
def _can_join(belief: Belief, trial: Trial, tour: np.ndarray) -> bool:
    if not is_general(belief):
        return True
    return shares_origin(belief, trial.new, tour[0]) and fits(load_of(tour) + trial.new.size, trial.vehicle)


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
    belief: Belief, search: Search, run_sds: np.ndarray, found: Found, trial: Trial, gap: Gap, clock: Clock
) -> None:
    vehicle = trial.vehicle
    least_minutes = least_added(belief, trial, gap)
    if belief.returns and vehicle.back - vehicle.idle + least_minutes > vehicle.end:
        return
    if gap.opens:
        there = open_tour(belief, run_sds, clock, trial.new, gap.picked)
    else:
        there = drive_to(belief, run_sds, clock, trial.new, gap.leg_in)

    km = added_km(belief, trial, gap) if is_general(belief) and belief.cost_per_km else 0.0
    waited = gap.delay + own_wait(belief, trial.new, there.time - trial.now)
    least_cost = added_cost(belief, km, least_minutes, waited + least_delay(belief, trial, least_minutes))
    least_score = search.min_gain - search.minute_cost * vehicle.end  # A lower score has too little gain.
    harm_limit = -np.inf  # the harm from which on no option could use this place
    reaches_further = False
    for option in range(trial.first_option, trial.end_option):
        on_time = found.chances[option] = on_time_probability(belief, run_sds, there, trial.deadlines[option])
        reaches_further |= on_time > found.reach[trial.row, option]
        if on_time >= search.min_on_time:
            worth = compiled_revenue(search.prices[option], on_time, belief.penalty)
            harm_limit = max(harm_limit, worth - max(found.thresholds[option], least_score))
    harm_limit += trial.goods + gap.at_risk - least_cost - search.minute_cost * least_minutes + search.tie
    if gap.harm > harm_limit and not reaches_further:
        return

    back, harm, delay = _drive_rest(belief, search, run_sds, trial, gap, there, harm_limit, reaches_further)
    if finish(belief, back) > vehicle.end or (harm == np.inf and not reaches_further):
        return
    added = back.time - vehicle.back - (back.idle - vehicle.idle)
    cost = added_cost(belief, km, added, waited + delay)
    for option in range(trial.first_option, trial.end_option):
        on_time = found.chances[option]
        found.reach[trial.row, option] = max(found.reach[trial.row, option], on_time)
        gain = compiled_revenue(search.prices[option], on_time, belief.penalty) - harm + (trial.goods - cost)
        score = gain - search.minute_cost * added
        best = found.ranks[option, search.shortlist]
        if score > best.score + search.tie and on_time >= search.min_on_time:
            best.vehicle = trial.v
            best.position = gap.position
            best.opens = gap.opens
            best.closes = gap.closes
            best.on_time = on_time
            best.arrival = there.time
            best.harm = harm
            best.running_cost = cost
            best.added_minutes = added
            best.gain = gain
            best.score = score
            found.thresholds[option] = max(found.thresholds[option], score)


@merged
def _drive_rest(
    belief: Belief,
    search: Search,
    run_sds: np.ndarray,
    trial: Trial,
    gap: Gap,
    clock: Clock,
    harm_limit: float,
    to_the_end: bool,
) -> tuple[Clock, float, float]:
    """The route's end, the harm and the delay to orders, from arrival at the new order on.

    The harm is infinite if it is too much, and the route's end is then right only with `to_the_end`.
    """
    vehicle = trial.vehicle
    route = trial.route
    harm = gap.harm
    delay = 0.0
    clock = serve(belief, clock, trial.new)
    if gap.closes:
        clock = drive_on(belief, run_sds, clock, trial.new, vehicle, route, gap.position)
    for index in range(gap.position, vehicle.count):
        stop = route[index]
        if index > gap.position or gap.closes:
            clock = arrive(belief, run_sds, clock, route[index : vehicle.count])
        else:
            clock = drive_to(belief, run_sds, clock, stop, gap.leg_out)
        if harm < np.inf:
            harm += _harm_to(belief, run_sds, clock, stop)
            delay += delay_to(belief, stop, clock.time)
            harm_limit -= compiled_revenue_lost(stop.price, 1.0, stop.on_time, belief.penalty)
            if harm > min(harm_limit, search.max_harm):
                harm = np.inf
                if not to_the_end:
                    break
        clock = serve(belief, clock, stop)
        if between_tours(vehicle, route, index + 1):
            clock = drive_on(belief, run_sds, clock, stop, vehicle, route, index + 1)
    return clock, harm if harm <= search.max_harm else np.inf, delay
