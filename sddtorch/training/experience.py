"""Simulated days as a value learns from them: post-decision states, and the rewards between them.

A request's reward is the expected margin of its offer, net of opportunity costs. If the customer books, the
opportunity cost is added back, which cancels the fall in value. So the choice adds no noise.

With credit by vehicle, each vehicle gets the part of that margin that would be lost if the best plans of
other vehicles took the place of its own: a difference reward. It is free of the noise of the other vehicles'
days. It only estimates what they would ask without it, though, and that is close only in a large fleet.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch

from sddtorch.earnings import goods_gained, option_cost
from sddtorch.engine.effort import on_duty
from sddtorch.engine.planner import Proposal
from sddtorch.engine.record import Record, put_rows
from sddtorch.engine.simulation import Step, simulate
from sddtorch.engine.world import World
from sddtorch.policy import Policy, offer, with_settings
from sddtorch.pricing.options import Options
from sddtorch.routing.selection import best_of_each
from sddtorch.value.base import row_width
from sddtorch.world.days import Days


class OptionPlans(NamedTuple):
    """[requests, options] a plan for each option."""

    vehicle: np.ndarray  # -1 where there is none
    on_time: np.ndarray
    opportunity_cost: np.ndarray
    harm: np.ndarray
    running_cost: np.ndarray


class Observed(NamedTuple):
    """What was seen on a batch of days."""

    record: Record
    kept: np.ndarray  # [requests] whether its state was kept
    features: np.ndarray  # [kept requests, vehicles, features] once the customer had chosen
    changed: np.ndarray  # [requests, options, features] of each plan's vehicle; only with `before_choice`
    best: OptionPlans
    rival: OptionPlans  # the best of any other vehicle; only with credit by vehicle
    moved: np.ndarray  # [kept requests, columns] the rewards of the moves up to the next kept request

    @property
    def goods(self) -> np.ndarray:
        """[requests] what a booking gains."""
        return goods_gained(self.record.days.margin, self.record.scenario.walk_away)


class Transitions(NamedTuple):
    """States, day after day. There is one column for the fleet, or one for each vehicle."""

    counts: np.ndarray  # [days] states
    time: np.ndarray  # [states]
    features: np.ndarray  # [states, vehicles, features]
    rewards: np.ndarray  # [states, columns] up to the next state, or to the end of the day
    demand: np.ndarray  # [states, 3] the goods, distance and size of the requests in that time
    totals: np.ndarray  # [days, metrics]


def observe(
    policy: Policy,
    days: Days,
    dtype: type,
    stride: int = 1,
    by_vehicle: bool = False,
    before_choice: bool = False,
    light: bool = True,
    make_world: Callable[..., World] = World,
) -> Observed:
    """Run a policy through some days, and keep the state at every `stride`th request.

    Args:
        before_choice: Keep each state as the request found it, and what each option would make of it.
    """
    assert policy.value is not None
    scenario = policy.scenario
    kept = (np.arange(len(days.time)) - days.first[days.day]) % stride == 0
    state = kept.cumsum() - 1  # [requests] the latest kept state
    width = row_width(policy.value)
    features: np.ndarray = np.empty((kept.sum(), scenario.vehicles, width), dtype)
    changed: np.ndarray = np.zeros((len(kept), scenario.options * before_choice, width), dtype)
    moved = np.zeros((len(features), scenario.vehicles if by_vehicle else 1))
    best, rival = np.zeros((2, len(kept), len(OptionPlans._fields) * scenario.options))

    def watch(step: Step) -> None:
        proposal = step.proposal
        order = proposal.requests.order
        table = _plan_table(proposal)
        put_rows(best, order, table[proposal.chosen].reshape(len(order), -1))
        if by_vehicle:
            put_rows(rival, order, table[_best_of_others(proposal)].reshape(len(order), -1))
        moved[state[order]] += step.moves.rewards
        assert proposal.features is not None and proposal.changed is not None
        if before_choice:
            features[order] = proposal.features.numpy()
            if len(proposal.changed):
                changed[order] = proposal.changed[proposal.chosen]
        elif kept[order[0]]:
            features[state[order]] = proposal.features.numpy()
            booked = np.flatnonzero(step.choice >= 0)
            taken = proposal.chosen[booked, step.choice[booked]]
            features[state[order[booked]], proposal.candidates["vehicle"][taken]] = proposal.changed[taken]

    record = simulate(policy, scenario, days, watch, light, by_vehicle, make_world)
    shape = (len(kept), scenario.options, len(OptionPlans._fields))
    plans = (OptionPlans(*each.reshape(shape).transpose(2, 0, 1)) for each in (best, rival))
    return Observed(record, kept, features, changed, next(plans), next(plans), moved)


def transitions(policy: Policy, days: Days, stride: int, by_vehicle: bool) -> Transitions:
    seen = observe(policy, days, np.float32, stride, by_vehicle)
    column, amount = vehicle_rewards(policy, seen) if by_vehicle else fleet_rewards(seen)
    later = np.flatnonzero(np.arange(len(days.time)) > days.first[days.day])
    before = seen.kept.cumsum()[later - 1] - 1  # A request's reward goes to the state before it.
    rewards = seen.moved
    np.add.at(rewards, (before[:, None], column[later]), amount[later])
    demand = [
        np.bincount(before, each[later], len(rewards)) for each in (seen.goods, days.distance, days.size)
    ]
    counts = np.bincount(days.day[seen.kept], minlength=len(days.pace))
    time = days.time[seen.kept]
    return Transitions(counts, time, seen.features, rewards, np.column_stack(demand), seen.record.totals())


def fleet_rewards(seen: Observed) -> tuple[np.ndarray, np.ndarray]:
    """[requests, 1] zeros, which name the fleet's column, and [requests, 1] rewards."""
    record = seen.record
    reward = _margins(record, seen.best, seen.goods)
    reward += record.accepted * record.of_choice(seen.best.opportunity_cost)
    return np.zeros((len(reward), 1), int), reward[:, None]


