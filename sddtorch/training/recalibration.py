"""Making promises match outcomes.

A belief says how likely an order is to be on time under the plan at its booking. Later bookings and moves
change that plan, in ways that only simulation shows. An isotonic regression of outcomes on beliefs
corrects for them.
"""

import numpy as np
import torch
from scipy.optimize import isotonic_regression
from torch import Tensor

from sddtorch.engine.batches import run_days
from sddtorch.engine.record import Record
from sddtorch.policy import Policy, learned
from sddtorch.world.days import Stream

_EDGES = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.86, 0.91, 0.95, 0.98, 0.995, 0.9999])
_PRIOR = 100  # Each band starts with this many orders that turned out just as believed.


def tally_outcomes(policy: Policy, numbers: range) -> Tensor:
    """[3, bands] orders, their believed on-time probabilities and those served, summed over search days."""
    fitted = learned(policy).recalibration
    knots = np.array([[0.0, 1.0]] * 2) if fitted is None else fitted.numpy()

    def tally(record: Record) -> np.ndarray:
        believed = np.interp(record.of_choice(record.on_time)[record.accepted], knots[1], knots[0])
        band = np.digitize(believed, _EDGES)
        served = record.served[record.accepted]
        return np.stack([np.bincount(band, column, len(_EDGES) + 1) for column in (None, believed, served)])

    tallies = run_days(policy, policy.scenario, learned(policy).seed, Stream.SEARCH, numbers, tally)
    return torch.from_numpy(np.sum(list(tallies), axis=0, dtype=float))


def fit_recalibration(tallies: list[Tensor]) -> Tensor:
    """[2, knots] believed and real on-time probabilities, both strictly rising."""
    middles = (np.append(0, _EDGES) + np.append(_EDGES, 1)) / 2
    prior = _PRIOR * np.stack([np.ones_like(middles), middles, middles])
    orders, believed, served = prior + torch.stack(tallies).sum(0).numpy()
    x = np.concatenate([[0], believed / orders, [1]])
    rates = isotonic_regression(served / orders, weights=orders).x
    real = np.concatenate([[0], rates, rates[-1:]])
    return torch.from_numpy(np.stack([x, real + 1e-6 * (x - real)]))
