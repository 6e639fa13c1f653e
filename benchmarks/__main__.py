"""Time the engine against the plain baseline and the first release, at larger sizes, and at start-up. Prints
Markdown tables."""

# This process imports nothing heavy: a child's peak memory starts from its parent's.
import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from benchmarks.release import HEADER, RELEASE, ROOT, rows

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
PARTS = ("speed", "size", "start", "release")


def run(*arguments: object, **environment: str) -> tuple[str, float]:
    """The output of `python -m ARGUMENTS`, and the seconds that it took."""
    command, started = [sys.executable, "-m", *map(str, arguments)], time.perf_counter()
    output = subprocess.check_output(command, cwd=ROOT, env=os.environ | ONE_THREAD | environment, text=True)
    return output, time.perf_counter() - started


def measure(*arguments: object) -> Any:
    return json.loads(run("benchmarks.measure", *arguments)[0])


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|---|{'---:|' * (len(header) - 1)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def speed(checkpoint: Path, days: int) -> None:
    results = measure("one_core", checkpoint, days)
    plain = results[0]["rate"]
    table(
        f"`opt`, 80 orders, 2 vehicles, the same {days:,} days, one core, taking turns:",
        ("", "Seconds", "Requests a second", "Speed-up", "Revenue a day", "Days within 0.01 of the baseline"),
        (
            (
                each["name"],
                f"{each['seconds']:.2f}",
                f"{each['rate']:,.0f}",
                f"{each['rate'] / plain:.0f}×",
                f"{each['revenue']:.3f}",
                f"{each['same']:,}",
            )
            for each in results
        ),
    )
    table(
        f"Requests a second over {8 * days:,} days (median of 3), and the speed-up over the baseline:",
        ("Pricing", "One core", "Two cores"),
        (
            (f"`{solver}`", *(f"{rate:,.0f} ({rate / plain:.0f}×)" for rate in rates))
            for solver, rates in measure("two_cores", checkpoint, 8 * days).items()
        ),
    )


def size(checkpoint: Path, days: int) -> None:
    def row(name: str, days: int, factor: int) -> tuple[str, ...]:
        found = measure("size", checkpoint, days, factor)
        return (
            name,
            *(f"{count:,.0f}" for count in (found["orders"], found["vehicles"], days)),
            f"{found['seconds']:.2f}",
            f"{1e6 * found['seconds'] / days / found['orders']:.1f}",
            f"{found['bytes'] / 1e6:.0f}",
        )

    cases = (("Base", days, 1), ("10× the days", 10 * days, 1), ("10× the requests and vehicles", days, 10))
    table(
        "`evaluate` with `pricing=exact`, on one thread of a fresh process:",
        ("", "Requests", "Vehicles", "Days", "Seconds", "µs a request", "Peak memory, MB"),
        (row(*case) for case in cases),
    )


def start(checkpoint: Path, days: int) -> None:
    first_day, cache = ("benchmarks.measure", "first_day", checkpoint), str(checkpoint.parent / "cache")
    cases = {
        "`sddtorch --help`": ("sddtorch", "--help"),
        "Load a policy and run a day, cold compile cache": first_day,
        "The same, warm cache": first_day,
    }
    table(
        "From the start of a process to its end:",
        ("", "Seconds"),
        ((name, f"{run(*command, NUMBA_CACHE_DIR=cache)[1]:.2f}") for name, command in cases.items()),
    )


def release(checkpoint: Path, days: int) -> None:
    table(f"`evaluate` on all cores, against commit {RELEASE}:", HEADER, rows(checkpoint.parent))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--days", type=int, default=1000, help="days in the comparison (default: 1000)")
    parser.add_argument("--only", choices=PARTS, help="run one part")
    arguments = parser.parse_args()
    if not 1 <= arguments.days <= 100_000:
        parser.error("--days must be from 1 to 100,000")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("torch", "numba", "numpy", "scipy"))
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {libraries}",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        checkpoint = Path(folder) / "checkpoint.pt"
        measure("train", checkpoint)
        for part in (speed, size, start, release):
            if arguments.only in (None, part.__name__):
                part(checkpoint, arguments.days)


if __name__ == "__main__":
    main()
