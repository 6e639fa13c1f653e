"""A gap in a route that a new order is tried in, and what is known of its cost before the route is driven."""

from typing import NamedTuple

import numpy as np

from sddtorch.jit import inlined
from sddtorch.routing.belief import Belief, is_general, is_roaming
from sddtorch.routing.deadhead import destination, diversion, onward, start_before
from sddtorch.routing.fleet import Record, between_tours, origin_of
from sddtorch.routing.forecast import busy_minutes
from sddtorch.scenario.legs import kilometres, spot_of

_ROUNDING = 1e-6  # minutes, by which a bound stays on the safe side


class Trial(NamedTuple):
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
    now: float
    avoidable: float  # see `avoidable_minutes`


class Gap(NamedTuple):
    position: int
    opens: bool
    closes: bool
    leg_in: float
    leg_out: float
    picked: float  # when the tour is picked, with the new order
    harm: float  # to the stops before the gap, if they must wait for that
    delay: float  # likewise, in costly minutes
    at_risk: float  # the revenue that the stops after it would gain if they were sure to be on time


@inlined
def avoidable_minutes(belief: Belief, vehicle: Record, route: np.ndarray) -> float:
    """The planned work that other timing alone could save: waits at doors, and driving in rush hours."""
    if belief.steady:
        return vehicle.waiting
    driven = 0.0
    if is_roaming(belief):
        driven = onward(belief, start_before(vehicle, route, vehicle.fixed), vehicle, route, vehicle.fixed)
    for index in range(vehicle.fixed, vehicle.count):
        driven += route[index].leg
        if between_tours(vehicle, route, index + 1):
            driven += onward(belief, route[index], vehicle, route, index + 1)
    handling = vehicle.tours * belief.loading + (vehicle.count - vehicle.fixed) * belief.service
    return busy_minutes(vehicle) - handling - driven * belief.least_pace


@inlined
def least_added(belief: Belief, trial: Trial, gap: Gap) -> float:
    """A lower bound on the minutes of work that the new order adds."""
    vehicle = trial.vehicle
    route = trial.route
    if gap.opens and gap.closes:
        replaced = -diversion(belief, vehicle, route, gap.position, origin_of(trial.new), gap.position)
    elif gap.closes:
        replaced = onward(belief, route[gap.position - 1], vehicle, route, gap.position)
    else:
        replaced = route[gap.position].leg
    detour = gap.leg_in + gap.leg_out - replaced
    return detour * belief.least_pace + belief.service - trial.avoidable - _ROUNDING


@inlined
def least_delay(belief: Belief, trial: Trial, least_minutes: float) -> float:
    """A lower bound on the minutes by which booked orders are delayed, in sum. They can also come sooner."""
    if not is_general(belief):
        return 0.0
    vehicle = trial.vehicle
    sooner = max(-least_minutes, 0.0) + (vehicle.idle if belief.slots else 0.0)
    return -sooner * (vehicle.count - vehicle.fixed)


@inlined
def added_km(belief: Belief, trial: Trial, gap: Gap) -> float:
    ruler = belief.ruler
    vehicle = trial.vehicle
    route = trial.route
    new = trial.new
    before = origin_of(new) if gap.opens else spot_of(route[gap.position - 1])
    km = kilometres(ruler, before, new)
    if not gap.closes:
        after = route[gap.position]
        return km + kilometres(ruler, new, after) - kilometres(ruler, before, after)
    km += kilometres(ruler, new, destination(belief, new, vehicle, route, gap.position))
    if gap.opens and is_roaming(belief):
        before = spot_of(start_before(vehicle, route, gap.position))
        km += kilometres(ruler, before, origin_of(new))
    return km - kilometres(ruler, before, destination(belief, before, vehicle, route, gap.position))
