"""A quote's latency with 10 vehicles and 100 open orders, against an earlier commit in the same run.

Run it as `python -m benchmarks.quotes`, in a git clone. The earlier commit quotes on straight lines. This
tree quotes on roads, logs every call and tests prices. The two take turns, as a machine's speed drifts.
With `--load 50000`, several clients then send that many requests. Clients and server share the machine.
"""

import argparse
import contextlib
import http.client
import json
import math
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np

import sddtorch
from benchmarks.release import RELEASE, unpack
from benchmarks.servers import Server, environment, server
from sddtorch.scenario import Roads

VEHICLES = 10
ON_BOARD = 4
PLANNED = 6
NOW = 120.0
CUSTOMERS = 50  # in a turn
STAGES = 10  # The server's memory is read after each.
SITES = 50_000  # These two are a large city's.
ANCHORS = 2_000

Json = dict[str, Any]
Request = tuple[str, bytes | None]  # a path, and a body to post


class Side(NamedTuple):
    """One of the two that are compared."""

    env: dict[str, str]
    ask: Callable[..., Any]  # of its `benchmarks.quoter`
    options: Json  # of its checkout
    details: Json  # of each call


def busy_state(rng: np.random.Generator) -> Json:
    """Each vehicle is out in its own sector of the city, with a second tour planned there."""

    def tour(vehicle: int, size: int, name: str) -> list[Json]:
        angles = 2 * math.pi * (vehicle + rng.random(size)) / VEHICLES
        places = np.sort(rng.uniform(1, 6, size))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        deadlines = NOW + rng.uniform(120, 240, size)
        return [order_at(f"{name}-{vehicle}-{n}", places[n], deadlines[n]) for n in range(size)]

    trips = [{"since": NOW - 3, "orders": tour(v, ON_BOARD, "out")} for v in range(VEHICLES)]
    vehicles = [
        {"id": f"van-{v}", "trip": trip, "planned": [tour(v, PLANNED, "next")]}
        for v, trip in enumerate(trips)
    ]
    return {"vehicles": vehicles}


def order_at(name: str, place: np.ndarray, deadline: float) -> Json:
    return {"id": name, "place": dict(zip("xy", place, strict=True)), "deadline": deadline, "price": 2.0}


def made_up_roads(rng: np.random.Generator) -> Roads:
    """About as quick as straight lines, so that both sides have as many places to weigh."""
    from scipy.spatial import KDTree

    sites = np.vstack([[0, 0], rng.uniform(-12, 12, (SITES - 1, 2))])
    anchors = sites[:ANCHORS]
    km = np.linalg.norm(anchors[:, None] - anchors, axis=-1) * rng.uniform(0.9, 1.1, (ANCHORS, ANCHORS))
    offsets = rng.uniform(0, 1, (SITES, 4)) * [10, 10, 0.1, 0.1]
    return Roads(sites, KDTree(anchors).query(sites)[1], offsets, 135 * km, 100 * km, pace=2.25, reach=1)


@contextlib.contextmanager
def quoter(folder: Path, env: dict[str, str]) -> Iterator[Callable[..., Any]]:
    command = [sys.executable, "-P", Path(__file__).with_name("quoter.py")]
    pipes: Json = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=env, **pipes) as process:

        def ask(*order: object) -> Any:
            print(json.dumps(order), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


def connect(running: Server) -> contextlib.closing[http.client.HTTPConnection]:
    return contextlib.closing(http.client.HTTPConnection(urlsplit(running.url).netloc, timeout=60))


def send(connection: http.client.HTTPConnection, request: Request) -> bytes:
    path, body = request
    connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"})
    response = connection.getresponse()
    answer = response.read()
    if response.status != 200:
        raise http.client.HTTPException(f"{path} answered {response.status}: {answer!r}")
    return answer


def resident_mib(pid: int) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)])) / 1024


