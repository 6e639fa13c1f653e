"""What a city, its traffic, the fleet, the menu and the shift are.

Units are minutes, kilometres and the currency of the prices. Time 0 is the start of the shift, and the
depot lies at (0, 0), with x to the east and y to the north.
"""

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sddtorch.checks import InputError, number, numbers, one_of, settle, whole

MAX_ORDERS = 20_000
MAX_VEHICLES = 500
MAX_DEADLINES = 32
MAX_KM = 2_000
DAY = 24 * 60


class Table:
    """A read-only matrix of finite numbers that compares by value, so that a frozen dataclass can hold it."""

    def __init__(self, rows: ArrayLike) -> None:
        self.rows = np.array(rows, dtype=np.float64)
        self.rows.flags.writeable = False
        if self.rows.ndim != 2 or not self.rows.size or not np.isfinite(self.rows).all():
            raise InputError("A table needs at least one row, and finite numbers only.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and np.array_equal(self.rows, other.rows)

    def __hash__(self) -> int:
        return hash(self.rows.shape)

    def __repr__(self) -> str:
        return f"Table({len(self.rows)} rows)"


def _table(name: str, value: Any, columns: tuple[str, ...]) -> Table | None:
    if value is None:
        return None
    table = value if isinstance(value, Table) else Table(value)
    if table.rows.shape[1] != len(columns):
        raise InputError(f"{name} needs the columns {', '.join(columns)}.")
    return table


def _hourly(name: str, values: Any, *, above: bool) -> tuple[float, ...]:
    hours = numbers(name, values, above=above)
    if len(hours) not in (0, 24):
        raise InputError(f"{name} needs one number for each of the 24 hours, or none, not {len(hours)}.")
    return hours


@dataclass(frozen=True)
class Area:
    """Where customers are. For one of the paper's three areas, give `Scenario` its name instead.

    Attributes:
        kind: `uniform` on a square, `gaussian` around the depot, `cluster` around four centres, or
            `empirical`, drawn from `places`.
        spread: Half the square's side, or the standard deviation around a centre.
        offset: The clusters' centres are at (±offset, ±offset).
        max_distance: The distance at which a distance surcharge is charged in full (d_max of eq. 20).
        places: Rows of (x, y).
    """

    kind: str = "uniform"
    spread: float = 10.0
    offset: float = 0.0
    max_distance: float = 14.14
    places: Table | None = None

    def __post_init__(self) -> None:
        one_of("env.area.kind", self.kind, ("uniform", "gaussian", "cluster", "empirical"))
        settle(
            self,
            spread=number("env.area.spread", self.spread, 0, MAX_KM),
            offset=number("env.area.offset", self.offset, 0, MAX_KM),
            max_distance=number("env.area.max_distance", self.max_distance, 0, MAX_KM, above=True),
            places=_table("env.area.places", self.places, ("x", "y")),
        )
        if (self.kind == "empirical") != (self.places is not None):
            raise InputError("An empirical area needs places, and no other kind takes them.")


AREAS = {
    "uniform": Area(),
    "gaussian": Area("gaussian", spread=2.5, max_distance=7.5),
    "cluster": Area("cluster", spread=1.0, offset=5.0, max_distance=10.07),
}


@dataclass(frozen=True)
class Travel:
    """How long a kilometre takes. One pace is drawn for each quadrant and period.

    Attributes:
        family: `gaussian`, or a `mixture` of a fast and a slow mode with equal chances.
        pace, pace_sd: Mean and standard deviation, in minutes a kilometre of road.
        min_pace, max_pace: A drawn pace is clipped to these, before `rush` and `slowdown` scale it.
        mode_offset, mode_sd: The mixture's modes lie this many `pace_sd` from the mean, with this many
            `pace_sd` of spread.
        period: Minutes for which a drawn pace holds.
        detour: Kilometres of road for each kilometre of straight line.
        rush: A factor on the pace for each of the 24 clock hours; empty for none.
        slowdown: A factor on the pace all day.
    """

    family: str = "gaussian"
    pace: float = 2.25
    pace_sd: float = 0.786
    min_pace: float = 0.5
    max_pace: float = 12.0
    mode_offset: float = 0.954198
    mode_sd: float = 0.305344
    period: float = 15.0
    detour: float = 1.0
    rush: tuple[float, ...] = ()
    slowdown: float = 1.0

    def __post_init__(self) -> None:
        one_of("travel.family", self.family, ("gaussian", "mixture"))
        for name in ("pace", "min_pace", "max_pace", "mode_sd", "detour", "slowdown"):
            settle(self, **{name: number(f"travel.{name}", getattr(self, name), 0, 1000, above=True)})
        settle(
            self,
            pace_sd=number("travel.pace_sd", self.pace_sd, 0, 1000),
            mode_offset=number("travel.mode_offset", self.mode_offset, 0, 1000),
            period=number("travel.period", self.period, 1, DAY),
            rush=_hourly("travel.rush", self.rush, above=True),
        )
        if not self.min_pace <= self.pace <= self.max_pace:
            raise InputError(
                f"travel.pace ({self.pace:g} min/km) must lie between travel.min_pace ({self.min_pace:g}) "
                f"and travel.max_pace ({self.max_pace:g})."
            )


@dataclass(frozen=True)
class Scenario:
    """A delivery operation. The defaults are the paper's. `area` and `travel` may be given by name.

    Attributes:
        orders: Expected requests a day.
        penalty: What a late delivery costs, beyond its lost price.
        shift_start: The clock time of minute 0, in minutes after midnight.
        shift_end, last_order: Minutes after the shift's start.
        loading, service: Minutes at each departure from the depot, and at each customer.
        deadlines: The menu, in minutes after the request, fastest first.
        utilities: Each option's utility at price 0. Next-day delivery has utility 0.
        price_sensitivity: The utility lost for each unit of price.
        usual_prices: The flat prices charged today, if any.
        arrivals: The relative rate of requests in each of the 24 clock hours; empty for an even rate.
        daily_cv: The coefficient of variation of a day's expected requests; 0 gives Poisson totals.
        depot: The depot's (latitude, longitude), if the scenario is on a map.
        held_out: Real requests that only evaluation replays, as rows of (day, minute, x, y). Days are
            numbered from 0; a number that is left out is a day with no requests.
        currency: A label for money in reports.
    """

    area: Area = field(default_factory=Area)
    travel: Travel = field(default_factory=Travel)
    orders: float = 80.0
    vehicles: int = 1
    penalty: float = 2.0
    shift_start: float = 0.0
    shift_end: float = 480.0
    last_order: float = 420.0
    loading: float = 2.0
    service: float = 2.0
    deadlines: tuple[float, ...] = (60.0, 120.0, 240.0)
    utilities: tuple[float, ...] = (1.0, 0.75, 0.5)
    price_sensitivity: float = 1.0
    usual_prices: tuple[float, ...] = ()
    arrivals: tuple[float, ...] = ()
    daily_cv: float = 0.0
    depot: tuple[float, ...] = ()
    held_out: Table | None = None
    currency: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.area, Area):
            settle(self, area=AREAS[one_of("env", self.area, AREAS)])
        if not isinstance(self.travel, Travel):
            settle(self, travel=Travel(self.travel))
        settle(
            self,
            orders=number("env.orders", self.orders, 0, MAX_ORDERS),
            vehicles=whole("env.vehicles", self.vehicles, 1, MAX_VEHICLES),
            penalty=number("env.penalty", self.penalty),
            shift_start=number("env.shift_start", self.shift_start, 0, DAY),
            shift_end=number("env.shift_end", self.shift_end, 0, 2 * DAY, above=True),
            last_order=number("env.last_order", self.last_order, 0, 2 * DAY, above=True),
            loading=number("env.loading", self.loading, 0, DAY),
            service=number("env.service", self.service, 0, DAY),
            deadlines=numbers("env.deadlines", self.deadlines, 0, 2 * DAY, above=True),
            utilities=numbers("env.utilities", self.utilities, -100, 100),
            price_sensitivity=number("env.price_sensitivity", self.price_sensitivity, 1e-9, 1e6),
            usual_prices=numbers("env.usual_prices", self.usual_prices),
            arrivals=_hourly("env.arrivals", self.arrivals, above=False),
            daily_cv=number("env.daily_cv", self.daily_cv, 0, 2),
            depot=numbers("env.depot", self.depot, -180, 180),
            held_out=_table("env.held_out", self.held_out, ("day", "minute", "x", "y")),
            currency=str(self.currency),
        )
        self._check_shift()
        self._check_menu()
        if self.depot and (len(self.depot) != 2 or abs(self.depot[0]) > 90):
            raise InputError(f"env.depot must be [latitude,longitude], not {list(self.depot)}.")

    def _check_shift(self) -> None:
        if self.last_order > self.shift_end:
            raise InputError(
                f"env.last_order ({self.last_order:g}) is after env.shift_end ({self.shift_end:g}). "
                "Take the last order earlier or end the shift later."
            )
        if not self.arrival_profile()[1][-1] > 0:
            raise InputError("env.arrivals is 0 for every hour in which orders are taken. Move the shift.")

    def _check_menu(self) -> None:
        options = len(self.deadlines)
        if not 1 <= options <= MAX_DEADLINES or any(a >= b for a, b in itertools.pairwise(self.deadlines)):
            raise InputError(f"env.deadlines must be 1 to {MAX_DEADLINES} rising numbers of minutes.")
        if len(self.utilities) != options:
            raise InputError(f"env.utilities needs one number for each of the {options} env.deadlines.")
        if len(self.usual_prices) not in (0, options):
            raise InputError(f"env.usual_prices needs one price for each of the {options} env.deadlines.")

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return replace(self, **changes)

    @property
    def best_margin(self) -> float:
        """The most that one request can earn on average: W(Σ exp(w - 1)) / b, with Lambert's W."""
        from scipy.special import lambertw

        return float(lambertw(sum(math.exp(w - 1) for w in self.utilities)).real) / self.price_sensitivity

    @property
    def ceiling(self) -> float:
        """The expected revenue a day of an unlimited fleet that is never late."""
        return self.orders * self.best_margin

    @property
    def best_price(self) -> float:
        """The price, the same for every option, that reaches the ceiling."""
        return self.best_margin + 1 / self.price_sensitivity

    @property
    def base_prices(self) -> tuple[float, ...]:
        """The prices that α multiplies and that insertion values a new order at: the paper's w_j.

        Today's prices take their place where known. Where neither kind is positive, `best_price` does.
        """
        for prices in (self.usual_prices, tuple(w / self.price_sensitivity for w in self.utilities)):
            if prices and min(prices) > 0:
                return prices
        return (self.best_price,) * len(self.deadlines)

    def arrival_profile(self) -> tuple[np.ndarray, np.ndarray]:
        """The minutes at which the rate of requests changes, and the relative demand up to each."""
        hours = np.arange(60 - self.shift_start % 60, self.last_order, 60) if self.arrivals else np.empty(0)
        edges = np.array([0.0, *hours, self.last_order])
        rates = self._by_hour(self.arrivals, (edges[:-1] + edges[1:]) / 2)
        return edges, np.concatenate([[0.0], np.cumsum(rates * np.diff(edges))])

    def pace_factors(self) -> np.ndarray:
        """What turns a pace into minutes a straight-line kilometre, in each period of twice the shift."""
        travel = self.travel
        middles = (np.arange(2 * math.ceil(self.shift_end / travel.period)) + 0.5) * travel.period
        return self._by_hour(travel.rush, middles) * travel.detour * travel.slowdown

    def _by_hour(self, values: tuple[float, ...], minutes: np.ndarray) -> np.ndarray:
        hours = ((self.shift_start + minutes) // 60).astype(int) % 24
        return np.array(values)[hours] if values else np.ones(len(minutes))
