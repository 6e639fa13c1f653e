"""A shop's backend in small: it takes simulated days of customers through a running `sddtorch serve`.

    sddtorch serve checkpoint=DIR/checkpoint.pt
    python examples/client.py DIR/checkpoint.pt --days 3

`Shop` is the part to copy, and needs only the standard library. `drive_day` stands in for the real world,
with the days that `sddtorch evaluate` uses. So each day's revenue is the one in its days.csv, under the
settings that the server prints.
"""

import argparse
import http.client
import json
import math
import os
import threading
import uuid
from contextlib import closing
from time import sleep
from typing import Any
from urllib.parse import urlsplit

Json = dict[str, Any]
RETRY_SECONDS = (0.1, 0.5, 2.0)


class Shop:
    """Keeps the fleet's state, and sends it with every call. Threads may share it."""

    def __init__(self, url: str, vehicle_ids: list[str], token: str | None = None) -> None:
        self.state: Json = {"vehicles": [{"id": name} for name in vehicle_ids]}
        self.leave_at: dict[str, float] = {}  # Set a timer for each, and call `leave` when it rings.
        self.set_out_at: dict[str, Json] = {}  # With several origins: likewise, for `set_out`.
        self.address = urlsplit(url).netloc
        self.lock = threading.Lock()  # Calls that change the state take turns.
        self.headers = {"Content-Type": "application/json"}
        if token:
            self.headers["Authorization"] = f"Bearer {token}"

    def quote(self, time: float, place: Json, **details: Any) -> list[Json]:
        """The offers to show a customer. `details` are any further fields of a quote, such as size."""
        return self._post("/quote", self.state, time=time, place=place, **details)["offers"]

    def book(self, time: float, order: Json | None, customer: str | None = None) -> bool:
        """Pass on the customer's decision, also if it was to take nothing. True if an order was booked."""
        return self._update("/book", time, order=order, customer=customer)["booked"]

    def set_out(self, time: float, vehicle_id: str, place: Json) -> None:
        self._update("/set_out", time, vehicle_id=vehicle_id, place=place)

    def leave(self, time: float, vehicle_id: str, order_ids: list[str] | None = None) -> None:
        """`order_ids` are what the driver took. By default, the tour that is planned now."""
        self._update("/left", time, vehicle_id=vehicle_id, order_ids=order_ids)

    def delivered(self, time: float, order_id: str) -> None:
        self._update("/delivered", time, order_id=order_id)

    def returned(self, time: float, vehicle_id: str) -> None:
        self._update("/returned", time, vehicle_id=vehicle_id)

    def _update(self, path: str, time: float, **fields: Any) -> Json:
        """Keep the new state, and send off the vehicles that should leave."""
        with self.lock:
            answer = plan = self._post(path, self.state, time=time, **fields)
            while plan["leave_now"]:
                plan = self._post("/left", plan["state"], time=time, vehicle_id=plan["leave_now"][0])
            # The state changes only after every step has succeeded, so a call that failed can be repeated.
            self.state, self.leave_at = plan["state"], plan["leave_at"]
            self.set_out_at = plan.get("set_out", {})
        return answer

    def _post(self, path: str, state: Json, **fields: Any) -> Json:
        body = json.dumps({"state": state, **fields}).encode()
        for seconds in RETRY_SECONDS:
            try:
                return self._send(path, body)
            except (OSError, http.client.HTTPException):  # The server may be restarting.
                sleep(seconds)
        return self._send(path, body)

    def _send(self, path: str, body: bytes) -> Json:
        with closing(http.client.HTTPConnection(self.address, timeout=120)) as connection:
            connection.request("POST", path, body, self.headers)
            response = connection.getresponse()
            text = response.read().decode()
        if response.status != 200:
            raise RuntimeError(f"{path} answered {response.status}: {text}")
        return json.loads(text)


