"""Traffic, fitted to trips: log minutes on the log of a leg's length, its road's own pace, and the hour."""

import math
from typing import Any, NamedTuple

import numpy as np

from sddtorch.data.fitting.findings import Findings, figure, rounded
from sddtorch.data.fitting.legs import (
    ENOUGH,
    SHORTEST,
    Legs,
    fit_detour,
    measure_trips,
    standard_error,
)
from sddtorch.data.fitting.promises import check_promises
from sddtorch.data.reading.places import Places
from sddtorch.data.reading.trips import Trips
from sddtorch.scenario import Roads, Travel
from sddtorch.scenario.travel import USUAL_DETOUR

# Minutes for one kilometre, and the exponent. A car does 20 km/h on a leg of 2.5 km; a bicycle gains little
# on a long leg. Taxi trips in New York have an exponent of 0.77, and log minutes with an sd of about a third.
ASSUMED = {"car": (3.6, 0.8), "bicycle": (4.5, 0.9)}
ASSUMED_SIGMA = 0.33
HELD_OUT = 0.3  # of the trips: a promise of 99 % takes many to judge
LEAST_TO_HOLD_OUT = 200  # trips; with fewer, the fit needs them all
TOWN = 15.0  # km: trips up to here are fitted however small the area is, since they steady the exponent
_PACE_DOUBT = (0.8, 1.4)  # factors on an assumed pace; maps and guesses err on the quick side
_PRIOR = np.array([0.8, 0.8])  # of the exponent and the road's weight, for trips too alike to show them
_PRIOR_SD = np.array([0.15, 0.3])
_BOUNDS = np.array([[0.3, 0.0], [1.3, 1.5]])  # beyond them the trips are not just driving
_CLIP = 3.5  # standard deviations: 1 pace in 2,000 lies outside
_FEWEST_FOR_SPREAD = 10
_WALKING = 12  # min/km


class Pace(NamedTuple):
    travel: Travel
    legs: Legs  # those that were fitted
    summary: dict[str, Any]


def assume_travel(vehicle: str, roads: Roads | None, findings: Findings) -> Travel:
    if roads is None:
        pace, exponent = ASSUMED[vehicle]
        how = f"a {vehicle} in town, with longer legs faster; trips=FILE measures it"
        travel = _lognormal(pace, ASSUMED_SIGMA, exponent=exponent, detour=USUAL_DETOUR)
        findings.add("travel.pace", f"{pace:g} min × km^{exponent:g}", "assumed", how)
        findings.add("travel.detour", f"{USUAL_DETOUR:g}", "assumed", "road over straight line")
    else:
        travel = _lognormal(roads.pace, ASSUMED_SIGMA)
        how = "the roads' own times, with no rush hours; trips=FILE measures it"
        findings.add("travel.pace", f"{figure(roads.pace)} min/km", "assumed", how)
    findings.add("travel.pace_sd", figure(travel.pace_sd), "assumed", "lognormal, as wide as in city traffic")
    findings.assume("pace", travel.pace, *(travel.pace * factor for factor in _PACE_DOUBT))
    return travel


def fit_pace(trips: Trips, roads: Roads | None, depot: Places, longest: float, findings: Findings) -> Pace:
    """Fit the earlier trips but for those beyond both a town and `longest` km in a straight line."""
    detour, detour_error = fit_detour(trips, findings) if roads is None else (USUAL_DETOUR, None)
    legs, on_roads = measure_trips(trips, roads, depot, findings)
    seen = len(legs.km) - (round(HELD_OUT * len(legs.km)) if len(legs.km) >= LEAST_TO_HOLD_OUT else 0)
    fitted, which = _in_town(legs.select(slice(seen)), max(longest * detour, TOWN))

    slopes, errors = _slopes(fitted)
    exponent = round(float(slopes[0]), 3)
    weight = round(float(slopes[1]), 3) if on_roads else exponent if roads else 1.0
    logs = np.log(fitted.minutes / fitted.km**exponent / fitted.slowness**weight)
    rush = _rush(logs - logs.mean(), fitted.hours)
    logs -= rush[fitted.hours]
    sigma = float(logs.std(ddof=1)) if len(logs) >= _FEWEST_FOR_SPREAD else ASSUMED_SIGMA
    pace = math.exp(logs.mean() + logs.var() / 2)
    travel = _lognormal(
        pace,
        sigma,
        exponent=exponent,
        road_weight=weight,
        detour=rounded(detour, 4),
        rush=tuple(np.exp(rush).round(3).tolist()) if np.ptp(rush) else (),
    )
    error = standard_error(pace * (logs - logs.mean()) / len(logs), fitted.start)
    _describe(travel, fitted, which, (error, *errors), on_roads, findings)

    every = trips.minutes / trips.km
    summary = {
        "median_pace_min_per_km": float(np.median(every)),
        "mean_pace_min_per_km": float(every.mean()),
        "sd_pace_min_per_km": float(every.std(ddof=1)) if len(every) > 1 else None,
        "fitted": {
            "trips": len(logs),
            "pace": pace,
            "pace_se": error,
            "pace_sd": travel.pace_sd,
            "exponent": exponent,
            "exponent_se": errors[0],
            "road_weight": weight if on_roads else None,
        },
        "detour": detour,
        "detour_se": detour_error,
        "promises": None,
    }
    if seen < len(legs.km):
        summary["promises"] = check_promises(travel, legs.select(slice(seen, None)), findings)
    return Pace(travel, fitted, summary)


