"""The tables of docs/operations.md: known answers, holding, and what each rule adds on `env=grocer`.

python -m benchmarks.operations [answers] [holding] [grocer] [promises]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch

import sddtorch
from sddtorch import Policy, PolicySettings, Scenario, Travel
from sddtorch.cli.launch import configure
from sddtorch.cli.world import scenario_from
from sddtorch.engine.batches import run_days
from sddtorch.engine.record import METRICS, Record
from sddtorch.engine.simulation import Step, simulate
from sddtorch.engine.workers import using_cores
from sddtorch.evaluation.summary import PROMISE_EDGES
from sddtorch.policies import learned, with_settings
from sddtorch.settings.training import TRAININGS
from sddtorch.training.journal import Journal
from sddtorch.training.run import Run
from sddtorch.value.compiled import compiled_changes, layers_of
from sddtorch.world.days import Stream, draw_days

COURIERS = Scenario(travel=Travel(pace_sd=0), capacity=1, cost_per_km=0.1)
SPARE = COURIERS.replace(vehicles=40, shift_end=500)
ANSWERS = {
    "Couriers to spare, margin 3": (SPARE.replace(margin=3), "opt", 142.56),
    "Couriers to spare, margin 8": (SPARE.replace(margin=8), "opt", 449.35),
    "One courier": (COURIERS.replace(margin=3, deadlines=(60,), utilities=(1,)), "joint", 49.5),
    "A margin as a shift of prices": (Scenario(orders=120, vehicles=2, penalty=5, margin=3), "joint", 244.2),
}
HOLDING = Scenario("gaussian", vehicles=3, margin=3, cost_per_km=0.1)
PROFIT, ACCEPTED, MISSED, KM = (METRICS.index(name) for name in ("profit", "accepted", "missed", "km"))


class Bench:
    def __init__(self, out: Path, days: int, training: str) -> None:
        self.out = out
        self.days = days
        self.training = training

    def train(self, label: str, scenario: Scenario, name: str, **settings: object) -> Policy:
        started = time.perf_counter()
        folder = self.out / "-".join(label.lower().replace(",", "").split())
        policy = sddtorch.train(
            scenario, PolicySettings(name, **settings), self.training, out=folder, progress=False
        )
        seconds = time.perf_counter() - started
        patience = policy.settings.patience
        print(
            f"({label}: {seconds:.0f} s, correction {learned(policy).correction}, patience {patience})",
            flush=True,
        )
        return policy

    def totals(self, policy: Policy, world: Scenario | None = None) -> np.ndarray:
        batches = run_days(policy, world or policy.scenario, 0, Stream.TEST, range(self.days), Record.totals)
        return np.concatenate(list(batches))

    def answers(self) -> None:
        for label, (scenario, name, best) in ANSWERS.items():
            profit = self.totals(self.train(label, scenario, name))[:, PROFIT]
            print(f"| {label} | {best} | `{name}` | {mean(profit)} |", flush=True)

    def holding(self) -> None:
        held = self.train("Holding", HOLDING, "joint")
        never = self.train("Never holding", HOLDING, "joint", hold=False)
        rows = {"No holding": self.totals(never), "The rule": self.totals(held)}
        rows["The value decides"] = released_by_value(
            with_settings(held, patience=HOLDING.shift_end), self.days
        )
        table(rows, "The rule")

    def grocer(self) -> None:
        store = grocer()
        joint = self.train("Grocer", store, "joint")
        no_slots = store.replace(slots=(), slot_utilities=(), slot_prices=())
        blind = self.train("Fees alone", store.replace(margin=0), "joint")
        dists = [self.train(f"Dist, hold {hold}", store, "dist", hold=hold) for hold in (False, True)]
        rows = {
            "`joint`": self.totals(joint),
            "without slots": self.totals(self.train("No slots", no_slots, "joint")),
            "without holding": self.totals(with_settings(joint, hold=False)),
            "blind to the margin": with_goods(blind, store, self.days),
            "tuned `dist`": self.totals(dists[0]),
            "tuned `dist`, holding": self.totals(dists[1]),
        }
        table(rows, "`joint`")

    def promises(self) -> None:
        """Calibrated promises against what happened, by band. The value is that of the paper's belief."""
        policy = with_settings(self.train("Grocer", grocer(), "joint"), belief="calibrated")
        training = TRAININGS[self.training]
        policy = Run(policy, training, Journal(policy, training, None, False), progress=False).finish(policy)
        orders, promised, served = sum(
            run_days(policy, policy.scenario, 0, Stream.TEST, range(self.days), by_band)
        )
        for low, count, said, kept in zip(PROMISE_EDGES, orders, promised, served, strict=False):
            if count:
                error = np.sqrt(kept / count * (1 - kept / count) / count)
                print(
                    f"| from {low:.0%} | {count:,.0f} | {said / count:.1%} | {kept / count:.1%} ± {error:.1%}"
                )


