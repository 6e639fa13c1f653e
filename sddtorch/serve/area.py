"""Where a policy serves, and what to say of a place beyond that."""

import math
from typing import NamedTuple

import numpy as np

from sddtorch.scenario import Scenario
from sddtorch.scenario.legs import sites_of, straight_km
from sddtorch.serve.messages import EXPLANATIONS, Reason
from sddtorch.serve.state import Location, Place
from sddtorch.serve.units import to_km

_SDS = 4.0  # One customer in 3,000 of a bell-shaped area lives farther out.
_RADIUS = 3.0  # times the farthest customer: no new suburb lies beyond that, but a mistaken place does
_LEAST_KM = 1.0
_REMEMBERED = 20_000  # This many places keep their sites, which covers some days of orders.


class DropOff(NamedTuple):
    """A place as the planner takes it, and why nothing is delivered there, if so."""

    km: np.ndarray  # [1, 2]
    site: np.ndarray  # [1]
    refusal: tuple[Reason, str] | None


def farthest_km(scenario: Scenario) -> float:
    """About how far from the depot the scenario's customers live at most."""
    area = scenario.area
    if area.places is not None:
        farthest = float(straight_km(area.places.rows[:, :2]).max())
    elif area.kind == "uniform":
        farthest = math.sqrt(2) * area.spread
    else:
        farthest = math.sqrt(2) * area.offset * (area.kind == "cluster") + _SDS * area.spread
    if scenario.held_out is not None:
        farthest = max(farthest, float(straight_km(scenario.held_out.rows[:, 2:4]).max()))
    return max(farthest, _LEAST_KM)


class ServiceArea:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.farthest = farthest_km(scenario)
        self.radius = _RADIUS * self.farthest
        self._sites: dict[complex, int] = {}

    def why_outside(self, place: Place) -> str | None:
        """The message for a place that is far beyond every customer."""
        km = self._distance(place)
        if km <= self.radius:
            return None
        also = "" if self._scenario.roads is None else ", and off the map"
        text = f"The place is outside the service area{also}: {km:,.0f} km from the depot."
        if (
            isinstance(place, Location)
            and self._distance(Location(place.longitude, place.latitude)) <= self.radius
        ):
            return f"{text} Its latitude and longitude seem to be swapped."
        return text

    def find(self, place: Place) -> DropOff:
        roads = self._scenario.roads
        km = to_km(self._scenario, [place])
        if math.hypot(*km[0].tolist()) > self.radius:
            return DropOff(km, sites_of(roads, km), ("outside_area", str(self.why_outside(place))))
        if roads is None:
            return DropOff(km, sites_of(roads, km), None)
        site, off = roads.snap(km)
        return DropOff(km, site, ("off_map", EXPLANATIONS["off_map"]) if off[0] > roads.reach else None)

    def sites(self, km: np.ndarray) -> np.ndarray:
        """The site of each of [places, 2]. An open order comes with every call, and is snapped only once."""
        roads = self._scenario.roads
        if roads is None:
            return sites_of(roads, km)
        keys = km.view(np.complex128).ravel().tolist()
        sites = list(map(self._sites.get, keys))
        if None in sites:
            new = [index for index, site in enumerate(sites) if site is None]
            if len(self._sites) > _REMEMBERED:
                self._sites = {}
            for index, site in zip(new, sites_of(roads, km[new]).tolist(), strict=True):
                sites[index] = self._sites[keys[index]] = site
        return np.array(sites, np.int64)

    def _distance(self, place: Place) -> float:
        return math.hypot(*to_km(self._scenario, [place])[0])
