"""The order log: when and where customers asked, and where their orders start."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.geocoding import ADDRESS, can_geocode, geocode
from sddtorch.data.reading.amounts import AMOUNTS, read_amounts
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.log import Input, Log, reading
from sddtorch.data.reading.places import Places, busiest_point, city_radius, find_places, read_places
from sddtorch.data.reading.roles import ROLES, STAND_INS
from sddtorch.data.reading.rows import first_lines, merge_orders, skip_cancelled
from sddtorch.data.reading.settings import ReadingSettings
from sddtorch.data.reading.stores import MOST_OUTLIERS, read_origins
from sddtorch.data.reading.times import Times, has_dates, read_times
from sddtorch.data.reading.words import key
from sddtorch.scenario import DAY


class LoggedOrders(NamedTuple):
    """The valid orders, by time and place."""

    log: Log
    rows: np.ndarray  # each one's index in the log's arrays
    minutes: np.ndarray  # on the local clock, from midnight of day 0
    places: np.ndarray  # [orders, 2] km from the depot
    origins: np.ndarray | None  # [orders, 2] the same for each one's own pick-up place; None with one depot
    place_errors: np.ndarray  # [orders] the usual km from its place to the true door; 0 for coordinates
    amounts: dict[str, np.ndarray]  # those of `AMOUNTS` that the log has
    dated: bool
    offset: float  # the usual minutes ahead of UTC; NaN if the file does not say
    timezone: str  # as it was given, or as a column of moments names it; else empty
    depot: Places  # of one row. With origins, it is only the point that kilometres count from
    depot_reason: str  # empty if it was given

    @property
    def distances(self) -> np.ndarray:
        """[orders] straight km from where each is loaded."""
        return np.hypot(*(self.places if self.origins is None else self.places - self.origins).T)

    def without(self, unwanted: np.ndarray, reason: str) -> "LoggedOrders":
        """The other orders. The log counts these under `reason`."""
        self.log.skip(np.isin(np.arange(len(self.log.lines)), self.rows[unwanted]), reason)
        return self._replace(
            rows=self.rows[~unwanted],
            minutes=self.minutes[~unwanted],
            places=self.places[~unwanted],
            origins=None if self.origins is None else self.origins[~unwanted],
            place_errors=self.place_errors[~unwanted],
            amounts={role: values[~unwanted] for role, values in self.amounts.items()},
        )


def read_orders(given: Input, settings: ReadingSettings) -> LoggedOrders:
    with reading("orders", given, settings.orders_file) as log:
        log.use(_choose_columns(log, settings))
        first = first_lines(log)
        log.use({role: each.filled_from(first) for role, each in log.columns.items() if role not in AMOUNTS})
        skip_cancelled(log, first, settings.orders_are == "sales")
        origins, start = read_origins(log, settings)
        places, errors, times = _read_both(log, settings)
        if times.dated:
            low, high = np.quantile(times.minutes[log.valid], [0.1, 0.9], method="nearest")
            allowance = max(365 * DAY, high - low)
            far = (times.minutes < low - allowance) | (times.minutes > high + allowance)
            log.skip(far, "date far from the rest")
        depot = _given_depot(places, settings)
        _keep_one_city(log, places, depot, settings.radius)
        facts = np.column_stack([times.minutes, places.rows])
        if errors.any():  # The lines of one order share their postcode, but not the door that was drawn.
            facts[errors > 0, 1:] = pd.factorize(log.columns["postcode"].cells)[0][errors > 0, None]
        owner = merge_orders(log, facts)
        amounts = read_amounts(log, times, owner, settings.timezone)
        depot, reason = (depot, "") if depot is not None else _propose_depot(places.select(log.valid), start)
    zone = getattr(getattr(log.columns["time"].stored.dtype, "tz", None), "key", "")
    around = places.around(depot)
    rows = np.flatnonzero(log.valid)
    rows = rows[np.lexsort((*around[rows].T, times.minutes[rows]))]
    return LoggedOrders(
        log,
        rows,
        times.minutes[rows],
        around[rows],
        origins=origins and origins.around(depot)[rows],
        place_errors=errors[rows],
        amounts={role: values[rows] for role, values in amounts.items()},
        dated=times.dated,
        offset=float(np.median(times.offsets[rows])),
        timezone=settings.timezone or zone,
        depot=places._replace(rows=depot[None]),
        depot_reason=reason,
    )


def _choose_columns(log: Log, settings: ReadingSettings) -> dict[str, Column | None]:
    time = _find_time(log)
    place = _find_place(log, settings)
    if not time:
        raise log.lacks("the time at which the order was placed", "time")
    date = None if has_dates(time.sample) else log.find("date")
    origin = find_places(log, "depot_", ties=True)
    same_kind = ("depot_x" in origin) == ("x" in place)
    identity = log.find("id") if "id" in log.options else log.match(ROLES["orders"]["id"])
    columns = {"id": identity, "time": time, "date": None if date == time else date, **place}
    columns |= {**(origin if same_kind else {}), "site": log.find("site", ties=True)}
    for role in AMOUNTS:
        column = log.find(role, ties=True)
        if column and (role in log.options or (column.sample and column not in columns.values())):
            columns[role] = column
    if "fee" in columns and "basket" not in {*columns, *log.options}:  # then a price is that of the goods
        columns["basket"] = log.match(["= price -text -fee -shipping"])
    return columns


def _find_place(log: Log, settings: ReadingSettings) -> dict[str, Column | None]:
    """Coordinates, an address, or both if a table of postcodes is to fill the holes."""
    place: dict[str, Column | None] = dict(find_places(log))
    if "x" in place or (place and settings.postcodes is None):
        return place
    address = {role: log.find(role, ties=role != "postcode") for role in ADDRESS}
    if address["postcode"] and can_geocode(settings):
        return place | address
    if address["postcode"]:
        raise InputError(
            f"it has postcodes (column {address['postcode'].name!r}) but no coordinates. Add "
            "postcodes=TABLE: GeoNames' postal file, or any table of postcode, latitude and longitude."
        )
    if place:
        log.note("It has coordinates and no column of postcodes, so postcodes is not used.")
        return place
    if settings.postcodes is not None:
        raise log.lacks("the customer's postcode", "postcode")
    raise log.lacks("the customer's place (degrees, x and y, or a postcode)", "latitude", "longitude")


def _find_time(log: Log) -> Column | None:
    """A column of bare numbers beside one of whole moments is more likely a duration than the time."""
    time = log.find("time")
    if time is None or "time" in log.options:
        return time
    bare = not time.meanings & {"stamp", "placed", "day"} and not log.find("date", ties=True)
    dated = log.match([f"{pattern} dated" for pattern in STAND_INS]) if bare else None
    time = dated or time
    if dated or ("stamp" in time.meanings and time.meanings & {"from", "to", "later", "store", "courier"}):
        text = f"No column says when orders were placed, so {time.name!r} is used."
        log.note(f"{text} Set {log.setting('time')} if another is closer.", "warning")
    return time


def _read_both(log: Log, settings: ReadingSettings) -> tuple[Places, np.ndarray, Times]:
    """Places, their errors, and times. If neither can be read, one message says what both need."""
    try:
        exact = np.zeros(len(log.lines))
        places, errors = geocode(log, settings) if "postcode" in log.columns else (read_places(log), exact)
    except InputError as error:
        try:
            read_times(log, "time", settings.timezone)
        except InputError as second:
            raise InputError(f"{error} Also, {second}") from None
        raise
    times = read_times(log, "time", settings.timezone)
    log.check_some_left()
    return places, errors, times


def _given_depot(places: Places, settings: ReadingSettings) -> np.ndarray | None:
    if settings.depot and places.on_map and (np.abs(settings.depot) > (90, 180)).any():
        raise InputError(f"depot must be [latitude,longitude] in degrees, not {list(settings.depot)}.")
    return np.array(settings.depot) * places.unit if settings.depot else None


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
    if far.sum() > min(max(10, MOST_OUTLIERS * log.valid.sum()), log.valid.sum() / 3):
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
    for column in log.available:
        if column.meanings & {"city", "depot", "store"} and not column.is_personal:
            usual = pd.Series(column.map(str)[near]).mode()[0]
            kept = column.map(key) == key(usual)
            if (
                usual
                and kept[near].mean() > 0.9
                and (kept & far).sum() <= MOST_OUTLIERS * (kept & near).sum()
            ):
                return f"{log.filter_advice(column, usual)}, or with "
    return ""


def _propose_depot(customers: Places, start: np.ndarray | None) -> tuple[np.ndarray, str]:
    if start is not None and customers.distances(start).min() < 50:
        return start, "where the log says that orders start"
    return np.round(np.median(customers.rows, axis=0), 4), "the middle of the customers"
