"""A simulated day, for trying a client before real customers do."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sddtorch.checks import whole
from sddtorch.scenario import Scenario
from sddtorch.scenario.legs import measure_legs, usual_pace
from sddtorch.world.days import Stream, draw_days


@dataclass(frozen=True, eq=False)
class SimulatedDay:
    """A day's customers, in order of time, and its traffic.

    Attributes:
        time, size, margin, basket: [requests] each. Times are minutes of the shift.
        place, origin: [requests, 2] x and y.
        picked: [requests] when each order can be loaded.
        taste: [requests, options] what each option is worth to the customer at price 0. In a plain logit they
            take the one with most left after price × `price_sensitivity`, if that is above 0.
    """

    time: np.ndarray
    place: np.ndarray
    taste: np.ndarray
    size: np.ndarray
    margin: np.ndarray
    basket: np.ndarray
    _scenario: Scenario
    _traffic: np.ndarray  # [periods, 4] minutes for each minute that a leg is expected to take
    origin: np.ndarray
    picked: np.ndarray

    def choose(self, request: int, prices: Mapping[int, float]) -> int | None:
        """The option that a customer takes, or None. Options are given by their places on the menu."""
        model = self._scenario.choice
        offered = np.array([[prices.get(option, np.nan) for option in range(self._scenario.options)]])
        surplus = np.fmax(self.taste[request] - model.sensitivity * model.logit_prices(offered)[0], 0.0)
        return int(surplus.argmax()) if surplus.any() else None

    def arrival(self, leaves: float, origin: tuple[float, float], destination: tuple[float, float]) -> float:
        """When a leg between two places, as x and y, ends in this day's traffic."""
        scenario = self._scenario
        minutes, _ = measure_legs(
            scenario.travel, scenario.roads, np.array([origin]), np.array([destination])
        )
        period = min(int(leaves / scenario.travel.period), len(self._traffic) - 1)
        return leaves + float(minutes[0] * self._traffic[period, (origin[0] < 0) + 2 * (origin[1] < 0)])


def simulated_day(scenario: Scenario, number: int, seed: int = 0) -> SimulatedDay:
    """The test day of `sddtorch.evaluate` that has this number and seed."""
    number = whole("number", number)
    day = draw_days(scenario, whole("seed", seed), Stream.TEST, range(number, number + 1))
    return SimulatedDay(
        day.time,
        day.place,
        day.taste,
        day.size,
        day.margin,
        day.basket,
        scenario,
        day.pace[0] / usual_pace(scenario.travel, scenario.roads),
        day.origin,
        day.time + day.picking,
    )
