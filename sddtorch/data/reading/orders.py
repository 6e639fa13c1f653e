"""The order log: when and where customers asked, around one depot."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.amounts import AMOUNTS, read_amounts
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.log import Input, Log, reading
from sddtorch.data.reading.places import (
    Places,
    busiest_point,
    city_radius,
    find_places,
    read_places,
    require_places,
)
from sddtorch.data.reading.repeats import merge_orders
from sddtorch.data.reading.roles import STAND_INS, candidates
from sddtorch.data.reading.settings import ReadingSettings
from sddtorch.data.reading.stores import check_one_site, mention_stores
from sddtorch.data.reading.times import Times, has_dates, read_times
from sddtorch.data.reading.words import key
from sddtorch.scenario import DAY

STRAYS = 0.05  # the share of orders that may lie in other cities, and be left out


class Orders(NamedTuple):
    """The valid orders, by time and place."""

    log: Log
    rows: np.ndarray  # each one's index in the log's arrays
    minutes: np.ndarray  # as in `Times`
    places: np.ndarray  # [orders, 2] km from the depot
    amounts: dict[str, np.ndarray]  # those of `AMOUNTS` that the log has
    dated: bool
    offset: float  # the usual minutes ahead of UTC; NaN if the file does not say
    depot: Places  # of one row
    depot_reason: str  # empty if it was given

    def without(self, unwanted: np.ndarray, reason: str) -> "Orders":
        """The other orders. The log counts these under `reason`."""
        self.log.skip(np.isin(np.arange(len(self.log.lines)), self.rows[unwanted]), reason)
        return self._replace(
            rows=self.rows[~unwanted],
            minutes=self.minutes[~unwanted],
            places=self.places[~unwanted],
            amounts={role: values[~unwanted] for role, values in self.amounts.items()},
        )


def read_orders(given: Input, settings: ReadingSettings) -> Orders:
    with reading("orders", given, settings.orders_file) as log:
        log.load(_choose_columns(log))
        check_one_site(log)
        mention_stores(log)
        places, times = _read_both(log, settings)
        if times.dated:
            low, high = np.quantile(times.minutes[log.valid], [0.1, 0.9], method="nearest")
            margin = max(365 * DAY, high - low)
            log.skip(
                (times.minutes < low - margin) | (times.minutes > high + margin), "date far from the rest"
            )
        elif "days" not in log.options:
            _mention_no_dates(log)
        depot = _given_depot(places, settings)
        _keep_one_city(log, places, depot, settings.radius)
        owner = merge_orders(log, np.column_stack([times.minutes, places.rows]))
        amounts = read_amounts(log, times, owner, settings.timezone)
        depot, reason = (depot, "") if depot is not None else _propose_depot(log, places)
    around = places.around(depot)
    rows = np.flatnonzero(log.valid)
    rows = rows[np.lexsort((*around[rows].T, times.minutes[rows]))]
    return Orders(
        log,
        rows,
        times.minutes[rows],
        around[rows],
        {role: values[rows] for role, values in amounts.items()},
        times.dated,
        offset=float(np.median(times.offsets[rows])),
        depot=places._replace(rows=depot[None]),
        depot_reason=reason,
    )


def _choose_columns(log: Log) -> dict[str, Column | None]:
    time = _find_time(log)
    place = find_places(log)
    if not place:
        raise log.lacks("the customer's place, in degrees or as x and y", "latitude", "longitude")
    if not time:
        raise log.lacks("the time at which the order was placed", "time")
    date = None if has_dates(time.sample) else log.find("date")
    origin = find_places(log, "depot_", ties=True)
    if not all(c and ("depot" in c.meanings or len(set(c.sample)) == 1) for c in origin.values()):
        origin = {}  # restaurants or shops all over town
    same_kind = {role.removeprefix("depot_") for role in origin} == set(place)
    columns = {"id": log.find("id", ties=True), "time": time, "date": None if date == time else date, **place}
    columns |= {**(origin if same_kind else {}), "site": log.find("site", ties=True)}
    for role in AMOUNTS:
        column = log.find(role, ties=True)
        if column and (role in log.options or (column.sample and column not in columns.values())):
            columns[role] = column
    return columns


def _find_time(log: Log) -> Column | None:
    """A column of bare numbers beside one of whole moments is more likely a duration than the time."""
    time = log.find("time")
    if time is None or "time" in log.options:
        return time
    stand_in = "stamp" in time.meanings and time.meanings & {"from", "to", "later", "store", "courier"}
    passed_over = ""
    if not time.meanings & {"stamp", "placed", "day"} and not log.find("date", ties=True):
        dated = candidates([column for column in log.header.columns if "dated" in column.meanings], STAND_INS)
        if dated:
            passed_over = f" {time.name!r} holds bare numbers, and is passed over."
            time = dated[0]
    if stand_in or passed_over:
        log.warn(
            f"No column says when orders were placed, so {time.name!r} stands in.{passed_over} "
            f"Set {log.setting('time')} if another is closer."
        )
    return time


def _mention_no_dates(log: Log) -> None:
    hints = [column for column in log.header.columns if column.meanings & {"day", "date", "dated"}]
    hints = [column for column in hints if not column.meanings & {"week", "text"}]
    names = [repr(column.name) for column in hints if column not in log.columns.values()]
    hint = f", or {log.setting('date')} if {' or '.join(names[:3])} tells them apart" if names else ""
    log.warn(f"They have no dates, so they count as one day. If not, set {log.setting('days')}{hint}.")


def _read_both(log: Log, settings: ReadingSettings) -> tuple[Places, Times]:
    """Places and times. If neither can be read, one message says what both need."""
    try:
        places = require_places(log)
    except InputError as error:
        try:
            read_times(log, "time", settings.timezone)
        except InputError as second:
            raise InputError(f"{error} Also, {second}") from None
        raise
    times = read_times(log, "time", settings.timezone)
    log.check_some_left()
    return places, times


def _given_depot(places: Places, settings: ReadingSettings) -> np.ndarray | None:
    if settings.depot is None:
        return None
    if places.on_map and (abs(settings.depot[0]) > 90 or abs(settings.depot[1]) > 180):
        raise InputError(f"depot must be [latitude,longitude] in degrees, not {list(settings.depot)}.")
    return np.array(settings.depot) * places.unit


def _keep_one_city(log: Log, places: Places, depot: np.ndarray | None, radius: float | None) -> None:
    middle = busiest_point(places.select(log.valid))
    distances = places.distances(middle)
    reach = city_radius(distances[log.valid])
    if depot is not None and (away := places.distances(depot))[log.valid].min() > (radius or reach):
        raise InputError(
            f"depot={places.spell(depot)} is {away[log.valid].min():,.1f} km from the nearest order. Most "
            f"orders lie around {places.spell(middle)}. Check the order of its two numbers, or set a larger "
            "radius."
        )
    if radius is not None:
        log.skip((distances if depot is None else away) > radius, f"left out by radius={radius:g}")
        return log.check_some_left()
    far = log.valid & (distances > reach)
    if far.sum() > min(max(10, STRAYS * log.valid.sum()), log.valid.sum() / 3):
        raise InputError(
            f"it mixes cities: {far.sum():,} of {log.valid.sum():,} orders lie over {reach:.0f} km from the "
            f"largest group, around {places.spell(middle)} (line {log.lines[far.argmax()]}, for one). Keep "
            f"one city with {_city_filter(log, log.valid & ~far, far)}'depot={places.spell(middle)}' "
            f"radius={reach:.0f}."
        )
    if depot is not None and places._replace(rows=depot[None]).distances(middle)[0] > 2 * reach:
        raise InputError(
            f"depot is far from most orders, which lie around {places.spell(middle)}. Set radius too."
        )
    return log.skip(far, f"in another city, over {reach:.0f} km away")


def _city_filter(log: Log, near: np.ndarray, far: np.ndarray) -> str:
    """Advice to filter by a value that the near rows have and the far ones lack, if there is one."""
    labels = [c for c in log.header.columns if 0 < len(set(c.sample)) <= max(2, len(c.sample) / 4)]
    labels = [column for column in labels if not column.meanings & {"lat", "lon", "x", "y"}]
    labels.sort(key=lambda column: not column.meanings & {"city", "depot"})
    for column, cells in zip(labels, log.peek(labels) if labels else (), strict=True):
        value = Counter(cells[near]).most_common(1)[0][0]
        kept = np.isin(cells, [cell for cell in set(cells) if key(cell) == key(value)])
        if value and kept[near].mean() > 0.9 and (kept & far).sum() <= STRAYS * (kept & near).sum():
            return f"{log.filter_advice(column, value)}, or with "
    return ""


def _propose_depot(log: Log, places: Places) -> tuple[np.ndarray, str]:
    middle = np.round(np.median(places.rows[log.valid], axis=0), 4)
    if any(role.startswith("depot_") for role in log.columns):
        origins = read_places(log, "depot_")[0].select(log.valid)
        usual = pd.DataFrame(origins.rows).median().to_numpy()
        if (origins.distances(usual) < 0.1).mean() > 0.95 and places.distances(usual)[log.valid].min() < 50:
            return usual, "where the log says that orders start"
    return middle, "the middle of the customers"
