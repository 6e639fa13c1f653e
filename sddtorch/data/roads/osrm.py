"""Roads from the table service of the user's own OSRM server. No other address is ever called."""

import json
from typing import Any
from urllib.parse import unquote

import numpy as np
import urllib3

from sddtorch.checks import InputError
from sddtorch.data.roads.lookup import build_roads
from sddtorch.data.roads.region import REACH, SWAPPED, Region, spell
from sddtorch.geo import to_plane
from sddtorch.progress import progress_bar
from sddtorch.scenario import Roads
from sddtorch.scenario.travel import USUAL_DETOUR

POINTS = 100  # a request: OSRM's default limit, halved while the server finds it too many
FEWEST_POINTS = 10
MAX_PROBES = 10_000  # of customers' places, and as many on a grid over the area: about 1,400 requests in all
FINEST = 0.05  # km between probes
RETRIES = 4
BACKOFF = 0.5  # seconds, doubled at each try
TIMEOUT = 30.0


class _TooBig(Exception):
    pass


class Server:
    def __init__(self, url: str, vehicle: str) -> None:
        try:
            parts = urllib3.util.parse_url(url)
        except urllib3.exceptions.LocationParseError:
            parts = urllib3.util.Url()
        if not parts.host or parts.query or parts.fragment:
            raise InputError("roads must be a server's address with no query, such as http://127.0.0.1:5000.")
        self.address = parts._replace(auth=None).url.rstrip("/")  # Messages show no password.
        self._table = f"{self.address}/table/v1/{'driving' if vehicle == 'car' else 'cycling'}/"
        self._points = POINTS
        self._pool = urllib3.PoolManager(
            headers=urllib3.make_headers(basic_auth=unquote(parts.auth) if parts.auth else None),
            timeout=TIMEOUT,
            retries=urllib3.Retry(
                RETRIES,
                backoff_factor=BACKOFF,
                status_forcelist=(429, 500, 502, 503, 504),
                raise_on_status=False,
                respect_retry_after_header=False,
            ),
        )

    def between(self, origins: np.ndarray, destinations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[2, origins, destinations] seconds and km, NaN with no route, and [origins, 2] where they snapped.

        All places are latitude and longitude.
        """
        while True:
            try:
                return self._in_blocks(origins, destinations)
            except _TooBig:
                self._points //= 2
                if self._points < FEWEST_POINTS:
                    raise InputError(
                        f"roads={self.address} refuses even a table of {2 * self._points} places. Start it "
                        f"with --max-table-size {POINTS}."
                    ) from None

    def _in_blocks(self, origins: np.ndarray, destinations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        height = min(len(origins), max(self._points // 2, self._points - len(destinations)))
        width = self._points - height
        found = np.empty((2, len(origins), len(destinations)), np.float32)
        snapped = np.empty_like(origins)
        blocks = [
            (slice(row, row + height), slice(column, column + width))
            for row in range(0, len(origins), height)
            for column in range(0, len(destinations), width)
        ]
        for rows, columns in progress_bar(
            "asking OSRM", len(blocks), over=blocks, unit="table", if_slow=True
        ):
            found[:, rows, columns], snapped[rows] = self._block(origins[rows], destinations[columns])
        return found, snapped

    def _block(self, origins: np.ndarray, destinations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places = [f"{longitude:.6f},{latitude:.6f}" for latitude, longitude in (*origins, *destinations)]
        numbers = list(map(str, range(len(places))))
        answer = self._get(
            f"{';'.join(places)}?sources={';'.join(numbers[: len(origins)])}"
            f"&destinations={';'.join(numbers[len(origins) :])}&annotations=duration,distance"
        )
        try:
            legs = np.array([answer["durations"], answer["distances"]], float)
            snapped = np.array([each["location"][::-1] for each in answer["sources"]], float)
        except (KeyError, TypeError, ValueError):
            raise self.nonsense("its table lacks durations, distances or sources") from None
        if legs.shape != (2, len(origins), len(destinations)) or snapped.shape != origins.shape:
            raise self.nonsense("its table is not of the size asked for")
        # OSRM's own rounding can leave a leg between two places on one street a little under 0 seconds.
        if (legs[0] < -1).any() or (legs > 1e9).any() or not (np.abs(snapped) <= 180).all():
            raise self.nonsense("its table has negative or impossible numbers")
        legs[1] /= 1000
        # Real servers send a few negative distances, with the right times (OSRM issues 5855 and 7269).
        for row, column in np.argwhere(legs[1] < 0):
            latitude, longitude = destinations[column]
            legs[1, row, column] = USUAL_DETOUR * np.hypot(*to_plane(latitude, longitude, origins[row]))
        return np.maximum(legs, 0), snapped

    def _get(self, query: str) -> dict[str, Any]:
        try:
            response = self._pool.request("GET", self._table + query, redirect=False)
        except urllib3.exceptions.HTTPError as error:
            cause = getattr(error, "reason", error)
            raise InputError(
                f"roads={self.address} did not answer in {RETRIES + 1} tries ({_cause(cause)}). Check that "
                "osrm-routed is running at that address."
            ) from None
        if response.get_redirect_location():
            raise InputError(
                f"roads={self.address} redirects to another address, and only the one given is called. Give "
                "the server's own."
            )
        try:
            answer = json.loads(response.data)
            code = answer["code"]
        except (ValueError, TypeError, KeyError, RecursionError):
            answer = {}
            code = None
        if code == "TooBig" or response.status == 414:
            raise _TooBig
        if code is None:
            raise self.nonsense(f"it gave status {response.status} and no table")
        if code != "Ok":
            raise InputError(
                f"roads={self.address} answered {str(code)[:40]!r}: {str(answer.get('message'))[:200]!r}. "
                "Check its map, and that its table service gives distances."
            )
        return answer

    def nonsense(self, what: str) -> InputError:
        return InputError(
            f"roads={self.address} does not answer as OSRM does: {what}. Check the server, and give its "
            "address without /table/v1, as in http://127.0.0.1:5000."
        )


def _cause(error: BaseException) -> str:
    root = error.__cause__ or error
    return (getattr(root, "strerror", None) or type(root).__name__).lower()


def roads_from_server(server: Server, region: Region) -> Roads:
    depot = np.array([region.depot])
    _check_depot(server, region)
    grid, spacing = _grid(region)
    probes = np.vstack([[0, 0], _thinned(region.customers), grid])
    asked = region.coordinates(probes)
    inbound, snapped = server.between(asked, depot)
    sites = region.on_plane(snapped)
    reach = max(REACH, spacing)
    near = np.flatnonzero(np.hypot(*(sites - probes).T) <= reach)
    near = near[_first_in_cell(sites[near], FINEST / 5)]
    inbound = inbound[:, near, 0]
    outbound = server.between(depot, asked[near])[0][:, 0]
    served = np.isfinite(inbound + outbound).all(axis=0)
    if served.mean() <= 0.5:
        raise InputError(
            f"The depot {region.spell()} is on an island of roads={server.address}: there is no route to "
            f"{(~served).sum():,} of {len(served):,} places around it and back. Move it to a through road."
        )
    asked = asked[near[served]]
    sites = sites[near[served]]
    sites[0] = 0
    inbound = inbound[:, served]
    outbound = outbound[:, served]

    def router(origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        legs = server.between(asked[origins], asked[destinations])[0]
        by_depot = inbound[:, origins, None] + outbound[:, None, destinations]
        return np.where(np.isnan(legs), by_depot, legs)  # A rule against turning can leave a rare hole.

    return build_roads(sites, region.customers, router, reach)


def _check_depot(server: Server, region: Region) -> None:
    """OSRM answers for any place on Earth, from the nearest road that it has."""

    def snap(place: tuple[float, ...]) -> tuple[np.ndarray, float]:
        road = server.between(np.array([place]), np.array([place]))[1]
        return road[0], float(np.hypot(*to_plane(road[0, 0], road[0, 1], place)))

    road, km = snap(region.depot)
    if km <= REACH:
        return
    far = f"The depot {region.spell()} is {km:,.1f} km from the nearest road of roads={server.address}"
    swapped = region.depot[::-1]
    if km > region.radius and abs(swapped[0]) <= 90 and snap(swapped)[1] <= region.radius:
        raise InputError(f"{far}, but {spell(np.array(swapped))} is on its map: {SWAPPED}")
    raise InputError(f"{far}. Serve a map that holds it, or move it to that road: depot={spell(road)}.")


def _grid(region: Region) -> tuple[np.ndarray, float]:
    """Places all over the area, and the km between them."""
    low, high = region.corners()
    spacing = max(FINEST, float(np.sqrt(np.prod(high - low) / MAX_PROBES)))
    axes = np.meshgrid(*(np.arange(start, end, spacing) for start, end in zip(low, high, strict=True)))
    grid = np.column_stack([axis.ravel() for axis in axes])
    return grid[region.holds(grid)], spacing


def _thinned(places: np.ndarray) -> np.ndarray:
    size = FINEST
    while len(kept := _first_in_cell(places, size)) > MAX_PROBES:
        size *= 1.5
    return places[kept]


def _first_in_cell(places: np.ndarray, size: float) -> np.ndarray:
    return np.sort(np.unique(np.floor(places / size) @ (2.0**26, 1), return_index=True)[1])
