"""Where a new order could go (the paper's eq. 7), and putting it there."""

from typing import NamedTuple

import numpy as np

from sddtorch.jit import compiled, inlined, kernel
from sddtorch.routing.belief import Belief, Clock, arrive, drive_home, on_time_probability, ready, wait
from sddtorch.routing.fleet import Fleet, Record, Requests, at_depot, distance, insert_stops, place_stop

CANDIDATE = np.dtype(
    [
        ("row", "i8"),
        ("option", "i8"),
        ("vehicle", "i8"),
        ("position", "i8"),
        ("opens", "?"),  # the order is first on its tour
        ("closes", "?"),  # the order is last on its tour
        ("on_time", "f8"),
        ("arrival", "f8"),
        ("harm", "f8"),  # expected revenue that booked orders lose
        ("gain", "f8"),
        ("score", "f8"),
    ],
    align=True,
)


class Search(NamedTuple):
    """How places are ranked. The paper's rule is one tour, and a shortlist of one."""

    prices: np.ndarray  # [options] what the new order is taken to pay
    tours: int  # planned tours a vehicle may have
    shortlist: int  # places kept for each option, at most one a tour
    minute_cost: float  # taken off the gain, for each minute added to the vehicle's return
    min_on_time: float  # a place with less is not ranked
    max_harm: float  # nor is one with more
    min_gain: float  # a shortlisted place must gain more than this
    tie: float  # scores this close differ by rounding alone, and the first place found keeps its lead


class Found(NamedTuple):
    candidates: np.ndarray  # of CANDIDATE, by row and option
    reach: np.ndarray  # [rows, options] the best on-time probability; -1 if no place fits in the shift
    ranks: np.ndarray  # working space, [options, shortlist + 1]: the last column is the current tour's best


def find_candidates(belief: Belief, search: Search, fleet: Fleet, requests: Requests) -> Found:
    """The shortlisted places for each option of each request, in a fleet that has been forecast."""
    rows, options = requests.deadline.shape
    found = Found(
        np.empty(rows * options * search.shortlist, CANDIDATE),
        np.full((rows, options), -1.0),
        np.empty((options, search.shortlist + 1), CANDIDATE),
    )
    return found._replace(candidates=found.candidates[: _find(belief, search, fleet, requests, found)])


@kernel
def _find(belief: Belief, search: Search, fleet: Fleet, requests: Requests, found: Found) -> int:
    count, ranks = 0, found.ranks
    for row, day in enumerate(requests.day):
        for option in range(len(ranks)):
            for rank in range(search.shortlist + 1):
                ranks[option, rank].score = ranks[option, rank].gain = -np.inf
        place_stop(fleet.trial_stops[2, 0], requests.place[row, 0], requests.place[row, 1])
        tried_empty = False
        for v, vehicle in enumerate(fleet.vehicles[day]):
            empty = not vehicle.away and vehicle.count == 0
            if not (empty and tried_empty):
                _try_vehicle(belief, search, fleet, requests, found, row, v)
            tried_empty |= empty
        for option in range(len(ranks)):
            for rank in range(search.shortlist):
                if ranks[option, rank].gain > search.min_gain:
                    found.candidates[count] = ranks[option, rank]
                    found.candidates[count].row, found.candidates[count].option = row, option
                    count += 1
    return count


