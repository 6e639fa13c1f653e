"""`joint` against PyVRP and PPO. Needs the `rivals` and `gym` extras."""

import argparse
import time
from pathlib import Path

import numpy as np
import torch

from sddtorch import Scenario, train
from sddtorch.checks import InputError, require_extra
from sddtorch.engine.batches import run_days
from sddtorch.engine.record import METRICS, Record
from sddtorch.engine.workers import using_cores
from sddtorch.world.days import Stream


def own(scenario: Scenario, name: str, given: argparse.Namespace) -> np.ndarray:
    out = given.out / f"{given.area}-{given.orders}-{given.vehicles}-{name}"
    policy = train(scenario, name, out=out, progress=False)
    totals = run_days(policy, scenario, 0, Stream.TEST, range(given.days), Record.totals)
    return np.concatenate(list(totals))[:, METRICS.index("profit")]


def replanned(scenario: Scenario, given: argparse.Namespace) -> np.ndarray:
    from benchmarks.rivals import replanned

    return replanned.profits(*replanned.tune(scenario), Stream.TEST, given.days)


def ppo(scenario: Scenario, given: argparse.Namespace) -> np.ndarray:
    from benchmarks.rivals import ppo
    from sddtorch.gym import evaluate_agent

    return evaluate_agent(ppo.tune(scenario, given.steps), scenario, days=given.days)


def mean(values: np.ndarray) -> str:
    return f"{values.mean():.2f} ± {values.std(ddof=1) / np.sqrt(len(values)):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rivals", description=__doc__)
    parser.add_argument("--area", default="uniform")
    parser.add_argument("--orders", type=int, default=120)
    parser.add_argument("--vehicles", type=int, default=2)
    parser.add_argument("--days", type=int, default=500)
    parser.add_argument("--steps", type=int, default=600_000, help="of each stage of PPO's training")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--out", type=Path, default=Path("outputs/rivals"), help="keeps the trained policies")
    given = parser.parse_args()
    try:
        require_extra("rivals", "pyvrp", "stable_baselines3")
    except InputError as error:
        raise SystemExit(str(error)) from None
    torch.set_num_threads(1)
    scenario = Scenario(given.area, orders=given.orders, vehicles=given.vehicles)
    contenders = {
        "`joint`": lambda: own(scenario, "joint", given),
        "`opt`": lambda: own(scenario, "opt", given),
        "`dist`": lambda: own(scenario, "dist", given),
        "`dist` with PyVRP": lambda: replanned(scenario, given),
        "PPO": lambda: ppo(scenario, given),
    }
    rows = {}
    with using_cores(given.threads):
        for name, run in contenders.items():
            started = time.perf_counter()
            rows[name] = run(), time.perf_counter() - started
    print("\n| | Revenue | Against `joint` | Seconds to tune and test |\n|---|---:|---:|---:|")
    for name, (profit, seconds) in rows.items():
        print(f"| {name} | {mean(profit)} | {mean(profit - rows['`joint`'][0])} | {seconds:.0f} |")


if __name__ == "__main__":
    main()
