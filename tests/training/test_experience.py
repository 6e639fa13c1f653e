"""Rewards and targets, against values worked out on paper."""

import numpy as np
import pytest
import torch

from sddtorch import MLPValue, PolicySettings, Scenario, Shift, Training, ValueFunction
from sddtorch.engine.record import Record
from sddtorch.engine.simulation import simulate
from sddtorch.policies import Fix
from sddtorch.training.experience import (
    Observed,
    OptionPlans,
    Transitions,
    fleet_rewards,
    observe,
    transitions,
    vehicle_rewards,
)
from sddtorch.training.returns import Timeline
from sddtorch.training.temporal_difference import TemporalDifference
from sddtorch.training.train import untrained_policy
from sddtorch.world.days import Stream, draw_days

# One option, at a price of 2 = its utility: every second customer takes it.
SCENARIO = Scenario(deadlines=(60,), utilities=(2,), penalty=4, vehicles=8)


class Flat(Fix):
    learns = True


class FirstFeature(MLPValue):
    def encode(self, features):
        return features

    def head(self, fleet, progress):
        return fleet[:, 0]


def learner(scenario, settings, td_lambda, **effort):
    training = Training(td_lambda=td_lambda, effort=effort)
    return TemporalDifference(untrained_policy(scenario, settings, training, 0), training)


def observed(choice, best, rival=None):
    """A day with a request for each choice. A bid is a vehicle, on time, opportunity cost, harm and cost."""
    days = draw_days(SCENARIO, 0, Stream.TRAIN, range(1))
    days = days._replace(first=np.array([0, len(choice)])).part(0, 1)
    record = Record.blank(SCENARIO, days)._replace(
        choice=np.array(choice), prices=np.full((len(choice), 1), 2.0)
    )
    bids = (OptionPlans(*np.array(each, float).T[..., None]) for each in (best, rival or best))
    return Observed(record, None, None, None, *bids, None)


def test_the_fleet_earns_the_expected_margin_and_the_cost_that_a_booking_pays():
    """Half of 2 - 1; that and the 1 back; and half of 0.75 × 2 - 0.25 × 4 - 1 - 0.2 - 0.1."""
    seen = observed([-1, 0, -1], [(3, 1, 1, 0, 0), (3, 1, 1, 0, 0), (3, 0.75, 1, 0.2, 0.1)])
    assert fleet_rewards(seen)[1][:, 0] == pytest.approx([0.5, 1.5, -0.4])


def test_a_vehicle_earns_what_the_fleet_would_lose_without_it():
    """Vehicle 3 asks 0.4. The next best would ask 1 at 8/7 of its load. So the margins are 0.8 and 0.5."""
    policy = untrained_policy(SCENARIO, PolicySettings(Flat, alpha=1), Training(), 0)
    rival, nobody = (5, 1, 49 / 64, 0, 0), (-1, 1, 0, 0, 0)
    vehicle, earned = vehicle_rewards(
        policy, observed([-1, 0, -1], [(3, 1, 0.4, 0, 0)] * 3, [rival, rival, nobody])
    )
    assert vehicle.tolist() == [[3]] * 3
    assert earned[:, 0] == pytest.approx([0.3, 0.3 + 0.4, 0.8])


@pytest.mark.parametrize(
    ("td_lambda", "first_day"), [(0, [1, -1, -0.5]), (0.5, [0.375, -1.25, -0.5]), (1, [-0.5, -1.5, -0.5])]
)
def test_td_targets_on_paper(td_lambda, first_day):
    """The second day's λ-errors mirror the first's. Targets are centred at each time.

                first day      second day
    value       8   5   2      9   5   1
    reward      1   0   0      0   3   0
    error      -2  -3  -2     -4  -1  -1
    error less the two days' mean, first day: 1, -1, -.5
    """
    features = np.zeros((6, 1, len(ValueFunction.features)), np.float32)
    features[:, 0, 0] = [8, 5, 2, 9, 5, 1]
    rewards = np.array([1.0, 0, 0, 0, 3, 0])[:, None]
    days = Transitions(
        np.array([3, 3]), np.array([10.0, 100, 200] * 2), features, rewards, np.zeros((6, 3)), None
    )
    targets, loss = learner(Scenario(), PolicySettings(Flat, vfa=FirstFeature), td_lambda).targets(days)
    errors = np.array([*first_day, *(-each for each in first_day)])
    assert targets[:, 0].tolist() == pytest.approx(features[:, 0, 0] - [8.5, 5, 1.5] * 2 + errors, abs=1e-5)
    assert loss == pytest.approx(np.mean(errors**2))


