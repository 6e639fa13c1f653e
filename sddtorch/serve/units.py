"""Between a caller's clock times and degrees, and the planner's minutes and kilometres."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sddtorch.geo import to_map, to_plane
from sddtorch.scenario import DAY, Scenario
from sddtorch.serve.state import MAX_MINUTES, Location, Place, Point, Time

EXACT = 6  # decimals of a second, in a clock time that is to be read back
_LAST_CLOCK_TIME = 999 * 60


def to_minutes(scenario: Scenario, time: Time) -> float:
    """Minutes since the start of the shift."""
    if not isinstance(time, str):
        return time
    hours, minutes, *seconds = time.split(":")
    clock = 60 * int(hours) + int(minutes) + (float(seconds[0]) / 60 if seconds else 0.0)
    return clock + DAY * (clock < _day_boundary(scenario)) - scenario.shift_start


def to_clock(scenario: Scenario, minutes: float, digits: int = 0) -> str:
    """The clock time that `to_minutes` reads back, with up to `digits` decimals of a second."""
    unit = 10**digits
    ticks, day = round((scenario.shift_start + minutes) * 60 * unit), DAY * 60 * unit
    if 0 <= ticks - day < min(_day_boundary(scenario) * 60 * unit, day):
        ticks -= day
    seconds, fraction = divmod(ticks, unit)
    decimals = f".{fraction:0{digits}}".rstrip("0") if fraction else ""
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{decimals}"


def time_like(scenario: Scenario, example: Time, minutes: float, digits: int = EXACT) -> Time:
    """Minutes in the form of `example`, as far as that form can hold them."""
    minutes = float(min(max(minutes, -MAX_MINUTES), MAX_MINUTES))
    if isinstance(example, str) and 0 <= scenario.shift_start + minutes < _LAST_CLOCK_TIME:
        return to_clock(scenario, minutes, digits)
    return minutes


def _day_boundary(scenario: Scenario) -> float:
    """A clock time before this one is on the next day, where it lies nearer to the middle of the shift."""
    return scenario.shift_start + min((scenario.shift_end - DAY) / 2, 0)


def to_km(scenario: Scenario, places: Sequence[Place]) -> np.ndarray:
    """[places, 2] kilometres east and north of the depot."""
    if not scenario.depot or Location not in set(map(type, places)):
        points: Sequence[Any] = places
        return np.array([[each.x for each in points], [each.y for each in points]], np.float64).T.copy()
    pairs = [
        (each.x, each.y) if isinstance(each, Point) else (each.latitude, each.longitude) for each in places
    ]
    km = np.array(pairs, dtype=np.float64)
    mapped = [index for index, each in enumerate(places) if isinstance(each, Location)]
    km[mapped, 0], km[mapped, 1] = to_plane(km[mapped, 0], km[mapped, 1], scenario.depot)
    return km


def place_like(scenario: Scenario, example: Place, x: float, y: float) -> Place:
    """Kilometres in the form of `example`."""
    if isinstance(example, Point):
        return Point(x, y)
    latitude, longitude = to_map(x, y, scenario.depot)
    return Location(float(np.clip(latitude, -90, 90)), float(longitude))