def load(running: Server, mix: list[Request], total: int, clients: int) -> str:
    """Send `total` requests. An error is a failure, or another answer than a lone client gets."""
    with connect(running) as connection:
        expected = [send(connection, request) for request in mix]

    def client(numbers: range) -> int:
        errors = 0
        with connect(running) as connection:
            for index in (number % len(mix) for number in numbers):
                try:
                    errors += send(connection, mix[index]) != expected[index]
                except (OSError, http.client.HTTPException):
                    errors += 1
                    connection.close()
        return errors

    memory = [resident_mib(running.pid)]
    errors = 0
    start = time.perf_counter()
    with ThreadPoolExecutor(clients) as pool:
        for stage in range(STAGES):
            numbers = range(total * stage // STAGES, total * (stage + 1) // STAGES)
            errors += sum(pool.map(client, [numbers[first::clients] for first in range(clients)]))
            memory.append(resident_mib(running.pid))
            print(f"  load: {numbers.stop:,} of {total:,}", end="\r", file=sys.stderr, flush=True)
    rate = total / (time.perf_counter() - start)
    return (
        f"  load: {total:,} requests from {clients} clients, {errors} errors, {rate:.0f} a second\n"
        f"  server RSS in MiB, at the start and after each tenth: {' '.join(f'{m:.1f}' for m in memory)}"
    )


def latencies(running: Server, requests: list[Request]) -> list[float]:
    """Milliseconds of each."""
    taken = []
    with connect(running) as connection:
        for request in requests:
            start = time.perf_counter()
            send(connection, request)
            taken.append(1000 * (time.perf_counter() - start))
    return taken


def posts(call: str, bodies: list[Json]) -> list[Request]:
    return [(f"/{call}", json.dumps(body).encode()) for body in bodies]


def measure(name: str, folder: Path, sides: list[Side], options: argparse.Namespace) -> None:
    rng = np.random.default_rng(0)
    common = {"state": busy_state(rng), "time": NOW}
    orders = [order_at("new", place, NOW + 240) for place in rng.normal(0, 2.5, (CUSTOMERS, 2))]
    calls = {
        "quote": [common | {"place": order["place"]} for order in orders],
        "book": [common | {"order": order} for order in orders],
    }
    checkpoints = [f"{name}-before.pt", f"{name}-now.pt"]
    sides[0].ask("train", name, checkpoints[0])
    scenario = sddtorch.Scenario("gaussian", vehicles=2, roads=made_up_roads(rng))
    sddtorch.save(sddtorch.train(scenario, name, "quick", progress=False), folder / checkpoints[1])

    rows: dict[str, tuple[list[float], ...]] = defaultdict(lambda: ([], []))
    with contextlib.ExitStack() as stack:
        servers = []
        for side, checkpoint in zip(sides, checkpoints, strict=True):
            settings = [
                f"{key}={value}" for key, value in (side.options | {"checkpoint": checkpoint}).items()
            ]
            servers.append(stack.enter_context(server(folder, *settings, env=side.env)))
        for turn in range(1 + math.ceil(options.calls / CUSTOMERS)):
            if turn == 1:  # The first warms up.
                rows.clear()
            for at, side in enumerate(sides):
                own = {call: [body | side.details for body in bodies] for call, bodies in calls.items()}
                for call, bodies in own.items():
                    rows[f"`{call}`, in process"][at].extend(
                        side.ask("time", checkpoints[at], side.options, call, bodies)
                    )
                rows["`POST /quote`"][at].extend(latencies(servers[at], posts("quote", own["quote"])))
                rows["`GET /health`"][at].extend(latencies(servers[at], [("/health", None)] * CUSTOMERS))
        print(f"| `{name}`, ms: median / 99th percentile | {options.baseline} | Now | Ratio of medians |")
        print("|---|---:|---:|---:|")
        for label, (before, now) in rows.items():
            cells = ["{:.2f} / {:.2f}".format(*np.percentile(taken, [50, 99])) for taken in (before, now)]
            print(f"| {label} | {' | '.join(cells)} | {np.median(now) / np.median(before):.2f} |", flush=True)
        if options.load:
            mix = posts("quote", own["quote"]) + posts("book", own["book"][: CUSTOMERS // 2])
            mix = [mix[index] for index in rng.permutation(len(mix))]
            print(load(servers[1], mix, options.load, options.clients))
    print(flush=True)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--policies", nargs="+", default=["opt_basis", "joint"])
    parser.add_argument("--baseline", default=RELEASE, help="a commit")
    parser.add_argument("--calls", type=int, default=500, help="timed calls of each kind")
    parser.add_argument("--load", type=int, default=0, help="requests a policy, a third of them bookings")
    parser.add_argument("--clients", type=int, default=4)
    options = parser.parse_args(argv)
    if options.calls < 1 or options.clients < 1 or options.load < 0:
        parser.error("--calls and --clients start from 1, and --load from 0.")
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        before = environment(
            unpack(options.baseline, folder / "before"), NUMBA_CACHE_DIR=str(folder / "cache")
        )
        now = environment()
        tested = {"log": "offers.jsonl", "explore": 0.15}
        sides = [
            Side(before, stack.enter_context(quoter(folder, before)), {}, {}),
            Side(now, stack.enter_context(quoter(folder, now)), tested, {"customer": "a customer's key"}),
        ]
        for name in options.policies:
            measure(name, folder, sides, options)


if __name__ == "__main__":
    main()
