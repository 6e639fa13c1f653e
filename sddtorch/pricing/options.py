"""What a policy is given to price."""

from typing import Any, NamedTuple, Self

import torch
from torch import Tensor


class _Core(NamedTuple):
    time: Tensor
    distance: Tensor
    available: Tensor
    on_time: Tensor
    opportunity_cost: Tensor
    harm: Tensor


class Options(_Core):
    """What the planner has found for a batch of requests. Entries that are not `available` mean nothing.

    It unpacks as a tuple of its first six attributes. The others are given by name, and are 0 by default.

    Attributes:
        time: [requests] minutes of the shift.
        distance: [requests] km from the depot, or from the order's own origin, as the crow flies.
        available: [requests, options] whether there is a plan for the option.
        on_time: [requests, options] the probability of keeping the promise.
        opportunity_cost: [requests, options] later profit that is displaced; 0 without a value function.
        harm: [requests, options] expected revenue that booked orders lose.
        running_cost: [requests, options] what the added kilometres and busy minutes cost.
        goods: [requests] what a booking gains in margin on its goods.
        basket: [requests] the value of those goods.
    """

    running_cost: Tensor
    goods: Tensor
    basket: Tensor

    def __new__(
        cls,
        *core: Tensor,
        running_cost: Tensor | None = None,
        goods: Tensor | None = None,
        basket: Tensor | None = None,
        **named: Tensor,
    ) -> Self:
        options = super().__new__(cls, *core, **named)
        on_time = options.on_time
        options.running_cost = torch.zeros_like(on_time) if running_cost is None else running_cost
        options.goods = on_time.new_zeros(len(on_time)) if goods is None else goods
        options.basket = on_time.new_zeros(len(on_time)) if basket is None else basket
        return options

    @classmethod
    def _make(cls, iterable: Any) -> Self:  # type: ignore[override]
        return cls(*iterable)

    def _replace(self, **changes: Tensor) -> Self:
        return type(self)(**(self._asdict() | vars(self) | changes))
