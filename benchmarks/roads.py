"""The tables on roads in docs/results.md and docs/performance.md.

    python -m benchmarks.roads map MAP.osm.pbf LEGS.csv   # errors, time, memory, and the engine's speed
    python -m benchmarks.roads size                       # made-up maps, of a city's size and far larger
    python -m benchmarks.roads policies SCENARIO.yaml     # trained on straight lines, and run on the roads

LEGS.csv has from_lat, from_lon, to_lat, to_lon, minutes, and a kind that is `near` for legs like a tour's.
scripts/osrm_trial.py writes one.
"""

from __future__ import annotations  # so that measuring a map does not load torch

import argparse
import dataclasses
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sddtorch
from benchmarks.town import CENTRE, Town
from sddtorch import Area, PolicySettings, Scenario, Travel
from sddtorch.data.roads import find_roads
from sddtorch.geo import to_plane
from sddtorch.scenario import Roads

JITTER = 0.15  # km between the legs' ends and the customers that calibration sees, so that it learns no leg
TURNS = 5


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def apart(work: Callable[..., Any], *arguments: Any) -> Any:
    """Run in a fresh process, whose peak memory is then the work's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def calibrated(
    path: Path, vehicle: str, depot: Sequence[float], places: np.ndarray
) -> tuple[Roads, list[str]]:
    """The roads, and cells for `COST`."""
    started = time.perf_counter()
    roads = find_roads(path, vehicle, depot, places).roads
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    stored = sum(getattr(getattr(roads, each.name), "nbytes", 0) for each in dataclasses.fields(roads))
    return roads, [
        f"{len(roads.sites):,}",
        f"{seconds:.0f} s",
        f"{peak / 1e6:.0f} MB",
        f"{stored / 1e6:.1f} MB",
    ]


COST = ("Sites", "Time", "Peak memory", "Stored")


def errors(scenario: Scenario, legs: pd.DataFrame) -> list[str]:
    """After the one factor that makes the median leg right."""
    minutes = scenario.legs(legs[["from_lat", "from_lon"]], legs[["to_lat", "to_lon"]])[0]
    known = np.isfinite(minutes) & (legs.minutes > 0)
    factor = (legs.minutes / minutes)[known].median()
    error = (abs(factor * minutes - legs.minutes) / legs.minutes)[known]
    near = known & (legs.kind == "near")
    bias = factor * minutes[near].sum() / legs.minutes[near].sum() - 1
    figures = (
        f"{factor:.2f} {error.median():.1%} {error.quantile(0.9):.0%} {bias:+.0%} {np.isnan(minutes).sum()}"
    )
    return figures.split()


def on_map(given: argparse.Namespace) -> None:
    legs = pd.read_csv(given.legs)
    starts = legs[["from_lat", "from_lon"]].to_numpy()
    depot = tuple(starts[np.hypot(*(starts - np.median(starts, axis=0)).T).argmin()])
    places = np.column_stack(to_plane(*starts.T, depot))
    places += np.random.default_rng(0).normal(0, JITTER, places.shape)
    roads, cost = apart(calibrated, given.map, "car", depot, places)
    table(["Map", *COST], [[given.map.name, *cost]])
    places = places[roads.snap(places)[1] <= roads.reach]
    area = Area("empirical", max_distance=np.hypot(*places.T).max(), places=places)
    driven = Scenario(area, Travel(pace=roads.pace), depot=depot, roads=roads)
    straight = straightened(driven, places, np.roll(places, 1, axis=0))
    table(
        ["Legs", "Factor", "Median error", "90th percentile", "Near legs", "Off the map"],
        [["straight", *errors(straight, legs)], ["roads", *errors(driven, legs)]],
    )
    if given.days:
        # With the detour in the pace, straight lines take the engine's fastest path, which is the paper's.
        straight = straight.replace(travel=Travel(pace=straight.travel.pace * straight.travel.detour))
        rows = [
            speeds(driven, straight, "opt", 80, 2, given.days),
            speeds(driven, straight, "joint", 80, 2, max(1, given.days // 10)),
            speeds(driven, straight, "joint", 800, 12, max(1, given.days // 200)),
        ]
        table(["Policy", "Orders × vehicles", "Requests a second, straight", "On roads", "Ratio"], rows)


def speeds(
    driven: Scenario, straight: Scenario, name: str, orders: int, vehicles: int, days: int
) -> list[str]:
    """Each world has its own policy. They take turns, as a shared machine's speed drifts."""
    from sddtorch.engine.batches import run_days
    from sddtorch.world.days import Stream

    worlds = [world.replace(orders=orders, vehicles=vehicles) for world in (straight, driven)]
    settings = PolicySettings(name, pricing="exact")
    policies = [sddtorch.train(world, settings, "quick", progress=False) for world in worlds]

    def rate(policy: sddtorch.Policy) -> float:
        started = time.process_time()
        batches = run_days(
            policy, policy.scenario, 0, Stream.TEST, range(days), lambda day: len(day.choice), 1
        )
        return sum(batches) / (time.process_time() - started)

    rates = np.array([[rate(policy) for policy in policies] for _ in range(TURNS)])
    cells = [f"{each:,.0f}" for each in np.median(rates, axis=0)]
    return [f"`{name}`", f"{orders} × {vehicles}", *cells, f"{np.median(rates[:, 1] / rates[:, 0]):.0%}"]


