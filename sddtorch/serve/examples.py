"""A valid call of each kind for a scenario, for the OpenAPI document and for warming up."""

from dataclasses import replace

import numpy as np

from sddtorch.geo import to_map
from sddtorch.scenario import Scenario
from sddtorch.serve.area import farthest_km
from sddtorch.serve.messages import (
    BookCall,
    BreakCall,
    Call,
    DeliveryCall,
    DepartureCall,
    PositionCall,
    QuoteCall,
    SetOutCall,
    VehicleCall,
)
from sddtorch.serve.state import Location, Order, Place, Point, State, Time, Trip, Vehicle
from sddtorch.serve.units import to_clock


def example_calls(scenario: Scenario) -> dict[str, Call]:
    """By the name of the `Checkout` method. A scenario on the map gets degrees and clock times."""
    now = scenario.last_order // 8
    within = max(scenario.deadlines, default=scenario.shift_end - now)
    minutes = min(within, scenario.shift_end) / 20
    km = min(minutes / (scenario.travel.pace * scenario.pace_factors().max()), farthest_km(scenario))

    def time(offset: float) -> Time:
        return to_clock(scenario, now + offset) if scenario.depot else now + offset

    def place(east: float, north: float) -> Place:
        spot = np.array([[east * km, north * km]])
        if scenario.roads is not None and scenario.roads.snap(spot)[1][0] > scenario.roads.reach:
            spot[:] = 0.0  # The nearest site could be a customer's home.
        x, y = spot[0].tolist()
        if scenario.depot:
            return Location(*(round(float(degrees), 5) for degrees in to_map(x, y, scenario.depot)))
        return Point(round(x, 2), round(y, 2))

    def order(name: str, east: float, north: float) -> Order:
        return Order(name, place(east, north), time(within), float(f"{scenario.best_price:.3g}"))

    away = Vehicle(
        "van-1", Trip(time(-min(now, minutes // 2)), [order("A-17", 0.4, 0.3)]), [[order("A-18", -0.5, 0.4)]]
    )
    idle = Vehicle("van-2", start=time(-now) if scenario.roster else None)
    state = State([away, idle])
    booked = order("A-19", 0.3, -0.6)
    return {
        "quote": QuoteCall(state, time(0), booked.place),
        "book": BookCall(state, time(0), booked),
        "set_out": SetOutCall(State([replace(idle, planned=[[booked]])]), time(0), "van-2"),
        "left": DepartureCall(State([replace(idle, planned=[[booked]])]), time(0), "van-2", ["A-19"]),
        "delivered": DeliveryCall(state, time(0), "A-17"),
        "returned": VehicleCall(
            State([Vehicle("van-2", Trip(time(0), [], place(0.4, 0.3)), away.planned)]),
            time(minutes // 1),
            "van-2",
        ),
        "located": PositionCall(state, time(0), "van-1", place(0.2, 0.1)),
        "cancel": DeliveryCall(state, time(0), "A-17"),
        "broke_down": VehicleCall(state, time(0), "van-1"),
        "failed": DeliveryCall(state, time(0), "A-17"),
        "take_break": BreakCall(state, time(0), "van-2", time(30)),
        "plan": Call(state, time(0)),
    }
