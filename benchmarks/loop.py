"""Test prices, calibrate and train again, for customers who are not as assumed.

Run it as `python -m benchmarks.loop`. The firm is that of `sddtorch example`, with fees as its only income.
Its real customers buy as often at present prices, but have another price sensitivity. They go through a real
server on loopback for the days that it advises. The policies then run on the same unseen days of the truth.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import sddtorch
from benchmarks.servers import server
from examples.client import drive_day
from sddtorch import Policy, Scenario
from sddtorch.data import calibrate, write_example
from sddtorch.engine.batches import run_days
from sddtorch.engine.record import METRICS, Record
from sddtorch.progress import progress_bar
from sddtorch.serve import Checkout, simulated_day
from sddtorch.world.days import Stream

FIRM = {
    "margin": 0,
    "vehicles": 5,
    "usual_prices": [6, 4, 3],
    "held_out_days": 0,
    "check": False,
    "report": False,
}
HEADER = (
    *("Truth ÷ assumed", "Days", "Cost: planned", "measured", "Sensitivity: true", "fitted"),
    *("Profit: assumed", "tested", "truth", "Gap closed"),
)


def with_sensitivity(scenario: Scenario, factor: float) -> Scenario:
    """The same take-up at present prices."""
    added = (factor - 1) * scenario.price_sensitivity
    utilities = np.add(scenario.utilities, added * np.array(scenario.usual_prices))
    return scenario.replace(price_sensitivity=scenario.price_sensitivity + added, utilities=utilities)


def by_day(metric: str, policy: Policy, world: Scenario, seed: int, days: int) -> np.ndarray:
    totals = np.concatenate(list(run_days(policy, world, seed, Stream.TEST, range(days), Record.totals)))
    return totals[:, METRICS.index(metric)]


def error(values: np.ndarray) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def run_test(folder: Path, log: Path, truth: Scenario, options: argparse.Namespace, days: int) -> np.ndarray:
    """[days] the revenue with the test. Its days have another seed than those that policies are scored on."""
    settings = ("scenario=assumed/scenario.yaml", f"explore={options.explore}", f"log={log.name}")
    revenues = []
    with server(folder, *settings) as running:
        for number in progress_bar("Testing prices", days, over=range(days), unit=" days"):
            day = simulated_day(truth, number, options.seed + 1)
            revenues.append(drive_day(running.url, truth, day, name=f"{options.seed}-{number}")[0])
    return np.array(revenues)


def close_loop(folder: Path, before: Policy, factor: float, options: argparse.Namespace) -> list[str]:
    checkout = Checkout(before.scenario, explore=options.explore)
    plan = checkout.plan_test()
    days = options.days or plan.days()
    truth = with_sensitivity(before.scenario, factor)
    log = folder / f"offers-{factor}.jsonl"
    lost = by_day("revenue", checkout.policy, truth, options.seed + 1, days)
    lost -= run_test(folder, log, truth, options, days)

    fitted = calibrate(folder / "orders.csv", choices=log, out=folder / f"tested-{factor}", **FIRM)
    policies = [before, *(trained(scenario, options) for scenario in (fitted.scenario, truth))]
    old, new, best = (by_day("profit", each, truth, options.seed, options.test_days) for each in policies)
    gap = (best - old).mean()
    closed = (new - old).mean() / gap
    choices = fitted.summary["choices"]
    return [
        f"{factor:g}",
        f"{days}",
        f"{days * plan.cost:,.0f}",
        f"{lost.sum():,.0f} ± {days * error(lost):,.0f}",
        f"{truth.price_sensitivity:.3f}",
        f"{choices['price_sensitivity']:.3f} ± {choices['price_sensitivity_se']:.3f}",
        *(f"{profit.mean():.1f} ± {error(profit):.1f}" for profit in (old, new, best)),
        f"{100 * closed:.1f} ± {100 * error(new - old - closed * (best - old)) / abs(gap):.1f} %",
    ]


def trained(scenario: Scenario, options: argparse.Namespace) -> Policy:
    return sddtorch.train(scenario, options.policy, options.training, seed=options.seed, progress=False)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--factors", nargs="+", type=float, default=[1.5, 0.6])
    parser.add_argument("--explore", type=float, default=0.15)
    parser.add_argument("--days", type=int, help="of the test; by default those that it advises")
    parser.add_argument("--test-days", type=int, default=1000, help="on which the policies are compared")
    parser.add_argument("--policy", default="dist", help="a linear value varies too much with its seed")
    parser.add_argument("--training", default="default")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_example(folder)
        assumed = calibrate(folder / "orders.csv", out=folder / "assumed", **FIRM).scenario
        print(Checkout(assumed, explore=options.explore).plan_test(), end="\n\n", flush=True)
        before = trained(assumed, options)
        rows = [close_loop(folder, before, factor, options) for factor in options.factors]
    for row in (HEADER, ["---:"] * len(HEADER), *rows):
        print("|", " | ".join(row), "|")


if __name__ == "__main__":
    main()
