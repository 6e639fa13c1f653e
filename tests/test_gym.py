import copy
import pickle

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env

import sddtorch
from sddtorch import InputError, PriceRules, Scenario
from sddtorch.engine.episodes import Episodes
from sddtorch.engine.record import METRICS
from sddtorch.engine.simulation import simulate
from sddtorch.gym import PricingEnv, PricingVectorEnv, evaluate_agent
from sddtorch.scenario.origins import Pickups
from sddtorch.world.days import Days, Stream, draw_days

BUSY = Scenario(orders=40, vehicles=2, shift_end=240, last_order=180)
FLAT = np.array([2.0, 1.5, 1.0])  # `fix` with an alpha of 2


def revenue(policy, stream, days, seed=0):
    return simulate(policy, policy.scenario, draw_days(policy.scenario, seed, stream, range(days))).totals()[
        :, 0
    ]


def play(env, prices, seed=None):
    env.reset(seed=seed)
    rewards, over = [], False
    while not over:
        observation, reward, over, _, _ = env.step(prices)
        assert observation in env.observation_space
        rewards.append(reward)
    assert not observation.any()
    return rewards


@pytest.mark.filterwarnings("error", "ignore:.*normalized space")
@pytest.mark.parametrize("orders", [0, 80])
def test_check_env(orders):
    check_env(gymnasium.make("sddtorch/Pricing-v0", scenario=Scenario(orders=orders)).unwrapped)


def test_an_episode_s_return_is_the_revenue_of_a_training_day(make_policy):
    env, policy = PricingEnv(BUSY), make_policy(BUSY, "fix", alpha=2)
    episodes = [play(env, FLAT, seed) for seed in (7, None, None, None, None, None)]
    np.testing.assert_allclose([sum(each) for each in episodes], revenue(policy, Stream.TRAIN, 6, seed=7))
    assert [len(each) for each in episodes] == draw_days(BUSY, 7, Stream.TRAIN, range(6)).counts.tolist()
    assert min(map(min, episodes)) < 0 and play(env, FLAT, seed=7) == episodes[0]


@pytest.mark.parametrize("orders", [1, 40])
def test_the_batch_plays_the_same_days_as_they_come_free(make_policy, orders):
    scenario = BUSY.replace(orders=orders)
    envs = gymnasium.make_vec("sddtorch/Pricing-v0", 8, scenario=scenario)
    assert isinstance(envs, PricingVectorEnv)
    envs.reset(seed=1)
    envs.step(np.zeros((8, 3)))
    envs.reset(seed=3)  # in the middle of days
    day, returns, was_over, finished = list(range(8)), np.zeros(8), np.zeros(8, bool), {}
    while len(finished) < 60:
        observations, rewards, over, truncated, _ = envs.step(np.tile(FLAT, (8, 1)))
        assert observations in envs.observation_space and not truncated.any()
        assert not rewards[was_over].any() and not over[was_over].any()
        for slot in np.flatnonzero(was_over):
            day[slot], returns[slot] = max(day) + 1, 0
        returns, was_over = returns + rewards, over
        finished |= {day[slot]: returns[slot] for slot in np.flatnonzero(over)}
    expected = revenue(make_policy(scenario, "fix", alpha=2), Stream.TRAIN, max(day) + 1, seed=3)
    np.testing.assert_allclose(list(finished.values()), expected[list(finished)], atol=1e-9)


def test_a_late_delivery_is_charged_when_it_arrives_and_no_sooner(make_policy):
    """The first order pays 2, and is due at 60. At 8 minutes a kilometre it arrives at 82."""
    scenario, pace = Scenario(), np.full((1, 64, 4), 8.0)
    taste = np.array([[9.0, -9, -9], [-9] * 3, [-9] * 3])
    day = Days(
        np.array([0, 3]),
        pace,
        np.array([0.0, 81, 83]),
        np.tile([6.0, 8], (3, 1)),
        taste,
        *np.zeros((4, 3), int),
        *Pickups.at_depot(3),
    )
    episodes = Episodes(scenario, make_policy(scenario, "fix"), 1, "paper")
    episodes.start(0, day)
    observations, rewards = zip(*(episodes.step(FLAT[None]) for _ in range(4)), strict=True)
    assert np.ravel(rewards).tolist() == [0, 2, -4, 0]
    first = dict(zip(episodes.names, observations[0][0], strict=True))
    expected = {"time": 0, "x": 6, "y": 8, "distance": 10, "free_time": 480, "option0_available": 1}
    expected |= {"option0_free_time_change": -49, "option1_km_per_customer_change": 20, "option2_on_time": 1}
    assert {name: first[name] for name in expected} == expected


def test_an_agent_is_scored_on_evaluate_s_days(make_policy):
    policy = make_policy(BUSY, "fix", alpha=2)
    earned = evaluate_agent(lambda rows: np.tile(FLAT, (len(rows), 1)), BUSY, days=40, seed=5)
    evaluation = sddtorch.evaluate(policy, days=40, seed=5, baselines=False, progress=False)
    assert earned.mean() == pytest.approx(evaluation.metrics()["revenue"]["mean"])
    assert not np.allclose(earned, revenue(policy, Stream.TRAIN, 40, seed=5))


