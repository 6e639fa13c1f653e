"""What a checkout works out once from its policy: planners, and what stands in for a field left out."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sddtorch.engine.planner import Planner
from sddtorch.policies import Policy, facing, with_settings
from sddtorch.scenario import Scenario
from sddtorch.scenario.area import GOODS
from sddtorch.scenario.clock import clock
from sddtorch.scenario.goods import Goods
from sddtorch.serve.area import ServiceArea
from sddtorch.serve.state import MAX_STOPS, Order, State, Time
from sddtorch.serve.units import time_like, to_minutes


class Needs(NamedTuple):
    """What a call brings that its scenario may lack."""

    vehicles: int = 1
    limits: bool = False  # a shift's start or a capacity
    slots: bool = False
    picking: bool = False


class Dispatch:
    """A policy, made ready for any fleet that a call may bring.

    Attributes:
        unsifted: The policy before it withholds what too few would take.
        slots: Their names.
        size: That of an order that gives none.
    """

    def __init__(self, policy: Policy) -> None:
        scenario = policy.scenario
        self.policy = policy
        self.unsifted = with_settings(policy, min_share=0.0)
        self.scenario = scenario
        self.area = ServiceArea(scenario)
        self.slots = slot_names(scenario)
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
                slots=belief.slots or needs.slots, picking=belief.picking or needs.picking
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

    def picked_from(self, order: Order, time: Time) -> Order:
        """An order whose picking starts at `time`. It says so only where tours wait for it or are held."""
        scenario = self.scenario
        if not (scenario.picking or self.belief.patience):
            return order
        return replace(order, picked=time_like(scenario, time, to_minutes(scenario, time) + scenario.picking))

    def rostered(self, state: State, like: Time) -> State:
        """A fleet of the roster's size that names no shifts is given the roster's, for good."""
        scenario = self.scenario
        vehicles = state.vehicles
        if scenario.roster is None or len(vehicles) != scenario.vehicles:
            return state
        if any(each.start is not None or each.end is not None for each in vehicles):
            return state
        shifts = [shift for shift in scenario.shifts for _ in range(shift.count)]
        vehicles = [
            replace(
                vehicle,
                start=time_like(scenario, like, shift.start),
                end=time_like(scenario, like, shift.end),
                capacity=shift.capacity if vehicle.capacity is None else vehicle.capacity,
            )
            for vehicle, shift in zip(vehicles, shifts, strict=True)
        ]
        return replace(state, vehicles=vehicles)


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
