"""Places for orders that have an address and no coordinates, from a table of postcodes or from the map."""

import csv
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from sddtorch.checks import InputError, require_extra
from sddtorch.data.reading.files import unpacked
from sddtorch.data.reading.log import Input, Log, reading
from sddtorch.data.reading.places import LEAST_RADIUS, Places, busiest_point, read_places
from sddtorch.data.reading.settings import ReadingSettings
from sddtorch.data.reading.table import TEXT, RawTable
from sddtorch.data.reading.words import words
from sddtorch.data.roads import is_map
from sddtorch.geo import to_map

ADDRESS = ("postcode", "street", "house_number")
ADDRESS_ERROR = 0.02  # km from an address on the map to its door
_DOORS = 20  # a postcode has at least so many to draw from
_REACH = 0.7  # of the distance between neighbouring centres: a circle that covers a cell of a square grid
_FARTHEST = 5.0  # km from a postcode's centre
_ALONE = 1.0  # km, for a postcode with no neighbour in the table
_GEONAMES = re.compile(rb"(\xef\xbb\xbf)?[A-Z]{2}(\t[^\t\n]*){8}\t-?[\d.]+\t-?[\d.]+")


def can_geocode(settings: ReadingSettings) -> bool:
    return settings.postcodes is not None or is_map(settings.roads or "")


def geocode(log: Log, settings: ReadingSettings) -> tuple[Places, np.ndarray]:
    """Each row's place, and its usual km from the true door. Rows that cannot be placed are left out.

    A row keeps its own coordinates. Otherwise it gets its address on the map, or else a door drawn from its
    postcode: one of the map's addresses there, or a point in the area around its centre in the table.
    """
    places = Places(np.full((len(log.lines), 2), np.nan), True)
    if "latitude" in log.columns:
        places = read_places(log, required=False)
    errors = np.zeros(len(log.lines))
    addresses = _map_addresses(settings.roads)
    centres = _table_centres(settings.postcodes)
    mapped = addresses[~addresses["code"].isin([*centres["code"].unique(), ""])]
    centres = pd.concat([centres, mapped.groupby("code", as_index=False)[["lat", "lon"]].median()])
    codes = _match(log, centres["code"])

    at_home = _find_addresses(log, addresses)
    found = np.isnan(places.rows[:, 0]) & np.isfinite(at_home[:, 0])
    places.rows[found] = at_home[found]
    errors[found] = ADDRESS_ERROR
    if (wanted := log.valid & np.isnan(places.rows[:, 0]) & (codes != "")).any():
        orders = pd.Series(codes[wanted], dtype=TEXT)
        centres = _one_country(centres, orders.value_counts(), settings.depot)
        places.rows[wanted], errors[wanted] = _draw_doors(orders, centres, addresses)

    column = log.columns["postcode"]
    unplaced = log.valid & np.isnan(places.rows[:, 0])
    if unplaced.sum() == log.valid.sum():
        source = "the map of roads" if settings.postcodes is None else "the table of postcodes"
        raise InputError(
            f"none of its postcodes, such as {log.example(column, ~column.missing)}, is in {source}. Set "
            "postcodes to a table that holds them."
        )
    log.skip(unplaced & column.missing, "no postcode")
    log.skip(unplaced, "unknown postcode")
    return places, errors


def _plain_codes(codes: pd.Series) -> pd.Series:
    """Without a country's prefix, spaces, or the leading zeros that spreadsheets drop."""
    return (
        codes.astype(TEXT)
        .fillna("")
        .str.upper()
        .str.replace(r"^[A-Z]{1,2}-|[^0-9A-Z]", "", regex=True)
        .str.lstrip("0")
    )


def _match(log: Log, known: pd.Series) -> np.ndarray:
    """Each row's code among the known ones, or "". Some tables hold only the first part of a code."""
    rows, texts = log.columns["postcode"].distinct()
    whole = pd.Series(texts, dtype=TEXT).str.upper().str.strip("' ")
    matched = pd.Series("", whole.index, TEXT)
    first_parts = (
        r"^(.*)$",
        r"^(\d{4,5})(?:[- ]\d+| ?[A-Z]{2})$",  # the United States, the Netherlands
        r"^(\d{5})\d{4}$",
        r"^([A-Z]\w{1,3}?) ?\d[A-Z]\w$",  # Britain, Canada
        r"^([A-Z]\d\w) ?\w{4}$",  # Ireland
    )
    for pattern in first_parts:
        code = _plain_codes(whole.str.extract(pattern)[0])
        matched = matched.mask((matched == "") & code.isin(known[known.isin(code)]), code)
    return matched.to_numpy(object)[rows]


