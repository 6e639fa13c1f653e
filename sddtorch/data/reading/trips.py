"""The trip log: how far, how long and when."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.log import Input, Log, reading
from sddtorch.data.reading.places import Places, find_places, read_places
from sddtorch.data.reading.rows import merge_trips
from sddtorch.data.reading.settings import ReadingSettings
from sddtorch.data.reading.times import has_dates, minutes_between, parse_times, read_durations, read_times
from sddtorch.data.reading.values import KILOMETRES, MINUTES, read_quantity
from sddtorch.geo import KM_PER_DEGREE

SLOWEST, FASTEST = 1, 150  # km/h


class Trips(NamedTuple):
    """The valid trips, in the file's order."""

    log: Log
    km: np.ndarray
    minutes: np.ndarray
    straight: np.ndarray  # km between the two places; NaN where unknown
    ends: tuple[Places, ...]  # where they start and end, if the file says; NaN where unknown
    by_road: bool  # whether `km` is along roads
    start: np.ndarray | None  # minutes on the local clock, from midnight of day 0
    dated: bool
    offset: float  # the usual minutes ahead of UTC; NaN if the file does not say


def read_trips(given: Input, settings: ReadingSettings) -> Trips:
    with reading("trips", given, settings.trips_file) as log:
        log.use(_choose_columns(log))
        prefixes = ("from_", "to_") * any(role.startswith("from_") for role in log.columns)
        ends = [read_places(log, prefix, required="distance" not in log.columns) for prefix in prefixes]
        straight = _straight_lines(*ends) if ends else np.full(len(log.lines), np.nan)
        km = straight
        if "distance" in log.columns:
            km = read_quantity(log, log.columns["distance"], "distance_unit", KILOMETRES)
            log.require("distance", km, "distance")
        start = read_times(log, "start", settings.timezone) if "start" in log.columns else None
        if "duration" in log.columns:
            minutes = read_durations(log, log.columns["duration"])
            log.require("duration", minutes, "duration")
        else:
            assert start is not None
            minutes = minutes_between(start, read_times(log, "end", settings.timezone))
        log.skip(~((km > 0) & (minutes > 0)), "no distance or no duration")
        _skip_impossible(log, 60 * km / np.where(minutes > 0, minutes, np.nan))
        dated = bool(start and start.dated)
        when = start.minutes if start else np.zeros(len(km))
        merge_trips(log, np.column_stack([when, km, minutes]), dated)
        if ends:
            log.mention(np.isnan(straight), "no valid places, so used for the pace but not for the detour")
    valid = log.valid
    return Trips(
        log,
        km[valid],
        minutes[valid],
        straight[valid],
        ends=tuple(places.select(valid) for places in ends),
        by_road="distance" in log.columns and "straight" not in log.columns["distance"].meanings,
        start=start and start.minutes[valid],
        dated=dated,
        offset=float(np.median(start.offsets[valid])) if start else np.nan,
    )


def _driving(log: Log) -> dict[str, Column]:
    """Of several moments in a job, the last at the pick-up and the first after it at the drop-off."""
    moments = [c for c in log.available if "stamp" in c.meanings and "later" not in c.meanings]
    moments = [column for column in moments if not column.meanings & {"duration", "min", "s"}]
    starts = [column for column in moments if "from" in column.meanings]
    ends = [c for c in moments if c.meanings & {"to", "arrival"} and not c.meanings & {"from", "store"}]
    if "start" in log.options:
        starts = [column] if (column := log.find("start")) else []
    if not starts or not ends or len(starts) + len(ends) == 2:
        return {}
    times = {column: parse_times(log, column) for column in starts + ends}
    lead = {column: pd.Series(minutes_between(times[starts[0]], times[column])).median() for column in times}
    ends = [column for column in ends if np.isfinite(lead[column])] or starts
    last = max(lead[column] for column in ends)
    start = max((column for column in starts if lead[column] < last), key=lead.__getitem__, default=None)
    if start is None:
        return {}
    end = min((column for column in ends if lead[column] > lead[start]), key=lead.__getitem__)
    return {role: column for role, column in (("start", start), ("end", end)) if role not in log.options}


def _choose_columns(log: Log) -> dict[str, Column | None]:
    driving = _driving(log)
    start = driving.get("start") or log.find("start")
    distance = log.find("distance")
    origin = find_places(log, "from_", bool(distance))
    destination = find_places(log, "to_", bool(distance))
    if {role[5:] for role in origin} != {role[3:] for role in destination}:
        origin = destination = {}
    if not distance and not origin:
        raise log.lacks("the distance, nor four as the places where trips start and end", "distance")
    end = driving.get("end") or (log.find("end", ties="duration" in log.options) if start else None)
    if start and end and "end" not in log.options:
        alike = "stamp" not in start.meanings ^ end.meanings and start.meanings & {"stamp", "from"}
        end = end if alike else None  # delivery_minutes beside a moment, or beside the hour, is a duration
    duration = log.find("duration", ties=bool(end))
    if duration and "duration" not in log.options:
        named = duration.meanings & {"duration", "trip"}
        has_unit = duration.meanings & set(MINUTES) or "duration_unit" in log.options
        overruled = end and (end == duration or "end" in log.options or not (named and has_unit))
        if overruled or duration == start:
            duration = None
    if not duration and not end:
        raise log.lacks("the duration, nor two as a trip's start and end", "duration")
    if start and end and driving and not duration:
        log.note(
            f"Trips are timed from {start.name!r} to {end.name!r}, the closest of the file's moments, so "
            f"that waits stay out. Set {log.setting('start')} and {log.setting('end')} if that is wrong."
        )
    date = log.find("date") if start and not has_dates(start.sample) else None
    times = {"start": start, "end": None if duration else end, "date": date, "duration": duration}
    return {"id": log.find("id", ties=True), **times, "distance": distance, **origin, **destination}


def _straight_lines(origins: Places, destinations: Places) -> np.ndarray:
    first, second = (destinations.rows - origins.rows).T
    if not origins.on_map:
        return np.hypot(first, second)
    east = ((second + 180) % 360 - 180) * np.cos(np.radians(origins.rows[:, 0] + first / 2))
    return KM_PER_DEGREE * np.hypot(first, east)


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
