"""Expected arrivals as customers and dispatchers are told them.

The planner's own forecast leaves out the orders on board, and the time for which a tour is held.
"""

import math

import numpy as np

from sddtorch.engine.planner import Proposal
from sddtorch.jit import kernel
from sddtorch.routing.belief import Belief
from sddtorch.routing.booking import commit
from sddtorch.routing.clock import drive_to, on_time_probability, serve
from sddtorch.routing.departure import departure
from sddtorch.routing.fleet import Fleet, tour_end
from sddtorch.routing.forecast import forecast_fleet, under_way
from sddtorch.serve.packing import ONLY_DAY


def forecast_orders(belief: Belief, fleet: Fleet) -> Fleet:
    """A copy of the fleet with a forecast for every stop. The chances are those that were promised."""
    fleet = _copy_of(fleet, np.arange(fleet.vehicles.shape[1]))
    forecast_fleet(belief, fleet, ONLY_DAY)
    if belief.patience:
        on_time = fleet.stops["on_time"].copy()
        _forecast_with_holds(belief, fleet)
        fleet.stops["on_time"] = on_time
    _forecast_on_board(belief, fleet)
    return fleet


def offered_arrivals(belief: Belief, fleet: Fleet, proposal: Proposal) -> list[float]:
    """[options] when each would arrive if it were booked; NaN for one that has no plan."""
    chosen = proposal.chosen[0]
    candidates = proposal.candidates.take(chosen[chosen >= 0])
    arrivals = candidates["arrival"]
    if belief.patience and len(candidates):  # Each option is booked on its own copy of its vehicle.
        copies = np.arange(len(candidates))
        fleet = _copy_of(fleet, candidates["vehicle"])
        candidates["vehicle"] = copies
        commit(belief, fleet, proposal.requests, candidates, copies, np.zeros(len(copies)))
        _forecast_with_holds(belief, fleet)
        arrivals = fleet.stops["arrival"][0, copies, candidates["position"]]
    found = iter(arrivals.tolist())
    return [next(found) if index >= 0 else math.nan for index in chosen.tolist()]


def _copy_of(fleet: Fleet, vehicles: np.ndarray) -> Fleet:
    return fleet._replace(vehicles=fleet.vehicles.take(vehicles, 1), stops=fleet.stops.take(vehicles, 1))


def _forecast_with_holds(belief: Belief, fleet: Fleet) -> None:
    _holds_as_picking(belief, fleet)
    forecast_fleet(belief._replace(picking=True), fleet, ONLY_DAY)


@kernel
def _holds_as_picking(belief: Belief, fleet: Fleet) -> None:
    """Mark each planned tour as picked when its hold ends, because a forecast waits for picking."""
    for v, vehicle in enumerate(fleet.vehicles[0]):
        route = fleet.stops[0, v]
        count = vehicle.count
        start = vehicle.fixed
        while start < count:
            vehicle.count = count - start  # The vehicle as it will be when this tour is its first.
            route[start].picked = departure(belief, fleet.run_sds, vehicle, route[start:])
            vehicle.count = count
            start = tour_end(vehicle, route, start)


@kernel
def _forecast_on_board(belief: Belief, fleet: Fleet) -> None:
    for v, vehicle in enumerate(fleet.vehicles[0]):
        if vehicle.fixed:
            route = fleet.stops[0, v]
            clock = under_way(belief, fleet.run_sds, vehicle, route, fleet.now[0])
            for index, stop in enumerate(route[: vehicle.fixed]):
                if index:
                    clock = drive_to(belief, fleet.run_sds, clock, stop, stop.leg)
                stop.arrival = clock.time
                stop.on_time = on_time_probability(belief, fleet.run_sds, clock, stop.deadline)
                clock = serve(belief, clock, stop)
