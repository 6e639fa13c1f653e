"""What is lost when a log has postcodes in place of coordinates.

Run it as `python -m benchmarks.postcodes`. The log is that of `sddtorch example`. Its customers are grouped
into made-up postcodes, and each version is calibrated, trained and evaluated as the manual does it.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2

import sddtorch
from sddtorch.advice.evaluate import comparison_of
from sddtorch.data import calibrate, write_example
from sddtorch.data.example import EXAMPLE
from sddtorch.evaluation.split import parts
from sddtorch.geo import to_map, to_plane
from sddtorch.report.text import grid

PLACE = ["customer_lat", "customer_lon"]
FIRM = {"depot": EXAMPLE.depot, "margin_rate": 0.25, "walk_away": 0.5, "vehicles": 4}
FIRM |= {"cost_per_km": 0.2, "cost_per_paid_hour": 16, "check": False, "report": False}


def with_postcodes(orders: pd.DataFrame, count: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The log without its coordinates, and the table of its postcodes' centres."""
    places = np.column_stack(to_plane(*orders[PLACE].to_numpy().T, EXAMPLE.depot))
    centres, codes = kmeans2(places, count, minit="++", seed=seed)
    latitude, longitude = to_map(*centres.T, EXAMPLE.depot)
    table = pd.DataFrame({"postcode": 10_000 + np.arange(count), "lat": latitude, "lon": longitude})
    return orders.drop(columns=PLACE).assign(postcode=10_000 + codes), table


def figures(scenario: sddtorch.Scenario, given: argparse.Namespace) -> list[str]:
    policy = sddtorch.train(scenario, "joint", training=given.training, seed=given.seed)
    result = sddtorch.evaluate(policy, days=given.days, training="quick", seed=given.seed)
    km = [result.metrics(name) for name in ("present prices", "joint")]
    pricing = parts(comparison_of(result))["present prices"][1].plain()
    return [
        *(f"{each['km']['mean'] / each['accepted']['mean']:.3f}" for each in km),
        f"{pricing['mean']:.1f} ± {pricing['se']:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postcodes", type=int, default=20)
    parser.add_argument("--training", default="quick")
    parser.add_argument("--days", type=int, default=70)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as name:
        logs = write_example(Path(name, "example"))
        orders = pd.read_csv(logs / "orders.csv")
        versions = {"Coordinates": (orders, None)}
        versions["Postcodes"] = with_postcodes(orders, given.postcodes, given.seed)
        for label, (log, table) in versions.items():
            others = logs / "trips.csv", logs / "choices.csv"
            scenario = calibrate(log, *others, postcodes=table, out=Path(name, label), **FIRM).scenario
            rows.append((label, *figures(scenario, given)))
    print(grid(("Log", "km an order: present", "joint", "Gain from pricing, a day"), rows))


if __name__ == "__main__":
    main()
