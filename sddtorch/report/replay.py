"""One day as a replay in the page: streets, vehicles, requests with their prices, and a time slider.

The page carries the day and the streets, packed. Its script finds a leg's path when the leg comes into view,
so the size does not grow with the kilometres driven.
"""

import base64
import gzip
import json
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from sddtorch.engine.record import Record
from sddtorch.report import labels
from sddtorch.report.page import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, Page
from sddtorch.scenario import Roads
from sddtorch.scenario.origins import shift_base
from sddtorch.scenario.roster import vehicle_shifts
from sddtorch.world.choice import DECLINED

VEHICLE_COLOURS = (BLUE, GREEN, ORANGE, PINK, SKY)  # Red is kept for late orders.
WHOLE_TOURS = 10  # With more vehicles, their tours would hide the map, so only the legs under way are drawn.


def add_replay(page: Page, record: Record) -> None:
    """Add the replay of the one day that `record` holds."""
    packed = gzip.compress(json.dumps(_describe(record), separators=(",", ":")).encode(), mtime=0)
    roads = record.scenario.roads
    page.embed(
        "replay.html",
        data=base64.b64encode(packed).decode(),
        options=labels.options(record.scenario),
        currency=record.scenario.currency,
        credit=roads.credit if roads else "",
        one_depot=record.scenario.has_one_depot,
        whole_tours=record.scenario.vehicles <= WHOLE_TOURS,
        has_streets=bool(roads and len(roads.streets)),
    )


def _describe(record: Record) -> dict[str, Any]:
    """Places are in metres from (0, 0), and times in minutes of the shift."""
    scenario = record.scenario
    digits = labels.price_digits(scenario)
    arrival = record.delivery["arrival"]
    bases = [shift_base(scenario, shift) for shift in vehicle_shifts(scenario)]
    stations = dict.fromkeys([*scenario.origins, *bases])
    numbers = {place: len(arrival) + index for index, place in enumerate(stations)}  # after the requests
    places = np.vstack([record.days.place, list(stations)])
    leaves = (np.maximum(arrival, record.earliest) + scenario.service) * record.accepted
    prices = np.where(np.isnan(record.prices), None, record.prices.round(digits))  # type: ignore[call-overload]
    return {
        "clock": scenario.shift_start if labels.has_clock(scenario) else None,
        "end": max(scenario.shift_end, record.delivery["returned"].max(initial=0)),
        "origins": [numbers[place] for place in scenario.origins],
        "bases": [numbers[place] for place in bases],
        "oneDepot": scenario.has_one_depot,
        "shifts": [[shift.start, shift.end] for shift in vehicle_shifts(scenario)],
        "wholeTours": scenario.vehicles <= WHOLE_TOURS,
        "options": labels.options(scenario),
        "digits": digits,
        "colours": {"ink": INK, "late": RED, "grey": GREY, "vehicles": VEHICLE_COLOURS},
        "x": _metres(places[:, 0]).tolist(),
        "y": _metres(places[:, 1]).tolist(),
        "time": _minutes(record.days.time),
        "prices": prices.tolist(),
        "choice": record.choice.tolist(),
        "declined": DECLINED,
        "arrival": _minutes(arrival),
        "leaves": _minutes(leaves),
        "late": (record.accepted & ~record.served).astype(int).tolist(),
        "tours": _tours(record, leaves, numbers, [numbers[place] for place in bases]),
        "streets": _streets(scenario.roads, places)
        if scenario.roads and len(scenario.roads.streets)
        else None,
    }


def _tours(
    record: Record, leaves: np.ndarray, numbers: dict[Any, int], bases: list[int]
) -> list[dict[str, Any]]:
    """Each tour's places in turn, with the times at which the legs between them start and end."""
    tours = record.tours()
    arrival = record.delivery["arrival"]
    by_arrival = np.argsort(arrival, kind="stable")
    standing = list(bases)
    described = []
    for tour, vehicle in enumerate(tours.vehicle.tolist()):
        stops = by_arrival[tours.of_request[by_arrival] == tour].tolist()
        places = [numbers[tuple(tours.origin[tour])], *stops]
        starts = [tours.loading[tour] + record.scenario.loading, *leaves[stops[:-1]]]
        ends = list(arrival[stops])
        if tours.approach[tour]:
            places.insert(0, standing[vehicle])
            starts.insert(0, tours.set_out[tour])
            ends.insert(0, tours.set_out[tour] + tours.approach[tour])
        if tours.returned[tour] > leaves[stops[-1]]:
            places.append(bases[vehicle])
            starts.append(leaves[stops[-1]])
            ends.append(tours.returned[tour])
        standing[vehicle] = places[-1]
        times = {"starts": starts, "ends": ends, "returned": tours.returned[tour]}
        described.append(
            {"vehicle": vehicle, "places": places} | {name: _minutes(each) for name, each in times.items()}
        )
    return described


def _streets(roads: Roads, places: np.ndarray) -> dict[str, Any]:
    """Most lists hold differences between neighbours, which compress to a third of the size."""
    order = np.argsort(roads.streets[:, 0], kind="stable")
    tails, heads = roads.streets[order].T
    return {
        "x": np.diff(_metres(roads.nodes[:, 0]), prepend=0).tolist(),
        "y": np.diff(_metres(roads.nodes[:, 1]), prepend=0).tolist(),
        "exits": np.bincount(tails, minlength=len(roads.nodes)).tolist(),
        "heads": (heads - tails).tolist(),
        "tenths": np.ceil(10 * roads.street_seconds[order]).astype(int).tolist(),
        "nearest": KDTree(roads.nodes).query(places)[1].tolist(),
    }


def _metres(km: np.ndarray) -> np.ndarray:
    return np.rint(1000 * km).astype(int)


def _minutes(values: Any) -> Any:
    return np.round(values, 2).tolist()
