"""Putting a new order into a route."""

import numpy as np

from sddtorch.jit import inlined, kernel
from sddtorch.routing.belief import Belief
from sddtorch.routing.edits import insert_stops, locate
from sddtorch.routing.fleet import HAND, Fleet, Record, Requests


@inlined
def take_in_hand(belief: Belief, fleet: Fleet, requests: Requests, row: int, option: int) -> Record:
    stop = fleet.trial_stops[HAND, 0]
    stop.x = requests.place[row, 0]
    stop.y = requests.place[row, 1]
    stop.site = requests.site[row]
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
    take_in_hand(belief, fleet, requests, candidate.row, candidate.option)
    insert_stops(belief.ruler, vehicle, route, candidate, fleet.trial_stops[HAND, :1])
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
