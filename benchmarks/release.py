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
# Policy, orders, vehicles, days and turns. The release shares only batches of 250 days between its threads.
CASES = (("opt", 80, 2, 16_000, 5), ("joint", 80, 2, 2_000, 3), ("joint", 1_000, 8, 500, 1))
HEADER = ("", "Requests a second", "Release", "Ratio", "Revenue", "Release", "Training, s", "Release")
WARM_UP = 0.25  # of a turn: enough for workers to load


def unpack(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"Cannot unpack {commit}: {archive.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def rows(folder: Path, keep: Path | None = None) -> Iterator[tuple[str, ...]]:
    """A row of `HEADER` for each case. Policies in `keep` are not trained again, so their times mean
    nothing."""
    sources = {"today": ROOT, "release": unpack(RELEASE, folder / "release")}
    for name, orders, vehicles, days, turns in CASES:
        with contextlib.ExitStack() as stack:
            sides = []
            trainings = []
            for label, source in sources.items():
                out = (keep or folder) / f"{label}-{name}-{orders}"
                sides.append(stack.enter_context(_start(source, out, name, orders, vehicles, days)))
                trainings.append(json.loads(sides[-1].stdout.readline()))
            for side in sides[: 1 if turns == 1 else 2]:  # The release has no workers to wait for.
                _turn(side, WARM_UP)
            today, release = zip(*([_turn(side, 1) for side in sides] for _ in range(turns)), strict=True)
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


def _turn(side: subprocess.Popen, share: float) -> dict[str, Any]:
    print(share, file=side.stdin, flush=True)
    return json.loads(side.stdout.readline())
