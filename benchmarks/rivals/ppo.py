"""stable-baselines3's PPO sets the prices, through the Gymnasium environment and on the paper's routing."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from sddtorch import PolicySettings, Scenario
from sddtorch.engine.episodes import Episodes
from sddtorch.gym import PricingVectorEnv
from sddtorch.policies import build_policy
from sddtorch.world.days import Stream, draw_days

ENVS = 256
SEARCH_DAYS = 500
TRIALS = (
    {"gamma": 0.99, "gae_lambda": 0.9, "learning_rate": 1e-3},
    {"gamma": 0.95, "gae_lambda": 0.8, "learning_rate": 1e-3},
    {"gamma": 0.99, "gae_lambda": 0.9, "learning_rate": 3e-4},
)
FURTHER_STAGES = 4  # of as many steps each, for the best trial

Agent = Callable[[np.ndarray], np.ndarray]


class Batch(VecEnv):
    """The vector environment as stable-baselines3 takes it. A day's end costs one step that earns nothing.

    An action is a change to a sensible price, so PPO starts where a tuned flat price would.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.env = PricingVectorEnv(ENVS, scenario)
        self.usual = 1.3 * scenario.best_price
        super().__init__(ENVS, self.env.single_observation_space, Box(-2.5, 2.5, (scenario.options,)))

    def prices(self, actions: np.ndarray) -> np.ndarray:
        return self.usual * np.exp(actions / 3)

    def reset(self) -> np.ndarray:
        return self.env.reset(seed=0)[0]

    def step_async(self, actions: np.ndarray) -> None:
        self.actions = actions

    def step_wait(self) -> tuple[Any, ...]:
        observations, rewards, ended, *_ = self.env.step(self.prices(self.actions))
        return observations, rewards, ended, [{} for _ in ended]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.env, attr_name)] * ENVS

    def close(self) -> None:
        self.env.close()

    def set_attr(self, *arguments: Any) -> None:
        raise NotImplementedError

    env_method = env_is_wrapped = set_attr


def tune(scenario: Scenario, steps: int) -> Agent:
    """Train each trial, go on with the best at falling rates, and keep what earns most on search days."""
    found = []
    for settings in TRIALS:
        env = VecNormalize(Batch(scenario), gamma=settings["gamma"])
        model = PPO(
            "MlpPolicy", env, n_steps=64, batch_size=1024, n_epochs=4, seed=0, device="cpu", **settings
        )
        found.append((_stage(model, scenario, steps, str(settings)), model))
    best, model = max(found, key=lambda each: each[0][0])
    for stage in range(1, FURTHER_STAGES + 1):
        rate = model.learning_rate * 0.6**stage
        model.lr_schedule = lambda _, rate=rate: rate
        best = max(best, _stage(model, scenario, steps, f"stage {stage + 1}"), key=lambda each: each[0])
    return best[1]


def _stage(model: PPO, scenario: Scenario, steps: int, label: str) -> tuple[float, Agent]:
    model.learn(steps, reset_num_timesteps=False)
    env = model.get_vec_normalize_env()
    network = type(model.policy)(model.observation_space, model.action_space, model.lr_schedule)
    network.load_state_dict(model.policy.state_dict())
    statistics = env.obs_rms.copy()

    def agent(observations: np.ndarray) -> np.ndarray:
        scaled = (observations - statistics.mean) / np.sqrt(statistics.var + env.epsilon)
        return env.venv.prices(
            network.predict(scaled.clip(-env.clip_obs, env.clip_obs), deterministic=True)[0]
        )

    profit = _on_search_days(agent, scenario)
    print(f"PPO, {label}: {profit:.2f}", flush=True)
    return profit, agent


def _on_search_days(agent: Agent, scenario: Scenario) -> float:
    episodes = Episodes(scenario, build_policy(scenario, PolicySettings("fix")), SEARCH_DAYS, "paper")
    days = draw_days(scenario, 0, Stream.SEARCH, range(SEARCH_DAYS))
    for day in range(SEARCH_DAYS):
        episodes.start(day, days.part(day, day + 1))
    observations, _ = episodes.step(np.zeros((SEARCH_DAYS, scenario.options)))
    while not episodes.over.all():
        observations, _ = episodes.step(agent(observations).astype(float))
    return float(episodes.profit.mean())
