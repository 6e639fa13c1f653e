"""Gymnasium environments in which an agent sets the prices. An episode is a day, a step a request,
and the rewards add up to the day's profit.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from sddtorch.checks import InputError, one_of, require_extra, whole
from sddtorch.engine.batches import batched
from sddtorch.engine.episodes import Episodes
from sddtorch.policies import build_policy
from sddtorch.policy import Policy, facing
from sddtorch.routing.features import FEATURE_SETS
from sddtorch.scenario import Scenario
from sddtorch.scenario.operation import check_scenario
from sddtorch.settings.policy import PolicySettings
from sddtorch.settings.training import MAX_DAYS
from sddtorch.world.days import BLOCK, Days, Stream, draw_days

require_extra("gym", "gymnasium")

import gymnasium  # noqa: E402
from gymnasium.spaces import Box  # noqa: E402
from gymnasium.vector import AutoresetMode, VectorEnv  # noqa: E402
from gymnasium.vector.utils import batch_space  # noqa: E402

__all__ = ["PricingEnv", "PricingVectorEnv", "evaluate_agent"]

_MAX_REQUESTS = 5_000_000  # expected, over the days in progress
_MAX_VEHICLES = 100_000
_PRICE_RANGE = 6.0  # At this much utility above the best price, hardly anyone buys.


class PricingVectorEnv(VectorEnv):
    """`num_envs` days at once, in one batch. A day that has ended is replaced at the next step.

    Args:
        scenario: The world; the paper's by default.
        policy: Whose routing, belief, opportunity costs and price rules to use; its prices are not. By
            default the paper's insertion under the stochastic belief, with no value function.
        features: How the fleet is observed: by the `paper`'s five features, the `fleet` network's, or
            those and the shifts, loads and waits of an `operation`.
        render_mode: None; there is nothing to render.

    Attributes:
        observation_names: What each entry of an observation is.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | None = None,
        policy: Policy | None = None,
        features: str = "paper",
        render_mode: str | None = None,
    ) -> None:
        _no_rendering(render_mode)
        self.scenario, policy = _setting(scenario, policy)
        scenario = self.scenario
        rules = policy.settings.rules
        most = min(_MAX_REQUESTS // max(math.ceil(scenario.orders), 50), _MAX_VEHICLES // scenario.vehicles)
        self.num_envs = whole("num_envs", num_envs, 1, most)
        self._episodes = Episodes(scenario, policy, self.num_envs, one_of("features", features, FEATURE_SETS))
        self._supply: _TrainingDays | None = None
        self._ended = np.ones(self.num_envs, bool)
        self.observation_names = self._episodes.names
        highest = max(scenario.best_price, rules.floor) + _PRICE_RANGE / scenario.price_sensitivity
        highest = rules.highest if 0 < rules.highest < math.inf else highest
        largest = float(np.finfo(np.float32).max)
        self.single_action_space = Box(0.0, highest, (scenario.options,))
        self.single_observation_space = Box(-largest, largest, (len(self.observation_names),))
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start the next training days; with a `seed`, the first of that seed's."""
        if options:
            raise InputError(f"reset takes no options, not {', '.join(map(str, options))}.")
        super().reset(seed=None if seed is None else whole("seed", seed))
        if seed is not None or self._supply is None:
            seed = int(self.np_random.integers(2**63)) if seed is None else seed
            self._supply = _TrainingDays(self.scenario, seed)
        self._ended[:] = True
        return self.step(np.zeros((self.num_envs, self.scenario.options)))[0], {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if self._supply is None:
            raise gymnasium.error.ResetNeeded("Call reset before step.")
        episodes = self._episodes
        prices = _prices(actions, (self.num_envs, self.scenario.options))
        for slot in np.flatnonzero(self._ended).tolist():
            episodes.start(slot, self._supply.take())
        observations, rewards = episodes.step(prices)
        self._ended = episodes.over
        return observations, rewards, self._ended.copy(), np.zeros(self.num_envs, bool), {}


class PricingEnv(gymnasium.Env):
    """One day at a time. The arguments and `observation_names` are those of `PricingVectorEnv`."""

    def __init__(
        self,
        scenario: Scenario | None = None,
        policy: Policy | None = None,
        features: str = "paper",
        render_mode: str | None = None,
    ) -> None:
        self._batch = batch = PricingVectorEnv(1, scenario, policy, features, render_mode)
        self.scenario = batch.scenario
        self.observation_names = batch.observation_names
        self.action_space = batch.single_action_space
        self.observation_space = batch.single_observation_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start the next training day; with a `seed`, the first of that seed's."""
        observations, info = self._batch.reset(seed=seed, options=options)
        super().reset(seed=None if seed is None else int(seed))
        return observations[0], info

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if self._batch._ended[0]:
            raise gymnasium.error.ResetNeeded("No day is in progress. Call reset.")
        prices = _prices(action, (self.scenario.options,))
        observations, rewards, ended, _, info = self._batch.step(prices[None])
        return observations[0], float(rewards[0]), bool(ended[0]), False, info


def evaluate_agent(
    agent: Callable[[np.ndarray], Any],
    scenario: Scenario | None = None,
    policy: Policy | None = None,
    features: str = "paper",
    *,
    days: int = 1000,
    seed: int = 0,
) -> np.ndarray:
    """[days] an agent's profit on the test days that `sddtorch.evaluate` uses with this `seed`.

    Args:
        agent: From [rows, observation] to [rows, options] prices. A row stays with one day for as long as
            a batch of days lasts, and is all zeros once that day is over.
        scenario, policy, features: As for `PricingVectorEnv`.
    """
    scenario, policy = _setting(scenario, policy)
    one_of("features", features, FEATURE_SETS)
    whole("seed", seed)
    profit = []
    for numbers in batched(scenario, range(whole("days", days, 1, MAX_DAYS))):
        episodes = Episodes(scenario, policy, len(numbers), features)
        batch = draw_days(scenario, seed, Stream.TEST, numbers)
        for slot in range(len(numbers)):
            episodes.start(slot, batch.part(slot, slot + 1))
        shape = len(numbers), scenario.options
        observations, _ = episodes.step(np.zeros(shape))
        while not episodes.over.all():
            prices = _prices(agent(observations), shape) if episodes.asking.any() else np.zeros(shape)
            observations, _ = episodes.step(prices)
        profit.append(episodes.profit)
    return np.concatenate(profit)


def _setting(scenario: Scenario | None, policy: Policy | None) -> tuple[Scenario, Policy]:
    if not isinstance(policy, Policy | None):
        raise InputError(f"policy must be one that train or load returned, not {policy!r}.")
    if scenario is None:
        scenario = policy.scenario if policy else Scenario()
    check_scenario(scenario)
    return scenario, facing((policy or build_policy(scenario, PolicySettings("fix"))), scenario)


def _prices(action: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        prices = np.array(action.detach().cpu().numpy() if torch.is_tensor(action) else action, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"An action must be an array of prices, not {action!r}.") from None
    if prices.shape != shape:
        raise InputError(f"An action needs a price for each option: the shape {shape}, not {prices.shape}.")
    return prices


class _TrainingDays:
    """One seed's training days, one by one. Unlike a generator, it can be copied and pickled."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario = scenario
        self._seed = seed
        self._taken = 0
        self._block: Days | None = None

    def take(self) -> Days:
        day = self._taken % BLOCK
        if self._block is None or not day:
            numbers = range(self._taken, self._taken + BLOCK)
            self._block = draw_days(self._scenario, self._seed, Stream.TRAIN, numbers)
        self._taken += 1
        return self._block.part(day, day + 1)


def _no_rendering(render_mode: str | None) -> None:
    if render_mode is not None:
        raise InputError(
            f"render_mode must be None, not {render_mode!r}. The report of evaluate shows a day."
        )


gymnasium.register(
    "sddtorch/Pricing-v0", f"{__name__}:PricingEnv", vector_entry_point=f"{__name__}:PricingVectorEnv"
)
