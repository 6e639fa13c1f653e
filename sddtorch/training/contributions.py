"""Simulated days as each vehicle lived them: its states, and what it added to profit between them.

A vehicle earns, at a request, what the offer's expected margin would fall by without it. If it takes the
order, it also earns the opportunity cost that it asked, which makes up for the value that it loses. Summed
over the day, that is what the fleet would lose without it, free of the noise of the other vehicles' days.
"""

from typing import NamedTuple

import numpy as np
import torch

from sddtorch.earnings import goods_gained, option_cost
from sddtorch.engine.planner import Proposal
from sddtorch.engine.record import Record
from sddtorch.engine.simulation import Step, simulate
from sddtorch.policies import Policy, offer, shares, with_settings
from sddtorch.pricing.options import Options
from sddtorch.routing.selection import best_of_each
from sddtorch.scenario import Scenario
from sddtorch.value.additive import with_context
from sddtorch.world.days import Days

_FIGURES = ("on_time", "displaced", "harm", "running_cost")
BID = np.dtype([("vehicle", "i8"), *((name, "f8") for name in _FIGURES)])
_NO_BID = np.array((-1, 1.0, 0.0, 0.0, 0.0), BID)


class Lives(NamedTuple):
    """One row for every few requests, day after day."""

    counts: np.ndarray  # [days] rows
    time: np.ndarray  # [rows]
    features: np.ndarray  # [rows, vehicles, features and context] once the customer had chosen
    earned: np.ndarray  # [rows, vehicles] from then until the next row, or the end of the day
    totals: np.ndarray  # [days, metrics]


def live(policy: Policy, days: Days, stride: int) -> Lives:
    """Run a policy with an additive value through some days, and keep the state at every `stride`th
    request."""
    assert policy.value is not None
    scenario = policy.scenario
    number = np.arange(len(days.time)) - days.first[days.day]
    kept = number % stride == 0
    row = kept.cumsum() - 1  # [requests] the latest kept state
    features = np.empty((kept.sum(), scenario.vehicles, len(policy.value.features)), np.float32)
    earned = np.zeros(features.shape[:2])
    bids = np.full((2, *days.taste.shape), _NO_BID)

    def watch(step: Step) -> None:
        proposal = step.proposal
        order = proposal.requests.order
        bids[:, order] = _best_two(proposal)
        if step.moves.earned is not None:
            earned[row[order]] += step.moves.earned
        if kept[order[0]]:
            assert proposal.features is not None and proposal.changed is not None
            features[row[order]] = proposal.features.numpy()
            booked = np.flatnonzero(step.choice >= 0)
            taken = proposal.chosen[booked, step.choice[booked]]
            features[row[order[booked]], proposal.candidates["vehicle"][taken]] = proposal.changed[taken]

    record = simulate(policy, scenario, days, watch, light=True)
    later = np.flatnonzero(number > 0)  # A request's earnings go to the state before it.
    vehicle, amount = earnings_at_requests(policy, record, bids)
    np.add.at(earned, (row[later - 1, None], vehicle[later]), amount[later])
    counts = np.bincount(days.day[kept], minlength=len(days.pace))
    inputs = with_context(torch.from_numpy(features), torch.from_numpy(days.time[kept])).numpy()
    return Lives(counts, days.time[kept], inputs, earned, record.totals())


def _best_two(proposal: Proposal) -> np.ndarray:
    """[2, rows, options] of BID: each option's plan, and the best of any other vehicle."""
    candidates = proposal.candidates
    bids = np.empty(len(candidates) + 1, BID)
    bids[-1] = _NO_BID
    for name in ("vehicle", "on_time", "harm", "running_cost"):
        bids[name][:-1] = candidates[name]
    bids["displaced"][:-1] = proposal.displaced
    best = proposal.chosen.ravel()
    cell = candidates["row"] * proposal.chosen.shape[1] + candidates["option"]
    rival = candidates["vehicle"] != bids["vehicle"][best[cell]]
    second = best_of_each(cell, np.where(rival, proposal.merit, -np.inf), len(best))
    return bids[np.stack([best, second])].reshape(2, *proposal.chosen.shape)


def earnings_at_requests(policy: Policy, record: Record, bids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[requests, options] vehicles, and what each earned. One that stands in several columns earns their
    sum."""
    best, second = bids
    vehicle = best["vehicle"]
    own_part = _expected_margins(policy, record.days, best)
    margin = own_part.sum(1)
    lost = np.zeros(vehicle.shape)
    for option in range(vehicle.shape[1]):
        own = vehicle == vehicle[:, option, None]
        is_first = (vehicle[:, option] >= 0) & ~own[:, :option].any(1)
        others = best.copy()
        others[own] = second[own]
        without = _expected_margins(policy, record.days, others).sum(1)
        lost[:, option] = is_first * (margin - without)
    amount = lost + _irreplaceable(policy.scenario) * (own_part - lost)
    booked = np.flatnonzero(record.accepted)
    amount[booked, record.choice[booked]] += best["displaced"][booked, record.choice[booked]]
    return vehicle, amount


def _irreplaceable(scenario: Scenario) -> float:
    """The share of a vehicle's business that the others could not take over at the costs that they ask now.

    Without it they would be busier, and ask more. The curve goes through the shares that earned most in
    trials: 0.6 with two vehicles, and 0.1 with eight.
    """
    on_duty = sum(shift.count * (shift.end - shift.start) for shift in scenario.shifts) / scenario.shift_end
    return min(1.5 / on_duty**1.3, 1.0)


def _expected_margins(policy: Policy, days: Days, bids: np.ndarray) -> np.ndarray:
    """[requests, options] each option's part in the margin of the policy's offer, had these been its
    plans."""
    scenario = policy.scenario
    on_time, displaced, harm, running_cost = (np.asfortranarray(bids[name]) for name in _FIGURES)
    available = np.asfortranarray(bids["vehicle"] >= 0)
    goods = goods_gained(days.margin, scenario.walk_away)
    options = Options(
        *map(torch.from_numpy, (days.time, days.distance, available, on_time, displaced, harm)),
        running_cost=torch.from_numpy(running_cost),
        goods=torch.from_numpy(goods),
        basket=torch.from_numpy(days.basket),
    )
    with torch.no_grad():
        prices = offer(with_settings(policy, pricing="exact"), options)
    cost = option_cost(on_time, scenario.penalty, displaced + harm, running_cost, goods[:, None])
    return np.nan_to_num(shares(scenario, prices).numpy() * (prices.numpy() * on_time - cost))