def drive_day(
    url: str, scenario: Any, day: Any, token: str | None = None, name: str | None = None
) -> tuple[float, list[list[Json]]]:
    """The day's revenue, and the offers made to each of its customers, whose keys start with `name`."""
    shop = Shop(url, [f"van-{number + 1}" for number in range(scenario.vehicles)], token)
    name = name or uuid.uuid4().hex
    revenue = 0.0
    offered = []
    for number, time in enumerate(day.time):
        revenue += drive_until(time, shop, scenario, day)
        customer = f"{name}-{number}"
        place = dict(zip("xy", day.place[number], strict=True))
        goods = {"size": day.size[number], "margin": day.margin[number], "basket": day.basket[number]}
        if not scenario.has_one_depot or scenario.picking_cv:
            goods |= {
                "origin": dict(zip("xy", day.origin[number], strict=True)),
                "picked": day.picked[number],
            }
        offered.append(shop.quote(time, place, customer=customer, **goods))
        order = None
        by_option = {option_of(offer, scenario): offer for offer in offered[-1]}
        chosen = day.choose(number, {option: offer["price"] for option, offer in by_option.items()})
        if offer := by_option.get(chosen):
            terms = {key: offer[key] for key in ("earliest", "deadline", "price") if key in offer}
            order = {"id": f"A-{number}", "place": place, **terms, **goods}
        shop.book(time, order, customer)
    revenue += drive_until(math.inf, shop, scenario, day)
    return revenue, offered


def option_of(offer: Json, scenario: Any) -> int:
    """Its place on the scenario's menu."""
    if "slot" in offer:
        return len(scenario.deadlines) + scenario.slots.index((offer["earliest"], offer["deadline"]))
    return scenario.deadlines.index(offer["within"])


def drive_until(until: float, shop: Shop, scenario: Any, day: Any) -> float:
    """Report what the drivers do up to a time, and return what their deliveries earn."""
    revenue = 0.0
    while True:
        away = {each["id"]: each for each in shop.state["vehicles"] if each.get("trip")}
        due = shop.leave_at | {name: deadhead["time"] for name, deadhead in shop.set_out_at.items()}
        due |= {name: next_arrival(vehicle, scenario, day) for name, vehicle in away.items()}
        if not due or min(due.values()) > until:
            return revenue
        name, time = min(due.items(), key=lambda item: item[1])
        if name in shop.set_out_at:
            shop.set_out(time, name, shop.set_out_at[name]["place"])
        elif name not in away:
            shop.leave(time, name)
        elif orders := away[name]["trip"]["orders"]:
            revenue += orders[0]["price"] if time <= orders[0]["deadline"] else -scenario.penalty
            shop.delivered(time, orders[0]["id"])
        else:
            shop.returned(time, name)


def next_arrival(vehicle: Json, scenario: Any, day: Any) -> float:
    """When the leg under way ends."""
    trip = vehicle["trip"]
    base = vehicle.get("base") or dict(zip("xy", scenario.origins[0], strict=True))
    start = trip["last_stop"] or vehicle.get("at", base)
    end = trip["orders"][0]["place"] if trip["orders"] else trip.get("to", base)
    leaves = trip.get("waits_until", trip["since"])
    if "to" not in trip:
        leaves += scenario.service if trip["last_stop"] else scenario.loading
    return day.arrival(leaves, (start["x"], start["y"]), (end["x"], end["y"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "served", help="the checkpoint or scenario.yaml being served, which supplies the days"
    )
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--days", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    from sddtorch import InputError, load, load_scenario
    from sddtorch.serve import simulated_day

    try:
        is_scenario = arguments.served.endswith(".yaml")
        scenario = load_scenario(arguments.served) if is_scenario else load(arguments.served).scenario
        for number in range(arguments.days):
            day = simulated_day(scenario, number, arguments.seed)
            revenue, offered = drive_day(arguments.url, scenario, day, os.environ.get("SDDTORCH_TOKEN"))
            print(f"Day {number}: {len(offered)} requests, revenue {revenue:.2f}")
    except (InputError, RuntimeError) as error:
        raise SystemExit(str(error)) from None
    except (OSError, http.client.HTTPException) as error:
        raise SystemExit(f"No answer from {arguments.url} ({error}). Start sddtorch serve first.") from None


if __name__ == "__main__":
    main()
