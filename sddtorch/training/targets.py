"""Low-noise TD(λ) targets for the value of post-decision states.

The error at a request is the next offer's expected margin, plus the value then had that customer booked
nothing, less the loss of the moves in between, less the value now. Expected margins leave out the noise of
the choice.

Each offer is priced again under the present value function. Margins kept from the time of play would hold
old opportunity costs, and on busy days the value then swings from round to round instead of settling.
"""

import numpy as np
import torch
from torch import Tensor

from sddtorch.earnings import option_cost
from sddtorch.policies import Policy, offer, with_settings
from sddtorch.training.experience import Experience
from sddtorch.training.returns import Timeline
from sddtorch.value.base import Plans, compare_values

_CHUNK = 4096  # vehicles valued at once, so that activations stay in the cache


@torch.no_grad()
def td_targets(policy: Policy, seen: Experience, td_lambda: float) -> Tensor:
    """[requests] what the value of each `seen.booked()` should be."""
    record = seen.record
    scenario = policy.scenario
    if not len(record.choice):
        return torch.zeros(0)
    unbooked, costs = _values(policy, seen)
    options = seen.options._replace(opportunity_cost=torch.from_numpy(np.asfortranarray(costs)))
    prices = offer(with_settings(policy, pricing="exact"), options).numpy()
    on_time = options.on_time.numpy()
    earnings = prices * on_time - option_cost(
        on_time,
        scenario.penalty,
        costs + options.harm.numpy(),
        options.running_cost.numpy(),
        options.goods.numpy()[:, None],
    )
    margin = record._replace(prices=prices).expectation(earnings)
    booked = unbooked - record.accepted * record.of_choice(costs)

    timeline = Timeline(record.days.counts, record.days.time, scenario.last_order, np.zeros(1, int))
    errors = timeline.following((margin + unbooked)[:, None]) - seen.move_loss[:, None] - booked[:, None]
    return torch.from_numpy(timeline.targets(booked[:, None], errors, td_lambda)[:, 0]).float()


def _values(policy: Policy, seen: Experience) -> tuple[np.ndarray, np.ndarray]:
    """[requests] the value had nothing been booked, and [requests, options] opportunity costs."""
    assert policy.value is not None
    available = seen.options.available
    values = policy.value.scale.new_empty(len(available))
    costs = policy.value.scale.new_zeros(available.shape)
    size = max(1, _CHUNK // (seen.features.shape[1] + available.shape[1]))
    for start in range(0, len(available), size):
        part = slice(start, start + size)
        offered = available[part].nonzero(as_tuple=True)
        plans = Plans(offered[0], seen.vehicle[part][offered], seen.changed[part][offered])
        values[part], change = compare_values(
            policy.value, seen.features[part], seen.options.time[part], plans
        )
        costs[part][offered] = -change
    return values.double().numpy(), costs.double().numpy()
