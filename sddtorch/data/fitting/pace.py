"""Traffic, fitted to trips: the mean pace, its spread, the rush hours and the detour."""

from typing import Any, NamedTuple

import numpy as np

from sddtorch.data.fitting.findings import Findings, figure, rounded
from sddtorch.data.reading.trips import Trips
from sddtorch.scenario import DAY, Travel

ASSUMED = Travel(pace=3.0, pace_sd=1.0, min_pace=1.0, max_pace=12.0, detour=1.3)
SHORTEST = 0.5  # km; the pace of a shorter trip is mostly parking and rounding
ENOUGH = 30  # trips


class Pace(NamedTuple):
    travel: Travel
    paces: np.ndarray  # of the fitted trips
    km: np.ndarray
    hours: np.ndarray | None
    summary: dict[str, Any]


def assume_travel(findings: Findings) -> Travel:
    how = f"{60 / ASSUMED.pace:g} km/h all day, with an sd of {ASSUMED.pace_sd:g}; trips=FILE measures it"
    findings.add("travel.pace", f"{ASSUMED.pace:g} min/km", "assumed", how)
    findings.add("travel.detour", f"{ASSUMED.detour:g}", "assumed", "road over straight line")
    return ASSUMED


def fit_pace(trips: Trips, longest: float, findings: Findings) -> Pace:
    """Fit the trips that are as long as a tour's legs, up to `longest` km in a straight line.

    Trips are weighted by their length, so that a tour's expected minutes come out right.
    """
    detour, detour_error = _detour(trips, findings)
    alike = (trips.km >= SHORTEST) & (trips.km <= longest * detour)
    how = f"trips of {SHORTEST:g} to {figure(longest * detour)} km, like a tour's legs, weighted by length"
    if alike.sum() < max(ENOUGH, 0.1 * len(alike)):
        alike, how = np.ones(len(alike), bool), "trips, weighted by length"
    km, paces = trips.km[alike], (trips.minutes / trips.km)[alike]
    start = None if trips.start is None else trips.start[alike]
    hours = None if start is None else (start // 60 % 24).astype(int)
    mean = float(np.average(paces, weights=km))
    rush = np.ones(24) if hours is None else _rush(paces / mean, km, hours)
    level = paces if hours is None else paces / rush[hours]
    spread = float(np.sqrt(np.average((level - mean) ** 2, weights=km)))
    error = _standard_error(km * (paces - mean) / km.sum(), start)
    findings.add("travel.pace", f"{figure(mean, error)} min/km", "measured", f"{len(km):,} {how}")
    if len(km) < 10:
        spread = mean * ASSUMED.pace_sd / ASSUMED.pace
        findings.add("travel.pace_sd", f"{figure(spread)} min/km", "assumed", "too few trips to measure it")
    else:
        findings.add(
            "travel.pace_sd", f"{figure(spread)} min/km", "measured", "between trips of the same hour"
        )
    if hours is None:
        findings.add("travel.rush", "none", "assumed", "no column says when trips start (trips_file.start)")
    else:
        span = " to ".join(
            f"{figure(rush[hour])} at {hour:02d}:00" for hour in (rush.argmin(), rush.argmax())
        )
        findings.add(
            "travel.rush", span if np.ptp(rush) else "none", "measured", "nearer 1 where trips are few"
        )
    if mean > 12:
        findings.notes.append(
            f"Trips average {60 / mean:.1f} km/h. Check that their durations hold no waits."
        )
    low, high = np.quantile(level, [0.001, 0.999]) if len(km) >= ENOUGH else (mean / 3, mean * 4)
    travel = Travel(
        pace=rounded(mean, 4),
        pace_sd=rounded(spread, 4),
        min_pace=rounded(min(low, mean), 4),
        max_pace=rounded(max(high, mean), 4),
        detour=rounded(detour, 4),
        rush=tuple(rush.round(3).tolist()) if np.ptp(rush) else (),
    )
    every = trips.minutes / trips.km
    summary = {
        "median_pace_min_per_km": float(np.median(every)),
        "mean_pace_min_per_km": float(every.mean()),
        "sd_pace_min_per_km": float(every.std(ddof=1)) if len(every) > 1 else None,
        "fitted": {"trips": len(km), "pace": mean, "pace_se": error, "pace_sd": spread},
        "detour": detour,
        "detour_se": detour_error,
    }
    return Pace(travel, paces, km, hours, summary)


def _detour(trips: Trips, findings: Findings) -> tuple[float, float | None]:
    if not trips.by_road:
        findings.add(
            "travel.detour", "1", "measured", "distances are straight lines, so the pace includes it"
        )
        return 1.0, None
    with np.errstate(divide="ignore"):
        ratios = trips.km / trips.straight
    sound = (
        (trips.straight >= SHORTEST / 2) & (ratios > 0.7) & (ratios < 5)
    )  # not round trips or wrong places
    if sound.sum() < max(3, 0.3 * np.isfinite(ratios).sum()):
        how = "the trips' places are missing, or do not agree with their distances"
        findings.add("travel.detour", f"{ASSUMED.detour:g}", "assumed", how)
        return ASSUMED.detour, None
    km, straight = trips.km[sound], trips.straight[sound]
    detour = float(km.sum() / straight.sum())
    error = _standard_error((km - detour * straight) / straight.sum(), None)
    findings.add(
        "travel.detour", figure(detour, error), "measured", f"road over straight line, {len(km):,} trips"
    )
    return detour, error


def _rush(relative: np.ndarray, km: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Each hour's mean, drawn towards 1 by as much as it could be noise (empirical Bayes)."""
    weight = np.bincount(hours, km, 24)
    seen = weight > 0
    means = np.divide(np.bincount(hours, km * relative, 24), weight, out=np.ones(24), where=seen)
    if seen.sum() < 2 or len(km) < max(ENOUGH, 2 * seen.sum()):
        return np.ones(24)
    within = np.average((relative - means[hours]) ** 2, weights=km) * len(km) / (len(km) - seen.sum())
    noise = within * np.bincount(hours, km**2, 24)[seen] / weight[seen] ** 2
    signal = max(0.0, np.average((means[seen] - 1) ** 2 - noise, weights=weight[seen]))
    means[seen] = 1 + (means[seen] - 1) * signal / (signal + noise + 1e-12)
    return means


def _standard_error(influence: np.ndarray, start: np.ndarray | None) -> float | None:
    """From each trip's influence on an estimate. A day's trips share their traffic, so they count as one."""
    if start is not None and len((days := np.unique(start // DAY, return_inverse=True))[0]) >= 10:
        influence = np.bincount(days[1], influence)
    count = len(influence)
    return float(np.sqrt((influence**2).sum() * count / (count - 1))) if count > 1 else None
