"""The tables of docs/results.md: `python -m benchmarks.joint [--only PART ...] [--out DIR]`.

Trained policies are kept in the folder, so the command resumes, and parts share them.
"""

import argparse
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from sddtorch import Policy, PolicySettings, PriceRules, Scenario, Travel, train
from sddtorch.engine.batches import run_days
from sddtorch.engine.record import METRICS, Record
from sddtorch.policy import with_settings
from sddtorch.world.days import Stream

Instance = tuple[str, int, int, int]  # customers, orders, vehicles, penalty
INSTANCES: list[Instance] = [("uniform", 80, 1, 2), ("uniform", 120, 2, 2)]

STEPS: dict[str, dict[str, Any]] = {
    "dist": {"name": "dist"},
    "dist, 3 tours": {"name": "dist", "tours": 3},
    "dist, 3 tours, minutes charged": {"name": "dist", "tours": 3, "minute_cost": 0.03},
    "opt, linear": {"name": "opt"},
    "opt, network": {"name": "opt", "vfa": "mlp"},
    "+ harm charged": {"name": "opt", "vfa": "mlp", "charge_harm": True},
    "+ routing by value": {"name": "joint", "tours": 1, "moves": 0},
    "+ 3 tours": {"name": "joint", "moves": 0},
    "+ moves = joint": {"name": "joint"},
}
SHIFTS: dict[str, Callable[[Scenario], Scenario]] = {
    "as trained": lambda world: world,
    "demand +25 %": lambda world: world.replace(orders=1.25 * world.orders),
    "demand −25 %": lambda world: world.replace(orders=0.75 * world.orders),
    "traffic 20 % slower": lambda world: world.replace(travel=Travel(slowdown=1.2)),
    "price sensitivity +25 %": lambda world: world.replace(price_sensitivity=1.25),
    "price sensitivity −25 %": lambda world: world.replace(price_sensitivity=0.75),
}
RULES = {
    "none": PriceRules(),
    "floor 2, cap 4": PriceRules(floor=2, cap=4),
    "ladder 0.99 to 4.99": PriceRules(ladder=(0.99, 1.99, 2.99, 3.99, 4.99)),
    "ordered": PriceRules(ordered=True),
}
BANDS = np.array([0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
WELL_FILLED = 1000


class Bench:
    def __init__(self, out: Path, days: int, training: str) -> None:
        self.out = out
        self.days = days
        self.training = training

    def policy(self, instance: Instance, **settings: Any) -> Policy:
        folder = self.out / "-".join(map(str, [*instance, *(x for pair in settings.items() for x in pair)]))
        scenario = Scenario(instance[0], "gaussian", *instance[1:])
        settings = {"pricing": "exact"} | settings
        return train(
            scenario, PolicySettings(**settings), self.training, out=folder, progress=False, threads=1
        )

    def totals(self, policy: Policy, world: Scenario | None = None) -> np.ndarray:
        batches = run_days(policy, world or policy.scenario, 0, Stream.TEST, range(self.days), Record.totals)
        return np.concatenate(list(batches))

    def score(self, instance: Instance, settings: dict[str, Any]) -> np.ndarray:
        return self.totals(self.policy(instance, **settings))

    def ablation(self) -> None:
        _against_first(self.score, STEPS, list(STEPS.values()))

    def shifts(self) -> None:
        policies = {
            (each, name): self.policy(each, name=name) for each in INSTANCES for name in ("joint", "dist")
        }

        def shifted(instance: Instance, shift: str) -> list[str]:
            joint, dist = (policies[instance, name] for name in ("joint", "dist"))
            ours, theirs = (self.totals(policy, SHIFTS[shift](joint.scenario)) for policy in (joint, dist))
            return [_level(ours), _level(theirs), _gain(ours, theirs), _missed(ours), _missed(theirs)]

        for instance in INSTANCES:
            print(f"\n{_name(instance)}")
            rows = _grid(shifted, [instance], list(SHIFTS))[0]
            _table(["joint", "dist", "joint − dist", "joint missed", "dist missed"], SHIFTS, rows)

    def rules(self) -> None:
        policies = {each: self.policy(each, name="joint") for each in INSTANCES}

        def ruled(instance: Instance, name: str) -> np.ndarray:
            return self.totals(with_settings(policies[instance], rules=RULES[name]))

        _against_first(ruled, RULES, list(RULES))

    def promises(self) -> None:
        def gaps(instance: Instance, settings: dict[str, Any]) -> list[str]:
            policy, days = self.policy(instance, **settings), range(10 * self.days)
            orders, promised, served = sum(run_days(policy, policy.scenario, 0, Stream.TEST, days, _by_band))
            real = served / np.maximum(orders, 1)
            errors = np.sqrt(real * (1 - real) / np.maximum(orders, 1))
            return [
                f"{100 * (rate - total / count):+.1f} ± {100 * error:.1f}" if count >= WELL_FILLED else "–"
                for count, total, rate, error in zip(orders, promised, real, errors, strict=True)
            ]

        pairs = [("opt", "stochastic"), ("opt", "calibrated"), ("joint", "calibrated")]
        kinds = [{"name": name, "belief": belief} for name, belief in pairs]
        labels = [f"{name}, {belief}" for name, belief in pairs]
        header = [f"{100 * a:.0f}–{100 * b:.0f} %" for a, b in zip([0, *BANDS], [*BANDS, 1], strict=True)]
        _table(header, labels, _grid(gaps, INSTANCES[:1], kinds)[0])


def _by_band(record: Record) -> np.ndarray:
    promised, served = record.of_choice(record.on_time)[record.accepted], record.served[record.accepted]
    band = np.digitize(promised, BANDS)
    return np.stack([np.bincount(band, column, len(BANDS) + 1) for column in (None, promised, served)])


def _grid(work: Callable[..., Any], instances: Sequence[Instance], cases: Sequence[Any]) -> list[list[Any]]:
    """`work(instance, case)` for every pair, on every core."""
    results = iter(Parallel(-1)(delayed(work)(instance, case) for instance in instances for case in cases))
    return [[next(results) for _ in cases] for _ in instances]


def _against_first(work: Callable[..., np.ndarray], labels: Iterable[str], cases: Sequence[Any]) -> None:
    columns = [[_level(a), *(_gain(b, a) for b in rest)] for a, *rest in _grid(work, INSTANCES, cases)]
    _table(map(_name, INSTANCES), labels, zip(*columns, strict=True))


def _level(totals: np.ndarray, sign: str = "") -> str:
    revenue = totals[:, METRICS.index("revenue")]
    return f"{revenue.mean():{sign}.2f} ± {revenue.std(ddof=1) / len(revenue) ** 0.5:.2f}"


def _gain(totals: np.ndarray, other: np.ndarray) -> str:
    return _level(totals - other, "+")


def _missed(totals: np.ndarray) -> str:
    return f"{totals[:, METRICS.index('missed')].mean():.2f}"


def _name(instance: Instance) -> str:
    return ", ".join(map(str, instance))


def _table(header: Iterable[str], labels: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    header = ["", *header]
    lines = [header, ["---"] * len(header), *([label, *row] for label, row in zip(labels, rows, strict=True))]
    print("\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines), flush=True)


def main() -> None:
    parts = ["ablation", "shifts", "rules", "promises"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--out", type=Path, default=Path("outputs/joint"))
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--training", default="default")
    arguments = parser.parse_args()
    for part in arguments.only:
        print(f"\n## {part}", flush=True)
        getattr(Bench(arguments.out, arguments.days, arguments.training), part)()


if __name__ == "__main__":
    main()
