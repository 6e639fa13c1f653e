"""Calibrate roads against a real osrm-routed on loopback, and compare the result with its own routes.

    pip install --no-deps --only-binary :all: --python-version 3.12 --target OSRM osrm-bindings
    python scripts/osrm_trial.py OSRM/osrm MAP.osm.pbf LATITUDE LONGITUDE

The first argument holds bin/osrm-* and share/profiles. The server's files go in a temporary folder, it
listens on 127.0.0.1 only, and it is stopped at the end.
"""

import argparse
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import urllib3
from scipy.spatial import KDTree

from sddtorch import InputError, Scenario, Travel
from sddtorch.data.roads import find_roads
from sddtorch.geo import to_map

CUSTOMERS = 1_000
LEGS = 700
STOPS = 100
ON_A_STREET = 0.1  # km
TOLERANCE = 0.08  # of the median error


@contextmanager
def osrm(home: Path, map_file: Path) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder, socket.socket() as spare:
        link = Path(folder, "map.osm.pbf")
        link.symlink_to(map_file.resolve())
        data = Path(folder, "map.osrm")
        quiet = ["--threads", "1", "--verbosity", "ERROR"]
        subprocess.run(
            [home / "bin/osrm-extract", link, "-p", home / "share/profiles/car.lua", *quiet], check=True
        )
        subprocess.run([home / "bin/osrm-contract", data, *quiet], check=True)
        spare.bind(("127.0.0.1", 0))
        port = str(spare.getsockname()[1])
        spare.close()
        with subprocess.Popen(
            [home / "bin/osrm-routed", data, "--ip", "127.0.0.1", "--port", port, *quiet]
        ) as server:
            try:
                yield f"http://127.0.0.1:{port}"
            finally:
                server.terminate()


def reference_legs(url: str, places: np.ndarray) -> pd.DataFrame:
    """The server's routes: from each place to the next, and from each of `STOPS` to its three nearest."""
    degrees = places * (1, np.cos(np.radians(places[0, 0])))
    nearest = KDTree(degrees[:STOPS]).query(degrees[:STOPS], 4)[1]
    pairs = [(stop, other, "near") for stop, *others in nearest for other in others]
    pairs += [(place, place + 1, "any") for place in range(len(places) - 1)]
    rows = []
    for *ends, kind in pairs:
        path = ";".join(f"{longitude},{latitude}" for latitude, longitude in places[ends])
        answer = urllib3.request("GET", f"{url}/route/v1/driving/{path}?overview=false").json()
        snapped = [degree for end in answer["waypoints"] for degree in end["location"][::-1]]
        rows.append([*snapped, answer["routes"][0]["duration"] / 60, kind])
    return pd.DataFrame(rows, columns=["from_lat", "from_lon", "to_lat", "to_lon", "minutes", "kind"])


def refusal(url: str, depot: tuple[float, ...], places: np.ndarray) -> str:
    try:
        find_roads(url, "car", depot, places)
    except InputError as error:
        return str(error)
    raise SystemExit(f"The depot {depot} at {url} should have been refused.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("osrm", type=Path)
    parser.add_argument("map", type=Path)
    parser.add_argument("depot", type=float, nargs=2)
    parser.add_argument("--spread", type=float, default=1.0, help="of the customers around the depot, in km")
    parser.add_argument("--legs", type=Path, help="write the server's routes here, for benchmarks.roads")
    given = parser.parse_args()
    depot = tuple(given.depot)
    logged = np.random.default_rng(0).normal(0, given.spread, (CUSTOMERS, 2))
    with osrm(given.osrm, given.map) as url:
        started = time.perf_counter()
        found = find_roads(url, "car", depot, logged)
        print(f"{found.description}, in {time.perf_counter() - started:.0f} s", *found.notes, sep="\n")
        fresh = np.random.default_rng(1).normal(0, given.spread, (100 * LEGS, 2))
        fresh = fresh[found.roads.snap(fresh)[1] <= ON_A_STREET][: LEGS + 1]
        legs = reference_legs(url, np.column_stack(to_map(*fresh.T, depot)))
        print("Swapped:", refusal(url, depot[::-1], logged))
    print("Stopped:", refusal(url, depot, logged))
    if given.legs:
        legs.to_csv(given.legs, index=False)
    scenario = Scenario(travel=Travel(pace=found.roads.pace), depot=depot, roads=found.roads)
    minutes = scenario.legs(legs[["from_lat", "from_lon"]], legs[["to_lat", "to_lon"]])[0]
    error = (abs(minutes - legs.minutes) / legs.minutes).median()
    print(f"Median error against {len(legs):,} of the server's routes between new places: {error:.1%}")
    if error > TOLERANCE:
        raise SystemExit(f"That is over {TOLERANCE:.0%}.")


if __name__ == "__main__":
    main()
