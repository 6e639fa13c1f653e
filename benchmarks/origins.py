"""Several origins: two answers that are known beforehand, and the cost of a request against their number.

python -m benchmarks.origins [far] [near] [speed]
"""

import argparse
import time

import numpy as np

import sddtorch
from sddtorch import Area, PolicySettings, Scenario, Shift
from sddtorch.engine.simulation import simulate
from sddtorch.policies import build_policy
from sddtorch.world.days import Stream, draw_days

DAYS = 2_000
AROUND = np.random.default_rng(0).normal(0, 2.5, (5_000, 2))  # customers, from their store


def profit(scenario: Scenario, policy: str) -> tuple[float, float]:
    trained = sddtorch.train(scenario, PolicySettings(policy, pricing="exact"), progress=False)
    found = sddtorch.evaluate(trained, days=DAYS, baselines=False, progress=False).metrics()["profit"]
    return found["mean"], found["se"]


def stores(km: float, each: int, orders: float) -> Scenario:
    """Two stores, with this many vehicles based at each."""
    west, east = (-km / 2, 0.0), (km / 2, 0.0)
    area = Area("empirical", max_distance=7.5, places=np.concatenate([AROUND + west, AROUND + east]))
    roster = [Shift(each, 0, 480, base=base) for base in (west, east)]
    return Scenario(area, orders=orders, origins=[west, east], roster=roster)


def alone(both: Scenario, policy: str) -> tuple[float, float]:
    """Twice the profit of the eastern store as a single depot, with its own vehicles and customers."""
    places = both.area.places.rows
    area = Area("empirical", max_distance=7.5, places=places[places[:, 0] > 0] - both.origins[1])
    mean, error = profit(Scenario(area, orders=both.orders / 2, vehicles=both.vehicles // 2), policy)
    return 2 * mean, 2 * error


def compare(km: float, policies: list[str]) -> None:
    both = stores(km, each=1, orders=160)
    for policy in policies:
        (shared, error), (split, other) = profit(both, policy), alone(both, policy)
        print(
            f"{km:g} km apart, {policy}: one fleet {shared:.2f} ± {error:.2f}, "
            f"two depots {split:.2f} ± {other:.2f}, "
            f"difference {shared / split - 1:+.1%} ± {np.hypot(error, other) / split:.1%}",
            flush=True,
        )


def speed(turns: int = 7) -> None:
    """The same customers and fleet. The sizes take turns, since a shared machine's speed drifts."""
    origins = np.random.default_rng(0).normal(0, 1.5, (300, 2))
    for name, days in (("opt", 100), ("joint", 16)):
        seconds: dict[int, list[float]] = {3: [], 30: [], 300: []}
        for _ in range(turns):
            for count, taken in seconds.items():
                scenario = Scenario(
                    "gaussian", orders=300, vehicles=8, origins=origins[:count], returns=False
                )
                policy = build_policy(scenario, PolicySettings(name, pricing="exact"))
                started = time.process_time()
                record = simulate(policy, scenario, draw_days(scenario, 0, Stream.TEST, range(days)))
                taken.append((time.process_time() - started) / len(record.choice))
        least = {count: min(taken) for count, taken in seconds.items()}
        cells = (f"{count}: {each * 1e6:.1f} µs ({each / least[3]:.2f}×)" for count, each in least.items())
        print(f"{name}, a request by origins:", ", ".join(cells), flush=True)


def main() -> None:
    parts = {
        "far": lambda: compare(200, ["opt", "joint"]),
        "near": lambda: compare(6, ["opt", "joint"]),
        "speed": speed,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
