"""All that the store knows of the present day, and how it passes to the next."""

from dataclasses import dataclass, field, replace
from datetime import date

from sddtorch.scenario import Scenario
from sddtorch.scenario.roster import vehicle_shifts
from sddtorch.serve.state import Message, Point, State, Vehicle
from sddtorch.serve.store.dated import map_times
from sddtorch.serve.store.days import Day, within_limits
from sddtorch.serve.store.messages import Duty
from sddtorch.serve.units import to_minutes

OVERTIME = 120.0  # minutes after the shift for which a day waits for its last tours


@dataclass(frozen=True)
class Hold(Message):
    until: float  # a moment
    terms: str


@dataclass(frozen=True)
class Ledger(Message):
    """It is stored as one row, so that a call reads no more on a late day than on the first."""

    date: date
    start: float  # the moment of minute 0 in `state`
    clock: float  # the latest moment that was known to be the present
    timezone: str
    depot: list[float]
    state: State
    fleet: list[Duty] | None = None  # the usual one, with clock times; None for the scenario's
    holds: dict[str, Hold] = field(default_factory=dict)
    left_over: list[str] = field(default_factory=list)
    early_returns: dict[str, float] = field(default_factory=dict)  # stamps; see `reports`


def usual_fleet(scenario: Scenario, fleet: list[Duty] | None) -> list[Duty]:
    if fleet is not None:
        return fleet
    if scenario.roster is None:
        return [Duty(f"van-{number + 1}") for number in range(scenario.vehicles)]
    shifts = vehicle_shifts(scenario)
    return [
        Duty(f"van-{number}", s.start, s.end, s.capacity, Point(*s.base) if s.base else None)
        for number, s in enumerate(shifts, 1)
    ]


def counted_from(ledger: Ledger, day: Day) -> Ledger:
    """With the same moments, as minutes of this day's shift."""
    if ledger.start == day.start:
        return ledger
    later = (day.start - ledger.start) / 60
    state = map_times(ledger.state, lambda minutes: within_limits(minutes - later))
    return replace(ledger, date=day.date, start=day.start, state=state)


def is_busy(state: State) -> bool:
    return any(vehicle.trip or vehicle.planned for vehicle in state.vehicles)


def rolled_over(scenario: Scenario, ledger: Ledger, day: Day, now: float) -> Ledger:
    """The usual fleet on a new day, with every open order. An empty vehicle that is long silent is home."""
    ledger = counted_from(ledger, day)
    vehicles = []
    for vehicle in ledger.state.vehicles:
        trip = vehicle.trip
        if trip and not trip.orders and float(trip.since) < day.minutes(now) - OVERTIME / 2:
            trip = None
        if not trip and now < day.start:  # With several origins, it starts the day at its base.
            vehicle = replace(vehicle, at=None, busy_until=None, dispatched=False)
        vehicles.append(replace(vehicle, trip=trip, break_until=None, planned_end=None))
    state = staffed(
        scenario, replace(ledger.state, vehicles=vehicles), usual_fleet(scenario, ledger.fleet), day
    )
    return replace(ledger, state=state, left_over=[order.id for order in state.orders], early_returns={})


def staffed(scenario: Scenario, state: State, fleet: list[Duty], day: Day) -> State:
    """The state with this fleet. A vehicle that is left out stays, off shift, if it is away."""
    present = {vehicle.id: vehicle for vehicle in state.vehicles}
    fleet = map_times(fleet, lambda time: day.elapsed(to_minutes(scenario, time)))
    vehicles = [replace(present.pop(duty.id, Vehicle(duty.id)), **vars(duty)) for duty in fleet]
    unassigned = [order for vehicle in present.values() for tour in vehicle.planned for order in tour]
    for vehicle in present.values():
        if vehicle.trip:
            vehicles.append(replace(vehicle, planned=[], start=0.0, end=0.0, planned_end=None))
    return replace(state, vehicles=vehicles, unassigned=state.unassigned + unassigned)
