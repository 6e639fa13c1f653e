"""Quoting and booking, by the same steps of the planner as a simulated request."""

import math

import numpy as np

from sddtorch.earnings import revenue
from sddtorch.engine.planner import Planner, Proposal
from sddtorch.policies import offer, with_settings
from sddtorch.routing.fleet import Fleet, Requests
from sddtorch.routing.forecast import forecast_fleet
from sddtorch.scenario.goods import Goods
from sddtorch.scenario.legs import sites_of
from sddtorch.serve import packing
from sddtorch.serve.messages import (
    EXPLANATIONS,
    BookCall,
    Booking,
    Call,
    Offer,
    Quote,
    QuoteCall,
    Reason,
    Unavailable,
)
from sddtorch.serve.state import MAX_ORDERS, MAX_STOPS, Order, Place, State, Time
from sddtorch.serve.steps import leave_now
from sddtorch.serve.units import to_clock, to_km, to_minutes
from sddtorch.serve.validation import FieldError

_LIKELY = 0.5  # A quote that the policy would not repeat is honoured only from this on-time probability up.
_ROUNDING = 1e-6


def quote(planner: Planner, call: QuoteCall) -> Quote:
    scenario, decision = planner.policy.scenario, _Decision(planner, call)
    reason = "closed" if decision.now > scenario.last_order else decision.obstacle()
    if reason:
        return Quote([], [Unavailable(within, reason, EXPLANATIONS[reason]) for within in scenario.deadlines])
    proposal = planner.propose(decision.fleet, decision.requests(call.place))
    options, answer = proposal.options, Quote([], [])
    prices = offer(planner.policy, options)[0].tolist()
    on_time, cost = options.on_time[0].tolist(), options.opportunity_cost[0].tolist()
    for option, within in enumerate(scenario.deadlines):
        reason = decision.why_not(planner, proposal, option)
        if reason or math.isnan(prices[option]):
            reason = reason or "withdrawn"
            answer.unavailable.append(Unavailable(within, reason, EXPLANATIONS[reason]))
            continue
        deadline = decision.time(decision.now + within, digits=6)
        arrival = decision.time(proposal.candidates["arrival"][proposal.chosen[0, option]])
        answer.offers.append(Offer(within, deadline, prices[option], on_time[option], arrival, cost[option]))
    return answer


def book(planner: Planner, call: BookCall) -> Booking:
    decision, order, state = _Decision(planner, call), call.order, call.state
    if order is None:
        state = decision.replan() if state.vehicles else state
        return Booking(state, leave_now(state, decision.now))
    if earlier := next((other for other in decision.orders if other.id == order.id), None):
        if earlier != order:
            raise FieldError("order.id", f"{order.id!r} is already booked on other terms. Use a new id.")
        return decision.confirm(state, earlier)  # A retry changes nothing.
    if reason := decision.obstacle() or decision.insert(order):
        return Booking(state, leave_now(state, decision.now), reason=reason, message=EXPLANATIONS[reason])
    return decision.confirm(decision.replan(), order)


