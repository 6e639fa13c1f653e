"""Any number of days, in batches of bounded size, on one core or several."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from sddtorch.engine.record import Record
from sddtorch.engine.simulation import simulate
from sddtorch.engine.workers import share
from sddtorch.policy import Policy, has_own_routing, is_users
from sddtorch.scenario import Scenario
from sddtorch.world.days import Days, Stream, draw_days

Summary = TypeVar("Summary")

_MOST_REQUESTS = 250_000  # in a batch; these two bound its memory
_MOST_VEHICLES = 20_000
_SHARED_REQUESTS = 80_000  # Batches of this size are many enough to share out.
_SECONDS_A_STEP = 7e-4  # whatever the size of the batch
_SECONDS_A_REQUEST = {"myopic": 3e-6, "value": 4e-5}


def batched(scenario: Scenario, numbers: range, most: int = 1000) -> list[range]:
    """Batches whose size depends on the scenario alone, so that no result depends on the number of cores."""
    size = int(
        max(1, min(most, _MOST_REQUESTS // max(scenario.orders, 1), _MOST_VEHICLES // scenario.vehicles))
    )
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]


def batches_for(policy: Policy, scenario: Scenario, numbers: range) -> list[range]:
    """An even number of like batches, unless the overhead of a second batch would add over an eighth."""
    overhead = _SECONDS_A_STEP / _seconds_a_request(policy, scenario)  # of a batch, in days
    if len(numbers) < 8 * overhead:
        return batched(scenario, numbers)
    most = min(max(_SHARED_REQUESTS / max(scenario.orders, 1), 4 * overhead), 16 * overhead, 1000)
    batches = 2 * math.ceil(len(numbers) / (2 * most))
    return batched(scenario, numbers, math.ceil(len(numbers) / batches))


def _seconds_a_request(policy: Policy, scenario: Scenario) -> float:
    return _SECONDS_A_REQUEST[str(policy.settings.routing)] * (1 + scenario.vehicles / 8)


def play_days(
    play: Callable[[Days], Summary],
    policy: Policy,
    scenario: Scenario,
    seed: int,
    stream: Stream,
    batches: Sequence[range],
    threads: int | None = None,
) -> Iterator[Summary]:
    """What `play`, which runs `policy`, makes of each batch, in order. It may run in another process."""
    jobs = [functools.partial(_play, play, scenario, seed, stream, batch) for batch in batches]
    return share_runs(jobs, policy, scenario, batches, threads)


def share_runs(
    jobs: Sequence[Callable[[], Summary]],
    policy: Policy,
    scenario: Scenario,
    batches: Sequence[range],
    threads: int | None,
) -> Iterator[Summary]:
    """The results of jobs that each run `policy` through one of the batches.

    A user's own class stays in this process, where any state that it keeps is seen.
    """
    own = has_own_routing(policy) or any(is_users(each) for each in (policy, policy.value) if each)
    a_request = _seconds_a_request(policy, scenario)
    seconds = scenario.orders * sum(_SECONDS_A_STEP + a_request * len(batch) for batch in batches)
    return share(jobs, seconds, 1 if own else threads)


def _play(
    play: Callable[[Days], Summary], scenario: Scenario, seed: int, stream: Stream, batch: range
) -> Summary:
    return play(draw_days(scenario, seed, stream, batch))


def run_days(
    policy: Policy,
    scenario: Scenario,
    seed: int,
    stream: Stream,
    numbers: range,
    summarise: Callable[[Record], Summary],
    threads: int | None = None,
    light: bool = False,
) -> Iterator[Summary]:
    """Simulate the days with these numbers, and yield a summary of each batch, in order."""

    def play(days: Days) -> Summary:
        return summarise(simulate(policy, scenario, days, light=light))

    return play_days(play, policy, scenario, seed, stream, batches_for(policy, scenario, numbers), threads)
