"""Days whose requests come from a user's table. Tastes and traffic are drawn."""

from typing import Any, NamedTuple

import numpy as np

from sddtorch.checks import InputError, one_of
from sddtorch.scenario import DAY, MAX_KM, Scenario
from sddtorch.scenario.goods import draw_goods
from sddtorch.scenario.legs import sites_of
from sddtorch.scenario.origins import draw_pickups, nearest_origin
from sddtorch.world.days import Days
from sddtorch.world.tastes import draw_tastes
from sddtorch.world.traffic import draw_paces

MAX_GIVEN_DAYS = 100_000
_REQUIRED = ("time", "x", "y")
# Each column's lowest and highest value. Times are minutes of the shift.
_LIMITS = {
    **dict.fromkeys(("time", "earliest", "deadline", "ready"), (0, 2 * DAY)),
    **dict.fromkeys(("x", "y", "origin_x", "origin_y"), (-MAX_KM, MAX_KM)),
    **{"day": (0, MAX_GIVEN_DAYS - 1), "size": (0, 1e12), "basket": (0, 1e12), "margin": (-1e12, 1e12)},
}


class GivenDays(NamedTuple):
    days: Days
    rows: np.ndarray  # [requests] of the table
    windows: np.ndarray  # [requests, 2] as `WorldWithWindows` takes them


def given_days(scenario: Scenario, table: Any, seed: int) -> GivenDays:
    """What the table leaves out, as a column or as NaN, is drawn as on any day of the scenario."""
    columns = _columns(table)
    count = len(columns["time"])
    rows = np.lexsort((columns["time"], columns.get("day", np.zeros(count))))

    def column(name: str, otherwise: Any = np.nan) -> np.ndarray:
        given = columns.get(name, np.full(count, np.nan))[rows]
        return np.where(np.isnan(given), otherwise, given)

    day, time, place = column("day", 0), column("time"), np.column_stack([column("x"), column("y")])
    earliest, deadline = column("earliest"), column("deadline")
    _refuse(day % 1 > 0, rows, "day is not a whole number")
    _refuse(time > scenario.last_order, rows, f"time is after env.last_order ({scenario.last_order:g})")
    _refuse(np.isnan(deadline) & ~np.isnan(earliest), rows, "earliest has no deadline")
    _refuse(deadline < np.fmax(time, earliest), rows, "deadline is before time or earliest")
    if scenario.roads is not None:
        _refuse(scenario.roads.snap(place)[1] > scenario.roads.reach, rows, "x and y are off the map")

    shopping, kitchen, choice, traffic = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(4))
    goods = draw_goods(scenario, place, shopping)
    pickups = draw_pickups(scenario, place, kitchen)
    named = np.column_stack(
        [column("origin_x", pickups.origin[:, 0]), column("origin_y", pickups.origin[:, 1])]
    )
    origin = nearest_origin(scenario, named)
    _refuse(np.hypot(*(origin - named).T) > 0.1, rows, "origin_x and origin_y are not one of env.origins")
    counts = np.bincount(day.astype(int))
    days = Days(
        first=np.append(0, counts.cumsum()),
        pace=draw_paces(scenario, len(counts), traffic),
        time=time,
        place=place,
        taste=draw_tastes(scenario, count, choice, choice),
        site=sites_of(None, place),
        **{name: column(name, drawn) for name, drawn in goods._asdict().items()},
        origin=origin,
        origin_site=pickups.origin_site,
        picking=np.where(np.isnan(ready := column("ready")), pickups.picking, np.maximum(ready - time, 0)),
    )
    windows = np.column_stack([np.where(earliest > time, earliest, -np.inf), deadline])
    return GivenDays(days.on_roads(scenario), rows, windows)


def _columns(table: Any) -> dict[str, np.ndarray]:
    if not hasattr(table, "keys"):
        raise InputError(f"requests must be a data frame or a dict of columns, not a {type(table).__name__}.")
    columns = {}
    for name in table.keys():  # noqa: SIM118
        low, high = _LIMITS[one_of("A column of requests", name, _LIMITS)]
        try:
            columns[name] = values = np.array(table[name], np.float64)
        except (TypeError, ValueError):
            raise InputError(f"The column {name} of requests must hold numbers.") from None
        if values.ndim != 1 or not len(values) or len(values) != len(next(iter(columns.values()))):
            raise InputError(f"The column {name} of requests needs one number for each request.")
        is_missing = np.isnan(values) & (name in (*_REQUIRED, "day"))
        bad = is_missing | (values < low) | (values > high)
        _refuse(bad, np.arange(len(bad)), f"{name} is not a number from {low:g} to {high:g}")
    if missing := [name for name in _REQUIRED if name not in columns]:
        raise InputError(f"requests has no column {missing[0]}. It needs time, x and y.")
    return columns


def _refuse(bad: np.ndarray, rows: np.ndarray, fault: str) -> None:
    if bad.any():
        raise InputError(
            f"In {bad.sum():,} of the requests, {fault}. Correct those, from row {rows[bad].min()} on."
        )
