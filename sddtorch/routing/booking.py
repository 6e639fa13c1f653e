"""Putting a new order into a route."""

import numpy as np

from sddtorch.jit import inlined, kernel
from sddtorch.routing.belief import Belief
from sddtorch.routing.edits import insert_stops, locate
from sddtorch.routing.fleet import BUFFER, Fleet, Record, Requests


@inlined
def new_stop(belief: Belief, fleet: Fleet, requests: Requests, row: int, option: int) -> Record:
    """A request as a stop, in the fleet's buffer."""
    stop = fleet.trial_stops[BUFFER, 0]
    stop.x = requests.place[row, 0]
    stop.y = requests.place[row, 1]
    stop.site = requests.site[row]
    stop.origin_x = requests.origin[row, 0]
    stop.origin_y = requests.origin[row, 1]
    stop.origin_site = requests.origin_site[row]
    stop.order = requests.order[row]
    stop.earliest = requests.earliest[option]
    stop.deadline = requests.deadline[row, option]
    stop.picked = requests.picked[row]
    stop.size = requests.size[row]
    locate(belief.ruler, stop)
    return stop


@inlined
def insert_order(
    belief: Belief, vehicle: Record, route: np.ndarray, fleet: Fleet, requests: Requests, candidate: Record
) -> Record:
    """Returns the new stop, which has no price yet."""
    new_stop(belief, fleet, requests, candidate.row, candidate.option)
    stops = fleet.trial_stops[BUFFER, :1]
    insert_stops(belief.ruler, vehicle, route, candidate.position, candidate.opens, candidate.closes, stops)
    return route[candidate.position]


@kernel
def commit(
    belief: Belief,
    fleet: Fleet,
    requests: Requests,
    candidates: np.ndarray,
    taken: np.ndarray,
    prices: np.ndarray,
) -> None:
    """Book the candidates with the indices `taken`, at `prices`."""
    for booking, index in enumerate(taken):
        candidate = candidates[index]
        day = requests.day[candidate.row]
        v = candidate.vehicle
        stop = insert_order(belief, fleet.vehicles[day, v], fleet.stops[day, v], fleet, requests, candidate)
        stop.price = prices[booking]
