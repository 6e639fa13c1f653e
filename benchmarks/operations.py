"""Three operations whose best profit is known from mathematics, for docs/results.md.

python -m benchmarks.operations
"""

import sddtorch
from sddtorch import Scenario, Travel

DAYS = 3_000
COURIERS = Scenario(travel=Travel(pace_sd=0), capacity=1, cost_per_km=0.1)
SPARE = COURIERS.replace(vehicles=40, shift_end=500)
ANSWERS = {
    "Couriers to spare, margin 3": (SPARE.replace(margin=3), "opt", 142.56),
    "Couriers to spare, margin 8": (SPARE.replace(margin=8), "opt", 449.35),
    "One courier": (COURIERS.replace(margin=3, deadlines=(60,), utilities=(1,)), "joint", 49.5),
}


def main() -> None:
    for label, (scenario, name, best) in ANSWERS.items():
        policy = sddtorch.train(scenario, name, progress=False)
        profit = sddtorch.evaluate(policy, days=DAYS, baselines=False, progress=False).metrics()["profit"]
        print(f"| {label} | {best} | `{name}` | {profit['mean']:.2f} ± {profit['se']:.2f} |", flush=True)


if __name__ == "__main__":
    main()
