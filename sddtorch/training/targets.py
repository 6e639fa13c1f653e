"""Low-noise TD(λ) targets for the value of post-decision states.

The error at a request is the next offer's expected margin, plus the value then had that customer booked
nothing, less the harm of the move in between, less the value now. Expected margins leave out the noise of
the choice, and the noise of the wait for the next request is regressed out. Targets are centred by time of
day, so a value function learns only how states differ, which is all that a decision asks of it.

Each offer is priced again under the present value function. Margins kept from the time of play would hold
old opportunity costs, and on busy days the value then swings from round to round instead of settling.
"""

import numpy as np
import torch
from scipy.signal import lfilter
from torch import Tensor

from sddtorch.earnings import option_cost
from sddtorch.policies import Policy, offer, with_settings
from sddtorch.training.experience import Experience
from sddtorch.value.base import Plans, compare_values

_TIME_BINS = 28
_CHUNK = 4096  # vehicles valued at once, so that activations stay in the cache


@torch.no_grad()
def td_targets(policy: Policy, seen: Experience, td_lambda: float) -> Tensor:
    """[requests] what the value of each `seen.booked()` should be."""
    record, scenario = seen.record, policy.scenario
    if not len(record.choice):
        return torch.zeros(0)
    unbooked, costs = _values(policy, seen)
    options = seen.options._replace(opportunity_cost=torch.from_numpy(np.asfortranarray(costs)))
    prices, on_time = offer(with_settings(policy, pricing="exact"), options).numpy(), options.on_time.numpy()
    earnings = prices * on_time - option_cost(
        on_time,
        scenario.penalty,
        costs + options.harm.numpy(),
        options.running_cost.numpy(),
        options.goods.numpy()[:, None],
    )
    margin = record._replace(prices=prices).expectation(earnings)
    booked = unbooked - record.accepted * record.of_choice(costs)

    counts, time = record.days.counts, record.days.time
    real = np.arange(counts.max() + 1) < counts[:, None]  # [days, steps], with room for each day's end
    bins = np.minimum(time / scenario.last_order * _TIME_BINS, _TIME_BINS - 1).astype(int)

    def by_day(values: np.ndarray, at_end: float = 0.0) -> np.ndarray:
        grid = np.full(real.shape, at_end)
        grid[real] = values
        return grid

    def following(values: np.ndarray, at_end: float) -> np.ndarray:
        return np.roll(by_day(values, at_end), -1, axis=1)[real]

    def usual(values: np.ndarray) -> np.ndarray:
        """The mean at each request's time of day."""
        return (np.bincount(bins, values) / np.maximum(np.bincount(bins), 1))[bins]

    errors = following(margin + unbooked, 0.0) - seen.move_loss - booked
    waits = following(time, scenario.last_order) - time
    errors, waits = errors - usual(errors), waits - usual(waits)
    errors -= waits * usual(errors * waits) / (usual(waits * waits) + 1e-9)
    discounted = lfilter([1], [1, -td_lambda], by_day(errors)[:, ::-1], axis=1)[:, ::-1]
    return torch.from_numpy(booked - usual(booked) + discounted[real]).float()


def _values(policy: Policy, seen: Experience) -> tuple[np.ndarray, np.ndarray]:
    """[requests] the value had nothing been booked, and [requests, options] opportunity costs."""
    assert policy.value is not None
    available = seen.options.available
    values, costs = (
        policy.value.scale.new_empty(len(available)),
        policy.value.scale.new_zeros(available.shape),
    )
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
