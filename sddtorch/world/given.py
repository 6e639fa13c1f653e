"""Days whose requests come from a user's table. Tastes and traffic are drawn."""

import contextlib
import difflib
import warnings
from typing import Any, NamedTuple

import numpy as np

from sddtorch.checks import InputError
from sddtorch.scenario import DAY, MAX_KM, Scenario
from sddtorch.scenario.goods import draw_goods
from sddtorch.scenario.legs import sites_of
from sddtorch.scenario.origins import draw_pickups, nearest_origin
from sddtorch.world.days import Days
from sddtorch.world.tastes import draw_tastes
from sddtorch.world.traffic import draw_paces

MAX_VEHICLE_DAYS = 100_000  # All days are played at once, and each of their vehicles takes memory.
_REQUIRED = ("time", "x", "y")
# Each column's lowest and highest value. Times are minutes of the shift.
_LIMITS = {
    **dict.fromkeys(("time", "deadline"), (0, 4 * DAY)),
    **dict.fromkeys(("earliest", "ready"), (-4 * DAY, 4 * DAY)),
    **dict.fromkeys(("x", "y", "origin_x", "origin_y"), (-MAX_KM, MAX_KM)),
    **dict.fromkeys(("day", "size", "basket"), (0, 1e12)),
    "margin": (-1e12, 1e12),
}
_OUTCOMES = {"option", "price", "tour", "arrival"}  # the further columns of an evaluation's `requests.csv`
_ALIKE = 0.75  # the least likeness, by difflib, of a name that is taken for a misspelling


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
    origin_x, origin_y = column("origin_x"), column("origin_y")
    most = MAX_VEHICLE_DAYS // scenario.vehicles
    _refuse(day % 1 > 0, rows, "day is not a whole number")
    _refuse(day >= most, rows, f"day is {most:,} or more", "Count days from 0, and play fewer at a time")
    _refuse(time > scenario.last_order, rows, f"time is after env.last_order ({scenario.last_order:g})")
    _refuse(np.isnan(deadline) & ~np.isnan(earliest), rows, "earliest has no deadline")
    _refuse(
        deadline < np.fmax(time, earliest),
        rows,
        "deadline is before time or earliest",
        "Give all three in minutes of the shift",
    )
    _refuse(np.isnan(origin_x) != np.isnan(origin_y), rows, "only one of origin_x and origin_y is given")
    if scenario.roads is not None:
        _refuse(scenario.roads.snap(place)[1] > scenario.roads.reach, rows, "x and y are off the map")

    shopping, kitchen, choice, traffic = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(4))
    goods = draw_goods(scenario, place, shopping)
    pickups = draw_pickups(scenario, place, kitchen)
    basket = column("basket", np.abs(column("margin")) / scenario.margin_rate)
    named = np.where(np.isnan(origin_x)[:, None], pickups.origin, np.column_stack([origin_x, origin_y]))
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
        basket=np.where(np.isnan(basket), goods.basket, basket),
        margin=column("margin", goods.margin),
        size=column("size", goods.size),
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
    for name in _used(list(table.keys())):
        low, high = _LIMITS[name]
        columns[name] = values = _numbers(name, table[name])
        if values.ndim != 1 or not len(values) or len(values) != len(next(iter(columns.values()))):
            raise InputError(f"The column {name} of requests needs one number for each request.")
        is_missing = np.isnan(values) & (name in (*_REQUIRED, "day"))
        bad = is_missing | (values < low) | (values > high)
        _refuse(bad, np.arange(len(bad)), f"{name} is not a number from {low:g} to {high:g}")
    return columns


def _used(names: list[Any]) -> list[str]:
    """The columns to read. One that looks misspelt is refused, and any other but `id` gets a warning."""
    harmless = {"id", *(_OUTCOMES if _OUTCOMES.issubset(names) else ())}
    unused = [str(name) for name in names if name not in _LIMITS and name not in harmless]
    absent = [name for name in _LIMITS if name not in names]
    for name in unused:
        if meant := difflib.get_close_matches(name.strip().lower(), absent, 1, _ALIKE):
            raise InputError(f"requests has a column {name!r}. Rename it {meant[0]}, or leave it out.")
    if missing := [name for name in _REQUIRED if name in absent]:
        raise InputError(f"requests has no column {missing[0]}. It needs time, x and y.")
    if unused:
        warnings.warn(
            f"These columns of requests are not used: {', '.join(unused)}. Only {', '.join(_LIMITS)} are.",
            stacklevel=6,  # the caller of `rollout`
        )
    return [name for name in names if name in _LIMITS]


def _numbers(name: str, column: Any) -> np.ndarray:
    with contextlib.suppress(TypeError, ValueError):
        if np.asarray(column).dtype.kind not in "mM":  # NumPy would count these in a unit of its own.
            return np.array(column, np.float64)
    raise InputError(f"The column {name} of requests must hold plain numbers, or NaN where there is none.")


def _refuse(bad: np.ndarray, rows: np.ndarray, fault: str, remedy: str = "Correct them") -> None:
    if bad.any():
        raise InputError(
            f"In {bad.sum():,} of the requests, {fault}. {remedy}. The first is row {rows[bad].min()}, "
            "counted from 0."
        )
