"""CPU time and peak memory of calibrating on a large order log.

python -m benchmarks.reading                      # a million orders, as CSV and as Parquet
python -m benchmarks.reading --baseline CHECKOUT  # beside the code in another checkout
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

CALIBRATE = (
    "import sys, sddtorch.data as d; d.calibrate(sys.argv[1], out=sys.argv[2], check=False, report=False)"
)


def orders(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    seconds = np.sort(86_400 * rng.integers(200, size=count) + rng.integers(8 * 3600, 20 * 3600, count))
    columns = {
        "order_id": np.arange(count),
        "placed_at": pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, "s"),
        "lat": rng.normal(52.52, 0.02, count).round(5),
        "lon": rng.normal(13.4, 0.03, count).round(5),
        "basket_value": rng.lognormal(3.4, 0.5, count).round(2),
        "bags": rng.integers(1, 5, count),
        "delivery_fee": rng.choice([3.5, 5, 7], count),
    }
    return pd.DataFrame(columns)


def measure(checkout: Path, log: Path, out: Path) -> tuple[float, float]:
    """CPU seconds and MB, in a fresh process."""
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    process = subprocess.Popen([sys.executable, "-c", CALIBRATE, log, out], cwd=checkout, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Calibration failed in {checkout}.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--orders", type=int, default=1_000_000)
    parser.add_argument("--baseline", type=Path)
    given = parser.parse_args()
    checkouts = [Path(__file__).parents[1], *([given.baseline.resolve()] if given.baseline else [])]
    with tempfile.TemporaryDirectory() as folder:
        table = orders(given.orders)
        table.to_csv(Path(folder, "orders.csv"), index=False)
        table.to_parquet(Path(folder, "orders.parquet"))
        del table
        for log in sorted(Path(folder).iterdir()):
            for number, checkout in enumerate(checkouts):
                seconds, memory = measure(checkout, log, Path(folder, f"{log.suffix}{number}"))
                print(f"{log.name:<15} {seconds:5.1f} s {memory:6.0f} MB  {checkout}", flush=True)


if __name__ == "__main__":
    main()
