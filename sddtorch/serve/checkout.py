"""A policy behind a shop's checkout."""

import copy
import hashlib
import json
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from sddtorch.checks import InputError, number, one_of
from sddtorch.engine.workers import serial_torch
from sddtorch.files import PathLike
from sddtorch.policy import Policy, learned, with_settings
from sddtorch.scenario import Scenario
from sddtorch.scenario.legs import measure_legs
from sddtorch.serve import decisions, overview, steps
from sddtorch.serve.dispatch import Dispatch
from sddtorch.serve.examples import example_calls
from sddtorch.serve.messages import (
    BookCall,
    Booking,
    BreakCall,
    Call,
    DeliveryCall,
    DepartureCall,
    Overview,
    Plan,
    PositionCall,
    Quote,
    QuoteCall,
    SetOutCall,
    VehicleCall,
)
from sddtorch.serve.price_test import DESIGNS, MAX_EXPLORE, PriceTest, factor_for, plan_test
from sddtorch.serve.recording import Recorder
from sddtorch.serve.safeguards import safeguarded
from sddtorch.serve.state import Order, Place, State, Time
from sddtorch.serve.validation import parse
from sddtorch.settings.policy import PriceRules
from sddtorch.torch_state import with_torch_defaults
from sddtorch.training.checkpoint import plain
from sddtorch.weights import weights_of

# Each call by the name of its method: its fields, and the function that answers it.
CALLS: dict[str, tuple[Any, Callable[..., Any]]] = {
    "quote": (QuoteCall, decisions.quote),
    "book": (BookCall, decisions.book),
    "set_out": (SetOutCall, steps.set_out),
    "left": (DepartureCall, steps.left),
    "delivered": (DeliveryCall, steps.delivered),
    "returned": (VehicleCall, steps.returned),
    "located": (PositionCall, steps.located),
    "cancel": (DeliveryCall, steps.cancel),
    "broke_down": (VehicleCall, steps.broke_down),
    "failed": (DeliveryCall, steps.failed),
    "take_break": (BreakCall, steps.take_break),
    "plan": (Call, overview.plan),
}