def vehicle_rewards(policy: Policy, seen: Observed) -> tuple[np.ndarray, np.ndarray]:
    """[requests, options] vehicles, and their rewards. A vehicle in several columns gets their sum."""
    record = seen.record
    vehicle = seen.best.vehicle.astype(int)
    margin = _margins(record, seen.best, seen.goods)
    # Without one vehicle, the others would be busier. Their opportunity costs are taken as quadratic in load.
    load = 1 + 1 / max(on_duty(policy.scenario) - 1, 1)
    asked = seen.rival.opportunity_cost
    rivals = seen.rival._replace(opportunity_cost=np.maximum(asked, asked * load**2))
    rewards = np.zeros(vehicle.shape)
    for option in range(vehicle.shape[1]):
        own = vehicle == vehicle[:, option, None]
        rows = np.flatnonzero((vehicle[:, option] >= 0) & ~own[:, :option].any(1))
        pairs = zip(rivals, seen.best, strict=True)
        others = OptionPlans(*(np.where(own[rows], rival[rows], best[rows]) for rival, best in pairs))
        offered = record._replace(prices=_prices(policy, seen, rows, others))
        rewards[rows, option] = margin[rows] - _margins(offered, others, seen.goods[rows])
    booked = np.flatnonzero(record.accepted)
    rewards[booked, record.choice[booked]] += record.of_choice(seen.best.opportunity_cost)[booked]
    return vehicle, rewards


def _plan_table(proposal: Proposal) -> np.ndarray:
    """[candidates + 1, fields of `OptionPlans`]. The last row stands for no plan."""
    candidates = proposal.candidates
    table = np.empty((len(candidates) + 1, len(OptionPlans._fields)))
    columns = (proposal.on_time, proposal.displaced, candidates["harm"], candidates["running_cost"])
    table[:-1].T[:] = (candidates["vehicle"], *columns)
    table[-1] = (-1, 1, 0, 0, 0)
    return table


def _best_of_others(proposal: Proposal) -> np.ndarray:
    """[rows, options] the best candidate of any vehicle but the chosen one, or -1."""
    candidates = proposal.candidates
    chosen = proposal.chosen.ravel()
    cell = candidates["row"] * proposal.chosen.shape[1] + candidates["option"]
    is_other = candidates["vehicle"] != candidates["vehicle"][chosen[cell]]
    found = best_of_each(cell, np.where(is_other, proposal.merit, -np.inf), len(chosen))
    return found.reshape(proposal.chosen.shape)


def options_of(seen: Observed, rows: np.ndarray | slice, plans: OptionPlans) -> Options:
    """Some requests as a policy sees them, if these are their plans."""
    days = seen.record.days
    available, on_time, opportunity_cost, harm, running_cost = (
        torch.from_numpy(np.asfortranarray(each)) for each in (plans.vehicle >= 0, *plans[1:])
    )
    time, distance, goods, basket = (
        torch.from_numpy(each[rows]) for each in (days.time, days.distance, seen.goods, days.basket)
    )
    core = time, distance, available, on_time, opportunity_cost, harm
    return Options(*core, running_cost=running_cost, goods=goods, basket=basket)


@torch.no_grad()
def _prices(policy: Policy, seen: Observed, rows: np.ndarray, plans: OptionPlans) -> np.ndarray:
    """[rows, options] what the policy would have asked, had these been its plans."""
    return offer(with_settings(policy, pricing="exact"), options_of(seen, rows, plans)).numpy()


def _margins(record: Record, plans: OptionPlans, goods: np.ndarray) -> np.ndarray:
    """[requests] the expected margin at the record's prices."""
    displaced = plans.opportunity_cost + plans.harm
    cost = option_cost(plans.on_time, record.scenario.penalty, displaced, plans.running_cost, goods[:, None])
    return record.expectation(record.prices * plans.on_time - cost)