def straightened(
    scenario: Scenario, origins: np.ndarray, destinations: np.ndarray, widen: bool = False
) -> Scenario:
    """The scenario on straight lines, with the detour and pace that give these legs their km and minutes.

    With `widen`, the pace's spread also takes in how much the lines err from leg to leg.
    """
    travel = scenario.travel
    planar = scenario.replace(depot=())
    minutes, km = planar.legs(origins, destinations)
    travel = dataclasses.replace(travel, detour=km.sum() / np.hypot(*(destinations - origins).T).sum())
    lines = planar.replace(roads=None, travel=travel).legs(origins, destinations)[0]
    factor = minutes.sum() / lines.sum()
    paces = {name: factor * getattr(travel, name) for name in ("pace", "pace_sd", "min_pace", "max_pace")}
    if widen:
        error = np.sqrt(((minutes - factor * lines) ** 2).sum() / ((factor * lines) ** 2).sum())
        paces["pace_sd"] = np.hypot(paces["pace_sd"], error * paces["pace"])
    return scenario.replace(roads=None, travel=dataclasses.replace(travel, **paces))


def write_town(path: Path, blocks: int) -> int:
    town = Town().grid(blocks, side=0.12, points=2)
    town.write(path)
    return len(town.nodes)


def by_size(given: argparse.Namespace) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for blocks, served in (
            (given.blocks, 1),
            (round(given.blocks * 10**0.5), 1),
            (10 * given.blocks, 0.1),
        ):
            path = Path(folder, "town.osm.pbf")
            nodes = apart(write_town, path, blocks)
            radius = 0.12 * blocks * served
            places = np.random.default_rng(0).uniform(-radius, radius, (10_000, 2))
            cost = apart(calibrated, path, "car", CENTRE, places)[1]
            rows.append([f"{nodes:,}", f"{served**2:.0%}", *cost])
    table(["Road nodes", "Share with customers", *COST], rows)


def driven_legs(policy: sddtorch.Policy, days: int) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the legs that a policy drives on search days, as a firm's log of trips would have them."""
    from sddtorch.engine.batches import run_days
    from sddtorch.world.days import Stream

    path = [np.zeros((1, 2))]
    for record in run_days(policy, policy.scenario, 0, Stream.SEARCH, range(days), lambda record: record):
        tour = record.tours().of_request
        stops = np.lexsort([record.delivery["arrival"], tour])[(tour < 0).sum() :]
        ends = np.flatnonzero(np.diff(tour[stops], append=-1)) + 1
        path.append(np.insert(record.days.place[stops], ends, 0, axis=0))
    points = np.vstack(path)
    return points[:-1], points[1:]


def by_policy(given: argparse.Namespace) -> None:
    from sddtorch.engine.batches import run_days
    from sddtorch.engine.record import METRICS, Record
    from sddtorch.world.days import Stream

    def trained(scenario: Scenario) -> sddtorch.Policy:
        return sddtorch.train(scenario, given.policy, given.training, seed=given.seed)

    def totals(policy: sddtorch.Policy, world: Scenario) -> pd.DataFrame:
        batches = run_days(policy, world, given.seed, Stream.TEST, range(given.days), Record.totals)
        return pd.DataFrame(np.concatenate(list(batches)), columns=METRICS)

    def mean(values: pd.Series) -> str:
        return f"{values.mean():.2f} ± {values.sem():.2f}"

    world = sddtorch.load_scenario(given.scenario).replace(held_out=None)
    world = world.replace(vehicles=given.vehicles) if given.vehicles else world
    policies = {"roads": trained(world)}
    legs = driven_legs(policies["roads"], 20)
    for name, widen in (("straight lines", False), ("straight lines, wider spread", True)):
        policies[name] = trained(straightened(world, *legs, widen))
    days = {name: totals(policy, world) for name, policy in policies.items()}
    rows = []
    for name, policy in policies.items():
        own = days[name]
        travel = policy.scenario.travel
        detour = "" if policy.scenario.roads else f", detour {travel.detour:.2f}"
        expected = own if policy.scenario.roads else totals(policy, policy.scenario)
        figures = (expected.profit, own.profit, own.profit - days["roads"].profit, own.accepted, own.missed)
        rows.append([name, f"{travel.pace:.2f} ± {travel.pace_sd:.2f}{detour}", *map(mean, figures)])
    print(f"{given.policy}, {world.orders:.0f} requests, {world.vehicles} vehicles, {given.days} days\n")
    table(["Trained on", "Pace", "Profit in its own world", "On the roads", "Gain", "Orders", "Late"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = parser.add_subparsers(required=True)
    part = parts.add_parser("map")
    part.add_argument("map", type=Path)
    part.add_argument("legs", type=Path)
    part.add_argument("--days", type=int, default=2000, help="for the engine's speed; 0 skips that")
    part.set_defaults(run=on_map)
    part = parts.add_parser("size")
    part.add_argument("--blocks", type=int, default=50, help="each way from the smallest town's centre")
    part.set_defaults(run=by_size)
    part = parts.add_parser("policies")
    part.add_argument("scenario", type=Path)
    part.add_argument("--policy", default="joint")
    part.add_argument("--training", default="default")
    part.add_argument("--vehicles", type=int)
    part.add_argument("--days", type=int, default=500)
    part.add_argument("--seed", type=int, default=0)
    part.set_defaults(run=by_policy)
    given = parser.parse_args()
    given.run(given)


if __name__ == "__main__":
    main()