@pytest.mark.parametrize("name", ["opt", "joint"])
def test_the_observation_holds_enough_to_price_as_a_policy_does(make_policy, name):
    rules = PriceRules(ladder=tuple(np.arange(0, 8, 0.25)))
    policy = make_policy(BUSY, name, rules=rules)
    env = PricingEnv(policy=policy, features="fleet")

    def agent(rows):
        available, *figures = (
            torch.tensor(
                rows[:, [env.observation_names.index(f"option{j}_{field}") for j in range(3)]]
            ).double()
            for field in ("available", "on_time", "opportunity_cost", "harm")
        )
        return policy.prices(sddtorch.Options(None, None, available > 0, *figures)) + 0.1  # off the ladder

    earned = evaluate_agent(agent, policy=policy, features="fleet", days=10)
    np.testing.assert_allclose(earned, revenue(policy, Stream.TEST, 10))
    for _ in range(2):  # Each day is abandoned after one step.
        env.reset(seed=0)
        assert env.step(FLAT)[0] in env.observation_space


def test_nan_withdraws_and_a_day_with_no_requests_takes_one_step():
    assert not any(play(PricingEnv(BUSY), [np.nan, np.inf, np.nan], seed=0))
    assert play(PricingEnv(Scenario(orders=0)), FLAT) == [0]


def test_mistakes():
    env = PricingEnv()
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(FLAT)
    env.reset()
    for mistake, named in [
        (lambda: env.step([1.0]), "shape"),
        (lambda: env.step("cheap"), "prices"),
        (lambda: env.reset(seed=-1), "seed"),
        (lambda: env.reset(options={"day": 1}), "day"),
        (lambda: PricingEnv("uniform"), "scenario"),
        (lambda: PricingEnv(policy="opt"), "policy"),
        (lambda: PricingEnv(features="all"), "features"),
        (lambda: PricingVectorEnv(10**8), "num_envs"),
        (lambda: evaluate_agent(np.zeros_like, days=0), "days"),
    ]:
        with pytest.raises(InputError, match=named):
            mistake()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(clone):
    env = gymnasium.make("sddtorch/Pricing-v0", render_mode=None, scenario=Scenario(orders=12)).unwrapped
    env.reset(seed=0)
    env.step(FLAT)

    def rewards(env):
        for _ in range(40):
            _, reward, ended, *_ = env.step(FLAT)
            yield reward
            if ended:
                env.reset()

    other = clone(env)
    assert list(rewards(other)) == (own := list(rewards(env))) and any(own)
    with pytest.raises(InputError, match="render_mode"):
        PricingEnv(render_mode="human")


def test_rewards_add_up_to_the_profit_of_a_real_operation(make_policy):
    costs = {"cost_per_km": 0.05, "cost_per_busy_hour": 0.5, "cost_per_paid_hour": 1}
    scenario = Scenario(
        orders=20, daily_cv=1, margin=2, capacity=3, slots=[(200, 300)], slot_utilities=[0.75], **costs
    )
    policy, prices = make_policy(scenario, "fix", alpha=2, hold=True), np.tile([2, 1.5, 1, 1.5], (3, 1))
    env = PricingVectorEnv(3, scenario, policy, "operation")
    assert env.observation_names[-6:-3] == ("goods", "size", "option0_running_cost")
    env.reset(seed=1)
    earned, started, profits, day = np.zeros(3), 3, {}, [0, 1, 2]
    while not set(range(20)) <= set(profits):  # Longer days come up meanwhile, and need more room.
        _, rewards, ended, *_ = env.step(prices)
        earned += rewards
        for slot in np.flatnonzero(ended):
            profits[day[slot]], earned[slot], day[slot], started = earned[slot], 0, started, started + 1
    totals = simulate(policy, scenario, draw_days(scenario, 1, Stream.TRAIN, range(20))).totals()
    np.testing.assert_allclose([profits[day] for day in range(20)], totals[:, METRICS.index("profit")])


def test_origins_are_observed_and_rewards_add_up_to_profit(make_policy):
    scenario = Scenario(orders=30, origins=[(1, 1), (-2, 0)], returns=False, picking=5, cost_per_order_hour=1)
    policy, day = make_policy(scenario, "fix", alpha=2), draw_days(scenario, 0, Stream.TEST, range(1))
    episodes = Episodes(scenario, policy, 1, "origins")
    episodes.start(0, day)
    prices = 2 * np.array([scenario.base_prices])
    observations, rewards = zip(*(episodes.step(prices) for _ in range(len(day.time) + 1)), strict=True)
    first = dict(zip(episodes.names, observations[0][0], strict=True))
    assert [first[name] for name in ("origin_x", "origin_y", "picking")] == pytest.approx([*day.origin[0], 5])
    assert np.sum(rewards) == pytest.approx(
        simulate(policy, scenario, day).totals()[0, METRICS.index("profit")]
    )