@inlined
def _try_vehicle(
    belief: Belief, search: Search, fleet: Fleet, requests: Requests, found: Found, row: int, v: int
) -> None:
    day, run_sds, new = requests.day[row], fleet.run_sds, fleet.trial_stops[2, 0]
    vehicle, route = fleet.vehicles[day, v], fleet.stops[day, v]
    clock, leg_in = ready(belief, run_sds, vehicle, route, fleet.now[day]), 0.0
    for position in range(vehicle.fixed, vehicle.count + 1):
        more, depot = position < vehicle.count, at_depot(vehicle, route, position)
        leg_out = distance(new.x - route[position].x, new.y - route[position].y) if more else 0.0
        for way in range(3 if depot else 1):  # after the stop before; on a new tour; before the next stop
            if not (position > vehicle.fixed, vehicle.tours < search.tours, more)[way]:
                continue
            opens, closes = way > 0, depot and way < 2
            there = arrive(belief, run_sds, clock, new, opens, leg_in)
            rest = route[position : vehicle.count]
            back, harm = _finish(belief, run_sds, there, rest, closes, leg_out, search.max_harm)
            if back <= belief.shift_end:
                for option in range(len(search.prices)):
                    on_time = on_time_probability(belief, run_sds, there, requests.deadline[row, option])
                    found.reach[row, option] = max(found.reach[row, option], on_time)
                    gain = search.prices[option] * on_time - belief.penalty * (1 - on_time) - harm
                    score = gain - search.minute_cost * (back - vehicle.back)
                    best = found.ranks[option, search.shortlist]
                    if (
                        score > best.score + search.tie
                        and on_time >= search.min_on_time
                        and harm <= search.max_harm
                    ):
                        best.vehicle, best.position, best.opens, best.closes = v, position, opens, closes
                        best.on_time, best.arrival, best.harm = on_time, there.time, harm
                        best.gain, best.score = gain, score
            if closes:
                _shortlist_tour(found.ranks, search.tie)
        if more:
            stop = route[position]
            clock = wait(arrive(belief, run_sds, clock, stop, stop.opens, stop.leg), belief.service)
            leg_in = leg_out


@inlined
def _finish(
    belief: Belief,
    run_sds: np.ndarray,
    clock: Clock,
    rest: np.ndarray,
    closes: bool,
    leg: float,
    max_harm: float,
) -> tuple[float, float]:
    """The expected return, and the harm to the `rest` of the route, from arrival at the new order on."""
    harm = 0.0
    for index in range(len(rest)):
        stop = rest[index]
        if index:
            closes, leg = stop.opens, stop.leg
        clock = arrive(belief, run_sds, wait(clock, belief.service), stop, closes, leg)
        if harm <= max_harm:
            on_time = on_time_probability(belief, run_sds, clock, stop.deadline)
            harm += (stop.price + belief.penalty) * (stop.on_time - on_time)
    return drive_home(belief, run_sds, wait(clock, belief.service)).time, harm


@compiled
def _shortlist_tour(ranks: np.ndarray, tie: float) -> None:
    """For each option, let the best place of the tour just tried push out the shortlist's worst."""
    size = ranks.shape[1] - 1
    for option in range(len(ranks)):
        worst = 0
        for rank in range(1, size):
            if ranks[option, rank].score < ranks[option, worst].score:
                worst = rank
        if ranks[option, size].score > ranks[option, worst].score + tie:
            ranks[option, worst] = ranks[option, size]
        ranks[option, size].score = -np.inf


@inlined
def insert_order(
    vehicle: Record, route: np.ndarray, fleet: Fleet, requests: Requests, candidate: Record, price: float
) -> None:
    row, stop = candidate.row, fleet.trial_stops[2, 0]
    place_stop(stop, requests.place[row, 0], requests.place[row, 1])
    stop.order, stop.deadline, stop.price = (
        requests.order[row],
        requests.deadline[row, candidate.option],
        price,
    )
    insert_stops(vehicle, route, candidate, fleet.trial_stops[2, :1])


@kernel
def commit(
    fleet: Fleet, requests: Requests, candidates: np.ndarray, taken: np.ndarray, prices: np.ndarray
) -> None:
    """Book the candidates with the indices `taken`, at `prices`."""
    for booking, index in enumerate(taken):
        candidate = candidates[index]
        day, v = requests.day[candidate.row], candidate.vehicle
        insert_order(fleet.vehicles[day, v], fleet.stops[day, v], fleet, requests, candidate, prices[booking])
