"""Test prices, calibrate and train again, for customers who are no plain logit.

Run it as `python -m benchmarks.loop`. The firm is the manual's shop. Its real customers match its books and
its response to the level of prices, but are of another kind. They go through a real server on loopback, which
varies each option's price on its own. The policies then run on the same unseen days of the truth, with one
value function: only their prices differ.
"""

import argparse
import copy
import tempfile
from pathlib import Path

import numpy as np
import torch

import sddtorch
from benchmarks.servers import server
from examples.client import drive_day
from sddtorch import Options, Policy, Scenario
from sddtorch.data import calibrate, write_example
from sddtorch.engine.batches import run_days
from sddtorch.engine.record import METRICS, Record
from sddtorch.evaluation.estimates import daily_mean
from sddtorch.policies import PresentPrices
from sddtorch.policy import priced_as
from sddtorch.progress import progress_bar
from sddtorch.scenario.customers.kinds import KINDS
from sddtorch.scenario.customers.model import ChoiceModel
from sddtorch.serve import Checkout, simulated_day
from sddtorch.world.days import Stream

SHOP = {
    "depot": [52.52, 13.405],
    "usual_prices": [7, 5, 3.5],
    "vehicles": 5,
    "margin_rate": 0.25,
    "walk_away": 0.5,
    "cost_per_km": 0.2,
    "cost_per_paid_hour": 16,
    "held_out_days": 0,
    "check": False,
    "report": False,
}
# Nest parameter 0.35; all with one need; 0.3 and 1.7 times the sensitivity; a rise counts twice a cut.
STRENGTHS = {"nested": 13 / 14, "one_need": 1.0, "segments": 7 / 8, "loss_averse": 7 / 9}
HEADER = (
    *("True kind", "Days", "Cost of the test", "Kept"),
    *("Gain: untested", "tested", "knowing the kind", "Share"),
)


class Explored(PresentPrices):
    """Present prices as the server's test varies them."""

    explore = 0.0

    def prices(self, options: Options) -> torch.Tensor:
        seed = int(options.time[0] * 1e6)
        levels = np.random.default_rng(seed).integers(-1, 2, options.available.shape)
        return super().prices(options) * torch.from_numpy(1 + self.explore * levels)


def profits(policy: Policy, world: Scenario, seed: int, days: int) -> np.ndarray:
    totals = np.concatenate(list(run_days(policy, world, seed, Stream.TEST, range(days), Record.totals)))
    return totals[:, METRICS.index("profit")]


def believing(policy: Policy, model: ChoiceModel) -> Policy:
    other = copy.copy(policy)
    other.scenario = policy.scenario.with_choice(model)
    return other


def run_test(folder: Path, log: Path, truth: Scenario, options: argparse.Namespace, days: int) -> None:
    """Its days have another seed than those that policies are scored on."""
    test = (f"explore={options.explore}", "design=separate", f"log={log.name}")
    with server(folder, "scenario=assumed/scenario.yaml", *test) as running:
        for number in progress_bar("Testing prices", days, over=range(days), unit=" days"):
            day = simulated_day(truth, number, options.seed + 1)
            drive_day(running.url, truth, day, name=f"{options.seed}-{number}")


def close_loop(folder: Path, served: Policy, name: str, days: int, options: argparse.Namespace) -> list[str]:
    assumed = served.scenario
    truth = assumed.with_choice(KINDS[name].matched(STRENGTHS[name], assumed.choice))
    log = folder / f"{name}.jsonl"
    run_test(folder, log, truth, options, days)
    explored = priced_as(served, Explored)
    explored.explore = options.explore  # type: ignore[attr-defined]
    usual, tested = (profits(each, truth, options.seed + 1, 500) for each in (served, explored))

    fitted = calibrate(folder / "orders.csv", folder / "trips.csv", log, out=folder / name, **SHOP)
    kept, found = next(
        each for each in fitted.summary["choices"]["kinds"].items() if each[1]["verdict"] == "kept"
    )
    policy = sddtorch.train(fitted.scenario, "joint", options.training, seed=options.seed, progress=False)
    policies = believing(policy, assumed.choice), policy, believing(policy, truth.choice)
    present = profits(priced_as(policy, PresentPrices), truth, options.seed, options.test_days)
    old, new, best = (profits(each, truth, options.seed, options.test_days) - present for each in policies)
    share = new.mean() / best.mean()
    return [
        f"{KINDS[name].label}: {KINDS[name].describe(STRENGTHS[name])}",
        f"{days}",
        daily_mean(days * (usual - tested)).with_error(0),
        f"{KINDS[kept].label}: {KINDS[kept].describe(found['strength'])}",
        *(daily_mean(gains).with_error(1, "+") for gains in (old, new, best)),
        f"{100 * share:.0f} ± {100 * daily_mean(new - share * best).se / abs(best.mean()):.0f} %",
    ]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kinds", nargs="+", choices=list(STRENGTHS), default=list(STRENGTHS))
    parser.add_argument("--explore", type=float, default=0.5)
    parser.add_argument("--days", type=int, help="of the test; by default what its plan needs for every kind")
    parser.add_argument("--test-days", type=int, default=300, help="on which the policies are compared")
    parser.add_argument("--training", default="quick")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as name:
        folder = write_example(Path(name))
        logs = (folder / f"{log}.csv" for log in ("orders", "trips", "choices"))
        assumed = calibrate(*logs, out=folder / "assumed", **SHOP).scenario
        checkout = Checkout(assumed, explore=options.explore, design="separate")
        plan = checkout.plan_test()
        days = options.days or max(plan.days(), *(days or 0 for _, days in plan.kinds))
        print(plan, end="\n\n")
        for row in (HEADER, ["---"] * len(HEADER)):
            print("|", " | ".join(row), "|", flush=True)
        for kind in options.kinds:
            print("|", " | ".join(close_loop(folder, checkout.policy, kind, days, options)), "|", flush=True)


if __name__ == "__main__":
    main()
