"""Dispatch one of Grubhub's meal-delivery days (Reyes et al. 2018) with `joint`, and write the tours.

    python -m benchmarks.meals INSTANCE_FOLDER TOURS.csv

The instances are in github.com/grubhub/mdrplib. Every order must be delivered, and the score is the mean
minutes from click to door. The value is trained on drawn days. Their fit sees the couriers' shifts, the
number of orders in each hour, and the orders' restaurants, places and preparation times as an unordered set.
It does not see when any order was placed. The real day is played once, and no order is known in advance.
"""

import argparse
import copy
import csv
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from scipy.spatial.distance import cdist

import sddtorch

# Money is minutes of waiting. The price and the deadline are so high that every order is worth taking.
PRICE = 200.0
DEADLINE = 240.0
SETTINGS = sddtorch.PolicySettings("joint", minute_cost=0, rules=sddtorch.PriceRules(floor=PRICE, cap=PRICE))
# A real day is played once, so it can afford the full search for moves after every order.
EFFORT = {"move_share": 0.5, "move_passes": 4, "move_sample": 32, "move_noise": 2, "learning_move_share": 0.2}


class Instance(NamedTuple):
    scenario: sddtorch.Scenario
    requests: dict[str, np.ndarray]
    orders: list[str]  # ids, in the order of the day's requests
    couriers: list[str]


class NoValue(sddtorch.ValueFunction):
    def head(self, fleet: torch.Tensor, progress: torch.Tensor) -> torch.Tensor:
        return torch.zeros_like(progress)


def read_table(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def columns(rows: list[dict[str, str]], *names: str) -> np.ndarray:
    return np.array([[float(row[name]) for name in names] for row in rows])


def read_instance(folder: Path) -> Instance:
    """A pickup counts at the middle of its minutes, so loading may begin before the meal is ready."""
    orders, restaurants, couriers, (rules,) = (
        read_table(folder / f"{name}.txt")
        for name in ("orders", "restaurants", "couriers", "instance_parameters")
    )
    speed, loading, service = map(float, list(rules.values())[:3])
    orders.sort(key=lambda order: float(order["placement_time"]))
    by_name = {each["restaurant"]: each for each in restaurants}
    metres = [
        columns(rows, "x", "y") for rows in (orders, [by_name[o["restaurant"]] for o in orders], couriers)
    ]
    centre = metres[1].mean(0).round()
    place, origin, base = ((each - centre) / 1000 for each in metres)
    placed, ready = columns(orders, "placement_time", "ready_time").T
    picking = np.maximum(ready - loading / 2 - placed, 0)
    shifts = columns(couriers, "on_time", "off_time") - [0, loading / 2]
    # A courier who can reach no restaurant within the shift is left out.
    useful = np.flatnonzero(np.ceil(cdist(metres[2], metres[1]).min(1) / speed) < shifts[:, 1] - shifts[:, 0])
    last_order = 60 * np.ceil((placed.max() + 1) / 60)
    no_goods = np.tile([0.0, 0.0, 1.0], (len(orders), 1))
    scenario = sddtorch.Scenario(
        sddtorch.Area("empirical", places=np.column_stack([place, no_goods, origin, picking])),
        sddtorch.Travel(pace=1000 / speed, pace_sd=0),
        origins=np.unique(origin, axis=0),
        roster=[sddtorch.Shift(1, *shifts[each], base=base[each]) for each in useful],
        returns=False,
        orders=len(orders),
        arrivals=np.bincount((placed // 60).astype(int), minlength=24),
        last_order=last_order,
        shift_end=max(last_order, shifts.max()),
        loading=loading,
        service=service,
        picking=picking.mean(),
        cost_per_order_hour=60,
        deadlines=[DEADLINE],
        utilities=[25],
        price_sensitivity=1 / PRICE,
        penalty=0,
    ).with_roads(*whole_minutes(np.concatenate(metres) - centre, speed))
    requests = {
        "time": placed,
        "ready": placed + picking,
        "x": place[:, 0],
        "y": place[:, 1],
        "origin_x": origin[:, 0],
        "origin_y": origin[:, 1],
    }
    names = [order["order"] for order in orders], [couriers[each]["courier"] for each in useful]
    return Instance(scenario, requests, *names)


def whole_minutes(places: np.ndarray, speed: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The places, minutes and km of the legs. Minutes are straight metres over the speed, rounded up."""
    places = np.unique(places, axis=0)
    places = np.concatenate([np.zeros((1, 2)), places[places.any(1)]])
    metres = cdist(places, places)
    return places / 1000, np.ceil(metres / speed), metres / 1000


@torch.no_grad()
def play(policy: sddtorch.Policy, instance: Instance) -> sddtorch.Rollout:
    return sddtorch.rollout(policy, requests=instance.requests)


def click_to_door(instance: Instance, day: sddtorch.Rollout) -> float:
    waited = day.arrival.numpy() - instance.requests["time"]
    return float(np.nanmean(waited) + instance.scenario.service / 2)


def write_tours(instance: Instance, tours: sddtorch.DrivenTours, path: Path) -> None:
    lines = ["courier,leaves,pickup,orders"]
    for vehicle, set_out, loading, rows in zip(
        tours.vehicle.tolist(), tours.set_out.tolist(), tours.loading.tolist(), tours.requests, strict=True
    ):
        names = " ".join(instance.orders[row] for row in rows)
        pickup = loading + instance.scenario.loading / 2
        lines.append(f"{instance.couriers[vehicle]},{round(set_out, 6)},{round(pickup, 6)},{names}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def dispatch(folder: Path, tours: Path, seed: int, threads: int | None) -> tuple[float, float]:
    """Train, play the real day and write its tours. Returns click to door with the value, and without it."""
    instance = read_instance(folder)
    started = time.perf_counter()
    scenario = instance.scenario
    stride = round(9 * scenario.orders / scenario.last_order)  # a state every nine minutes
    effort = EFFORT | {"stride": max(stride, 1), "round_share": min(6 / scenario.vehicles, 1), "check": False}
    training = sddtorch.Training(
        network_rounds=20, batch_size=2048, validations=1, validation_days=20, effort=effort
    )
    policy = sddtorch.train(scenario, SETTINGS, training, seed=seed, threads=threads, progress=False)
    trained = time.perf_counter()
    day = play(policy, instance)
    played = time.perf_counter()
    write_tours(instance, day.tours, tours)
    plain = copy.copy(policy)
    plain.value = NoValue(scenario)
    scores = click_to_door(instance, day), click_to_door(instance, play(plain, instance))
    print(
        f"{folder.name}: {(day.choices >= 0).sum()} of {len(instance.orders)} delivered; click to door "
        f"{scores[0]:.2f} min ({scores[1]:.2f} with no value); trained in {trained - started:.0f} s, "
        f"dispatched in {played - trained:.1f} s",
        flush=True,
    )
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("instances", type=Path, nargs="+", help="folders with orders.txt and the other three")
    parser.add_argument("tours", type=Path, help="the CSV file to write; for several instances, a folder")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int)
    given = parser.parse_args()
    is_one = len(given.instances) == 1
    (given.tours.parent if is_one else given.tours).mkdir(parents=True, exist_ok=True)
    try:
        scores = [
            dispatch(
                each, given.tours if is_one else given.tours / f"{each.name}.csv", given.seed, given.threads
            )
            for each in given.instances
        ]
    except (OSError, sddtorch.InputError) as error:
        raise SystemExit(str(error)) from None
    if not is_one:
        print("Mean click to door: {:.2f} min ({:.2f} with no value)".format(*np.mean(scores, axis=0)))


if __name__ == "__main__":
    main()