class Checkout:
    """Quotes and bookings for a fleet whose state the caller keeps.

    No method changes its arguments or remembers a call, and threads may share one checkout. Any dataclass
    may be given in its JSON form instead. A mistake raises `InputError`, which names the field.

    Args:
        policy: From `sddtorch.train` or `sddtorch.load`; or a scenario, for its present prices.
        pricing: `exact`, or `lbfgs`, which reaches the same prices more slowly.
        min_on_time: An option that is less likely to be on time is withheld. By default 0.5, or the policy's
            own if that is higher.
        min_share: Likewise for the share of customers that would take it, with a default of 0.01 at most.
        rules: In place of the policy's own.
        log: A file to which every quote and outcome is added, for `calibrate` to read as `choices`.
        explore: Test prices that are this share lower or higher, by the key of the `customer`.
        secret: Scrambles those keys. Copies that serve the same customers need the same.
        design: Of that test: all prices move `together`, or each option's price is `separate`.

    Attributes:
        policy: With these limits. `sddtorch.evaluate` of it gives the days that are served.
    """

    @with_torch_defaults
    def __init__(
        self,
        policy: Policy | Scenario,
        *,
        pricing: str = "exact",
        min_on_time: float | None = None,
        min_share: float | None = None,
        rules: PriceRules | None = None,
        log: PathLike | None = None,
        explore: float = 0.0,
        secret: str = "",
        design: str = "together",
    ) -> None:
        self.policy = with_settings(safeguarded(policy, min_on_time, min_share, rules), pricing=pricing)
        self.explore = number("explore", explore, 0, MAX_EXPLORE)
        if not isinstance(secret, str):
            raise InputError("secret must be text.")
        self._secret = secret
        self.design = one_of("design", design, DESIGNS)
        self._dispatch = Dispatch(self.policy)
        recorder = None if log is None else Recorder(self.policy.scenario, log, secret)
        self._recorder: Recorder | None = None
        self._warm_up()
        self._recorder = recorder

    def quote(
        self,
        state: State,
        time: Time,
        place: Place,
        *,
        size: float | None = None,
        margin: float | None = None,
        basket: float | None = None,
        customer: str | None = None,
        origin: Place | None = None,
        picked: Time | None = None,
    ) -> Quote:
        """What to offer a customer at `place`. A quote reserves nothing."""
        goods = {"size": size, "margin": margin, "basket": basket, "origin": origin, "picked": picked}
        return self._call("quote", state=state, time=time, place=place, customer=customer, **goods)

    def book(
        self,
        state: State,
        time: Time,
        order: Order | None = None,
        *,
        customer: str | None = None,
        force: bool = False,
    ) -> Booking:
        """Put an order into the current state on its quoted terms, or refuse it with a reason.

        Call this without an order when a customer takes nothing: the policy may still improve its plan.
        With `force`, an order that would be refused is taken, and the answer states the risk.
        """
        return self._call("book", state=state, time=time, order=order, customer=customer, force=force)

    def set_out(self, state: State, time: Time, vehicle_id: str, place: Place | None = None) -> Plan:
        """With several origins: a vehicle set out, empty, for an origin or its base. `returned` ends that."""
        return self._call("set_out", state=state, time=time, vehicle_id=vehicle_id, place=place)

    def left(self, state: State, time: Time, vehicle_id: str, order_ids: list[str] | None = None) -> Plan:
        """A vehicle began to load a tour, which is fixed from now on.

        Give its `order_ids`: the plan may have changed since, or the driver may have taken another's tour.
        """
        return self._call("left", state=state, time=time, vehicle_id=vehicle_id, order_ids=order_ids)

    def delivered(self, state: State, time: Time, order_id: str) -> Plan:
        """A vehicle arrived with an order, which need not be the next of its tour."""
        return self._call("delivered", state=state, time=time, order_id=order_id)

    def failed(self, state: State, time: Time, order_id: str) -> Plan:
        """A vehicle arrived with an order and could not hand it over. To try again, book a new order."""
        return self._call("failed", state=state, time=time, order_id=order_id)

    def returned(self, state: State, time: Time, vehicle_id: str) -> Plan:
        """A vehicle is back, or where it set out for, or repaired. Orders on board become its next tour."""
        return self._call("returned", state=state, time=time, vehicle_id=vehicle_id)

    def located(self, state: State, time: Time, vehicle_id: str, place: Place) -> Plan:
        """A vehicle is at `place`. Its arrivals are expected from there, and it is no longer overdue."""
        return self._call("located", state=state, time=time, vehicle_id=vehicle_id, place=place)

    def cancel(self, state: State, time: Time, order_id: str) -> Plan:
        """Drop an open order. A vehicle that is on its way there turns where it is."""
        return self._call("cancel", state=state, time=time, order_id=order_id)

    def take_break(self, state: State, time: Time, vehicle_id: str, until: Time) -> Plan:
        """A driver stops until a given time. Planned orders that this puts at risk are planned again."""
        return self._call("take_break", state=state, time=time, vehicle_id=vehicle_id, until=until)

    def broke_down(self, state: State, time: Time, vehicle_id: str) -> Plan:
        """A vehicle is out of service until it has `returned`. Others take its orders from the depot.

        Those that fit in no shift or vehicle wait in the state's `unassigned`.
        """
        return self._call("broke_down", state=state, time=time, vehicle_id=vehicle_id)

    def plan(self, state: State, time: Time) -> Overview:
        """Each vehicle's next tour, what to pick by when, and each order's arrival and on-time chance.

        Orders whose vehicle can no longer take them are moved first, so keep the answer's state.
        """
        return self._call("plan", state=state, time=time)

    @with_torch_defaults
    def plan_test(self) -> PriceTest:
        """How many days the test of prices needs, and what it will cost. This simulates some days."""
        if not self.explore:
            raise InputError("There is no test to plan. Set explore, as in explore=0.15.")
        return plan_test(self.policy, self.explore, self.design)

    @property
    def model(self) -> str:
        """The policy's name and a hash of its weights, settings and scenario, such as `joint-3fa4c1d2e5`."""
        policy = self.policy
        weights = {name: each.detach() for name, each in weights_of(policy).items()} or None
        parts = [plain(policy.scenario), vars(policy.settings), plain(learned(policy)), weights]
        text = json.dumps(parts, default=_as_text)
        return f"{policy.settings.label}-{hashlib.sha256(text.encode()).hexdigest()[:10]}"

    @property
    def lost_lines(self) -> int:
        """How many lines could not be written to the log."""
        return self._recorder.lost if self._recorder else 0

    def _call(self, name: str, **fields: object) -> Any:
        return answer(self, name, fields)

    def _warm_up(self) -> None:
        """Compile now, while no customer waits: for plain fleets, and for those with limits of their own."""
        scenario = self.policy.scenario
        for name, call in example_calls(scenario).items():
            limited = State([replace(each, start=0.0) for each in call.state.vehicles])
            for state in (call.state, limited):
                getattr(self, name)(**vars(call) | {"state": state})
        measure_legs(scenario.travel, scenario.roads, *np.zeros((2, 1, 2)))


def _as_text(value: object) -> str:
    if isinstance(value, torch.Tensor):
        return hashlib.sha256(value.cpu().numpy().tobytes()).hexdigest()
    return repr(value)


@with_torch_defaults
def answer(checkout: Checkout, name: str, fields: object, checked: State | None = None) -> Any:
    """Check the fields of one of the `CALLS`, and answer it. A `checked` state takes the place of theirs."""
    kind, decide = CALLS[name]
    dispatch = checkout._dispatch
    call = parse(kind, fields, dispatch.scenario)
    state, warnings = dispatch.rostered(checked or call.state, call.time)
    call = call if state is call.state else replace(call, state=state)
    recorder = checkout._recorder
    with serial_torch() if torch.get_num_threads() > 1 else nullcontext(), torch.inference_mode():
        if isinstance(call, QuoteCall):
            factor = factor_for(
                call.customer, checkout.explore, checkout._secret, checkout.design, dispatch.scenario.options
            )
            answered = decide(dispatch, call, factor)
            if recorder:
                recorder.quote(call, answered, factor)
        elif isinstance(call, BookCall):
            answered = decide(dispatch, call, 1 - checkout.explore)
            if recorder:
                recorder.outcome(call, answered)
        else:
            answered = decide(dispatch, call)
    return replace(answered, warnings=warnings + answered.warnings) if warnings else answered


def for_store(checkout: Checkout, scenario: Scenario, logged: bool = True) -> Checkout:
    """A checkout that quotes whole cents, on a day with the hours of `scenario`. Slots keep their names."""
    other = copy.copy(checkout)
    other.policy = copy.copy(checkout.policy)
    other.policy.scenario = scenario
    other._dispatch = Dispatch(other.policy, cents=True)
    other._dispatch.slots = checkout._dispatch.slots
    other._recorder = checkout._recorder if logged else None
    return other
