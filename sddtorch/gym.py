"""Gymnasium environments in which an agent sets the prices. An episode is a day, and a step a request."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch

from sddtorch.checks import InputError, one_of, require_extra, whole
from sddtorch.engine.batches import split
from sddtorch.engine.episodes import FEATURES, Episodes
from sddtorch.policies import Policy, build_policy, facing
from sddtorch.scenario import Scenario
from sddtorch.settings import MAX_DAYS, PolicySettings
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
        features: How the fleet is observed: by the `paper`'s five features, or the `fleet` network's.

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
    ) -> None:
        self.scenario, policy = _setting(scenario, policy)
        scenario, rules = self.scenario, policy.settings.rules
        most = min(_MAX_REQUESTS // max(math.ceil(scenario.orders), 50), _MAX_VEHICLES // scenario.vehicles)
        self.num_envs = whole("num_envs", num_envs, 1, most)
        self._episodes = Episodes(scenario, policy, self.num_envs, one_of("features", features, FEATURES))
        self._supply: Iterator[Days] | None = None
        self._ended = np.ones(self.num_envs, bool)
        self.observation_names = self._episodes.names
        highest = max(scenario.best_price, rules.floor) + _PRICE_RANGE / scenario.price_sensitivity
        highest = rules.highest if 0 < rules.highest < math.inf else highest
        largest = float(np.finfo(np.float32).max)
        self.single_action_space = Box(0.0, highest, (len(scenario.deadlines),))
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
            self._supply = _training_days(self.scenario, seed)
        self._ended[:] = True
        return self.step(np.zeros((self.num_envs, len(self.scenario.deadlines))))[0], {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if self._supply is None:
            raise gymnasium.error.ResetNeeded("Call reset before step.")
        episodes, fresh = self._episodes, self._ended
        prices = _prices(actions, (self.num_envs, len(self.scenario.deadlines)))
        for slot in np.flatnonzero(fresh).tolist():
            episodes.start(slot, next(self._supply))
        observations, rewards = episodes.step(prices)
        self._ended = ~episodes.asking & ~fresh  # so that even a day with no requests has one step
        return observations, rewards, self._ended.copy(), np.zeros(self.num_envs, bool), {}


class PricingEnv(gymnasium.Env):
    """One day at a time. The arguments and `observation_names` are those of `PricingVectorEnv`."""

    def __init__(
        self, scenario: Scenario | None = None, policy: Policy | None = None, features: str = "paper"
    ) -> None:
        self._batch = batch = PricingVectorEnv(1, scenario, policy, features)
        self.scenario, self.observation_names = batch.scenario, batch.observation_names
        self.action_space, self.observation_space = batch.single_action_space, batch.single_observation_space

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
        prices = _prices(action, (len(self.scenario.deadlines),))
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
    """[days] an agent's revenue on the test days that `sddtorch.evaluate` uses with this `seed`.

    Args:
        agent: From [rows, observation] to [rows, options] prices. A row stays with one day for as long as
            a batch of days lasts, and is all zeros once that day is over.
        scenario, policy, features: As for `PricingVectorEnv`.
    """
    scenario, policy = _setting(scenario, policy)
    features, seed, revenue = one_of("features", features, FEATURES), whole("seed", seed), []
    for numbers in split(scenario, range(whole("days", days, 1, MAX_DAYS))):
        episodes, shape = (
            Episodes(scenario, policy, len(numbers), features),
            (len(numbers), len(scenario.deadlines)),
        )
        for slot, day in enumerate(_one_by_one(draw_days(scenario, seed, Stream.TEST, numbers))):
            episodes.start(slot, day)
        observations, _ = episodes.step(np.zeros(shape))
        while episodes.asking.any():
            observations, _ = episodes.step(_prices(agent(observations), shape))
        revenue.append(episodes.revenue)
    return np.concatenate(revenue)


def _setting(scenario: Scenario | None, policy: Policy | None) -> tuple[Scenario, Policy]:
    if not isinstance(policy, Policy | None):
        raise InputError(f"policy must be one that train or load returned, not {policy!r}.")
    if not isinstance(scenario, Scenario | None):
        raise InputError(f"scenario must be a Scenario, not {scenario!r}.")
    scenario = scenario or (policy.scenario if policy else Scenario())
    return scenario, facing((policy or build_policy(scenario, PolicySettings("fix"))), scenario)


def _prices(action: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        prices = np.array(action.detach().cpu().numpy() if torch.is_tensor(action) else action, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"An action must be an array of prices, not {action!r}.") from None
    if prices.shape != shape:
        raise InputError(f"An action needs a price for each option: the shape {shape}, not {prices.shape}.")
    return prices


def _training_days(scenario: Scenario, seed: int) -> Iterator[Days]:
    for first in itertools.count(0, BLOCK):
        yield from _one_by_one(draw_days(scenario, seed, Stream.TRAIN, range(first, first + BLOCK)))


def _one_by_one(days: Days) -> Iterator[Days]:
    return (days.part(day, day + 1) for day in range(len(days.pace)))


gymnasium.register(
    "sddtorch/Pricing-v0", f"{__name__}:PricingEnv", vector_entry_point=f"{__name__}:PricingVectorEnv"
)