def _table_centres(given: Input | None) -> pd.DataFrame:
    """Rows of code, lat, lon and country. A code may have several."""
    if given is None:
        return pd.DataFrame({"code": pd.Series(dtype=TEXT), "lat": 0.0, "lon": 0.0, "country": ""})
    with reading("postcodes", _geonames(given) or given, {}) as log:
        log.use({role: log.find(role, ties=True) for role in ("postcode", "latitude", "longitude")})
        if len(log.columns) < 3:
            raise InputError("it needs one column each named postcode, latitude and longitude. Rename them.")
        latitude, longitude = read_places(log).rows.T
    codes = _plain_codes(pd.Series(log.columns["postcode"].map(str)))
    country = next((c.map(str) for c in log.available if "country" in c.name.lower()), "")
    return pd.DataFrame({"code": codes, "lat": latitude, "lon": longitude, "country": country})[log.valid]


def _geonames(given: Input) -> RawTable | None:
    """GeoNames' postal file, zipped or not. It has tabs, no header and no quoting."""
    if not isinstance(given, str | os.PathLike):
        return None
    path = Path(given).expanduser()
    names = {0: "country", 1: "postcode", 9: "latitude", 10: "longitude"}
    try:
        with unpacked(path) as file:
            if not _GEONAMES.match(file.peek(4096)):
                return None
            frame = pd.read_csv(
                file,
                sep="\t",
                header=None,
                usecols=list(names),
                dtype={0: TEXT, 1: TEXT},
                quoting=csv.QUOTE_NONE,
                encoding_errors="replace",
            )
    except (OSError, EOFError, ValueError):  # The general reader says what is wrong.
        return None
    return RawTable(frame.rename(columns=names).fillna({"country": "", "postcode": ""}), "GeoNames", path)


def _one_country(centres: pd.DataFrame, orders: pd.Series, depot: tuple[float, ...] | None) -> pd.DataFrame:
    """Countries share codes. This keeps the one that has those of most orders, or that of the depot."""
    used = centres[centres["code"].isin(orders.index)].dropna().drop_duplicates(["country", "code"])
    covered = used["code"].map(orders).groupby(used["country"].to_numpy()).sum()
    if len(covered) < 2:
        return centres
    rivals = covered.index[covered >= 0.9 * covered.max()]
    if depot is None and len(rivals) > 1:
        raise InputError(
            f"its postcodes fit {len(rivals)} countries in the table. Set postcodes to your own country's "
            "file, or set depot."
        )
    country = (
        rivals[0]
        if depot is None
        else used["country"].iloc[_places(used).distances(np.array(depot)).argmin()]
    )
    return centres[centres["country"].fillna(country) == country]


def _places(frame: pd.DataFrame) -> Places:
    return Places(frame[["lat", "lon"]].to_numpy(float), True)


