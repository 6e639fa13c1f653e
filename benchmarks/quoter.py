"""Times calls in process for `benchmarks.quotes`, with whichever release of sddtorch it imports.

It reads one task a line, as JSON, and answers with a line. It uses only the first release's public names.
"""

import json
import sys
import time
from typing import Any

import torch

import sddtorch
from sddtorch.serve import Checkout, Order, Point, State, Trip, Vehicle


def as_order(fields: dict[str, Any]) -> Order:
    return Order(**fields | {"place": Point(**fields["place"])})


def as_state(fields: dict[str, Any]) -> State:
    vehicles = []
    for each in fields["vehicles"]:
        trip = Trip(each["trip"]["since"], list(map(as_order, each["trip"]["orders"])))
        vehicles.append(Vehicle(each["id"], trip, [list(map(as_order, tour)) for tour in each["planned"]]))
    return State(vehicles)


class Quoter:
    def __init__(self) -> None:
        self.checkouts: dict[str, Checkout] = {}

    def train(self, policy: str, checkpoint: str) -> None:
        scenario = sddtorch.Scenario("gaussian", vehicles=2)
        sddtorch.save(sddtorch.train(scenario, policy, "quick", progress=False), checkpoint)

    def time(
        self, checkpoint: str, options: dict[str, Any], call: str, bodies: list[dict[str, Any]]
    ) -> list[float]:
        """Milliseconds of each call."""
        if checkpoint not in self.checkouts:
            self.checkouts[checkpoint] = Checkout(sddtorch.load(checkpoint), **options)
        method = getattr(self.checkouts[checkpoint], call)
        taken = []
        for body in bodies:
            body["state"] = as_state(body["state"])
            body |= (
                {"place": Point(**body["place"])} if call == "quote" else {"order": as_order(body["order"])}
            )
            start = time.perf_counter()
            method(**body)
            taken.append(1000 * (time.perf_counter() - start))
        return taken


if __name__ == "__main__":
    torch.set_num_threads(1)
    quoter = Quoter()
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(getattr(quoter, name)(*arguments)), flush=True)
