"""Trips, measured as the engine measures a leg."""

from typing import NamedTuple

import numpy as np

from sddtorch.data.fitting.findings import Findings, figure
from sddtorch.data.reading.places import Places
from sddtorch.data.reading.trips import Trips
from sddtorch.scenario import DAY, Roads, Travel
from sddtorch.scenario.legs import measure_legs
from sddtorch.scenario.travel import USUAL_DETOUR

SHORTEST = 0.5  # km; the pace of a shorter trip is mostly parking and rounding
ENOUGH = 30  # trips


class Legs(NamedTuple):
    """[trips] each, in order of time if that is known."""

    minutes: np.ndarray
    km: np.ndarray
    slowness: np.ndarray  # the road's own pace over the roads' mean; 1 without roads
    start: np.ndarray | None  # minutes on the local clock, from midnight of day 0

    @property
    def hours(self) -> np.ndarray:
        """The clock hour of each, or 0."""
        return np.zeros(len(self.km), int) if self.start is None else (self.start // 60 % 24).astype(int)

    def select(self, rows: np.ndarray | slice) -> "Legs":
        start = None if self.start is None else self.start[rows]
        return Legs(self.minutes[rows], self.km[rows], self.slowness[rows], start)

    def scale(self, travel: Travel) -> np.ndarray:
        """What a drawn pace is multiplied by to give each trip's minutes."""
        rush = np.array(travel.rush or np.ones(24))[self.hours]
        return rush * self.km**travel.exponent * self.slowness**travel.road_weight


def measure_trips(trips: Trips, roads: Roads | None, depot: Places, findings: Findings) -> tuple[Legs, bool]:
    """The trips as legs, and whether they were measured on the roads."""
    legs = Legs(trips.minutes, trips.km, np.ones(len(trips.km)), trips.start)
    on_roads = None if roads is None else _on_roads(legs, trips.ends, roads, depot, findings)
    if roads is not None and on_roads is None and not trips.by_road:
        legs = legs._replace(km=USUAL_DETOUR * legs.km)
    legs = on_roads or legs
    if trips.dated and legs.start is not None:
        legs = legs.select(np.argsort(legs.start, kind="stable"))
    return legs, on_roads is not None


def _on_roads(
    legs: Legs, ends: tuple[Places, ...], roads: Roads, depot: Places, findings: Findings
) -> Legs | None:
    rows = np.zeros(0, int)
    if ends and ends[0].on_map == depot.on_map:
        origins, destinations = (places.around(depot.rows[0]) for places in ends)
        rows = np.flatnonzero(np.isfinite(origins + destinations).all(axis=1))
        rows = rows[
            np.maximum(roads.snap(origins[rows])[1], roads.snap(destinations[rows])[1]) <= roads.reach
        ]
    if len(rows) >= ENOUGH:
        as_mapped = Travel(pace=roads.pace, min_pace=roads.pace, max_pace=roads.pace)
        minutes, km = measure_legs(as_mapped, roads, origins[rows], destinations[rows])
        moved = (minutes > 0) & (km > 0)
        if moved.sum() >= ENOUGH:
            if lost := len(legs.km) - moved.sum():
                findings.notes.append(
                    f"{lost:,} of {len(legs.km):,} trips have an end off the map, or both ends at one spot "
                    "of it, so the pace is fitted without them."
                )
            slowness = minutes[moved] / km[moved] / roads.pace
            return legs.select(rows[moved])._replace(km=km[moved], slowness=slowness)
    findings.warn(
        f"Under {ENOUGH} trips have both their places on the map, so the pace is fitted on their own "
        "distances, and the map only says which legs are slower than others."
    )
    return None


def fit_detour(trips: Trips, findings: Findings) -> tuple[float, float | None]:
    if not trips.by_road:
        findings.add(
            "travel.detour", "1", "measured", "distances are straight lines, so the pace includes it"
        )
        return 1.0, None
    with np.errstate(divide="ignore"):
        ratios = trips.km / trips.straight
    sound = (trips.straight >= SHORTEST / 2) & (ratios > 0.7) & (ratios < 5)  # no round trip or wrong place
    if sound.sum() < max(3, 0.3 * np.isfinite(ratios).sum()):
        how = "the trips' places are missing, or do not agree with their distances"
        findings.add("travel.detour", f"{USUAL_DETOUR:g}", "assumed", how)
        return USUAL_DETOUR, None
    km = trips.km[sound]
    straight = trips.straight[sound]
    detour = float(km.sum() / straight.sum())
    error = standard_error((km - detour * straight) / straight.sum(), None)
    findings.add(
        "travel.detour", figure(detour, error), "measured", f"road over straight line, {len(km):,} trips"
    )
    return detour, error


def standard_error(influence: np.ndarray, start: np.ndarray | None) -> float | None:
    """From each trip's influence on an estimate. A day's trips share their traffic, so they count as one."""
    if start is not None and len((days := np.unique(start // DAY, return_inverse=True))[0]) >= 10:
        influence = np.bincount(days[1], influence)
    count = len(influence)
    return float(np.sqrt((influence**2).sum() * count / (count - 1))) if count > 1 else None
