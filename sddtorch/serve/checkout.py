"""A trained policy behind a shop's checkout."""

from collections.abc import Callable
from typing import Any

import torch

from sddtorch.checks import InputError
from sddtorch.engine.batches import serial_torch
from sddtorch.engine.planner import Planner
from sddtorch.policies import Policy, facing, with_settings
from sddtorch.serve import decisions, steps
from sddtorch.serve.examples import example_calls
from sddtorch.serve.messages import BookCall, Booking, DeliveryCall, Plan, Quote, QuoteCall, VehicleCall
from sddtorch.serve.state import Order, Place, State, Time
from sddtorch.serve.validation import AnyCall, parse


class Checkout:
    """Quotes and bookings for a fleet whose state the caller keeps.

    No method changes its arguments or remembers a call, and threads may share one checkout. Any dataclass
    may be given in its JSON form instead. A mistake raises `InputError`, which names the field.

    Args:
        policy: From `sddtorch.train` or `sddtorch.load`.
        pricing: `exact`, or `lbfgs`, which reaches the same prices more slowly.
    """

    def __init__(self, policy: Policy, *, pricing: str = "exact") -> None:
        if not isinstance(policy, Policy):
            raise InputError(
                f"policy must be a Policy, not {policy!r}. Read a checkpoint with sddtorch.load."
            )
        self.policy = with_settings(policy, pricing=pricing)
        self._planners: dict[int, Planner] = {}
        for name, call in example_calls(policy.scenario).items():  # Compile now, while no customer waits.
            getattr(self, name)(**vars(call))

    def quote(self, state: State, time: Time, place: Place) -> Quote:
        """What to offer a customer at `place`. A quote reserves nothing."""
        return self._decide(decisions.quote, self._parse(QuoteCall, state=state, time=time, place=place))

    def book(self, state: State, time: Time, order: Order | None = None) -> Booking:
        """Put an order into the current state at its quoted deadline and price, or refuse it with a reason.

        Call this without an order when a customer takes nothing: the policy may still improve its plan.
        """
        return self._decide(decisions.book, self._parse(BookCall, state=state, time=time, order=order))

    def left(self, state: State, time: Time, vehicle_id: str) -> Plan:
        """A vehicle began to load its first planned tour, which is fixed from now on."""
        call = self._parse(VehicleCall, state=state, time=time, vehicle_id=vehicle_id)
        return steps.left(self.policy.scenario, call)

    def delivered(self, state: State, time: Time, order_id: str) -> Plan:
        """A vehicle arrived with an order, which need not be the next of its tour."""
        call = self._parse(DeliveryCall, state=state, time=time, order_id=order_id)
        return steps.delivered(self.policy.scenario, call)

    def returned(self, state: State, time: Time, vehicle_id: str) -> Plan:
        """A vehicle is back at the depot. Orders still on board become its first planned tour."""
        call = self._parse(VehicleCall, state=state, time=time, vehicle_id=vehicle_id)
        return steps.returned(self.policy.scenario, call)

    def _parse(self, kind: type[AnyCall], **fields: object) -> AnyCall:
        return parse(kind, fields, on_map=bool(self.policy.scenario.depot))

    def _decide(self, decide: Callable[[Planner, AnyCall], Any], call: AnyCall) -> Any:
        size = max(len(call.state.vehicles), 1)
        if size not in self._planners:  # as in an evaluation with that many vehicles
            self._planners[size] = Planner(facing(self.policy, self.policy.scenario.replace(vehicles=size)))
        with serial_torch(), torch.inference_mode():
            return decide(self._planners[size], call)
