"""A valid call of each kind for a scenario, for the OpenAPI document and for warming up."""

from sddtorch.geo import to_map
from sddtorch.scenario import Scenario
from sddtorch.serve.messages import BookCall, Call, DeliveryCall, QuoteCall, VehicleCall
from sddtorch.serve.state import Location, Order, Place, Point, State, Time, Trip, Vehicle
from sddtorch.serve.units import to_clock


def example_calls(scenario: Scenario) -> dict[str, Call]:
    """By the name of the `Checkout` method. A scenario on the map gets degrees and clock times."""
    now, within = scenario.last_order // 8, scenario.deadlines[-1]
    minutes = min(within, scenario.shift_end) / 20
    km = minutes / (scenario.travel.pace * scenario.pace_factors().max())

    def time(offset: float) -> Time:
        return to_clock(scenario, now + offset) if scenario.depot else now + offset

    def place(east: float, north: float) -> Place:
        if scenario.depot:
            return Location(*(round(float(d), 5) for d in to_map(east * km, north * km, scenario.depot)))
        return Point(round(float(east * km), 2), round(float(north * km), 2))

    def order(name: str, east: float, north: float) -> Order:
        return Order(name, place(east, north), time(within), float(f"{scenario.best_price:.3g}"))

    away = Vehicle(
        "van-1", Trip(time(-min(now, minutes // 2)), [order("A-17", 0.4, 0.3)]), [[order("A-18", -0.5, 0.4)]]
    )
    state = State([away, Vehicle("van-2")])
    booked = order("A-19", 0.3, -0.6)
    return {
        "quote": QuoteCall(state, time(0), booked.place),
        "book": BookCall(state, time(0), booked),
        "left": VehicleCall(State([Vehicle("van-2", planned=[[booked]])]), time(0), "van-2"),
        "delivered": DeliveryCall(state, time(0), "A-17"),
        "returned": VehicleCall(
            State([Vehicle("van-2", Trip(time(0), [], place(0.4, 0.3)), away.planned)]),
            time(minutes // 1),
            "van-2",
        ),
    }