class _Decision:
    """One call's own fleet, and the planner's work on it."""

    def __init__(self, planner: Planner, call: Call) -> None:
        self._planner, self._call, self._scenario = planner, call, planner.policy.scenario
        self._day = np.zeros(1, np.int64)
        self._changed = np.full(1, -1)
        self.now = to_minutes(self._scenario, call.time)
        self.orders = call.state.orders
        for index, vehicle in enumerate(call.state.vehicles):
            if vehicle.trip and to_minutes(self._scenario, vehicle.trip.since) > self.now:
                raise FieldError(
                    f"state.vehicles[{index}].trip.since", f"This is after time ({call.time}), which is now."
                )
        if call.state.vehicles:
            self.fleet: Fleet = packing.pack(self._planner, call.state, self.now)

    def time(self, minutes: float, digits: int = 0) -> Time:
        """In the form of the call's own time."""
        clock = isinstance(self._call.time, str)
        return to_clock(self._scenario, float(minutes), digits) if clock else float(minutes)

    def obstacle(self) -> Reason | None:
        """Why no order at all can be taken, if so."""
        if not self._call.state.vehicles:
            return "no_vehicle"
        return "full" if len(self.orders) >= MAX_ORDERS else None

    def requests(self, place: Place) -> Requests:
        scenario = self._scenario
        km = to_km(scenario, [place])
        goods = Goods(np.zeros(1), np.full(1, scenario.margin), np.ones(1))
        number = np.array([len(self.orders)])
        return Requests.of(
            scenario, self._day, number, np.full(1, self.now), km, sites_of(scenario.roads, km), goods
        )

    def why_not(self, planner: Planner, proposal: Proposal, option: int) -> Reason | None:
        """Why the proposal has no usable plan for an option, if so."""
        if (chosen := proposal.chosen[0, option]) >= 0:
            vehicle = proposal.candidates["vehicle"][chosen]
            return "full" if self.fleet.vehicles["count"][0, vehicle] >= MAX_STOPS else None
        search, reach = planner.search, proposal.reach[0, option]
        if reach < 0:
            return "shift_ends"
        if reach < search.min_on_time or self._earnings(search.prices[option], reach) <= search.min_gain:
            return "too_late"
        return "harms_booked_orders"

    def insert(self, order: Order) -> Reason | None:
        """Put the order where a quote would now put it, or else where it gains most; or say why not."""
        planner, deadline = self._planner, to_minutes(self._scenario, order.deadline)
        if deadline < self.now:
            return "deadline_passed"
        requests = self.requests(order.place)
        # It is ranked as the fastest option that is no faster: the quoted one, unless much time has passed.
        option = int(np.searchsorted(requests.deadline[0, :-1], deadline - _ROUNDING))
        requests.deadline[0, option] = deadline
        worth = max(order.price, planner.search.prices[option])
        proposal = planner.propose(self.fleet, requests)
        if self.why_not(planner, proposal, option) or not self._stands(proposal, option, order.price, worth):
            planner = self._salvager(worth)
            proposal = planner.propose(self.fleet, requests)
            if reason := self.why_not(planner, proposal, option):
                return reason
        self._changed = planner.book(
            self.fleet, proposal, np.array([option]), np.full(requests.deadline.shape, order.price)
        )
        self.orders.append(order)
        return None

    def replan(self) -> State:
        """The state after the policy's move, unless that would take a vehicle past the limit of a call."""
        state = packing.unpack(self.fleet, self._call.state, self.orders)
        if self._planner.replan(self.fleet, self._day, self._changed).gain[0]:
            if self.fleet.vehicles["count"].max() <= MAX_STOPS:
                return packing.unpack(self.fleet, state, self.orders)
            self.fleet, self.orders = packing.pack(self._planner, state, self.now), state.orders
        return state

    def confirm(self, state: State, order: Order) -> Booking:
        number = [each.id for each in self.orders].index(order.id)
        forecast_fleet(self._planner.belief, self.fleet, self._day)
        vehicle, position = packing.find(self.fleet, number)
        stop, on_time, arrival = self.fleet.stops[0, vehicle, position], None, None
        if position >= self.fleet.vehicles["fixed"][0, vehicle]:  # Only planned stops are forecast.
            on_time = float(self._planner.promised(np.array([stop["on_time"]]))[0])
            arrival = self.time(stop["arrival"])
        leaving, vehicle_id = leave_now(state, self.now), state.vehicles[vehicle].id
        return Booking(state, leaving, True, None, None, vehicle_id, on_time, arrival)

    def _earnings(self, price: float, on_time: float) -> float:
        return revenue(price, on_time, self._scenario.penalty)

    def _stands(self, proposal: Proposal, option: int, price: float, worth: float) -> bool:
        """Whether the option's plan is likely to be on time and gains, or is on offer at this price now."""
        options = proposal.options
        on_time = float(options.on_time[0, option])
        if on_time >= _LIKELY and self._earnings(worth, on_time) > float(options.harm[0, option]):
            return True
        return float(offer(self._planner.policy, options)[0, option]) <= price * (1 + _ROUNDING)

    def _salvager(self, worth: float) -> Planner:
        """A planner that ranks places by eq. 7 alone, with the order at what it really pays."""
        policy = self._planner.policy
        least = max(policy.settings.min_on_time, _LIKELY)
        planner = Planner(with_settings(policy, routing="myopic", minute_cost=None, min_on_time=least))
        planner.search = planner.search._replace(prices=np.full_like(planner.search.prices, worth))
        return planner
