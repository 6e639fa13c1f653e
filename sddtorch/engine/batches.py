"""Any number of days, in batches of bounded size, on one thread or several."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import torch

from sddtorch.engine.record import Record
from sddtorch.engine.simulation import Step, simulate
from sddtorch.jit.interrupts import abandoned_on
from sddtorch.policies import Policy
from sddtorch.scenario import Scenario
from sddtorch.world.days import Stream, draw_days

Summary = TypeVar("Summary")


def split(scenario: Scenario, numbers: range, most: int = 1000) -> list[range]:
    """Batches whose size depends on the scenario alone, so that no result depends on the thread count."""
    size = int(max(1, min(most, 250_000 // max(scenario.orders, 1), 20_000 // scenario.vehicles)))
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]


@contextmanager
def serial_torch() -> Iterator[None]:
    """A step's tensors are too small to gain from torch's own threads, whose spinning slows everything."""
    usual = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(usual)


def run_days(
    policy: Policy,
    scenario: Scenario,
    seed: int,
    stream: Stream,
    numbers: range,
    summarise: Callable[[Record], Summary],
    threads: int = 1,
) -> Iterator[Summary]:
    """Simulate the days with these numbers, and yield a summary of each batch, in order."""

    stop = threading.Event()

    def watch(step: Step) -> None:
        if stop.is_set():  # Leaving the pool waits for its threads, so Ctrl-C must reach them.
            raise CancelledError

    def run(batch: range) -> Summary:
        with abandoned_on(stop):
            return summarise(simulate(policy, scenario, draw_days(scenario, seed, stream, batch), watch))

    batches = split(scenario, numbers, 1000 if policy.settings.routing == "myopic" else 250)
    with serial_torch():
        if threads == 1 or len(batches) == 1:
            yield from map(run, batches)
            return
        with ThreadPoolExecutor(threads, initializer=torch.set_num_threads, initargs=(1,)) as pool:
            running: deque[Future[Summary]] = deque()
            try:
                for batch in batches:
                    running.append(pool.submit(run, batch))
                    if len(running) == threads:
                        yield running.popleft().result()
                for future in running:
                    yield future.result()
            finally:
                stop.set()
