"""Origins and bases in a call: where they are for the planner, and where a vehicle is and goes next."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sddtorch.scenario import Scenario
from sddtorch.scenario.origins import nearest_origin
from sddtorch.serve.state import Order, Place, Point, State, Trip, Vehicle
from sddtorch.serve.units import place_like, time_like, to_km, to_minutes

_SAME_PLACE = 0.03  # km. Rounded coordinates must not make two origins of one.


def station_km(scenario: Scenario, places: Sequence[Place]) -> np.ndarray:
    """As `to_km`, but a place next to one of the scenario's origins is that origin."""
    km = to_km(scenario, places)
    nearest = nearest_origin(scenario, km)
    return np.where(np.hypot(*(km - nearest).T)[:, None] < _SAME_PLACE, nearest, km)


def order_origin(scenario: Scenario, place: Place, origin: Place | None) -> Place:
    """The given origin, or the one nearest to a customer's place."""
    return origin or place_like(
        scenario, place, *nearest_origin(scenario, to_km(scenario, [place]))[0].tolist()
    )


def tour_origin(scenario: Scenario, tour: list[Order]) -> Place:
    return order_origin(scenario, tour[0].place, tour[0].origin)


def vehicle_base(scenario: Scenario, vehicle: Vehicle) -> Place:
    return vehicle.base or Point(*scenario.origins[0])


def is_same(scenario: Scenario, one: Place, other: Place) -> bool:
    first, second = station_km(scenario, [one, other])
    return bool((first == second).all())


def destination(scenario: Scenario, vehicle: Vehicle) -> Place | None:
    """Where a standing vehicle has to drive before it can load, or to end its day; None if nowhere."""
    tour = next(filter(None, vehicle.planned), None)
    if scenario.has_one_depot or not (tour or scenario.returns):
        return None
    end = tour_origin(scenario, tour) if tour else vehicle_base(scenario, vehicle)
    return None if is_same(scenario, end, vehicle.at or vehicle_base(scenario, vehicle)) else end


def leg_start(scenario: Scenario, vehicle: Vehicle, trip: Trip) -> tuple[Place, float]:
    """From where, and from when, the leg under way is known."""
    leaves = to_minutes(scenario, trip.since)
    if trip.waits_until is not None:
        leaves = max(leaves, to_minutes(scenario, trip.waits_until))
    if not trip.to:
        leaves += scenario.service if trip.last_stop else scenario.loading
    if trip.position:
        return trip.position.place, max(leaves, to_minutes(scenario, trip.position.time))
    return trip.last_stop or vehicle.at or vehicle_base(scenario, vehicle), leaves


def with_ended_tours(scenario: Scenario, state: State) -> State:
    """After its last delivery a vehicle stands until it sets out. With one depot it drives back instead."""

    def ended(vehicle: Vehicle) -> Vehicle:
        trip = vehicle.trip
        if not trip or trip.orders or trip.to:
            return vehicle
        place, leaves = leg_start(scenario, vehicle, trip)
        return replace(vehicle, trip=None, at=place, busy_until=time_like(scenario, trip.since, leaves))

    return state if scenario.has_one_depot else replace(state, vehicles=list(map(ended, state.vehicles)))
