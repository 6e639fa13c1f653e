"""A month of a small shop through a real `sddtorch serve store=`, in which much goes wrong.

Run it as `python -m benchmarks.month`. Eight clients call two server processes at once. Drivers' reports come
late, twice and from wrong clocks, drivers swap tours, the clocks change during a shift, and the processes are
killed at random moments. The shop keeps its own record, and the store's history is compared with that.
"""

import argparse
import contextlib
import functools
import http.client
import json
import math
import os
import random
import re
import signal
import subprocess
import tempfile
import threading
import time
import urllib.request
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import sddtorch
from benchmarks.servers import post, server
from examples.client import option_of
from sddtorch.policies import build_policy
from sddtorch.serve import SimulatedDay, simulated_day

ZONE = ZoneInfo("Europe/Helsinki")
CLOCKS_CHANGE = date(2026, 3, 29)  # at 03:00
TICK = 300.0  # simulated seconds, whose calls are all sent at once
CLIENTS = 8
SCENARIO = sddtorch.Scenario(
    sddtorch.Area("gaussian", spread=2.0),
    orders=120,
    vehicles=5,
    timezone=ZONE.key,
    shift_start=60,
    last_order=200,
    shift_end=300,
    picking=5,
    slots=[(200, 280)],
    slot_utilities=[0.5],
)

Json = dict[str, Any]


def iso(moment: float) -> str:
    return datetime.fromtimestamp(round(moment), ZONE).isoformat()


class Service:
    """A server with two workers, which can be killed while it is being called."""

    def __init__(self, folder: Path, stack: contextlib.ExitStack) -> None:
        sddtorch.save(
            build_policy(SCENARIO, sddtorch.PolicySettings("fix", alpha=1)), folder / "checkpoint.pt"
        )
        settings = "checkpoint=checkpoint.pt", "store=shop.db", "workers=2", "clock=caller"
        self._start = lambda: stack.enter_context(server(folder, *settings))
        self.running = self._start()
        self.counts: Counter[str] = Counter()
        self._lock = threading.Lock()

    def count(self, name: str, more: int = 1) -> None:
        with self._lock:
            self.counts[name] += more

    def call(self, name: str, **fields: Any) -> Json:
        """Repeat the call until it is answered, as a shop would."""
        self.count("calls")
        for attempt in range(1200):
            try:
                return post(self.running.url, f"/shop/{name}", fields)
            except (OSError, http.client.HTTPException):
                self.count("calls cut off by a kill", not attempt)
                time.sleep(0.25 if attempt else 0)
        raise TimeoutError("The server did not come back.")

    def kill(self, luck: random.Random, whole: bool) -> None:
        found = subprocess.run(["pgrep", "-P", str(self.running.pid)], capture_output=True, check=False)
        workers = [int(pid) for pid in found.stdout.split()]
        for pid in [self.running.pid, *workers] if whole else luck.sample(workers, min(len(workers), 1)):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
                self.count("processes killed")
        if whole:
            self.running = self._start()


