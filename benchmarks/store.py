"""A quote's latency with the store, against the stateless call on the same state, on day 1 and on day 300.

Run it as `python -m benchmarks.store`. The calls take turns, as a machine's speed drifts. The 299 earlier
days are written straight into the store's tables, with 500 orders, 100 tours and 700 reports each.
"""

import argparse
import contextlib
import json
import sqlite3
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import torch

import sddtorch
from benchmarks.quotes import connect, send
from benchmarks.servers import server
from sddtorch.serve import Checkout
from sddtorch.serve.store.service import Store

TODAY = date(2026, 10, 27)
NOW = f"{TODAY}T02:00:00+00:00"  # minute 120
FLEETS = {"2 vehicles, 5 orders": (2, 5), "10 vehicles, 100 orders": (10, 100)}


def add_days(path: Path, days: int) -> None:
    earlier = [str(TODAY - timedelta(number + 1)) for number in range(days)]
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.executemany(
            "INSERT INTO orders VALUES (?, ?, 'delivered', ?, 2, ?, ?, ?)",
            ((f"{day}-{n}", day, NOW, NOW, NOW, "x" * 120) for day in earlier for n in range(500)),
        )
        db.executemany(
            "INSERT INTO tours VALUES (NULL, ?, ?, '[]', ?, ?, 0)",
            ((day, f"van-{n % 10}", NOW, NOW) for day in earlier for n in range(100)),
        )
        db.executemany("INSERT INTO reports VALUES (hex(randomblob(12)))", [()] * (700 * days))


def fill(store: Store, vehicles: int, orders: int) -> None:
    """Replace the open orders by this many, with the same ones in every store."""
    for order in store.call("plan", {"time": NOW}).json["orders"]:
        store.call("cancel", {"order_id": order["id"]})
    store.call("fleet", {"vehicles": [{"id": f"van-{number}"} for number in range(vehicles)]})
    for number, (x, y) in enumerate(np.random.default_rng(0).normal(0, 2.5, (orders, 2))):
        deadline = f"{TODAY}T0{4 + number % 3}:00:00+00:00"
        order = {"id": f"{orders}-{number}", "place": {"x": x, "y": y}, "deadline": deadline, "price": 2}
        store.call("book", {"order": order, "force": True})


def stored_state(path: Path) -> Any:
    with contextlib.closing(sqlite3.connect(path)) as db:
        return json.loads(db.execute("SELECT json FROM ledger").fetchone()[0])["state"]


def compare(label: str, quotes: list[Callable[[dict[str, float]], object]], calls: int) -> None:
    """The quotes are stateless, on day 1 and on the later day; a fourth is stateless again."""
    taken = defaultdict(list)
    rng = np.random.default_rng(1)
    for x, y in rng.normal(0, 2.5, (calls, 2)):
        for at in rng.permutation(len(quotes)).tolist():
            start = time.perf_counter()
            quotes[at]({"x": x, "y": y})
            taken[at % 3].append(1000 * (time.perf_counter() - start))
    stateless, first, later = (np.median(taken[at]) for at in range(3))
    print(
        f"| {label} | {stateless:.2f} | {first:.2f} | {first / stateless:.2f} | {later / first:.2f} |",
        flush=True,
    )


def measure(folder: Path, stack: contextlib.ExitStack, options: argparse.Namespace) -> None:
    policy = sddtorch.train(
        sddtorch.Scenario("gaussian", vehicles=2), options.policy, "quick", progress=False
    )
    sddtorch.save(policy, folder / "checkpoint.pt")
    torch.set_num_threads(1)
    checkout = Checkout(policy)
    paths = [folder / "first.db", folder / "later.db"]
    stores = [Store(checkout, path, "UTC", "caller") for path in paths]
    add_days(paths[1], options.days - 1)
    settings = "checkpoint=checkpoint.pt", "clock=caller", "timezone=UTC"
    servers = [stack.enter_context(server(folder, *settings, f"store={path.name}")) for path in paths]
    print(f"| Median ms | Stateless | With the store | Ratio | Day {options.days} over day 1 |")
    print("|---|---:|---:|---:|---:|")
    for label, fleet in FLEETS.items():
        for store in stores:
            fill(store, *fleet)
        stateless, stored = {"state": stored_state(paths[0]), "time": 120}, {"time": NOW}
        quotes = [lambda place, fields=stateless: checkout.quote(**fields, place=place)]
        quotes += [
            lambda place, s=store, fields=stored: s.call("quote", fields | {"place": place})
            for store in stores
        ]
        compare(f"{label}, in process", quotes, options.calls)
        first, later = (stack.enter_context(connect(each)) for each in servers)
        routes = (first, "/quote", stateless), (first, "/shop/quote", stored), (later, "/shop/quote", stored)
        routes += ((later, "/quote", stateless),)  # so that both servers are equally busy
        quotes = [
            lambda place, r=route: send(r[0], (r[1], json.dumps(r[2] | {"place": place}).encode()))
            for route in routes
        ]
        compare(f"{label}, over HTTP", quotes, options.calls)
    for store in stores:
        store.close()


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--policy", default="opt_basis")
    parser.add_argument("--calls", type=int, default=500)
    parser.add_argument("--days", type=int, default=300)
    options = parser.parse_args(argv)
    with contextlib.ExitStack() as stack:
        measure(Path(stack.enter_context(tempfile.TemporaryDirectory())), stack, options)


if __name__ == "__main__":
    main()
