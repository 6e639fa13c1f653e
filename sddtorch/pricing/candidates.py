"""What a policy is given to route."""

from typing import NamedTuple

from torch import Tensor


class Candidates(NamedTuple):
    """Plans for a batch of requests, as [plans] tensors. Each puts one option of a request into one tour.

    Attributes:
        request, option, vehicle: Numbers from 0. Plans compete if they have the same request and option.
        new_tour: Whether the order is alone on its tour.
        stops: The vehicle's planned stops, without the order.
        time, x, y, distance: The request's minute of the shift, its place, and its km from its origin.
        on_time, arrival: The order's on-time probability, and its expected minute of arrival.
        added_minutes: What it adds to the vehicle's work.
        harm, running_cost, opportunity_cost: As in `Options`.
        merit: The score that `joint` goes by.
        before, after: [plans, features] the vehicle's raw features without and with the order. They are the
            value function's; with none, there are no columns.
    """

    request: Tensor
    option: Tensor
    vehicle: Tensor
    new_tour: Tensor
    stops: Tensor
    time: Tensor
    x: Tensor
    y: Tensor
    distance: Tensor
    on_time: Tensor
    arrival: Tensor
    added_minutes: Tensor
    harm: Tensor
    running_cost: Tensor
    opportunity_cost: Tensor
    merit: Tensor
    before: Tensor
    after: Tensor