def test_targets_by_vehicle_on_paper():
    """With V = 0, a target is the λ-sum of a vehicle's rewards, less the mean of its shift at that time."""
    scenario = Scenario(roster=(Shift(2, 0, 480), Shift(1, 0, 400)))
    by_vehicle = learner(scenario, PolicySettings("joint"), 0.5, credit="vehicle", stride=2)  # λ² a state
    features = np.zeros((2, 3, len(by_vehicle.policy.value.features)), np.float32)
    rewards = np.array([[1.0, 3, 7], [8, 0, 5]])
    day = Transitions(np.array([2]), np.array([10.0, 100]), features, rewards, np.zeros((2, 3)), None)
    assert by_vehicle.targets(day)[0].flatten().tolist() == pytest.approx(
        [-1 + 0.25 * 4, 1 - 0.25 * 4, 0, 4, -4, 0]
    )


def test_the_luck_of_demand_is_taken_out():
    """Rewards that only follow the wait and the goods of the next request leave nothing to learn."""
    time = np.array([0.0, 100, 0, 100, 0, 104, 0, 104])
    waits = np.array([100.0, 320, 100, 320, 104, 316, 104, 316])[:, None]
    goods = np.array([1.0, 0, 3, 0, 1, 0, 3, 0])[:, None]
    timeline = Timeline(np.full(4, 2), time, 420, np.zeros(1, int), goods)
    np.testing.assert_allclose(timeline.errors(0 * waits, 3 - 0.1 * waits + 2 * goods, 0.5), 0, atol=1e-6)


def test_moves_reward_a_vehicle_with_the_value_that_it_gives_up(make_policy):
    scenario = Scenario(orders=120, vehicles=4, cost_per_km=0.05)
    policy, days = make_policy(scenario, "joint"), draw_days(scenario, 0, Stream.TRAIN, range(2))
    fleet, vehicles = [], []
    simulate(policy, scenario, days, lambda step: fleet.append(step.moves), light=True)
    simulate(policy, scenario, days, lambda step: vehicles.append(step.moves), light=True, by_vehicle=True)
    loss, of_fleet = (np.concatenate([getattr(each, name) for each in fleet]) for name in ("loss", "rewards"))
    rewards = np.concatenate([each.rewards for each in vehicles])
    movers = (rewards != 0).sum(1)
    assert set(movers) == {0, 1, 2} and loss[movers == 1].any()
    np.testing.assert_array_equal(of_fleet[:, 0], -loss)
    np.testing.assert_allclose(rewards.sum(1)[movers == 1], -loss[movers == 1], atol=1e-9)
    np.testing.assert_allclose(rewards.sum(1), -loss, atol=0.05)  # Two changes nearly add up.


@pytest.mark.parametrize("by_vehicle", [False, True])
def test_rewards_go_to_the_state_before_them(make_policy, by_vehicle):
    scenario = Scenario(orders=40, vehicles=4)
    policy, days = make_policy(scenario, "joint"), draw_days(scenario, 0, Stream.TRAIN, range(1))
    each, thirds = (transitions(policy, days, stride, by_vehicle) for stride in (1, 3))
    np.testing.assert_allclose(thirds.rewards, np.add.reduceat(each.rewards, np.arange(0, len(each.time), 3)))
    np.testing.assert_array_equal(thirds.features, each.features[::3])
    np.testing.assert_allclose(each.demand[:, 1], [*np.hypot(*days.place[1:].T), 0])
    unmoved = transitions(make_policy(scenario, "joint", moves=0), days, 1, by_vehicle)
    assert unmoved.rewards[:-1].any() and not unmoved.rewards[-1].any()


def test_the_kept_state_is_the_fleet_after_the_choice(make_policy):
    scenario = Scenario(orders=30, vehicles=2)
    policy, days = make_policy(scenario, "joint", moves=0), draw_days(scenario, 0, Stream.TRAIN, range(4))
    seen = observe(policy, days, np.float64)
    after = np.empty_like(seen.features)

    def watch(step):
        requests = step.proposal.requests
        after[requests.order] = step.planner.observe(step.fleet, requests.day, step.planner.layout)

    simulate(policy, scenario, days, watch)
    assert seen.record.accepted.any()
    np.testing.assert_allclose(seen.features, after, atol=1e-7)


def test_one_wild_reward_has_a_bounded_effect():
    """Of 4,000 states, half have a feature that is worth 1. One reward of 3,000 must not hide that."""
    rng = np.random.default_rng(0)
    fitted = learner(Scenario(), PolicySettings("joint"), 0.0)
    features = np.zeros((4000, 1, len(fitted.policy.value.features)), np.float32)
    features[:, 0, 0] = rng.integers(2, size=4000)
    rewards = features[:, :, 0].astype(float)
    rewards[np.flatnonzero(rewards == 0)[0]] = 3000
    days = Transitions(np.ones(4000, int), np.zeros(4000), features, rewards, np.zeros((4000, 3)), None)
    fitted._standardise(days)
    for _ in range(10):
        fitted._descend([days])
    with torch.no_grad():
        worth = fitted.policy.value(torch.eye(2, features.shape[2])[:, None], torch.zeros(2))
    assert worth[0] - worth[1] > 0.3  # Least squares would give -0.5.
