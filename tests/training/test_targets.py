"""Targets and credits, against values worked out on paper."""

import math

import numpy as np
import pytest
import torch

from sddtorch import PolicySettings, Scenario, Shift, Training, ValueFunction
from sddtorch.engine.record import Record
from sddtorch.engine.simulation import simulate
from sddtorch.policies import Fix, build_policy
from sddtorch.pricing.options import Options
from sddtorch.scenario.origins import Pickups
from sddtorch.training import horizon
from sddtorch.training.contributions import BID, Lives, earnings_at_requests, live
from sddtorch.training.experience import Experience
from sddtorch.training.lessons import lessons_for
from sddtorch.training.returns import Timeline
from sddtorch.training.targets import td_targets
from sddtorch.value.additive import changes_by_vehicle, with_context
from sddtorch.world.days import Days, Stream, draw_days

# One option, at a price of 2 = its utility: every second customer takes it.
SCENARIO = Scenario(deadlines=(60,), utilities=(2,), penalty=4)
TIMES = np.array([10.0, 100, 200] * 2)  # two days


class Flat(Fix):
    learns = True


class FirstFeature(ValueFunction):
    def head(self, fleet, progress):
        return fleet[:, 0]


def days_of(times, first):
    zeros = np.zeros(len(times))
    return Days(
        np.array(first),
        np.zeros((len(first) - 1, 1, 4)),
        times,
        np.zeros((len(times), 2)),
        zeros[:, None],
        zeros,
        zeros,
        zeros,
        zeros,
        *Pickups.at_depot(len(times)),
    )


def experience(value, cost, on_time, booked, move_loss):
    days = days_of(TIMES, [0, 3, 6])
    record = Record.blank(SCENARIO, days)._replace(choice=np.array(booked) - 1)
    features = torch.zeros(6, 1, len(ValueFunction.features), dtype=torch.float64)
    features[:, 0, 0] = torch.tensor(value)
    changed = features.clone()
    changed[:, 0, 0] -= torch.tensor(cost)
    zeros = torch.zeros(6, 1, dtype=torch.float64)
    options = Options(
        torch.tensor(TIMES), zeros[:, 0], zeros == 0, torch.tensor(on_time)[:, None] + zeros, zeros, zeros
    )
    return Experience(record, options, features, zeros.long(), changed, np.array(move_loss))


@pytest.mark.parametrize(
    ("td_lambda", "first_day"), [(0, [0.125, 0.375, 0]), (0.5, [0.1875, 0.125, 0]), (1, [0, -0.125, 0])]
)
def test_td_targets_on_paper(td_lambda, first_day):
    """The second day's targets mirror the first's.

                             first day           second day
    value before             9     6     2       9     5     1
    opportunity cost         1     1     1       1     1     1
    on time                  1     1     1       1     1     0.75
    expected margin          .5    .5    .5      .5    .5    -.25    half of (2 P - 4 (1 - P) - 1)
    value after the choice   8     5     2       9     5     1       booked: the first day's first two
    loss of the moves        .75   1     0       0     0     0
    error                    -2.25 -3.5  -2      -3.5  -4.25 -1
    error less the two days' mean, first day: .625, .375, -.5; and value less theirs: -.5, 0, .5.
    """
    policy = build_policy(SCENARIO, PolicySettings(Flat, alpha=1, vfa=FirstFeature))
    seen = experience(
        [9, 6, 2, 9, 5, 1], [1] * 6, [1] * 5 + [0.75], [1, 1, 0, 0, 0, 0], [0.75, 1, 0, 0, 0, 0]
    )
    targets = td_targets(policy, seen, td_lambda).tolist()
    assert targets == pytest.approx([*first_day, *(-each for each in first_day)])


def test_the_length_of_a_wait_is_no_lesson():
    """Errors that only follow the wait for the next request leave nothing to learn."""
    time = np.array([0.0, 100, 0, 101, 0, 105])
    timeline = Timeline(np.array([2, 2, 2]), time, 420, np.zeros(1, int))
    waits = timeline.following(time[:, None], 420) - time[:, None]
    np.testing.assert_allclose(timeline.targets(0 * waits, 3 - 0.1 * waits, 0.5), 0, atol=1e-8)


