"""Between a caller's clock times and degrees, and the planner's minutes and kilometres."""

from collections.abc import Sequence

import numpy as np

from sddtorch.geo import to_plane
from sddtorch.scenario import DAY, Scenario
from sddtorch.serve.state import Location, Place, Point, Time


def to_minutes(scenario: Scenario, time: Time) -> float:
    """Minutes since the start of the shift."""
    if not isinstance(time, str):
        return time
    hours, minutes, *seconds = time.split(":")
    clock = 60 * int(hours) + int(minutes) + (float(seconds[0]) / 60 if seconds else 0.0)
    return clock + DAY * (clock < _dawn(scenario)) - scenario.shift_start


def to_clock(scenario: Scenario, minutes: float, digits: int = 0) -> str:
    """The clock time that `to_minutes` reads back, with up to `digits` decimals of a second."""
    unit = 10**digits
    ticks, day = round((scenario.shift_start + minutes) * 60 * unit), DAY * 60 * unit
    if 0 <= ticks - day < min(_dawn(scenario) * 60 * unit, day):
        ticks -= day
    seconds, fraction = divmod(ticks, unit)
    decimals = f".{fraction:0{digits}}".rstrip("0") if fraction else ""
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{decimals}"


def _dawn(scenario: Scenario) -> float:
    """A clock time before this one is on the next day, where it lies nearer to the middle of the shift."""
    return scenario.shift_start + min((scenario.shift_end - DAY) / 2, 0)


def to_km(scenario: Scenario, places: Sequence[Place]) -> np.ndarray:
    """[places, 2] kilometres east and north of the depot."""
    pairs = [
        (each.x, each.y) if isinstance(each, Point) else (each.latitude, each.longitude) for each in places
    ]
    km = np.array(pairs, dtype=np.float64).reshape(-1, 2)
    if mapped := [index for index, each in enumerate(places) if isinstance(each, Location)]:
        km[mapped, 0], km[mapped, 1] = to_plane(km[mapped, 0], km[mapped, 1], scenario.depot)
    return km
