"""A policy behind a shop's checkout."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from sddtorch.checks import InputError, number
from sddtorch.engine.workers import serial_torch
from sddtorch.files import PathLike
from sddtorch.policies import Policy, with_settings
from sddtorch.scenario import Scenario
from sddtorch.scenario.legs import measure_legs
from sddtorch.serve import decisions, steps
from sddtorch.serve.dispatch import Dispatch
from sddtorch.serve.examples import example_calls
from sddtorch.serve.messages import (
    BookCall,
    Booking,
    DeliveryCall,
    Plan,
    PositionCall,
    Quote,
    QuoteCall,
    VehicleCall,
)
from sddtorch.serve.price_test import MAX_EXPLORE, PriceTest, factor_for, plan_test
from sddtorch.serve.recording import Recorder
from sddtorch.serve.safeguards import safeguarded
from sddtorch.serve.state import Order, Place, State, Time
from sddtorch.serve.validation import AnyCall, parse
from sddtorch.settings.policy import PriceRules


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

    Attributes:
        policy: With these limits. `sddtorch.evaluate` of it gives the days that are served.
    """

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
    ) -> None:
        self.policy = with_settings(safeguarded(policy, min_on_time, min_share, rules), pricing=pricing)
        self.explore = number("explore", explore, 0, MAX_EXPLORE)
        if not isinstance(secret, str):
            raise InputError("secret must be text.")
        self._secret = secret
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
    ) -> Quote:
        """What to offer a customer at `place`. A quote reserves nothing."""
        goods = {"size": size, "margin": margin, "basket": basket}
        call = self._parse(QuoteCall, state=state, time=time, place=place, customer=customer, **goods)
        factor = factor_for(call.customer, self.explore, self._secret)
        quote = self._answer(decisions.quote, call, factor)
        if self._recorder:
            self._recorder.quote(call, quote, factor)
        return quote

    def book(
        self, state: State, time: Time, order: Order | None = None, *, customer: str | None = None
    ) -> Booking:
        """Put an order into the current state on its quoted terms, or refuse it with a reason.

        Call this without an order when a customer takes nothing: the policy may still improve its plan.
        """
        call = self._parse(BookCall, state=state, time=time, order=order, customer=customer)
        booking = self._answer(decisions.book, call, 1 - self.explore)
        if self._recorder:
            self._recorder.outcome(call, booking)
        return booking

    def left(self, state: State, time: Time, vehicle_id: str) -> Plan:
        """A vehicle began to load its first planned tour, which is fixed from now on."""
        return self._answer(
            steps.left, self._parse(VehicleCall, state=state, time=time, vehicle_id=vehicle_id)
        )

    def delivered(self, state: State, time: Time, order_id: str) -> Plan:
        """A vehicle arrived with an order, which need not be the next of its tour."""
        return self._answer(
            steps.delivered, self._parse(DeliveryCall, state=state, time=time, order_id=order_id)
        )

    def returned(self, state: State, time: Time, vehicle_id: str) -> Plan:
        """A vehicle is back at the depot, or repaired. Orders still on board become its next tour."""
        return self._answer(
            steps.returned, self._parse(VehicleCall, state=state, time=time, vehicle_id=vehicle_id)
        )

    def located(self, state: State, time: Time, vehicle_id: str, place: Place) -> Plan:
        """A vehicle is at `place`. Its arrivals are expected from there, and it is no longer overdue."""
        call = self._parse(PositionCall, state=state, time=time, vehicle_id=vehicle_id, place=place)
        return self._answer(steps.located, call)

    def cancel(self, state: State, time: Time, order_id: str) -> Plan:
        """Drop an open order. A vehicle that is on its way there turns where it is."""
        return self._answer(
            steps.cancel, self._parse(DeliveryCall, state=state, time=time, order_id=order_id)
        )

    def broke_down(self, state: State, time: Time, vehicle_id: str) -> Plan:
        """A vehicle is out of service until it has `returned`. Others take its orders from the depot.

        Those that fit in no shift or vehicle wait in the state's `unassigned`.
        """
        call = self._parse(VehicleCall, state=state, time=time, vehicle_id=vehicle_id)
        return self._answer(steps.broke_down, call)

    def plan_test(self) -> PriceTest:
        """How many days the test of prices needs, and what it will cost. This simulates some days."""
        if not self.explore:
            raise InputError("There is no test to plan. Set explore, as in explore=0.15.")
        return plan_test(self.policy, self.explore)

    @property
    def lost_lines(self) -> int:
        """How many lines could not be written to the log."""
        return self._recorder.lost if self._recorder else 0

    def _parse(self, kind: type[AnyCall], **fields: object) -> AnyCall:
        call = parse(kind, fields, self.policy.scenario)
        state = self._dispatch.rostered(call.state, call.time)
        return call if state is call.state else replace(call, state=state)

    def _answer(self, decide: Callable[..., Any], *arguments: object) -> Any:
        with serial_torch() if torch.get_num_threads() > 1 else nullcontext(), torch.inference_mode():
            return decide(self._dispatch, *arguments)

    def _warm_up(self) -> None:
        """Compile now, while no customer waits: for plain fleets, and for those with limits of their own."""
        scenario = self.policy.scenario
        for name, call in example_calls(scenario).items():
            limited = State([replace(each, start=0.0) for each in call.state.vehicles])
            for state in (call.state, limited):
                getattr(self, name)(**vars(call) | {"state": state})
        measure_legs(scenario.travel, scenario.roads, *np.zeros((2, 1, 2)))
