"""Time `evaluate` against an earlier commit. The two take turns, and the ratio is the median over turns."""

import argparse
import contextlib
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
RELEASE = "0cc4840"
# Policy, orders, vehicles, days, turns and the earlier commit's training. The first release would take five
# minutes to train in full at the large size.
CASES = {
    "opt": ("opt", 80, 2, 4_000, 5, "default"),
    "joint": ("joint", 80, 2, 1_000, 3, "default"),
    "large": ("joint", 1_000, 8, 500, 1, "quick"),
}
HEADER = ("", "Requests a second", "Earlier", "Ratio", "Revenue", "Earlier", "Training, s", "Earlier")


def unpack(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"Cannot unpack {commit}: {archive.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def rows(
    folder: Path, commit: str = RELEASE, cases: Sequence[str] = tuple(CASES), threads: int = 0
) -> Iterator[tuple[str, ...]]:
    """A row of `HEADER` for each case. With 0 `threads`, all cores are used."""
    sources = {"today": ROOT, "release": unpack(commit, folder / "release")}
    for name, orders, vehicles, days, turns, training in map(CASES.get, cases):
        with contextlib.ExitStack() as stack:
            sides = []
            trainings = []
            for label, source in sources.items():
                out = folder / f"{label}-{name}-{orders}"
                effort = training if label == "release" else "default"
                side = _start(source, out, name, orders, vehicles, days, effort, threads)
                sides.append(stack.enter_context(side))
                trainings.append(json.loads(sides[-1].stdout.readline()))
            for _ in range(0 if threads == 1 else turns - 1):  # until today's workers have loaded
                _turn(sides[0])
            today, release = zip(*([_turn(side) for side in sides] for _ in range(turns)), strict=True)
        ratio = statistics.median(a["rate"] / b["rate"] for a, b in zip(today, release, strict=True))
        yield (
            f"`{name}`, {orders:,} × {vehicles}",
            *(f"{statistics.median(turn['rate'] for turn in side):,.0f}" for side in (today, release)),
            f"{ratio:.2f}×",
            *(f"{side[0]['mean']:.2f} ± {side[0]['se']:.2f}" for side in (today, release)),
            *(f"{seconds:.0f}" for seconds in trainings),
        )


def _start(source: Path, *arguments: object) -> subprocess.Popen:
    command = [sys.executable, "-P", Path(__file__).with_name("decider.py"), *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(source)}
    return subprocess.Popen(
        command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def _turn(side: subprocess.Popen) -> dict[str, Any]:
    print(file=side.stdin, flush=True)
    return json.loads(side.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.release", description=__doc__)
    parser.add_argument("--against", default=RELEASE, help="a commit; by default the first release")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=tuple(CASES))
    parser.add_argument("--threads", type=int, default=0, help="cores to use; by default all")
    given = parser.parse_args()
    print(f"| {' | '.join(HEADER)} |\n|---|{'---:|' * (len(HEADER) - 1)}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for row in rows(Path(folder), given.against, given.cases, given.threads):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
