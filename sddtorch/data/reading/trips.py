"""The trip log: how far, how long and when."""

from typing import NamedTuple

import numpy as np

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.log import Log, reading
from sddtorch.data.reading.orders import skip_repeats
from sddtorch.data.reading.places import find_places, read_places, require_places
from sddtorch.data.reading.settings import ReadingSettings
from sddtorch.data.reading.times import Times, has_dates, read_durations, read_times
from sddtorch.data.reading.values import KILOMETRES, MINUTES, read_quantity
from sddtorch.files import PathLike
from sddtorch.geo import KM_PER_DEGREE
from sddtorch.scenario import DAY

SLOWEST, FASTEST = 1, 150  # km/h


class Trips(NamedTuple):
    """The valid trips."""

    log: Log
    km: np.ndarray
    minutes: np.ndarray
    straight: np.ndarray  # km between the two places; NaN where unknown
    by_road: bool  # whether `km` is along roads
    start: np.ndarray | None  # as in `Times`
    offset: float  # as in `Orders`


def read_trips(path: PathLike, settings: ReadingSettings) -> Trips:
    with reading("trips", path, settings.trips_file) as log:
        log.load(_choose_columns(log))
        straight = _straight_lines(log)
        km = straight
        if "distance" in log.columns:
            km = read_quantity(log, "distance", "distance_unit", KILOMETRES)
            log.require("distance", km, "distance")
        start = read_times(log, "start", settings.timezone) if "start" in log.columns else None
        if "duration" in log.columns:
            minutes = read_durations(log)
            log.require("duration", minutes, "duration")
        else:
            assert start is not None
            minutes = _between(start, read_times(log, "end", settings.timezone))
        log.skip(~((km > 0) & (minutes > 0)), "no distance or no duration")
        _skip_impossible(log, 60 * km / np.where(minutes > 0, minutes, np.nan))
        if "id" in log.columns:
            when = start.minutes if start else np.zeros(len(km))
            skip_repeats(log, np.column_stack([when, km, minutes]), "repeated trip id")
        if any(role.startswith("from_") for role in log.columns):
            log.mention(np.isnan(straight), "no sound places, so used for the pace but not for the detour")
    valid, by_road = (
        log.valid,
        "distance" in log.columns and "straight" not in log.columns["distance"].meanings,
    )
    offset = float(np.median(start.offsets[valid])) if start else np.nan
    return Trips(
        log, km[valid], minutes[valid], straight[valid], by_road, start and start.minutes[valid], offset
    )


def _choose_columns(log: Log) -> dict[str, Column | None]:
    start, distance = log.find("start"), log.find("distance")
    origin, destination = find_places(log, "from_", bool(distance)), find_places(log, "to_", bool(distance))
    if {role[5:] for role in origin} != {role[3:] for role in destination}:
        origin = destination = {}
    if not distance and not origin:
        raise log.lacks("the distance, nor four as the places where trips start and end", "distance")
    end = log.find("end", ties="duration" in log.options) if start else None
    if start and end and "end" not in log.options and "stamp" in start.meanings ^ end.meanings:
        end = None  # delivery_minutes beside a moment is a duration
    duration = log.find("duration", ties=bool(end))
    if duration and "duration" not in log.options:
        named = duration.meanings & {"duration", "trip"}
        has_unit = duration.meanings & set(MINUTES) or "duration_unit" in log.options
        if (
            end and (end == duration or "end" in log.options or not (named and has_unit))
        ) or duration == start:
            duration = None
    if not duration and not end:
        raise log.lacks(
            f"the duration, nor two as {log.setting('start')} and {log.setting('end')}", "duration"
        )
    date = log.find("date") if start and not has_dates(start.sample) else None
    times = {"start": start, "end": None if duration else end, "date": date, "duration": duration}
    return {"id": log.find("id", ties=True), **times, "distance": distance, **origin, **destination}


def _straight_lines(log: Log) -> np.ndarray:
    """Kilometres between each trip's places. They must be sound only if no distance is given."""
    if not any(role.startswith("from_") for role in log.columns):
        return np.full(len(log.lines), np.nan)
    ends = []
    for prefix in ("from_", "to_"):
        places, faults = (
            read_places(log, prefix) if "distance" in log.columns else (require_places(log, prefix), {})
        )
        for rows in faults.values():
            places.rows[rows] = np.nan
        ends.append(places.rows)
    first, second = (ends[1] - ends[0]).T
    if not places.on_map:
        return np.hypot(first, second)
    east = ((second + 180) % 360 - 180) * np.cos(np.radians(ends[0][:, 0] + first / 2))
    return KM_PER_DEGREE * np.hypot(first, east)


def _between(start: Times, end: Times) -> np.ndarray:
    """Minutes that passed. An end on the clock alone that lies well before its start is on the next day."""
    minutes = end.minutes - start.minutes - np.nan_to_num(end.offsets - start.offsets)
    if start.dated != end.dated:
        return (minutes + DAY / 2) % DAY - DAY / 2
    return np.where((minutes < -DAY / 2) & (minutes > -DAY), minutes + DAY, minutes)


def _skip_impossible(log: Log, speeds: np.ndarray) -> None:
    log.check_some_left()
    impossible = (speeds < SLOWEST) | (speeds > FASTEST)
    if impossible[log.valid].mean() > 0.5:
        raise InputError(
            f"most trips have an impossible speed (the median is {np.median(speeds[log.valid]):.3g} km/h). "
            f"Check {log.setting('distance_unit')}, {log.setting('duration_unit')} and the columns: "
            + ", ".join(f"{role} is {column.name!r}" for role, column in log.columns.items())
        )
    log.skip(impossible, f"impossible speed, outside {SLOWEST} to {FASTEST} km/h")
