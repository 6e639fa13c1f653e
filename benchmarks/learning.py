"""Train `joint` with its defaults on several operations, and print Markdown tables of what it learned.

Finished runs are kept in the folder, and a stopped one resumes.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.release import ROOT

OPERATIONS = ("shop-2", "shop-3", "shop-5", "grocer", "uniform-1000x8")
# Mean requests served on the 30 test days by Côté's re-optimiser, which may answer late and drop orders.
# It was run from a fork of his code with that fork's settings. These are not published figures.
VOCCIA = {"R_1_hom_1": 23.3, "C_1_hom_1": 20.2, "RC_1_hom_1": 19.3, "RC_1_hom_2": 67.3}


def result(given: argparse.Namespace, operation: str, seed: int, source: Path = ROOT) -> dict[str, Any]:
    """The figures of one run under the checkout in `source`."""
    file = given.out / ("current" if source == ROOT else "baseline") / f"{operation}-{seed}.json"
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        script = Path(__file__).with_name("learning_case.py")
        arguments = operation, seed, file, given.out / "shop", given.voccia or ""
        environment = os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1"}
        if subprocess.run([sys.executable, "-P", script, *map(str, arguments)], env=environment).returncode:
            raise SystemExit(f"{operation} with seed {seed} failed under {source}.")
    return json.loads(file.read_text())


def mean(daily: Any, sign: str = "") -> str:
    return f"{np.mean(daily):{sign},.1f} ± {np.std(daily, ddof=1) / len(daily) ** 0.5:.1f}"


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row("---", *["---:"] * (len(cells) - 1))


def operations(given: argparse.Namespace) -> None:
    compared = ("Over the baseline", "Its training, CPU s") if given.baseline else ()
    header("", "Seed", "Profit", "Highest loss ÷ median", "Gain of the check", "Training, CPU s", *compared)
    for seed in range(given.seeds):
        for operation in given.operations:
            # The baseline runs first, so that the shop's scenario has a version that both can read.
            old = result(given, operation, 0, given.baseline) if given.baseline else None
            new = result(given, operation, seed)
            cells = [
                mean(new["profit"]),
                f"{max(new['losses'][1:]) / np.median(new['losses']):.1f}",
                f"{new['check_gain'] / abs(max(new['validations'])):.1%}",
                f"{new['training_seconds']:.0f}",
            ]
            if old:
                cells += [
                    mean(np.subtract(new["profit"], old["profit"]), "+"),
                    f"{old['training_seconds']:.0f}",
                ]
            row(operation, seed, *cells)


def voccia(given: argparse.Namespace) -> None:
    header("Set", "Served by `joint`", "Late", "Served by the re-optimiser")
    total = 0.0
    for name, rival in VOCCIA.items():
        found = result(given, f"voccia-{name}", 0)
        total += np.mean(found["served"])
        row(f"`{name}`", mean(found["served"]), f"{np.mean(found['missed']):.1f}", rival)
    row("Sum", f"{total:.1f}", "", f"{sum(VOCCIA.values()):.1f}")


def walk_through(given: argparse.Namespace) -> None:
    """The CPU time of the two commands of docs/your-data.md. The runs above have filled the compile cache."""
    header("", "`train`, CPU s", "`evaluate`, CPU s")
    for label, source in {"baseline": given.baseline, "current": ROOT}.items():
        if source:
            result(given, "shop-5", 0, source)
            run, report = (given.out.absolute() / label / name for name in ("walk-through", "report"))
            train = "train", f"scenario={given.out.absolute() / 'shop'}", "policy=joint", f"out={run}"
            evaluate = "evaluate", f"checkpoint={run}", f"out={report}"
            row(label, *(f"{cpu_seconds(source, command):.0f}" for command in (train, evaluate)))


def cpu_seconds(source: Path, command: tuple[str, ...]) -> float:
    before = sum(os.times()[2:4])
    arguments = [sys.executable, "-m", "sddtorch", *command, "threads=1", "overwrite=true"]
    subprocess.run(arguments, cwd=source, check=True, stdout=subprocess.DEVNULL)
    return sum(os.times()[2:4]) - before


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.learning", description=__doc__)
    parser.add_argument(
        "--operations", nargs="*", default=OPERATIONS, help="shop-VEHICLES, grocer or AREA-REQUESTSxVEHICLES"
    )
    parser.add_argument("--seeds", type=int, default=3, help="training seeds for each operation")
    parser.add_argument("--baseline", type=Path, help="another checkout, to compare with on the same days")
    parser.add_argument("--voccia", type=Path, help="a folder of SET.csv, with columns part,day,minute,x,y")
    parser.add_argument(
        "--walk-through", action="store_true", help="also time train and evaluate on the shop"
    )
    parser.add_argument("--out", type=Path, default=Path("outputs/learning"))
    given = parser.parse_args()
    if given.baseline and not (given.baseline / "sddtorch").is_dir():
        parser.error(f"--baseline {given.baseline} is no checkout of sddtorch")
    if missing := [name for name in VOCCIA if given.voccia and not (given.voccia / f"{name}.csv").is_file()]:
        parser.error(f"--voccia {given.voccia} has no {missing[0]}.csv")
    if given.operations:
        operations(given)
    if given.voccia:
        voccia(given)
    if given.walk_through:
        walk_through(given)


if __name__ == "__main__":
    main()
