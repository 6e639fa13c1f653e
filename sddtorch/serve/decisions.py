"""Quoting and booking, by the same steps of the planner as a simulated request."""

import math
from dataclasses import replace

import numpy as np
from torch import Tensor

from sddtorch.earnings import revenue
from sddtorch.engine.planner import Planner, Proposal
from sddtorch.policy import Policy, allowed, offer
from sddtorch.pricing.options import Options
from sddtorch.scenario import Scenario
from sddtorch.scenario.legs import measure_legs
from sddtorch.scenario.origins import has_logged_origins
from sddtorch.serve.area import DropOff
from sddtorch.serve.arrivals import forecast_orders, offered_arrivals
from sddtorch.serve.closed import fingerprint, outcome_of
from sddtorch.serve.dispatch import Dispatch, myopic
from sddtorch.serve.messages import (
    EXPLANATIONS,
    BookCall,
    Booking,
    Call,
    Offer,
    Plan,
    Quote,
    QuoteCall,
    Reason,
    Unavailable,
)
from sddtorch.serve.origins import order_origin
from sddtorch.serve.situation import ROUNDING, Situation
from sddtorch.serve.state import MAX_ORDERS, Order
from sddtorch.serve.units import to_minutes
from sddtorch.serve.validation import FieldError

_LIKELY = 0.5  # A quote that the policy would not repeat is honoured only from this on-time probability up.
_NOTICEABLE = 0.01  # a fall in an on-time probability
_NO_ORIGIN = "The call names no origin, so the nearest is assumed. In the order log, each order had its own."

Refusal = tuple[Reason, str]


def quote(dispatch: Dispatch, call: QuoteCall, factor: float | tuple[float, ...]) -> Quote:
    """`factor` multiplies the policy's prices."""
    scenario = dispatch.scenario
    situation = Situation(dispatch, call.state, call.time, call, is_present=True)
    now = situation.now
    menu: list[tuple[float, str | None]] = [(within, None) for within in scenario.deadlines]
    menu += [(end - now, name) for (_, end), name in zip(scenario.slots, dispatch.slots, strict=True)]
    place = dispatch.area.find(call.place)
    goods = dispatch.goods(call.basket, call.margin, call.size)
    refusal = _refusal("closed") if now > scenario.last_order else _obstacle(situation, call, place, call)
    if refusal:
        return Quote(
            [], [Unavailable(within, *refusal, slot) for within, slot in menu], 0.0, situation.overdue
        )

    situation.reassign(unassigned=False)  # Those have just failed to fit, and may be many.
    planner = situation.planner
    proposal = planner.propose(situation.fleet, situation.requests(place, goods, call))
    options = proposal.options
    asked = offer(dispatch.unfiltered, options)
    shown = varied(dispatch.policy, options, asked, factor)
    prices = [dispatch.rounded(price) for price in shown[0].tolist()]
    on_time = options.on_time[0].tolist()
    cost = options.opportunity_cost[0].tolist()
    deadlines = proposal.requests.deadline[0].tolist()
    opens = proposal.requests.earliest.tolist()
    arrivals = offered_arrivals(planner.belief, situation.fleet, proposal)
    offers = []
    unavailable = []
    for option, (within, slot) in enumerate(menu):
        reason = _why_not(situation, planner, proposal, option)
        if reason or math.isnan(prices[option]):
            reason = reason or ("withdrawn" if asked[0, option].isnan() else "too_dear")
            unavailable.append(Unavailable(within, *_refusal(reason), slot))
            prices[option] = math.nan
            continue
        deadline = situation.time(deadlines[option])
        earliest = situation.time(opens[option]) if slot else None
        arrival = situation.arrival(arrivals[option], opens[option])
        offers.append(
            Offer(within, deadline, prices[option], on_time[option], arrival, cost[option], slot, earliest)
        )
    warnings = [_NO_ORIGIN] if call.origin is None and has_logged_origins(scenario) else []
    return Quote(offers, unavailable, _take_up(scenario, prices), situation.overdue, warnings)


def varied(policy: Policy, options: Options, prices: Tensor, factor: float | tuple[float, ...]) -> Tensor:
    """The policy's prices times `factor`, within its rules."""
    return allowed(policy, options, prices * prices.new_tensor(factor))