def test_targets_by_vehicle_on_paper():
    """With V = 0, a target is the λ-sum of a vehicle's earnings, less the mean of its shift at that time."""
    scenario = Scenario(orders=280, roster=(Shift(2, 0, 480), Shift(1, 0, 400)))
    policy = build_policy(scenario, PolicySettings("joint"))
    earned = np.array([[1.0, 3, 7], [8, 0, 5]])
    features = np.zeros((2, 3, len(policy.value.centre)), np.float32)
    lessons = lessons_for(policy, Training(td_lambda=0.5))
    assert horizon.stride(scenario) == 2  # so λ is 0.25 from state to state
    targets = lessons.targets(Lives(np.array([2]), np.array([10.0, 100]), features, earned, None))
    assert targets.tolist() == pytest.approx([-1 + 0.25 * 4, 1 - 0.25 * 4, 0, 4, -4, 0])


def test_a_vehicle_earns_what_the_fleet_would_lose_without_it():
    """Vehicle 3 asks 0.4 and the next best 1, so the margin is 0.8 with it and 0.5 without."""
    scenario = SCENARIO.replace(vehicles=8)
    policy = build_policy(scenario, PolicySettings(Flat, alpha=1))
    record = Record.blank(scenario, days_of(TIMES[:3], [0, 3]))._replace(choice=np.array([-1, 0, -1]))
    rival, nobody = (5, 1, 1, 0, 0), (-1, 1, 0, 0, 0)
    bids = np.array([[[(3, 1, 0.4, 0, 0)]] * 3, [[rival], [rival], [nobody]]], BID)
    vehicle, earned = earnings_at_requests(policy, record, bids)
    contested = 0.3 + 1.5 / 8**1.3 * 0.5
    assert vehicle.tolist() == [[3]] * 3
    assert earned[:, 0] == pytest.approx([contested, contested + 0.4, 0.8])


def test_what_vehicles_earn_by_moves_adds_up_to_what_the_moves_lose(make_policy):
    scenario = Scenario(orders=120, vehicles=4, cost_per_km=0.05)
    moved = []

    def watch(step):
        np.testing.assert_allclose(step.moves.earned.sum(1), -step.moves.loss, atol=1e-9)
        moved.extend((step.moves.earned != 0).sum(1))

    days = draw_days(scenario, 0, Stream.TRAIN, range(2))
    simulate(make_policy(scenario, "joint"), scenario, days, watch, light=True)
    assert set(moved) == {0, 1, 2}


def test_earnings_go_to_the_state_before_them(make_policy):
    scenario = Scenario(orders=40, vehicles=4)
    policy, days = make_policy(scenario, "joint"), draw_days(scenario, 0, Stream.TRAIN, range(1))
    each, thirds = (live(policy, days, stride) for stride in (1, 3))
    np.testing.assert_allclose(thirds.earned, np.add.reduceat(each.earned, np.arange(0, len(each.time), 3)))
    np.testing.assert_array_equal(thirds.features, each.features[::3])
    unmoved = live(make_policy(scenario, "joint", moves=0), days, 1)
    assert unmoved.earned[:-1].any() and not unmoved.earned[-1].any()


@pytest.mark.parametrize("vehicles", [1, 5])
def test_compiled_changes_are_those_of_the_module(make_policy, vehicles):
    value = make_policy(Scenario(vehicles=vehicles, capacity=9, price_sensitivity=0.5), "joint").value
    rng = np.random.default_rng(0)
    value.centre += torch.from_numpy(rng.normal(0, 5, len(value.centre)))
    features, time = rng.normal(0, 30, (3, vehicles, len(value.features))), np.array([5.0, 100, 400])
    row, vehicle = np.array([0, 0, 2]), rng.integers(vehicles, size=3)
    changed = rng.normal(0, 30, (3, len(value.features))) * (np.arange(len(value.features)) < 30)
    before = with_context(torch.from_numpy(features), torch.from_numpy(time))[row, vehicle]
    after = torch.cat([torch.from_numpy(changed), before[:, len(value.features) :]], 1)
    expected = (value.worth(after) - value.worth(before)).detach()
    np.testing.assert_allclose(
        changes_by_vehicle(value.freeze(), features, time, row, vehicle, changed), expected, atol=1e-4
    )
    assert expected.abs().min() > 0.01


def test_the_horizon_is_in_minutes_unless_the_user_sets_lambda():
    def minutes(scenario):
        return -420 / scenario.orders / math.log(horizon.td_lambda(Training(), scenario))

    assert horizon.td_lambda(Training(), Scenario(orders=120)) == 0.8
    assert minutes(Scenario(orders=1000)) == pytest.approx(minutes(Scenario(orders=5000)))
    assert minutes(Scenario(orders=1000)) == pytest.approx(0.45 * 2 * 7.652 * 2.25, rel=0.02)
    assert horizon.td_lambda(Training(td_lambda=0.3), Scenario(orders=1000)) == 0.3
