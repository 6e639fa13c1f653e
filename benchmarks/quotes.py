"""The latency of one quote with 10 vehicles and 100 open orders, and a bounded load on a real server.

Run it as `python -m benchmarks.quotes`. Clients and server share the machine.
"""

import argparse
import contextlib
import dataclasses
import http.client
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import sddtorch
from sddtorch.engine.batches import serial_torch
from sddtorch.scenario import AREAS
from sddtorch.serve import Checkout, Order, Point, State, Trip, Vehicle

VEHICLES, ON_BOARD, PLANNED = 10, 4, 6
NOW = 120.0
CUSTOMERS = 100
STAGES = 10  # The server's memory is read after each.

Request = tuple[str, bytes | None]  # a path, and a body to post


def busy_state(rng: np.random.Generator) -> State:
    """Each vehicle is out in its own sector of the city, with a second tour planned there."""

    def tour(vehicle: int, size: int, name: str) -> list[Order]:
        angles = 2 * math.pi * (vehicle + rng.random(size)) / VEHICLES
        radii, deadlines = np.sort(rng.uniform(1, 6, size)), NOW + rng.uniform(120, 240, size)
        return [
            Order(f"{name}-{vehicle}-{n}", Point(r * math.cos(a), r * math.sin(a)), deadline, 2.0)
            for n, (a, r, deadline) in enumerate(zip(angles, radii.tolist(), deadlines.tolist(), strict=True))
        ]

    trips = [Trip(NOW - 3, tour(v, ON_BOARD, "out")) for v in range(VEHICLES)]
    return State([Vehicle(f"van-{v}", trip, [tour(v, PLANNED, "next")]) for v, trip in enumerate(trips)])


def latencies(call: Callable[[int], object], count: int) -> np.ndarray:
    """Milliseconds of `count` calls, after a tenth as many to warm up."""
    taken = []
    for index in range(-(count // 10), count):
        start = time.perf_counter()
        call(index % CUSTOMERS)
        taken.append(time.perf_counter() - start)
    return 1000 * np.array(taken[-count:])


@contextlib.contextmanager
def server(policy: sddtorch.Policy) -> Iterator[tuple[int, int]]:
    """The port and process id of a `sddtorch serve` on loopback."""
    with tempfile.TemporaryDirectory() as folder:
        sddtorch.save(policy, Path(folder) / "checkpoint.pt")
        launch = "from sddtorch.cli import main; main()"
        command = [sys.executable, "-c", launch, "serve", "checkpoint=checkpoint.pt", "port=0"]
        env = os.environ | {"SDDTORCH_TOKEN": ""}
        with subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.PIPE, text=True) as process:
            try:
                urls = (re.search(r"http://127\.0\.0\.1:(\d+)", line) for line in process.stdout or ())
                url = next(filter(None, urls), None)
                if url is None:
                    raise SystemExit("The server did not start.")
                yield int(url[1]), process.pid
            finally:
                process.terminate()


def connect(port: int) -> contextlib.closing[http.client.HTTPConnection]:
    return contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60))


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


def load(port: int, pid: int, mix: list[Request], total: int, clients: int) -> str:
    """Send `total` requests. An error is a failure, or another answer than a lone client gets."""
    with connect(port) as connection:
        expected = [send(connection, request) for request in mix]

    def client(numbers: range) -> int:
        errors = 0
        with connect(port) as connection:
            for index in (number % len(mix) for number in numbers):
                try:
                    errors += send(connection, mix[index]) != expected[index]
                except (OSError, http.client.HTTPException):
                    errors += 1
                    connection.close()
        return errors

    memory, errors, start = [resident_mib(pid)], 0, time.perf_counter()
    with ThreadPoolExecutor(clients) as pool:
        for stage in range(STAGES):
            numbers = range(total * stage // STAGES, total * (stage + 1) // STAGES)
            errors += sum(pool.map(client, [numbers[first::clients] for first in range(clients)]))
            memory.append(resident_mib(pid))
            print(f"  load: {numbers.stop:,} of {total:,}", end="\r", file=sys.stderr, flush=True)
    rate = total / (time.perf_counter() - start)
    return (
        f"  load: {total:,} requests from {clients} clients, {errors} errors, {rate:.0f} a second\n"
        f"  server RSS in MiB, at the start and after each tenth: {' '.join(f'{m:.1f}' for m in memory)}"
    )


def measure(name: str, count: int, total: int, clients: int) -> None:
    rng = np.random.default_rng(0)
    state, places = busy_state(rng), [Point(*rng.normal(0, 2.5, 2).tolist()) for _ in range(CUSTOMERS)]
    policy = sddtorch.train(sddtorch.Scenario(AREAS["gaussian"], vehicles=2), name, "quick", progress=False)
    checkout = Checkout(policy)

    def request(path: str, **fields: object) -> Request:
        return path, json.dumps({"state": state, "time": NOW, **fields}, default=dataclasses.asdict).encode()

    quotes = [request("/quote", place=place) for place in places]
    orders = [Order("new", place, NOW + policy.scenario.deadlines[-1], 2.0) for place in places]
    offers = np.mean([len(checkout.quote(state, NOW, place).offers) for place in places])
    print(f"{name}: {offers:.2f} offers a quote, {len(quotes[0][1] or ''):,} bytes a request")
    with serial_torch():
        rows = {
            "quote in process": latencies(lambda n: checkout.quote(state, NOW, places[n]), count),
            "book in process": latencies(lambda n: checkout.book(state, NOW, orders[n]), count),
        }
    with server(policy) as (port, pid):
        with connect(port) as connection:
            rows["POST /quote"] = latencies(lambda n: send(connection, quotes[n]), count)
            rows["GET /health"] = baseline = latencies(lambda _: send(connection, ("/health", None)), count)
        print(f"  {f'{count:,} calls':<18}{'median ms':>11}{'p99 ms':>9}{'median ÷ /health':>18}")
        for label, taken in rows.items():
            median, p99 = np.percentile(taken, [50, 99])
            print(f"  {label:<18}{median:11.2f}{p99:9.2f}{median / np.median(baseline):18.1f}", flush=True)
        if total:
            bookings = [request("/book", order=order) for order in orders[: CUSTOMERS // 2]]
            mix = quotes + bookings
            print(load(port, pid, [mix[n] for n in rng.permutation(len(mix))], total, clients), flush=True)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--policies", nargs="+", default=["opt_basis", "joint"])
    parser.add_argument("--calls", type=int, default=2000, help="timed calls of each kind")
    parser.add_argument(
        "--load", type=int, default=50_000, help="requests a policy, a third of them bookings"
    )
    parser.add_argument("--clients", type=int, default=4)
    arguments = parser.parse_args(argv)
    if arguments.calls < 1 or arguments.clients < 1 or arguments.load < 0:
        parser.error("--calls and --clients start from 1, and --load from 0.")
    for name in arguments.policies:
        measure(name, arguments.calls, arguments.load, arguments.clients)


if __name__ == "__main__":
    main()