def book(dispatch: Dispatch, call: BookCall, least_factor: float) -> Booking:
    """`least_factor` is the lowest that a quote may have had."""
    order = call.order
    situation = Situation(dispatch, call.state, call.time, order, is_present=True)
    if order is None:
        situation.reassign()
        situation.replan(np.full(1, -1))
        return Booking(**vars(situation.plan()))
    if repeat := _repeat(situation, order):
        return repeat
    place = dispatch.area.find(order.place)
    order = dispatch.picked_from(order, call.time) if order.picked is None else order
    if len(dispatch.scenario.origins) > 1:
        order = replace(order, origin=order_origin(dispatch.scenario, order.place, order.origin))
    refusal = _obstacle(situation, call, place, order)
    if not refusal:
        situation.reassign()
        if not (reason := _insert(situation, order, least_factor)):
            return _confirm(situation, order)
        refusal = _refusal(reason)
        situation.reset(call.state)
    if call.force and not place.refusal and len(call.state.orders) < MAX_ORDERS:
        return _force(situation, order, refusal[1])
    return Booking(**vars(situation.plan()), reason=refusal[0], message=refusal[1])


def _repeat(situation: Situation, order: Order) -> Booking | None:
    """The answer for an order that was booked before."""
    state = situation.state
    if earlier := next((other for other in state.orders if other.id == order.id), None):
        if fingerprint(earlier) != fingerprint(order):
            raise FieldError("order.id", f"{order.id!r} is already booked on other terms. Use a new id.")
        return replace(_confirm(situation, earlier), repeated=True)
    outcome = outcome_of(state, order)
    return closed_booking(situation.plan(), outcome) if outcome else None


def closed_booking(plan: Plan, outcome: str) -> Booking:
    """The answer to a repeated booking of an order that has ended."""
    if outcome == "delivered":
        return Booking(**vars(plan), booked=True, message="This order has been delivered.", repeated=True)
    reason, message = _refusal("failed" if outcome == "failed" else "cancelled")
    return Booking(**vars(plan), reason=reason, message=message, repeated=True)


def _force(situation: Situation, order: Order, objection: str) -> Booking:
    """Put the order where it does least harm, within shifts and capacities; or else into `unassigned`."""
    situation.reassign()
    before = _forecasts(situation)
    if not (situation.vehicles and situation.fit_in(myopic(situation.planner, None), order)):
        situation.reset(replace(situation.state, unassigned=[*situation.state.unassigned, order]))
        objection += " The order is unassigned until a vehicle has the time and the room."
    after = _forecasts(situation)
    at_risk = {name: after[name][0] for name in before if after[name][0] < before[name][0] - _NOTICEABLE}
    return replace(_confirm(situation, order), message=objection, forced=True, at_risk=at_risk)


def _refusal(reason: Reason) -> Refusal:
    return reason, EXPLANATIONS[reason]


def _obstacle(situation: Situation, call: Call, place: DropOff, asked: Order | QuoteCall) -> Refusal | None:
    """Why no option at all can be taken, if so."""
    dispatch = situation.dispatch
    if place.refusal:
        return place.refusal
    if asked.origin and (refusal := dispatch.area.find(asked.origin).refusal):
        return refusal[0], refusal[1].replace("The place", "The origin")
    if not situation.vehicles:
        return _refusal("no_vehicle")
    if (dispatch.size if asked.size is None else asked.size) > max(
        situation.fleet.vehicles["capacity"][0].tolist()
    ):
        return _refusal("too_large")
    return _refusal("full") if len(call.state.orders) >= MAX_ORDERS else None


def _why_not(situation: Situation, planner: Planner, proposal: Proposal, option: int) -> Reason | None:
    """Why the proposal has no usable plan for an option, if so."""
    if proposal.chosen[0, option] >= 0:
        return "full" if situation.is_full(proposal, option) else None
    if proposal.requests.deadline[0, option] == -np.inf:
        return "slot_begun"
    search = planner.search
    reach = proposal.reach[0, option]
    if reach < 0:
        return "no_room" if _lacks_only_room(situation, planner, proposal, option) else "shift_ends"
    earned = revenue(search.prices[option], reach, situation.scenario.penalty)
    if reach < search.min_on_time or earned + proposal.requests.goods[0] <= search.min_gain:
        return "too_late"
    return "harms_booked_orders"


