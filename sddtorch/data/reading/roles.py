"""Which column plays which role."""

from collections.abc import Sequence

from sddtorch.data.reading.columns import Column


def _each(patterns: str, also: str = "") -> list[str]:
    return [f"{pattern} {also}" for pattern in patterns.split(",")]


def _places(prefix: str, patterns: str) -> dict[str, list[str]]:
    axes = {"latitude": "lat", "longitude": "lon", "x": "x", "y": "y"}
    return {prefix + role: _each(patterns, f"{axis} -text -courier") for role, axis in axes.items()}


# Each role has patterns, best first. A column must have every meaning in a pattern and none marked "-";
# with "=", it may have no others.
_PLACING = "-text -later -to -from -store -courier -duration -trip -id -lat -lon"
_PLACED = "order placed, placed -customer, order, -customer -arrival, arrival"
_AMOUNT = "-text -stamp -date -time -id -min -km -distance"
STAND_INS = _each("from stamp -later, stamp -later, stamp")  # for the time of an order
_ADDRESS = "to, customer -billing, -billing -from -store -depot, billing"
_STREETS = ("street", "address 1", "address -? -lat -lon -postcode -city")
_CLOCKS = ("stamp", "time", "= min", "= s", "= h")
_LEG_TIME = "=, = time, = duration, = trip, = trip time, = trip duration"
ROLES = {
    "orders": {
        "id": _each("= order id, = placed id, = id, = order, = to id", "-stamp -total"),
        "time": [
            *(pattern for clock in _CLOCKS for pattern in _each(_PLACED, f"{clock} {_PLACING}")),
            *_each("min day, s day, from min, = placed", "-text"),
            *STAND_INS,
            *_each("= duration min, = duration s, = duration time", "-text"),
            "date",
        ],
        "date": [
            *_each(_PLACED, f"date {_PLACING}"),
            *_each("= day, = day id, = order day, = placed day, date", "-text"),
            *_each(_PLACED, f"day month {_PLACING}"),
        ],
        **_places("", "to -from -store, customer -from -store, order -from -store, -from -store -depot"),
        "postcode": _each(_ADDRESS, "postcode"),
        "street": [pattern for kind in _STREETS for pattern in _each(_ADDRESS, kind)],
        "house_number": _each(_ADDRESS, "house -street"),
        **_places("depot_", "depot, store, from"),
        "site": _each("depot id -courier, = depot, depot name -courier"),
        "basket": _each(
            "basket -?, = order total, = total, order cost -?, order price -?, total cost -?, "
            "total price -?, = cost, item price, item cost, item total, unit price, basket",
            f"{_AMOUNT} -to -fee -margin -size -items -quantity -share -extra -courier -customer -trip",
        ),
        "margin": _each("margin", f"{_AMOUNT} -to -courier"),
        "size": _each(
            "size, total items -?, item items, items -? -order -shipping -fee, quantity",
            "-text -stamp -date -price -cost -courier -customer -store -later",
        ),
        "fee": _each(
            "to price, = shipping to, = shipping to cost, = shipping to basket, = order shipping to, "
            "= order shipping to cost, = fee price",
            f"{_AMOUNT} -courier -share -extra",
        ),
        "delivered": _each(
            "to stamp, arrival stamp, to min, to s, to duration", "-later -text -from -store -signed -trip"
        ),
        "promised": _each("promised stamp, promised min, promised s", "-text -from -store -signed -trip"),
        "ready": _each(
            "ready stamp, ready min, ready s, ready time, prep -stamp -date", "-text -promised -id"
        ),
        "cancelled": _each(
            "= cancelled later, cancelled date -?, cancelled time -?, cancelled order -?, status",
            "-item -customer -courier -store",
        ),
    },
    "postcodes": {"postcode": ["postcode", "= id"], "latitude": ["lat", "y"], "longitude": ["lon", "x"]},
    "trips": {
        "id": _each("= trip id, = id, = to id, = order id", "-stamp"),
        "start": _each(
            "from stamp, from time, from min, from s, dated -to -arrival, "
            "stamp -to -arrival -trip -duration -min -s, = h",
            "-later -text",
        ),
        "end": _each(
            "to stamp, arrival stamp, = arrival time, = to time, = to min, = to s", "-later -text -from"
        ),
        "date": _each("from date, date -to -arrival, = day", "-later -text"),
        "duration": _each(
            "trip duration, duration, trip time, trip min, trip s, time min, time s, min, s, = time, "
            "= to time, = h",
            "-later -text -from -day -date -dated -distance -km -mi -arrival",
        ),
        "distance": _each(
            "distance -straight, km, mi, = m, = trip m, distance", "-text -x -y -h -min -price -cost"
        ),
        **_places("from_", "from, store, depot, 1"),
        **_places("to_", "to -from, customer -from, arrival, 2"),
    },
    "roads": {
        **{f"{end}_{axis}": _each(end, axis) for end in ("from", "to") for axis in ("lat", "lon", "x", "y")},
        "minutes": _each(_LEG_TIME, "min") + _each(_LEG_TIME, "s"),
        "km": [pattern for unit in ("km", "m", "mi") for pattern in _each("=, = distance", unit)],
    },
    "choices": {
        "id": _each(
            "= case id, = case, = chosen id, = placed id, = order id, = id, = customer id, = courier id"
        )
        + _each("= customer, = courier, = order, = placed, id -option"),
        "option": _each(
            "= option, = option id, option, = later, later, = to time", "-chosen -price -cost -offered"
        ),
        "price": _each("price, cost", "-text -chosen"),
        "chosen": _each(
            "= chosen, = chosen option, chosen -id, chosen, = from, = placed", "-price -cost -stamp"
        ),
        "offered": _each("= offered"),
    },
}
_ASIDE = {"text", "shipping", "total", "signed", "promised", "fee"}  # do not count against a pattern with "="
_UNITS = {"km", "m", "mi", "ft", "degrees", "ms", "s", "min", "h", "cents"}
_NEUTRAL = {"?", "time", "stamp", "dated", "address", "personal", "billing", "extra"} | _ASIDE | _UNITS


def candidates(columns: Sequence[Column], patterns: Sequence[str]) -> list[Column]:
    """The columns that best fit the first pattern that any fits. More than one is a tie."""
    for pattern in patterns:
        if found := [column for column in columns if fits(column, pattern)]:
            best = min(_rank(column, pattern) for column in found)
            return [column for column in found if _rank(column, pattern) == best]
    return []


def fits(column: Column, pattern: str) -> bool:
    terms = set(pattern.split())
    barred = any(f"-{meaning}" in terms for meaning in column.meanings)
    lacking = any(term[0] not in "-=" for term in terms - column.meanings)
    return not barred and not lacking and ("=" not in terms or column.meanings - terms <= _ASIDE)


def _rank(column: Column, pattern: str) -> tuple[bool, ...]:
    """Empty columns come last, then those with unknown words, then those that say more than is wanted."""
    return not column.sample, "?" in column.meanings, bool(column.meanings - set(pattern.split()) - _NEUTRAL)