class Shop:
    """Customers and drivers, and the record of what really happened."""

    def __init__(self, service: Service, seed: int) -> None:
        self.service = service
        self.luck = random.Random(seed)
        self.now = 0.0
        self.orders: dict[str, Json] = {}  # the confirmed ones
        self.status: dict[str, str] = {}
        self.tours: list[tuple[str, list[str], float, float]] = []
        self._due: dict[int, list[Callable[[], object]]] = defaultdict(list)
        self._back: dict[str, float] = defaultdict(float)
        self._skew: dict[str, float] = {}

    def run_day(self, on: date, day: SimulatedDay, clients: ThreadPoolExecutor) -> None:
        start = datetime(on.year, on.month, on.day, 1, tzinfo=ZONE).timestamp()
        self._skew = {
            f"van-{n + 1}": skew for n, skew in enumerate(self.luck.sample([0, 5, -40, 90, 3600], 5))
        }
        for number, minute in enumerate(day.time):
            moment = start + 60 * minute - 1800 * (number % 10 == 0)  # Some order before the shift.
            self._at(moment, self._customer, day, number, f"{on}-{number}", self.luck.getrandbits(32))
        self.now = start - 1800
        while self._due or ("open" in self.status.values() and self.now < start + 8 * 3600):
            calls = self._due.pop(round(self.now / TICK), [])
            self.luck.shuffle(calls)
            list(clients.map(lambda call: call(), calls))
            self._send_off(day, start)
            self.now += TICK

    def _at(self, moment: float, call: Callable[..., object], *arguments: Any, **fields: Any) -> None:
        tick = max(math.ceil(moment / TICK), round(self.now / TICK) + 1)
        self._due[tick].append(functools.partial(call, *arguments, **fields))

    def _call(self, name: str, **fields: Any) -> Json:
        return self.service.call(name, now=iso(self.now), **fields)

    def _customer(self, day: SimulatedDay, number: int, name: str, seed: int) -> None:
        luck = random.Random(seed)
        place = dict(zip("xy", day.place[number], strict=True))
        offers = self._call("quote", place=place)["offers"]
        self.service.count("quotes")
        by_option = {SCENARIO.options - 1 if "slot" in o else option_of(o, SCENARIO): o for o in offers}
        offer = by_option.get(day.choose(number, {option: o["price"] for option, o in by_option.items()}))
        if not offer:
            self._call("book")
            return
        order = {"id": name, "place": place} | {
            k: offer[k] for k in ("earliest", "deadline", "price") if k in offer
        }
        if luck.random() < 0.5:
            self._book(order, luck)
        elif name in self._call("hold", order=order)["held"] and luck.random() < 0.9:
            self._at(self.now, self._book, order, luck, is_held=True)

    def _book(self, order: Json, luck: random.Random, is_held: bool = False) -> None:
        is_booked = self._call("book", order=order)["booked"]
        self.service.count("held orders", is_held)
        self.service.count("held orders refused", is_held and not is_booked)
        if is_booked:
            self.orders[order["id"]], self.status[order["id"]] = order, "open"
            if luck.random() < 0.3:  # The payment's webhook comes again.
                self._at(self.now + luck.uniform(0, 5400), self._call, "book", order=order)
            if luck.random() < 0.1:
                self._at(self.now, self._cancel, order["id"])

    def _cancel(self, name: str) -> None:
        if self.status[name] == "open":
            self._call("cancel", order_id=name)
            self.status[name] = "cancelled"

    def _send_off(self, day: SimulatedDay, start: float) -> None:
        plan = self._call("plan")
        listed = Counter(order["id"] for order in plan["orders"])
        waiting = [name for name, status in self.status.items() if status == "open"]
        self.service.count("orders missing from a plan, or in it twice", sum(listed[n] != 1 for n in waiting))
        for van in plan["leave_now"]:
            taken = [name for name in plan["next_tours"][van] if self.status.get(name) == "open"]
            idle = [name for name in self._skew if self._back[name] <= self.now]
            if taken and van in idle:
                self._drive(self.luck.choice(idle) if self.luck.random() < 0.1 else van, taken, day, start)

    def _drive(self, van: str, taken: list[str], day: SimulatedDay, start: float) -> None:
        self._report(van, self.now, "left", vehicle_id=van, order_ids=taken)
        minute, here = (self.now - start) / 60 + SCENARIO.loading, (0.0, 0.0)
        for name in taken:
            order = self.orders[name]
            minute = day.arrival(minute, here, here := (order["place"]["x"], order["place"]["y"]))
            self.status[name] = "failed" if self.luck.random() < 0.03 else "delivered"
            self._report(van, start + 60 * minute, self.status[name], order_id=name)
            opens = datetime.fromisoformat(order["earliest"]).timestamp() if "earliest" in order else start
            minute = max(minute, (opens - start) / 60) + SCENARIO.service
        self._back[van] = start + 60 * day.arrival(minute, here, (0.0, 0.0))
        self._report(van, self._back[van], "returned", vehicle_id=van)
        self.tours.append((van, taken, self.now, self._back[van]))

    def _report(self, van: str, moment: float, name: str, **fields: Any) -> None:
        fields["time"] = iso(moment + self._skew[van])
        self._at(moment + self.luck.choice([0, 0, 120, 420]), self._call, name, **fields)
        if self.luck.random() < 0.2:
            self._at(moment + self.luck.uniform(0, 2400), self._call, name, **fields)


def audit(shop: Shop, dates: list[date]) -> dict[str, int]:
    days = [shop.service.call("history", day=str(on)) for on in [*dates, dates[-1] + timedelta(1)]]
    stored = Counter((order["id"], order["status"]) for day in days for order in day["orders"])
    tours = Counter((tour["vehicle_id"], *tour["order_ids"]) for day in days for tour in day["tours"])
    driven = Counter((van, *taken) for van, taken, *_ in shop.tours)
    real = Counter(shop.status.items())
    returns = sum(tour["returned_at"] is None for day in days for tour in day["tours"])
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"{shop.service.running.url}/metrics"
    ) as page:
        counted = re.search(r"^sddtorch_quotes_total (\S+)", page.read().decode(), re.MULTILINE)
    return {
        "quotes in /metrics since the last restart": round(float(counted[1])),
        "confirmed orders": len(real),
        "orders lost, doubled or with a wrong status": ((real - stored) + (stored - real)).total(),
        "orders still open at the end": len(shop.service.call("plan")["orders"]),
        "tours driven": driven.total(),
        "tours recorded wrong": ((driven - tours) + (tours - driven)).total(),
        "tours with no return recorded": returns,
    }


def run(days: int, seed: int, kill_seconds: float, restarts: int) -> dict[str, int]:
    """A worker is killed every `kill_seconds` on average, and the whole server `restarts` times."""
    dates = [CLOCKS_CHANGE + timedelta(number - days // 2) for number in range(days)]
    with contextlib.ExitStack() as stack:
        service = Service(Path(stack.enter_context(tempfile.TemporaryDirectory())), stack)
        shop, luck, done = Shop(service, seed), random.Random(seed), threading.Event()

        def kill_at_random() -> None:
            kills = 0
            while not done.wait(luck.expovariate(1 / kill_seconds)):
                kills += 1
                service.kill(luck, whole=kills % 10 == 0 and kills <= 10 * restarts)

        clients = stack.enter_context(ThreadPoolExecutor(CLIENTS))
        killer = stack.enter_context(ThreadPoolExecutor(1)).submit(kill_at_random)
        try:
            for number, on in enumerate(dates):
                shop.run_day(on, simulated_day(SCENARIO, number, seed), clients)
        finally:
            done.set()
            killer.result()
        return audit(shop, dates) | dict(service.counts)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--kill-seconds", type=float, default=1.0, help="between kills of a worker, on average"
    )
    parser.add_argument("--restarts", type=int, default=3, help="kills of the whole server")
    print(json.dumps(run(**vars(parser.parse_args(argv))), indent=1))


if __name__ == "__main__":
    main()
