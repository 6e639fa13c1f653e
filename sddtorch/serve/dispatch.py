"""What a checkout works out once from its policy: planners, and what stands in for a field left out."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sddtorch.engine.planner import Planner
from sddtorch.policy import Policy, facing, with_settings
from sddtorch.scenario import Scenario, Shift
from sddtorch.scenario.area import GOODS
from sddtorch.scenario.clock import clock
from sddtorch.scenario.goods import Goods
from sddtorch.scenario.roster import vehicle_shifts
from sddtorch.serve.area import ServiceArea
from sddtorch.serve.state import MAX_STOPS, Order, Point, State, Time, Vehicle
from sddtorch.serve.units import time_like, to_minutes


class Needs(NamedTuple):
    """What a call brings that its scenario may lack."""

    vehicles: int = 1
    limits: bool = False  # a shift's start or a capacity
    slots: bool = False
    picking: bool = False


class Dispatch:
    """A policy, made ready for any fleet that a call may bring. With `cents`, prices are rounded.

    Attributes:
        unfiltered: The policy before it withholds what too few would take.
        slots: Their names.
        size: That of an order that gives none.
    """

    def __init__(self, policy: Policy, cents: bool = False) -> None:
        scenario = policy.scenario
        self.policy = policy
        self.unfiltered = with_settings(policy, min_share=0.0)
        self.scenario = scenario
        self.area = ServiceArea(scenario)
        self.slots = slot_names(scenario)
        self._cents = cents
        self._planners: dict[Needs, Planner] = {}
        self._basket, self.size = _mean_basket_and_size(scenario)
        self.belief = self.planner(Needs(scenario.vehicles)).belief

    def planner(self, needs: Needs) -> Planner:
        """As in an evaluation with that many vehicles."""
        if needs not in self._planners:
            scenario = self.scenario
            if needs.vehicles != scenario.vehicles:
                scenario = scenario.replace(roster=None, vehicles=needs.vehicles)
            general = needs.limits or needs.slots or needs.picking or self.scenario.has_limits
            planner = Planner(facing(self.policy, scenario), general=general)
            belief = planner.belief
            planner.belief = belief._replace(
                slots=belief.slots or needs.slots,
                picking=belief.picking or needs.picking,
                one_depot=self.scenario.has_one_depot,
            )
            self._planners[needs] = planner
        return self._planners[needs]

    def goods(self, basket: float | None, margin: float | None, size: float | None) -> Goods:
        """Those of one request."""
        scenario = self.scenario
        share = scenario.margin / self._basket if self._basket else 0.0
        if basket is None and margin is None:  # Fees are not waived for a basket that nobody has seen.
            basket = min(self._basket, math.nextafter(scenario.free_above or math.inf, 0))
            margin = scenario.margin
        elif basket is None:
            basket = (margin or 0.0) / (share or scenario.margin_rate)
        elif margin is None:
            margin = basket * share
        return Goods(*np.array([[basket], [margin], [self.size if size is None else size]], np.float64))

    def rounded(self, price: float) -> float:
        """A price as it is quoted."""
        if not self._cents:
            return price
        cap = self.policy.settings.rules.cap
        price = round(price, 2)
        return round(price - 0.01, 2) if cap is not None and price > cap else price

    def picked_from(self, order: Order, time: Time) -> Order:
        """An order whose picking starts at `time`. It says so only where tours wait for it or are held."""
        scenario = self.scenario
        if not (scenario.picking or self.belief.patience):
            return order
        return replace(order, picked=time_like(scenario, time, to_minutes(scenario, time) + scenario.picking))

    def shift(self, vehicle: Vehicle) -> tuple[float, float]:
        """Its start and end, in minutes."""
        scenario = self.scenario
        start = 0.0 if vehicle.start is None else to_minutes(scenario, vehicle.start)
        return start, scenario.shift_end if vehicle.end is None else to_minutes(scenario, vehicle.end)

    def rostered(self, state: State, like: Time) -> tuple[State, list[str]]:
        """The state with the roster's hours where it names none, and a warning if they cannot be matched."""
        scenario = self.scenario
        vehicles = state.vehicles
        if scenario.roster is None or not any(each.start is None or each.end is None for each in vehicles):
            return state, []
        shifts = vehicle_shifts(scenario)
        if len(set(shifts)) == 1:
            shifts = shifts[:1] * len(vehicles)
        if len(shifts) == len(vehicles):
            vehicles = [self._on_shift(*pair, like) for pair in zip(vehicles, shifts, strict=True)]
            return replace(state, vehicles=vehicles), []
        unknown = [each.id for each in vehicles if each.start is None and each.end is None]
        warning = (
            f"The roster has {len(shifts)} vehicles and the state has {len(vehicles)}, so their shifts "
            f"cannot be matched. These are planned for the whole day: {', '.join(unknown)}. Give each its "
            "start and end, or keep an absent vehicle in the state with an end of 0."
        )
        return state, [warning] if unknown else []

    def _on_shift(self, vehicle: Vehicle, shift: Shift, like: Time) -> Vehicle:
        if vehicle.start is not None and vehicle.end is not None:
            return vehicle
        start, end = self.shift(vehicle)
        if vehicle.start is None:
            vehicle = replace(vehicle, start=time_like(self.scenario, like, min(shift.start, end)))
        if vehicle.end is None:
            vehicle = replace(vehicle, end=time_like(self.scenario, like, max(shift.end, start)))
        if shift.base and not vehicle.base:
            vehicle = replace(vehicle, base=Point(*shift.base))
        return vehicle if vehicle.capacity is not None else replace(vehicle, capacity=shift.capacity)


def slot_names(scenario: Scenario) -> list[str]:
    """Such as "16:00-18:00"."""
    return ["-".join(clock(scenario.shift_start + end) for end in slot) for slot in scenario.slots]


def myopic(planner: Planner, min_on_time: float | None) -> Planner:
    """A planner that ranks places by eq. 7 alone, with the order at the `search.prices` that it is given.

    With no `min_on_time` it takes any place that keeps to shifts and capacities, however late or costly.
    """
    policy = with_settings(planner.policy, routing="myopic", minute_cost=None, min_on_time=min_on_time or 0.0)
    other = Planner(policy, general=planner.belief.ruler is not None)
    other.belief = planner.belief
    if min_on_time is None:
        other.search = other.search._replace(tours=MAX_STOPS, min_gain=-np.inf)
    return other


def _mean_basket_and_size(scenario: Scenario) -> tuple[float, float]:
    logged = {}
    if (places := scenario.area.places) is not None:
        logged = dict(zip(GOODS, places.rows[:, 2:].mean(0).tolist(), strict=False))
    basket = logged.get("basket") or scenario.margin / scenario.margin_rate
    return basket, float(np.mean(scenario.sizes)) if scenario.sizes else logged["size"]
