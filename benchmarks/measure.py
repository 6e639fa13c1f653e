"""The benchmark's measurements. Each runs in a fresh process and prints JSON: `NAME CHECKPOINT ARGS...`."""

import json
import math
import resource
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import sddtorch
from sddtorch.engine.batches import batched, run_days
from sddtorch.engine.record import METRICS, Record
from sddtorch.policy import with_settings
from sddtorch.world.days import Stream, draw_days

SCENARIO = sddtorch.Scenario(orders=80, vehicles=2)
SOLVERS = ("lbfgs", "exact")
TURNS = 10
REVENUE, REQUESTS = METRICS.index("revenue"), METRICS.index("requests")


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the seconds on the clock."""
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def engine(policy: sddtorch.Policy, numbers: range, threads: int = 1) -> np.ndarray:
    return np.concatenate(list(run_days(policy, SCENARIO, 0, Stream.TEST, numbers, Record.totals, threads)))


def train(checkpoint: str) -> None:
    settings = sddtorch.PolicySettings("opt", pricing="exact")
    sddtorch.save(sddtorch.train(SCENARIO, settings, "quick", progress=False), checkpoint)


def one_core(checkpoint: str, days: int) -> list[dict[str, Any]]:
    """The baseline and the engine on the same days. Both times include drawing them.

    A shared machine's speed drifts, so they take turns: the baseline plays some of the days, then the engine
    plays them all.
    """
    from benchmarks import plain

    policy = sddtorch.load(checkpoint)
    weights = (policy.value.weight / policy.value.scale / SCENARIO.price_sensitivity).detach().numpy()

    def baseline(numbers: range) -> np.ndarray:
        return plain.simulate(SCENARIO, weights, draw_days(SCENARIO, 0, Stream.TEST, numbers)).revenue

    _load_code(policy)
    plays, runs = [], {solver: [] for solver in SOLVERS}
    for numbers in batched(SCENARIO, range(days), math.ceil(days / TURNS)):
        plays.append(timed(partial(baseline, numbers)))
        for solver in SOLVERS:
            runs[solver].append(timed(partial(engine, with_settings(policy, pricing=solver), range(days))))
    revenues, seconds = zip(*plays, strict=True)
    expected, requests = np.concatenate(revenues), engine(policy, range(days))[:, REQUESTS].sum()
    results = {"plain baseline": (expected, sum(seconds))}
    for solver in SOLVERS:
        (totals, *_), seconds = zip(*runs[solver], strict=True)
        results[f"engine, `{solver}`"] = totals[:, REVENUE], statistics.mean(seconds)
    return [
        {
            "name": name,
            "seconds": seconds,
            "rate": requests / seconds,
            "revenue": revenue.mean(),
            "same": int((np.abs(revenue - expected) < 0.01).sum()),
        }
        for name, (revenue, seconds) in results.items()
    ]


def _load_code(policy: sddtorch.Policy) -> None:
    for solver in SOLVERS:
        engine(with_settings(policy, pricing=solver), range(2))


def two_cores(checkpoint: str, days: int) -> dict[str, list[float]]:
    """Requests a second on one core and on two, once the second process has loaded."""
    policy = sddtorch.load(checkpoint)
    rates = {}
    for solver in SOLVERS:
        ways = [
            partial(engine, with_settings(policy, pricing=solver), range(days), cores) for cores in (1, 2)
        ]
        for _ in range(0 if rates else 5):
            ways[1]()
        turns = [
            [totals[:, REQUESTS].sum() / seconds for totals, seconds in map(timed, ways)] for _ in range(3)
        ]
        rates[solver] = np.median(turns, axis=0).tolist()
    return rates


def size(checkpoint: str, days: int, factor: int) -> dict[str, float]:
    """`evaluate` on one thread, with `factor` times the orders and vehicles."""
    policy = sddtorch.load(checkpoint)
    scenario = SCENARIO.replace(orders=SCENARIO.orders * factor, vehicles=SCENARIO.vehicles * factor)
    run = partial(sddtorch.evaluate, policy, baselines=False, threads=1, progress=False)
    run(days=2)
    _, seconds = timed(partial(run, scenario, days=days))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"orders": scenario.orders, "vehicles": scenario.vehicles, "seconds": seconds, "bytes": peak}


def first_day(checkpoint: str) -> None:
    engine(sddtorch.load(checkpoint), range(1))


if __name__ == "__main__":
    name, checkpoint, *counts = sys.argv[1:]
    print(json.dumps(globals()[name](checkpoint, *map(int, counts))))
