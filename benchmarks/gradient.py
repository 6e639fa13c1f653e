"""The gradient of a day's profit: is it right, what does it gain, and what does it cost? Prints Markdown.

python -m benchmarks.gradient [--only PART ...]
"""

import argparse
import math
import multiprocessing
import resource
import statistics
import time
from collections.abc import Callable

import numpy as np
import torch
from torch import nn

import sddtorch
from benchmarks.learning import header, row
from sddtorch import Area, Customers, Nest, PolicySettings, PriceRules, Scenario, Training

OPT = PolicySettings("opt", pricing="exact")
INSTANCES = (("uniform", 80, 1, 2), ("uniform", 120, 2, 2), ("gaussian", 120, 1, 2), ("cluster", 120, 1, 0))
BUSY = Scenario("gaussian", orders=40, shift_end=200, last_order=160, cost_per_km=0.05, cost_per_busy_hour=1)
NESTED = Customers(nests=[Nest((0, 1, 2), 0.5)])
QUIET = {"progress": False, "threads": 1}


class Flat(sddtorch.Policy):
    def __init__(self, scenario: Scenario, settings: PolicySettings | None = None) -> None:
        super().__init__(scenario, settings)
        self.price = nn.Parameter(torch.tensor(1.0))

    def prices(self, options: sddtorch.Options) -> torch.Tensor:
        return self.price.expand(options.available.shape)


def figure(mean: float, error: float, sign: str = "") -> str:
    return f"{mean:{sign}.2f} ± {error:.2f}"


def mean_and_error(values: list[float] | np.ndarray) -> str:
    return figure(float(np.mean(values)), float(np.std(values, ddof=1)) / math.sqrt(len(values)), "+")


def slope(policy: sddtorch.Policy, parameter: torch.Tensor, way: torch.Tensor | float = 1.0) -> str:
    """Along `way`, from 16 rollouts of 500 days."""
    objectives = (sddtorch.rollout(policy, 500, seed).objective() for seed in range(16))
    return mean_and_error(
        [float((torch.autograd.grad(each, parameter)[0] * way).sum()) for each in objectives]
    )


def agreement() -> None:
    header("Slope of a day's profit", "By the gradient", "By other means")
    idle = Scenario(Area("gaussian", spread=0.01), vehicles=10, loading=0, service=0)
    policy = Flat(idle)
    odds = sum(math.exp(utility - 1) for utility in idle.utilities)
    row("A flat price of 1, idle fleet", slope(policy, policy.price), f"{80 * (odds / (1 + odds)) ** 2:+.2f}")
    cases = {
        "Nested customers": (BUSY.replace(customers=NESTED), PriceRules()),
        "Prices in order": (BUSY, PriceRules(ordered=True)),
        "Prices from 1 to 1.6": (BUSY, PriceRules(floor=1, cap=1.6)),
    }
    for name, (scenario, rules) in cases.items():
        training = Training(linear_days=200, effort={"check": False})
        policy = sddtorch.train(scenario, OPT.replace(rules=rules), training, **QUIET)
        fitted = policy.value.weight.detach().clone()
        ends = []
        for factor in (1.9, 2.1):  # Away from the peak, the slope is large enough to compare.
            policy.value.weight.data = factor * fitted
            with torch.no_grad():
                ends.append(sddtorch.rollout(policy, 16_000, 99).profit.numpy())
        policy.value.weight.data = 2 * fitted
        row(name, slope(policy, policy.value.weight, fitted), mean_and_error((ends[1] - ends[0]) / 0.2))
    print(f"\nTraining finds a flat price of {sddtorch.train(idle, Flat, **QUIET).price.item():.3f}.")


def gains() -> None:
    header("Instance", "Least squares", "`end_to_end`", "From zero weights", "Training, CPU s")
    end_to_end = Training(end_to_end=True)
    for area, orders, vehicles, penalty in INSTANCES:
        scenario = Scenario(area, orders=orders, vehicles=vehicles, penalty=penalty)
        policies = {"fitted": sddtorch.train(scenario, OPT, **QUIET)}
        policies["zero"] = sddtorch.train(scenario, OPT, end_to_end.replace(linear_rounds=0), **QUIET)
        started = time.process_time()
        policies["on"] = sddtorch.train(scenario, OPT, end_to_end, **QUIET)
        seconds = time.process_time() - started
        found = sddtorch.evaluate(policies, days=4000, baselines=False, **QUIET)
        cells = (figure(*found.difference(name, "fitted"), "+") for name in ("on", "zero"))
        profit = figure(*found.metrics()["profit"].values())
        row(f"{area}, {orders}, {vehicles}, {penalty}", profit, *cells, f"{seconds:.0f}")


def seconds_of(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def cost_of(settings: PolicySettings, scenario: Scenario, days: int) -> tuple[float, float]:
    """The time over that of `evaluate`, and the MB that the process grows by."""
    policy = sddtorch.train(scenario, settings, "quick", **QUIET)

    def backward(days: int = days) -> None:
        sddtorch.rollout(policy, days, threads=1).objective().backward()

    def evaluate() -> None:
        sddtorch.evaluate(policy, days=days, baselines=False, **QUIET)

    backward(4), evaluate()
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    ratio = statistics.median(seconds_of(backward) / seconds_of(evaluate) for _ in range(3))
    return ratio, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024


def costs() -> None:
    header(
        "80 requests, 2 vehicles",
        "Time ÷ `evaluate`, 256 days",
        "2,560 days",
        "More MB, 256 days",
        "2,560 days",
    )
    scenario = Scenario(vehicles=2)
    cases = {
        "`opt`": (PolicySettings("opt"), scenario),
        "`opt`, `pricing=exact`": (OPT, scenario),
        "`opt`, nested customers": (OPT, scenario.replace(customers=NESTED)),
        "`opt`, exact, with a cap of 2.2": (OPT.replace(rules=PriceRules(cap=2.2)), scenario),
        "`joint`": (PolicySettings("joint"), scenario),
    }
    for name, case in cases.items():
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
            ratios, memory = zip(*(fresh.apply(cost_of, (*case, days)) for days in (256, 2560)), strict=True)
        row(name, *(f"{each:.1f}" for each in ratios), *(f"{each:,.0f}" for each in memory))


if __name__ == "__main__":
    parts = {each.__name__: each for each in (agreement, gains, costs)}
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.gradient", description=__doc__.splitlines()[0]
    )
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    for part in parser.parse_args().only:
        parts[part]()
