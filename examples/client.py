"""A shop's backend in small: it takes simulated days of customers through a running `sddtorch serve`.

    sddtorch serve checkpoint=DIR/checkpoint.pt
    python examples/client.py DIR/checkpoint.pt --days 3

`Shop` is the part to copy, and needs only the standard library. `drive_day` stands in for the real world,
with the days that `sddtorch evaluate` uses, so each day's revenue is the one in its days.csv.
"""

import argparse
import http.client
import json
import math
import os
from typing import Any
from urllib.parse import urlsplit

Json = dict[str, Any]


class Shop:
    """Keeps the fleet's state, and sends it with every call."""

    def __init__(self, url: str, vehicle_ids: list[str], token: str | None = None) -> None:
        self.state: Json = {"vehicles": [{"id": name} for name in vehicle_ids]}
        self.connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
        self.headers = {"Content-Type": "application/json"}
        if token:
            self.headers["Authorization"] = f"Bearer {token}"

    def quote(self, time: float, place: Json) -> list[Json]:
        """The offers to show a customer."""
        return self._post("/quote", time=time, place=place)["offers"]

    def book(self, time: float, order: Json | None) -> bool:
        """Pass on the customer's decision, also if it was to take nothing. True if an order was booked."""
        return self._update("/book", time, order=order)["booked"]

    def delivered(self, time: float, order_id: str) -> None:
        self._update("/delivered", time, order_id=order_id)

    def returned(self, time: float, vehicle_id: str) -> None:
        self._update("/returned", time, vehicle_id=vehicle_id)

    def _update(self, path: str, time: float, **fields: Any) -> Json:
        """Keep the new state, and send off the vehicles that should leave."""
        plan = self._post(path, time=time, **fields)
        self.state = plan["state"]
        for vehicle_id in plan["leave_now"]:
            self.state = self._post("/left", time=time, vehicle_id=vehicle_id)["state"]
        return plan

    def _post(self, path: str, **fields: Any) -> Json:
        body = json.dumps({"state": self.state, **fields})
        try:
            return self._send(path, body)
        except ConnectionError:  # The server closes idle connections. Any call is safe to repeat.
            self.connection.close()
            return self._send(path, body)

    def _send(self, path: str, body: str) -> Json:
        self.connection.request("POST", path, body.encode(), self.headers)
        response = self.connection.getresponse()
        text = response.read().decode()
        if response.status != 200:
            raise RuntimeError(f"{path} answered {response.status}: {text}")
        return json.loads(text)


def drive_day(url: str, scenario: Any, day: Any, token: str | None = None) -> tuple[float, list[list[Json]]]:
    """The day's revenue, and the offers made to each of its customers."""
    shop = Shop(url, [f"van-{number + 1}" for number in range(scenario.vehicles)], token)
    revenue, offered = 0.0, []
    for number, (time, (x, y), taste) in enumerate(zip(day.time, day.place, day.taste, strict=True)):
        revenue += drive_until(time, shop, scenario, day)
        place = {"x": x, "y": y}
        offered.append(shop.quote(time, place))
        order = None
        if offer := choose(offered[-1], taste, scenario):
            order = {
                "id": f"A-{number}",
                "place": place,
                "deadline": offer["deadline"],
                "price": offer["price"],
            }
        shop.book(time, order)
    revenue += drive_until(math.inf, shop, scenario, day)
    shop.connection.close()
    return revenue, offered


def choose(offers: list[Json], taste: Any, scenario: Any) -> Json | None:
    """The offer that the customer likes best, if it beats next-day delivery."""

    def utility(offer: Json) -> float:
        return taste[scenario.deadlines.index(offer["within"])] - scenario.price_sensitivity * offer["price"]

    return max((offer for offer in offers if utility(offer) > 0), key=utility, default=None)


def drive_until(until: float, shop: Shop, scenario: Any, day: Any) -> float:
    """Report what the drivers do up to a time, and return what their deliveries earn."""
    revenue = 0.0
    while away := [vehicle for vehicle in shop.state["vehicles"] if vehicle.get("trip")]:
        vehicle = min(away, key=lambda each: next_arrival(each["trip"], scenario, day))
        time = next_arrival(vehicle["trip"], scenario, day)
        if time > until:
            break
        if orders := vehicle["trip"]["orders"]:
            revenue += orders[0]["price"] if time <= orders[0]["deadline"] else -scenario.penalty
            shop.delivered(time, orders[0]["id"])
        else:
            shop.returned(time, vehicle["id"])
    return revenue


def next_arrival(trip: Json, scenario: Any, day: Any) -> float:
    """When the leg under way ends, in the traffic of the quadrant and period in which it starts."""
    depot = {"x": 0.0, "y": 0.0}
    start, end = trip["last_stop"] or depot, trip["orders"][0]["place"] if trip["orders"] else depot
    leaves = trip["since"] + (scenario.service if trip["last_stop"] else scenario.loading)
    period = min(int(leaves / scenario.travel.period), day.pace.shape[1] - 1)
    pace = day.pace[0, period, (start["x"] < 0) + 2 * (start["y"] < 0)]
    return leaves + math.hypot(end["x"] - start["x"], end["y"] - start["y"]) * pace


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkpoint", help="the one being served; its scenario supplies the days")
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--days", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    from sddtorch import InputError, load
    from sddtorch.world.days import Stream, draw_days

    try:
        scenario = load(arguments.checkpoint).scenario
        for number in range(arguments.days):
            day = draw_days(scenario, arguments.seed, Stream.TEST, range(number, number + 1))
            revenue, offered = drive_day(arguments.url, scenario, day, os.environ.get("SDDTORCH_TOKEN"))
            print(f"Day {number}: {len(offered)} requests, revenue {revenue:.2f}")
    except (InputError, RuntimeError) as error:
        raise SystemExit(str(error)) from None
    except OSError as error:
        raise SystemExit(f"No answer from {arguments.url} ({error}). Start sddtorch serve first.") from None


if __name__ == "__main__":
    main()