def _lognormal(pace: float, sigma: float, **shape: Any) -> Travel:
    median = pace * math.exp(-(sigma**2) / 2)
    return Travel(
        "lognormal",
        pace=rounded(pace, 4),
        pace_sd=round(pace * math.sqrt(math.expm1(sigma**2)), 4),
        min_pace=rounded(median * math.exp(-_CLIP * sigma), 4),
        max_pace=rounded(min(median * math.exp(_CLIP * sigma), 1000), 4),
        **shape,
    )


def _in_town(legs: Legs, longest: float) -> tuple[Legs, str]:
    alike = (legs.km >= SHORTEST) & (legs.km <= longest)
    if alike.sum() < max(ENOUGH, 0.1 * len(alike)):
        return legs, "trips"
    return legs.select(alike), f"trips of {SHORTEST:g} to {figure(longest)} km"


def _slopes(legs: Legs) -> tuple[np.ndarray, list[float]]:
    """The exponent and the road's weight, with their errors, from the differences within each hour."""
    table = np.log([legs.minutes, legs.km, legs.slowness])
    groups = legs.hours if len(legs.km) >= ENOUGH else np.zeros(len(legs.km), int)
    counts = np.bincount(groups)
    for column in table:
        column -= np.bincount(groups, column)[groups] / counts[groups]
    logs = table[0]
    inputs = table[1:].T
    residuals = logs - inputs @ np.linalg.lstsq(inputs, logs)[0]
    free = len(logs) - np.count_nonzero(counts) - inputs.shape[1]
    noise = max(residuals @ residuals / free, 1e-10) if free >= _FEWEST_FOR_SPREAD else ASSUMED_SIGMA**2
    covariance = np.linalg.inv(inputs.T @ inputs / noise + np.diag(_PRIOR_SD**-2))
    slopes = covariance @ (inputs.T @ logs / noise + _PRIOR / _PRIOR_SD**2)
    return slopes.clip(*_BOUNDS), np.sqrt(covariance.diagonal()).tolist()


def _rush(logs: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """[24] each hour's mean, drawn towards 0 by as much as it could be noise (empirical Bayes)."""
    counts = np.bincount(hours, minlength=24)
    seen = counts > 0
    if seen.sum() < 2 or len(logs) < max(ENOUGH, 2 * seen.sum()):
        return np.zeros(24)
    means = np.bincount(hours, logs, 24) / np.maximum(counts, 1)
    noise = ((logs - means[hours]) ** 2).sum() / (len(logs) - seen.sum()) / counts[seen]
    signal = max(0.0, np.average(means[seen] ** 2 - noise, weights=counts[seen]))
    means[seen] *= signal / (signal + noise + 1e-12)
    return means.round(6)


def _describe(
    travel: Travel, legs: Legs, which: str, errors: tuple[Any, ...], on_roads: bool, findings: Findings
) -> None:
    """`errors` are those of the pace, the exponent and the road's weight."""
    count = len(legs.km)
    findings.add(
        "travel.pace", f"{figure(travel.pace, errors[0])} min for 1 km", "measured", f"{count:,} {which}"
    )
    if count >= _FEWEST_FOR_SPREAD:
        findings.fit({"pace": travel.pace}, errors[0] ** 2)
        findings.add("travel.pace_sd", figure(travel.pace_sd), "measured", "lognormal, within an hour")
    else:
        findings.assume("pace", travel.pace, *(travel.pace * factor for factor in _PACE_DOUBT))
        findings.add("travel.pace_sd", figure(travel.pace_sd), "assumed", "too few trips to measure it")
    slopes = [("exponent", "time grows as this power of a leg's length")]
    slopes += [("road_weight", "and as this power of its road's own pace")] * on_roads
    for (name, how), error, prior in zip(slopes, errors[1:], _PRIOR_SD, strict=False):
        text = figure(getattr(travel, name), error)
        findings.add(f"travel.{name}", text, "measured" if error < 0.7 * prior else "assumed", how)
    if legs.start is None:
        findings.add("travel.rush", "none", "assumed", "no column says when trips start (trips_file.start)")
    else:
        rush = np.array(travel.rush or [1])
        span = " to ".join(
            f"{figure(rush[hour])} at {hour:02d}:00" for hour in (rush.argmin(), rush.argmax())
        )
        findings.add(
            "travel.rush", span if travel.rush else "none", "measured", "nearer 1 where trips are few"
        )
    if (mean := legs.minutes.sum() / legs.km.sum()) > _WALKING:
        findings.warn(f"Trips average {60 / mean:.1f} km/h. Check that their durations hold no waits.")