def _draw_doors(
    codes: pd.Series, centres: pd.DataFrame, addresses: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """[orders, 2] a door for each code, and [orders] the root mean square km between two of its doors."""
    rng = np.random.default_rng(0)
    counts = codes.value_counts().clip(lower=_DOORS)
    used = centres[centres["code"].isin(counts.index)]
    if used.empty:
        return np.full((len(codes), 2), np.nan), np.zeros(len(codes))
    middle = busiest_point(_places(used))
    away = pd.Series(_places(used).distances(middle))  # A code may also be listed in another town.
    used = used[(away <= away.groupby(used["code"].to_numpy()).transform("min") + LEAST_RADIUS).to_numpy()]
    each = np.ceil(used["code"].map(counts) / used["code"].map(used["code"].value_counts())).to_numpy(int)
    drawn = used.iloc[np.repeat(np.arange(len(used)), each)].copy()
    east, north = _spread(_places(drawn).around(middle), _places(centres).around(middle), rng).T
    drawn["lat"], drawn["lon"] = to_map(east, north, middle.tolist())

    mapped = addresses[addresses["code"].isin(counts.index)]
    mapped = mapped[mapped["code"].map(mapped["code"].value_counts()) >= _DOORS]
    doors = pd.concat([drawn[~drawn["code"].isin(mapped["code"])], mapped]).sample(frac=1, random_state=rng)
    doors[["east", "north"]] = _places(doors).around(middle)
    groups = doors.groupby("code")
    errors = np.sqrt(2 * groups[["east", "north"]].var(ddof=0).sum(axis=1)).clip(lower=ADDRESS_ERROR)
    turn = codes.groupby(codes).cumcount() % codes.map(groups.size()).fillna(1).astype(int)
    chosen = doors.set_index(["code", groups.cumcount()]).reindex(pd.MultiIndex.from_arrays([codes, turn]))
    return _places(chosen).rows, codes.map(errors).fillna(0).to_numpy(float)


def _spread(centres: np.ndarray, every: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A point for each of `centres`, evenly over the area that is nearer to it than to others of `every`."""
    distinct = np.unique(every @ (1, 1j))
    tree = KDTree(np.column_stack([distinct.real, distinct.imag]))
    km, nearest = tree.query(centres, 4)
    spacing = pd.DataFrame(km[:, 1:]).where(km[:, 1:] <= 4 * _FARTHEST).mean(axis=1).to_numpy()
    radius = np.nan_to_num(np.minimum(_REACH * spacing, _FARTHEST), nan=_ALONE)
    points = centres.copy()
    left = np.arange(len(centres))
    for _ in range(20):  # A point that is refused every time stays at its centre.
        step = radius[left] * np.sqrt(rng.random(len(left))) * np.exp(2j * np.pi * rng.random(len(left)))
        tried = centres[left] + np.column_stack([step.real, step.imag])
        inside = tree.query(tried)[1] == nearest[left, 0]
        points[left[inside]] = tried[inside]
        left = left[~inside]
    return points


def _map_addresses(roads: str | None) -> pd.DataFrame:
    """Rows of code, address, lat and lon."""
    rows = []
    if roads and is_map(roads):
        require_extra("roads", "osmium")
        from sddtorch.data.roads.osm import read_addresses

        found = read_addresses(Path(roads).expanduser())
        rows = [(code, _address(f"{street} {number}"), *place) for code, street, number, *place in found]
    frame = pd.DataFrame(rows, columns=["code", "address", "lat", "lon"]).astype({"lat": float, "lon": float})
    return frame.assign(code=_plain_codes(frame["code"]))


def _address(text: str) -> str:
    """One spelling for `12 Elm Street` and `Elm St. 12, flat 3`. Without a number it is empty."""
    plain = " ".join(words(text.replace("ß", "ss")))
    plain = re.sub(r"(?<=str)asse\b|(?<=\bst)reet\b|(?<=\bave)nue\b|(?<=\br)oa(?=d\b)", "", plain)
    if match := re.match(r"(\d+)[a-z]? (.*?)(?: (?:apt|flat|unit|suite)\b.*)?$", plain):
        return f"{match[2].replace(' ', '')} {match[1]}"
    return f"{match[1].replace(' ', '')} {match[2]}" if (match := re.match(r"(\D+) (\d+)", plain)) else ""


def _find_addresses(log: Log, addresses: pd.DataFrame) -> np.ndarray:
    """[rows, 2] where the map has each row's street and number, with its postcode or with none; else NaN."""
    if "street" not in log.columns or addresses.empty:
        return np.full((len(log.lines), 2), np.nan)
    text = log.columns["street"].map(str)
    if "house_number" in log.columns:
        text = text + " " + log.columns["house_number"].map(str)
    wanted = pd.DataFrame({"code": _match(log, addresses["code"]), "address": [*map(_address, text)]})
    homes = addresses[addresses["address"] != ""].groupby(["code", "address"])[["lat", "lon"]]
    homes = homes.median()[(homes.max() - homes.min()).max(axis=1) < 0.003]  # degrees: no two towns' streets
    with_code, without = (
        homes.reindex(pd.MultiIndex.from_frame(each)).to_numpy() for each in (wanted, wanted.assign(code=""))
    )
    return np.where(np.isnan(with_code), without, with_code)
