"""Today's code against the first release, taking turns on all cores."""

import contextlib
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
RELEASE = "0cc4840"
# Policy, orders, vehicles, days, turns and the release's training. The release shares only batches of 250
# days between its threads, and would take five minutes to train in full at the large size.
CASES = (
    ("opt", 80, 2, 16_000, 5, "default"),
    ("joint", 80, 2, 2_000, 3, "default"),
    ("joint", 1_000, 8, 500, 1, "quick"),
)
HEADER = ("", "Requests a second", "Release", "Ratio", "Revenue", "Release", "Training, s", "Release")


def unpack(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"Cannot unpack {commit}: {archive.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def rows(folder: Path) -> Iterator[tuple[str, ...]]:
    """A row of `HEADER` for each case. Policies in `keep` are not trained again, so their times mean
    nothing."""
    sources = {"today": ROOT, "release": unpack(RELEASE, folder / "release")}
    for name, orders, vehicles, days, turns, training in CASES:
        with contextlib.ExitStack() as stack:
            sides = []
            trainings = []
            for label, source in sources.items():
                out = folder / f"{label}-{name}-{orders}"
                effort = training if label == "release" else "default"
                sides.append(stack.enter_context(_start(source, out, name, orders, vehicles, days, effort)))
                trainings.append(json.loads(sides[-1].stdout.readline()))
            for _ in range(turns - 1):  # until today's workers have loaded; a large training has done that
                _turn(sides[0])
            today, release = zip(*([_turn(side) for side in sides] for _ in range(turns)), strict=True)
        ratio = statistics.median(a["rate"] / b["rate"] for a, b in zip(today, release, strict=True))
        yield (
            f"`{name}`, {orders:,} × {vehicles}",
            *(f"{statistics.median(turn['rate'] for turn in side):,.0f}" for side in (today, release)),
            f"{ratio:.1f}×",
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
