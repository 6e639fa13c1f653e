"""The order log: when and where customers asked, around one depot."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column, candidates
from sddtorch.data.reading.log import Log, override, reading
from sddtorch.data.reading.places import (
    Places,
    busiest_point,
    city_radius,
    find_places,
    read_places,
    require_places,
)
from sddtorch.data.reading.settings import ReadingSettings
from sddtorch.data.reading.times import Times, has_dates, read_times
from sddtorch.files import PathLike
from sddtorch.scenario import DAY


class Orders(NamedTuple):
    """The valid orders, by time and place."""

    log: Log
    minutes: np.ndarray  # as in `Times`
    places: np.ndarray  # [orders, 2] km from the depot
    dated: bool
    offset: float  # the usual minutes ahead of UTC; NaN if the file does not say
    depot: tuple[float, ...]  # latitude and longitude; empty in a plane
    depot_text: str
    depot_reason: str  # empty if it was given


def read_orders(path: PathLike, settings: ReadingSettings) -> Orders:
    with reading("orders", path, settings.orders_file) as log:
        log.load(_choose_columns(log))
        _check_one_site(log)
        _mention_stores(log)
        places, times = _read_both(log, settings)
        if times.dated:
            low, high = np.quantile(times.minutes[log.valid], [0.1, 0.9], method="nearest")
            margin = max(365 * DAY, high - low)
            log.skip(
                (times.minutes < low - margin) | (times.minutes > high + margin), "date far from the rest"
            )
        given = _given_depot(places, settings)
        _keep_one_city(log, places, given, settings.radius)
        if "id" in log.columns:
            skip_repeats(log, np.column_stack([times.minutes, places.rows]), "repeated order id")
        depot, reason = (given, "") if given is not None else _propose_depot(log, places)
    minutes, around = times.minutes[log.valid], places.select(log.valid).around(depot)
    order = np.lexsort((*around.T, minutes))
    offset = float(np.median(times.offsets[log.valid]))
    on_map = tuple(depot.tolist()) if places.on_map else ()
    return Orders(
        log, minutes[order], around[order], times.dated, offset, on_map, places.spell(depot), reason
    )


def _choose_columns(log: Log) -> dict[str, Column | None]:
    time, place = log.find("time"), find_places(log)
    if not place:
        raise log.lacks("the customer's place, in degrees or as x and y", "latitude", "longitude")
    if not time:
        raise log.lacks("the time at which the order was placed", "time")
    if (
        "time" not in log.options
        and time.meanings & {"from", "to", "later", "store", "courier"}
        and "stamp" in time.meanings
    ):
        log.notes.append(
            f"No column says when orders were placed, so {time.name!r} stands in. "
            f"Set {log.setting('time')} if another is closer."
        )
    date = None if has_dates(time.sample) else log.find("date")
    origin = find_places(log, "depot_", ties=True)
    if not all(c and ("depot" in c.meanings or len(set(c.sample)) == 1) for c in origin.values()):
        origin = {}  # restaurants or shops all over town
    same_kind = {role.removeprefix("depot_") for role in origin} == set(place)
    columns = {"id": log.find("id", ties=True), "time": time, "date": None if date == time else date, **place}
    return {**columns, **(origin if same_kind else {}), "site": log.find("site", ties=True)}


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


def _check_one_site(log: Log) -> None:
    role = next((role for role in ("site", "depot_latitude", "depot_x") if role in log.columns), None)
    pooled = str(log.options.get("site", "")).lower() == "none"
    if role is None or pooled or (role != "site" and "depot" not in log.columns[role].meanings):
        return
    sites = Counter(cell.casefold() for cell in log.text(role)[~log.missing(role)]).most_common()
    if len(sites) > 1 and sites[1][1] > 0.01 * len(log.lines):
        name, listing = (
            log.columns[role].name,
            ", ".join(f"{site!r} ({count:,})" for site, count in sites[:6]),
        )
        raise InputError(
            f"it mixes {len(sites)} depots in column {name!r}: {listing}. Choose one, as in "
            f"{override(log.setting('filter'), f'{name}:{sites[0][0]}')}, or serve them all from one depot "
            f"with {log.setting('site')}=none."
        )


def _mention_stores(log: Log) -> None:
    """A few stores may each have a fleet of their own; many are more likely restaurants that share one."""
    for column in candidates(log.header.columns, ["= store id", "= store", "= store name"]):
        if 1 < len(set(column.sample)) <= len(column.sample) / 20 and "filter" not in log.options:
            log.notes.append(
                f"Column {column.name!r} names several stores, all served here from one depot. If each has "
                "its own fleet, choose one, as in "
                f"{override(log.setting('filter'), f'{column.name}:{column.sample[0]}')}."
            )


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
    if far.sum() > min(max(10, 0.05 * log.valid.sum()), log.valid.sum() / 3):
        raise InputError(
            f"it mixes cities: {far.sum():,} of {log.valid.sum():,} orders lie over {reach:.0f} km from the "
            f"largest group, around {places.spell(middle)} (line {log.lines[far.argmax()]}, for one). Keep "
            f"one city with {_city_filter(log)}, or with 'depot={places.spell(middle)}' radius={reach:.0f}."
        )
    if depot is not None and places._replace(rows=depot[None]).distances(middle)[0] > 2 * reach:
        raise InputError(
            f"depot is far from most orders, which lie around {places.spell(middle)}. Set radius too."
        )
    return log.skip(far, f"in another city, over {reach:.0f} km away")


def _city_filter(log: Log) -> str:
    for column in log.header.columns:
        if column.meanings & {"city", "depot"} and len(set(column.sample)) > 1:
            return override(
                log.setting("filter"), f"{column.name}:{Counter(column.sample).most_common(1)[0][0]}"
            )
    return f"{log.setting('filter')}=COLUMN:VALUE"


def skip_repeats(log: Log, facts: np.ndarray, reason: str) -> None:
    """Keep the earliest row of each id. `facts`, time first, tell a copy from another record."""
    rows = np.flatnonzero(log.valid & ~log.missing("id"))
    rows = rows[np.lexsort(facts[rows].T[::-1])]
    frame = pd.DataFrame(facts[rows]).assign(
        id=pd.factorize(log.text("id")[rows])[0], day=facts[rows, 0] // DAY
    )
    copies = frame.duplicated().to_numpy()
    for identity in (["id"], ["id", "day"]):
        repeats = frame.duplicated(identity).to_numpy()
        if (repeats & ~copies).sum() <= max(5, 0.2 * len(rows)):
            if "day" in identity:
                log.notes.append(f"The ids in {log.columns['id'].name!r} start again each day.")
            return log.skip(np.isin(np.arange(len(facts)), rows[repeats]), reason)
    raise InputError(
        f"{repeats.sum():,} rows repeat an id of column {log.columns['id'].name!r} with other times or "
        f"places. If each is a record of its own, set {log.setting('id')}=none; else keep one kind with "
        f"{log.setting('filter')}."
    )


def _propose_depot(log: Log, places: Places) -> tuple[np.ndarray, str]:
    middle = np.round(np.median(places.rows[log.valid], axis=0), 4)
    if any(role.startswith("depot_") for role in log.columns):
        origins = read_places(log, "depot_")[0].select(log.valid)
        usual = pd.DataFrame(origins.rows).median().to_numpy()
        if (origins.distances(usual) < 0.1).mean() > 0.95 and places.distances(usual)[log.valid].min() < 50:
            return usual, "where the log says that orders start"
    return middle, "the middle of the customers"