def _lacks_only_room(situation: Situation, planner: Planner, proposal: Proposal, option: int) -> bool:
    """Whether a vehicle has the time for a tour of the order's own, but is too small or may plan no more."""
    scenario = situation.scenario
    requests = proposal.requests
    vehicles = situation.fleet.vehicles[0]
    is_cramped = (vehicles["tours"] >= planner.search.tours) | (vehicles["capacity"] < requests.size[0])
    is_cramped &= vehicles["capacity"] < np.inf
    if not is_cramped.any():
        return False
    ends = np.concatenate([requests.origin, requests.place])
    out, home = measure_legs(scenario.travel, scenario.roads, ends, ends[::-1])[0]
    arrival = np.maximum(vehicles["back"], requests.picked[0]) + scenario.loading + out
    back = np.maximum(arrival, requests.earliest[option]) + scenario.service + home
    return bool((is_cramped & (back <= vehicles["end"])).any())


def _take_up(scenario: Scenario, prices: list[float]) -> float:
    return float(scenario.choice.shares(np.array([prices])).sum())


def _insert(situation: Situation, order: Order, least_factor: float) -> Reason | None:
    """Put the order where a quote would now put it, or else where it gains most; or say why not."""
    if to_minutes(situation.scenario, order.deadline) < situation.now:
        return "deadline_passed"
    planner = situation.planner
    requests, option = situation.requests_for(order)
    worth = max(order.price, planner.search.prices[option])
    proposal = planner.propose(situation.fleet, requests)
    if _why_not(situation, planner, proposal, option) or not (
        _gains(proposal, option, worth, situation.scenario.penalty)
        or situation.dispatch.rounded(_asking(situation.dispatch.unfiltered, proposal, option, least_factor))
        <= order.price * (1 + ROUNDING)
    ):
        planner = myopic(planner, max(planner.policy.settings.min_on_time, _LIKELY))
        planner.search.prices[:] = worth
        proposal = planner.propose(situation.fleet, requests)
        if reason := _why_not(situation, planner, proposal, option):
            return reason
    situation.replan(situation.book(planner, proposal, option, order))
    return None


def _gains(proposal: Proposal, option: int, worth: float, penalty: float) -> bool:
    """Whether the option's plan is likely to be on time, and brings more than it puts at risk."""
    options = proposal.options
    on_time = float(options.on_time[0, option])
    brings = revenue(worth, on_time, penalty) + float(options.goods[0] - options.running_cost[0, option])
    return on_time >= _LIKELY and brings > float(options.harm[0, option])


def _asking(policy: Policy, proposal: Proposal, option: int, factor: float) -> float:
    """The least that a quote could now ask for the option; NaN if it would not offer it."""
    return float(varied(policy, proposal.options, offer(policy, proposal.options), factor)[0, option])


def _confirm(situation: Situation, order: Order) -> Booking:
    plan = situation.plan()
    holders = (each.id for each in plan.state.vehicles if any(other.id == order.id for other in each.orders))
    booking = Booking(**vars(plan), booked=True, vehicle_id=next(holders, None))
    has_left = any(each.trip and order in each.trip.orders for each in situation.vehicles)
    if has_left or not (forecast := _forecasts(situation).get(order.id)):
        return booking
    on_time, arrival, earliest = forecast
    return replace(
        booking, on_time_probability=on_time, expected_arrival=situation.arrival(arrival, earliest)
    )


def _forecasts(situation: Situation) -> dict[str, tuple[float, float, float]]:
    """On-time probability, arrival and the window's opening, for the orders of the reliable vehicles."""
    if not situation.vehicles:
        return {}
    fleet = forecast_orders(situation.planner.belief, situation.fleet)
    in_use = np.arange(fleet.stops.shape[2]) < fleet.vehicles["count"][..., None]
    numbers, on_time, arrival, earliest = (
        fleet.stops[name][in_use] for name in ("order", "on_time", "arrival", "earliest")
    )
    rows = zip(situation.planner.promised(on_time).tolist(), arrival.tolist(), earliest.tolist(), strict=True)
    return dict(zip((situation.orders[number].id for number in numbers.tolist()), rows, strict=True))
