"""One call's own fleet: the vehicles that can be relied on, as the planner holds them."""

from dataclasses import replace

import numpy as np

from sddtorch.engine.planner import Planner, Proposal
from sddtorch.routing.edits import measure_routes
from sddtorch.routing.fleet import Requests
from sddtorch.routing.forecast import forecast_fleet
from sddtorch.scenario.goods import Goods
from sddtorch.scenario.origins import Pickups
from sddtorch.serve import packing, silence
from sddtorch.serve.area import DropOff
from sddtorch.serve.dispatch import Dispatch, Needs, myopic
from sddtorch.serve.messages import Deadhead, Plan, QuoteCall
from sddtorch.serve.origins import destination, order_origin, station_km, with_ended_tours
from sddtorch.serve.packing import ONLY_DAY
from sddtorch.serve.state import MAX_STOPS, Order, State, Time, Vehicle, orders_of, versioned, with_vehicle
from sddtorch.serve.units import EXACT, time_like, to_minutes

ROUNDING = 1e-6
_SURELY_LATE = 0.01  # an on-time probability
_DELAYS = (15.0, 30.0, 60.0, 120.0)  # minutes


class Situation:
    """With no `vehicles` there is no `fleet` or `planner`.

    Args:
        coming: An order that is about to be booked, or quoted.
        is_present: `time` is the shop's own. That of a report may be late or come from a wrong clock, so
            nothing is concluded from it about other vehicles.

    Attributes:
        vehicles: Those that are neither broken nor overdue.
        orders: Theirs, by their numbers in the fleet.
        overdue: The ids of the vehicles that are.
    """

    def __init__(
        self,
        dispatch: Dispatch,
        state: State,
        time: Time,
        coming: Order | QuoteCall | None = None,
        is_present: bool = False,
    ) -> None:
        self.dispatch = dispatch
        self.scenario = dispatch.scenario
        self.now = to_minutes(self.scenario, time)
        self.overdue: list[str] = []
        self._time = time
        self._is_present = is_present
        self._coming = [coming] if coming else []
        self.reset(state)

    def reset(self, state: State) -> None:
        self._state = state = with_ended_tours(self.scenario, state)
        self._edited = False
        self.vehicles = [each for each in state.vehicles if not each.broken and each.id not in self.overdue]
        self.orders = orders_of(self.vehicles)
        if not self.vehicles:
            return
        self.fleet = packing.pack(self.dispatch, self.vehicles, self.orders, self.now)
        if overdue := self._find_overdue():
            self.overdue += overdue
            self.reset(state)
            return
        self.planner = self.dispatch.planner(self._needs())
        measure_routes(self.planner.belief.ruler, self.fleet, 0)

    @property
    def state(self) -> State:
        """The caller's state, with the plan as it now stands."""
        if self._edited:
            self.vehicles = packing.unpack(self.fleet, self.vehicles, self.orders)
            changed = {each.id: each for each in self.vehicles}
            vehicles = [changed.get(each.id, each) for each in self._state.vehicles]
            self._state = replace(self._state, vehicles=vehicles)
            self._edited = False
        return self._state

    def time(self, minutes: float, digits: int = EXACT) -> Time:
        """In the form of the call's own time."""
        return time_like(self.scenario, self._time, minutes, digits)

    def arrival(self, minutes: float, earliest: float) -> Time:
        """A customer is not told of a vehicle that waits for the window to open."""
        return self.time(max(minutes, earliest), digits=0)

    def plan(self) -> Plan:
        plan = Plan(versioned(self.state), [], overdue=self.overdue)
        may_move = not self.scenario.has_one_depot
        if any((may_move or any(each.planned)) and not each.trip for each in self.vehicles):
            starts = self.planner.departures(self.fleet, 0).tolist()
            for vehicle, start in zip(self.vehicles, starts, strict=True):
                if np.isnan(start):
                    continue
                if place := destination(self.scenario, vehicle):
                    plan.set_out[vehicle.id] = Deadhead(self.time(start), place)
                elif start <= self.now + ROUNDING:
                    plan.leave_now.append(vehicle.id)
                else:
                    plan.leave_at[vehicle.id] = self.time(start)
        return plan

    def overruns(self, vehicle: Vehicle) -> bool:
        """Whether one of the vehicles cannot keep to its plan within its shift."""
        row, _ = self._forecast(vehicle)
        return bool(row["count"] > row["fixed"] and row["finish"] > row["end"] + ROUNDING)

    def least_on_time(self, vehicle: Vehicle) -> float:
        """The lowest on-time probability among the planned orders of one of the vehicles."""
        return float(self._forecast(vehicle)[1]["on_time"].min(initial=1.0))

    def requests(self, place: DropOff, goods: Goods, asked: Order | QuoteCall) -> Requests:
        """For the whole menu."""
        scenario = self.scenario
        pickups = Pickups.at_depot(1, scenario.picking)
        if not scenario.has_one_depot:
            km = station_km(scenario, [order_origin(scenario, asked.place, asked.origin)])
            pickups = pickups._replace(origin=km, origin_site=self.dispatch.area.sites(km))
        number = np.array([len(self.orders)])
        requests = Requests.of(
            scenario, ONLY_DAY, number, np.array([self.now]), place.km, place.site, goods, pickups
        )
        if asked.picked is not None:
            requests.picked[0] = to_minutes(scenario, asked.picked)
        return requests

    def requests_for(self, order: Order) -> tuple[Requests, int]:
        """The menu with the order's window in place of the option that is most like it; and that option."""
        scenario = self.scenario
        goods = self.dispatch.goods(order.basket, order.margin, order.size)
        requests = self.requests(self.dispatch.area.find(order.place), goods, order)
        earliest = -np.inf if order.earliest is None else to_minutes(scenario, order.earliest)
        deadline = to_minutes(scenario, order.deadline)
        deadlines = len(scenario.deadlines)
        if scenario.slots and (order.earliest is not None or not deadlines):
            gaps = np.abs(np.subtract(scenario.slots, (max(earliest, self.now), deadline))).sum(1)
            option = deadlines + int(gaps.argmin())
        else:  # the fastest that is no faster: the quoted one, unless much time has passed
            option = int(np.searchsorted(requests.deadline[0, : deadlines - 1], deadline - ROUNDING))
        requests.earliest[option] = earliest
        requests.deadline[0, option] = deadline
        # Options that open together are searched together, so none of them may count as begun.
        requests.deadline[0, (requests.earliest == earliest) & (requests.deadline[0] == -np.inf)] = deadline
        return requests, option

    def is_full(self, proposal: Proposal, option: int) -> bool:
        """Whether the option's plan would take its vehicle past the limit of a call."""
        vehicle = proposal.candidates["vehicle"][proposal.chosen[0, option]]
        return bool(self.fleet.vehicles["count"][0, vehicle] >= MAX_STOPS)

    def book(self, planner: Planner, proposal: Proposal, option: int, order: Order) -> np.ndarray:
        """Returns [1] the vehicle that took the order."""
        prices = np.full(proposal.chosen.shape, order.price)
        changed = planner.book(self.fleet, proposal, np.array([option]), prices)
        self.fleet = self.fleet.with_room(moves=False)
        self.orders.append(order)
        self._edited = True
        return changed

    def replan(self, changed: np.ndarray) -> None:
        """Make the policy's moves, unless they would take a vehicle past the limit of a call."""
        if not self.vehicles or not self.planner.policy.settings.moves:
            return
        before = self.state
        self.fleet = self.fleet.with_room()
        self._edited = bool(self.planner.replan(self.fleet, ONLY_DAY, changed).gain[0])
        if self.fleet.vehicles["count"].max() > MAX_STOPS:
            self.reset(before)

    def release(self, vehicles: list[Vehicle]) -> list[Order]:
        """Move the planned orders of these vehicles to `unassigned`, and return them."""
        state = self.state
        orders = [order for each in vehicles for tour in each.planned for order in tour]
        for vehicle in vehicles:
            state = with_vehicle(state, replace(vehicle, planned=[]))
        if orders:
            self.reset(replace(state, unassigned=state.unassigned + orders))
        return orders

    def reassign(self, reporter: str | None = None, unassigned: bool = True) -> None:
        """Find places for the orders whose vehicle cannot take them, and for those that are `unassigned`.

        Args:
            reporter: The id of the vehicle whose report this is.
        """
        judged = [each for each in self.vehicles if self._is_present or each.id == reporter]
        released = self.release(self._with_new_limits(judged))
        self._note_ends({each.id for each in judged})
        stranded = self._stranded() + (self._state.unassigned if unassigned else released)
        if not (stranded and self.vehicles):
            return
        stranded.sort(key=lambda order: to_minutes(self.scenario, order.deadline))
        planner = myopic(self.planner, None)
        relied_on = {each.id for each in self.vehicles}
        moved = {order.id for order in stranded if self.fit_in(planner, order)}
        vehicles = [each if each.id in relied_on else without(each, moved) for each in self.state.vehicles]
        left = [order for order in self._state.unassigned if order.id not in moved]
        self._state = replace(self._state, vehicles=vehicles, unassigned=left)

    def fit_in(self, planner: Planner, order: Order) -> bool:
        """Book an order where a `myopic` planner likes it best, if it fits anywhere."""
        requests, option = self.requests_for(order)
        if order.picked is None:
            requests.picked[0] = -np.inf
        requests.earliest[:] = requests.earliest[option]  # One window is one search.
        requests.deadline[:] = requests.deadline[0, option]
        planner.search.prices[:] = max(order.price, self.planner.search.prices[option])
        proposal = planner.propose(self.fleet, requests)
        if proposal.chosen[0, option] < 0:
            return False
        deadline = requests.deadline[0, option]
        for delay in _DELAYS:  # All places tie for an order that is sure to be late, so ask for a later time.
            if proposal.reach[0, option] >= _SURELY_LATE:
                break
            requests.deadline[:] = max(deadline, self.now, 0.0) + delay
            proposal = planner.propose(self.fleet, requests)
        requests.deadline[:] = deadline
        if proposal.chosen[0, option] < 0 or self.is_full(proposal, option):
            return False
        self.book(planner, proposal, option, order)
        return True

    def _stranded(self) -> list[Order]:
        overdue = self.overdue if self._is_present else []
        others = (each for each in self._state.vehicles if each.broken or each.id in overdue)
        return [order for each in others for tour in each.planned for order in tour]

    def _forecast(self, vehicle: Vehicle) -> tuple[np.ndarray, np.ndarray]:
        """The record of one of the vehicles, and those of its planned stops."""
        forecast_fleet(self.planner.belief, self.fleet, ONLY_DAY)
        v = [each.id for each in self.vehicles].index(vehicle.id)
        row = self.fleet.vehicles[0, v]
        return row, self.fleet.stops[0, v, row["fixed"] : row["count"]]

    def _with_new_limits(self, vehicles: list[Vehicle]) -> list[Vehicle]:
        """Those whose plan no longer fits, because the caller has changed their shift or capacity."""
        changed = []
        for vehicle in vehicles:
            if not vehicle.planned:
                continue
            start, end = self.dispatch.shift(vehicle)
            ends_sooner = end < self._planned_end(vehicle) and self.overruns(vehicle)
            starts_later = start > max(self.now, 0) and self.least_on_time(vehicle) < _SURELY_LATE
            if ends_sooner or starts_later or self._is_overloaded(vehicle):
                changed.append(vehicle)
        return changed

    def _is_overloaded(self, vehicle: Vehicle) -> bool:
        usual = self.dispatch.size
        return vehicle.capacity is not None and any(
            sum(usual if order.size is None else order.size for order in tour) > vehicle.capacity + ROUNDING
            for tour in vehicle.planned
        )

    def _planned_end(self, vehicle: Vehicle) -> float:
        if vehicle.planned_end is None:
            return self.scenario.shift_end
        return to_minutes(self.scenario, vehicle.planned_end)

    def _note_ends(self, ids: set[str]) -> None:
        """Traffic can delay a vehicle once it has left. From then on the state keeps its planned end."""
        for v, vehicle in enumerate(self.vehicles):
            has_left = vehicle.trip is not None or vehicle.planned_end is not None
            if (
                has_left
                and vehicle.id in ids
                and self.dispatch.shift(vehicle)[1] != self._planned_end(vehicle)
            ):
                self.vehicles[v] = replace(vehicle, planned_end=vehicle.end)
                self._state = with_vehicle(self._state, self.vehicles[v])

    def _find_overdue(self) -> list[str]:
        """The vehicles that are overdue. One whose leg is unknown is taken to be as far out as it can be."""
        rows = self.fleet.vehicles[0]
        belief = self.dispatch.belief
        legs = zip(rows["leaves"].tolist(), silence.leg_minutes(belief, self.fleet).tolist(), strict=True)
        overdue = []
        for v, (vehicle, (leaves, minutes)) in enumerate(zip(self.vehicles, legs, strict=True)):
            if not (trip := vehicle.trip):
                continue
            if not (trip.orders or trip.last_stop or trip.position or trip.to):  # Its orders were edited out.
                one_way = self.dispatch.area.farthest * float(belief.pace.max())
                rows["leaves"][v] = max(leaves, self.now + min(self.now - leaves, one_way))
                minutes = 2 * one_way
            is_ahead = self._is_present and silence.is_ahead(self.scenario, trip, self.now)
            if is_ahead or silence.is_overdue(self.scenario, trip, self.now, leaves, minutes):
                overdue.append(vehicle.id)
        return overdue

    def _needs(self) -> Needs:
        orders = self.orders + self._stranded() + self._state.unassigned
        picked = [order.picked for order in [*orders, *self._coming] if order.picked is not None]
        orders += [each for each in self._coming if isinstance(each, Order)]
        return Needs(
            vehicles=len(self.vehicles),
            limits=any(
                (each.start, each.capacity, each.break_until) != (None,) * 3 for each in self.vehicles
            ),
            slots=bool([order for order in orders if order.earliest is not None]),
            picking=any(to_minutes(self.scenario, time) > self.now + ROUNDING for time in picked),
        )


def without(vehicle: Vehicle, ids: set[str]) -> Vehicle:
    """The vehicle with none of these orders in its planned tours."""
    tours = ([order for order in tour if order.id not in ids] for tour in vehicle.planned)
    return replace(vehicle, planned=[tour for tour in tours if tour])