def grocer() -> Scenario:
    return scenario_from(configure("train", ["env=grocer"]))


def mean(values: np.ndarray) -> str:
    return f"{values.mean():.2f} ± {values.std(ddof=1) / np.sqrt(len(values)):.2f}"


def table(rows: dict[str, np.ndarray], base: str) -> None:
    print(f"| | Profit | Against {base} | Orders | Late | km an order |")
    for label, totals in rows.items():
        profit = mean(totals[:, PROFIT])
        gain = mean(totals[:, PROFIT] - rows[base][:, PROFIT])
        orders, late, km = totals[:, [ACCEPTED, MISSED, KM]].mean(0)
        print(
            f"| {label} | {profit} | {gain} | {orders:.1f} | {late:.2f} | {km / orders:.2f} |",
            flush=True,
        )


def by_band(record: Record) -> np.ndarray:
    promised = record.of_choice(record.on_time)[record.accepted]
    band = np.digitize(promised, PROMISE_EDGES[1:-1])
    columns = (None, promised, record.served[record.accepted])
    return np.stack([np.bincount(band, column, len(PROMISE_EDGES) - 1) for column in columns])


def with_goods(blind: Policy, world: Scenario, days: int) -> np.ndarray:
    """The totals of a policy that sees no margins, with the goods that its orders bring all the same."""
    test_days = draw_days(world, 0, Stream.TEST, range(days))
    record = simulate(blind, blind.scenario, test_days._replace(margin=0 * test_days.margin))
    return record._replace(scenario=world, days=test_days).totals()


def released_by_value(policy: Policy, days: int) -> np.ndarray:
    """After each request, a held vehicle leaves at once if the value likes that better than the hold."""
    layers = layers_of(policy.value)
    width = len(policy.value.features)

    def release(step: Step) -> None:
        fleet = step.fleet
        day = step.proposal.requests.day
        held = step.planner.observe(fleet, day, width).numpy()
        row, vehicle = np.nonzero(held[..., policy.value.features.index("held")] > 0)
        first = day[row], vehicle, 0
        picked = fleet.stops["picked"][first]
        fleet.stops["picked"][first] = -np.inf  # An order that has lain for ever ends the hold.
        leaving = step.planner.observe(fleet, day, width).numpy()[row, vehicle]
        gain = compiled_changes(
            layers, held, fleet.now[day], row.copy(), vehicle.copy(), leaving, np.arange(len(row))
        )
        fleet.stops["picked"][first] = np.where(gain > 0, -np.inf, picked)

    return simulate(
        policy, policy.scenario, draw_days(policy.scenario, 0, Stream.TEST, range(days)), release
    ).totals()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["answers", "holding", "grocer", "promises"])
    parser.add_argument(
        "--out", type=Path, default=Path("outputs/operations"), help="keeps the trained policies"
    )
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--training", default="default")
    parser.add_argument("--threads", type=int)
    given = parser.parse_args()
    torch.set_num_threads(1)
    with using_cores(given.threads):
        for name in given.tables:
            getattr(Bench(given.out, given.days, given.training), name)()


if __name__ == "__main__":
    main()
