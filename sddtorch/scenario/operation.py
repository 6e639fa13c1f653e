"""A whole delivery operation."""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from annotated_types import Interval
from numpy.typing import ArrayLike

from sddtorch.checks import Amount, Fraction, InputError, Positive, Share, Signed, Variation, documented
from sddtorch.geo import to_plane
from sddtorch.scenario.area import Area
from sddtorch.scenario.customers.model import LOGIT, ChoiceModel, Customers, Utility
from sddtorch.scenario.evidence import Evidence
from sddtorch.scenario.origins import DEPOT, Point
from sddtorch.scenario.roads import Roads, given_roads
from sddtorch.scenario.roster import MAX_VEHICLES, Shift, checked_roster
from sddtorch.scenario.tables import DAY, Minutes, ShiftMinute, Table
from sddtorch.scenario.travel import Travel, detour_factor
from sddtorch.scenario.validation import check_and_convert, roster_and_vehicles

MAX_ORDERS = 20_000
_Span = Annotated[float, Interval(gt=0, le=2 * DAY)]


@documented
@dataclass(frozen=True)
class Scenario:
    """A delivery operation. The defaults are the paper's."""

    area: Area = field(default_factory=Area)
    """Where customers are.

    It may be the name of one of the paper's areas: `uniform`, `gaussian` or `cluster`.
    """
    travel: Travel = field(default_factory=Travel)
    """How long a kilometre takes. It may be the name of a family."""
    orders: Annotated[float, Interval(ge=0, le=MAX_ORDERS)] = 80.0
    """Expected requests a day."""
    vehicles: Annotated[int, Interval(ge=1, le=MAX_VEHICLES)] = 1
    """Vehicles that are on duty for the whole shift."""
    penalty: Amount = 2.0
    """What a late delivery costs, beyond its lost price."""
    shift_start: Minutes = 0.0
    """The clock time of minute 0, in minutes after midnight."""
    shift_end: _Span = 480.0
    """The minute of the shift by which every vehicle is expected back."""
    last_order: _Span = 420.0
    """The minute of the shift after which no order is taken."""
    loading: Minutes = 2.0
    """Minutes at each departure from an origin."""
    service: Minutes = 2.0
    """Minutes at each customer."""
    deadlines: tuple[_Span, ...] = (60.0, 120.0, 240.0)
    """The menu, in minutes after the request, fastest first, such as `[60,120,240]`."""
    utilities: tuple[Utility, ...] = (1.0, 0.75, 0.5)
    """Each deadline's utility at price 0. Next-day delivery has utility 0."""
    price_sensitivity: Annotated[float, Interval(ge=1e-9, le=1e6)] = 1.0
    """The utility lost for each unit of price."""
    usual_prices: tuple[Amount, ...] = ()
    """The flat prices charged today for the deadlines, if any."""
    arrivals: tuple[Amount, ...] = ()
    """The relative rate of requests in each of the 24 clock hours; empty for an even rate."""
    daily_cv: Annotated[float, Interval(ge=0, le=2)] = 0.0
    """The spread of daily totals beyond Poisson's, as a share of their mean."""
    depot: tuple[Annotated[float, Interval(ge=-180, le=180)], ...] = ()
    """The `[latitude,longitude]` of the point (0, 0), if the scenario is on a map."""
    held_out: Table | None = None
    """Real orders that only evaluation replays, as rows of `[day,minute,x,y]`; None for simulated days.

    The further columns of `Area.places` may be added. Days count from 0, and one that is left out is empty.
    """
    currency: str = ""
    """A label for money in reports, such as EUR."""
    margin: Signed = 0.0
    """The mean margin on an order's goods. Logged margins are scaled to it."""
    margin_cv: Variation = 0.0
    """The margin's spread as a share of its mean, where no margins are logged."""
    walk_away: Share = 1.0
    """The share of those who take no same-day option that buy nothing at all."""
    sizes: tuple[Amount, ...] = (1.0,)
    """Equally likely sizes of an order; empty for the logged ones."""
    picking: Minutes = 0.0
    """The mean minutes from a request until its order can be loaded. Logged minutes are scaled to it."""
    slots: tuple[tuple[ShiftMinute, ShiftMinute], ...] = ()
    """Fixed windows that follow the deadlines on the menu, such as `[[240,360],[360,480]]`.

    Each can be booked until it begins.
    """
    slot_utilities: tuple[Utility, ...] = ()
    """Each slot's utility at price 0."""
    slot_prices: tuple[Amount, ...] = ()
    """The flat prices charged today for the slots, if any."""
    capacity: Positive | None = None
    """The most that the sizes on one tour may add up to; None for no limit."""
    roster: tuple[Shift, ...] | None = None
    """Shifts in place of `vehicles`, such as `[{count:2,start:0,end:300},{count:3,start:180,end:480}]`."""
    cost_per_km: Amount = 0.0
    """What a vehicle costs for each kilometre of road."""
    cost_per_busy_hour: Amount = 0.0
    """What a vehicle costs from the start of loading to its return."""
    cost_per_paid_hour: Amount = 0.0
    """What a vehicle costs on duty, busy or not, and in overtime."""
    margin_rate: Fraction = 0.25
    """The margin's share of a basket's value, where only one of the two is known."""
    free_above: Amount | None = None
    """The basket value from which present prices are waived, if there is one."""
    orders_are: Literal["requests", "sales"] = "requests"
    """Whether `held_out` lists all `requests`, or only the `sales` made at present prices."""
    roads: Roads | None = None
    """Travel times on real roads, from calibration; None for straight lines."""
    evidence: Evidence | None = None
    """What calibration measured and assumed."""
    price_cap: Amount | None = None
    """The most that a policy may charge, unless it has its own `rules.cap`."""
    min_on_time: Share = 0.0
    """The least on-time probability at which an option is offered, unless a policy has its own."""
    customers: Customers = LOGIT
    """How customers depart from the plain logit. Options are numbered from 0."""
    timezone: str = ""
    """The zone of the clock times, such as Europe/Helsinki; empty if unknown."""
    origins: tuple[Point, ...] = (DEPOT,)
    """Where orders are loaded, as `[x,y]` in km east and north, such as `[[0,0],[3,-1.5]]`.

    An order uses the nearest to its logged origin, or else to its customer.
    """
    picking_cv: Variation = 0.0
    """The spread of `picking` as a share of its mean, where no ready times are logged."""
    returns: bool = True
    """Whether a vehicle with no further tour drives to its base, or waits where it is.

    If it waits, only its last loading must begin within its shift.
    """
    cost_per_order_hour: Amount = 0.0
    """The goodwill lost for each hour from a request to its arrival, for deadlines."""

    def __post_init__(self) -> None:
        check_and_convert(self)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        roster = changes.get("roster", self.roster)
        if roster is not None and "vehicles" in changes:
            rostered = sum(shift.count for shift in checked_roster(roster, math.inf))
            if changes["vehicles"] != rostered:
                raise roster_and_vehicles()
        return replace(self, **(changes if roster is None else changes | {"vehicles": 1}))

    def with_choice(self, model: ChoiceModel, **changes: Any) -> Self:
        """A checked copy whose customers choose by `model`."""
        utilities = model.utilities.clip(-100, 100).tolist()
        count = len(self.deadlines)
        tastes = {"utilities": utilities[:count], "slot_utilities": utilities[count:]}
        return self.replace(
            customers=model.customers, price_sensitivity=model.sensitivity, **tastes, **changes
        )

    def with_roads(self, places: ArrayLike, minutes: ArrayLike, km: ArrayLike, *, reach: float = 1.0) -> Self:
        """A checked copy whose legs come from your own tables. Any other place counts as its nearest one.

        Args:
            places: [n, 2] km east and north. One must be (0, 0). There may be 10,000.
            minutes: [n, n] mean times from the row to the column, before rush hours and `travel.slowdown`.
                They are rounded to seconds, and may reach 1,092.
            km: [n, n] the lengths of those legs. They are rounded to 10 metres, and may reach 655.
            reach: An origin, a base or a given request more kilometres than this from every place is refused.
        """
        roads = given_roads(places, minutes, km, self.travel.pace, reach)
        return self.replace(roads=roads, travel=replace(self.travel, exponent=1.0, road_weight=1.0))

    @property
    def options(self) -> int:
        """The length of the menu: the deadlines, then the slots."""
        return len(self.deadlines) + len(self.slots)

    @property
    def option_utilities(self) -> tuple[float, ...]:
        """The utility of every option at price 0."""
        return self.utilities + self.slot_utilities

    @property
    def present_prices(self) -> tuple[float, ...]:
        """The present price of every option; empty if they are not known."""
        return self.usual_prices + self.slot_prices

    @functools.cached_property
    def choice(self) -> ChoiceModel:
        """How the customers choose: `choice.shares(prices)` takes and gives [requests, options] arrays."""
        present = np.array(self.present_prices or [0.0] * self.options)
        return ChoiceModel(self.customers, np.array(self.option_utilities), self.price_sensitivity, present)

    @property
    def shifts(self) -> tuple[Shift, ...]:
        """The roster, or the one shift of all vehicles, each with the capacity that holds for it."""
        roster = self.roster or (Shift(self.vehicles, 0.0, self.shift_end),)
        return tuple(replace(each, capacity=each.capacity or self.capacity) for each in roster if each.count)

    @property
    def has_running_costs(self) -> bool:
        return bool(self.cost_per_km or self.cost_per_busy_hour)

    @functools.cached_property
    def has_one_depot(self) -> bool:
        """Whether every tour starts and ends at (0, 0), as in the paper."""
        bases = {shift.base or DEPOT for shift in self.roster or ()}
        return self.returns and bases.union(self.origins) == {DEPOT}

    @property
    def has_limits(self) -> bool:
        """Whether routes have rules beyond the paper's: slots, picking, loads, shifts, costs or origins."""
        limits = self.slots or self.picking or self.capacity or self.roster
        return bool(limits or self.has_running_costs or self.cost_per_order_hour or not self.has_one_depot)

    @property
    def counts_profit(self) -> bool:
        """Whether profit differs from revenue."""
        costs = self.has_running_costs or self.cost_per_paid_hour or self.cost_per_order_hour
        return bool(self.margin * self.walk_away or costs)

    @property
    def best_margin(self) -> float:
        """The most in fees that one request can bring on average: W(Σ exp(w - 1)) / b, with Lambert's W.

        For customers who are no plain logit, it is only a scale for money.
        """
        from scipy.special import lambertw

        attraction = sum(math.exp(w - 1) for w in self.option_utilities)
        return float(lambertw(attraction).real) / self.price_sensitivity

    @functools.cached_property
    def ceiling(self) -> float:
        """A bound on the expected profit a day: that of a fleet that is never late and never too busy."""
        from sddtorch.scenario.ceiling import best_profit, paid_cost

        return self.orders * best_profit(self) - paid_cost(self)

    @property
    def best_price(self) -> float:
        """The price, the same for every option, that brings `best_margin`."""
        return self.best_margin + 1 / self.price_sensitivity

    @property
    def base_prices(self) -> tuple[float, ...]:
        """The prices that α multiplies and that insertion values a new order at: the paper's w_j.

        Present prices take their place where known. Where neither kind is positive, `best_price` does.
        """
        for prices in (self.present_prices, tuple(w / self.price_sensitivity for w in self.option_utilities)):
            if prices and min(prices) > 0:
                return prices
        return (self.best_price,) * self.options

    def legs(self, origins: ArrayLike, destinations: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The [n] minutes and [n] km that the planner expects between two [n, 2] arrays, before rush hours.

        Places are latitude and longitude, or x and y where the scenario is on no map. On roads, both figures
        are NaN for a leg with an end off the map.
        """
        from sddtorch.scenario.legs import measure_legs

        ends = [self._on_plane(places) for places in (origins, destinations)]
        if len(ends[0]) != len(ends[1]):
            raise InputError(
                f"legs needs as many origins as destinations, not {len(ends[0])} and {len(ends[1])}."
            )
        minutes, km = measure_legs(self.travel, self.roads, *ends)
        if self.roads is not None:
            off = np.maximum(*(self.roads.snap(places)[1] for places in ends)) > self.roads.reach
            minutes[off] = km[off] = np.nan
        return minutes, km

    def _on_plane(self, places: ArrayLike) -> np.ndarray:
        try:
            pairs = np.array(places, np.float64)
        except (TypeError, ValueError):
            pairs = np.empty(0)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isfinite(pairs).all():
            raise InputError("legs needs two arrays of finite numbers, each of the shape [n, 2].")
        return np.column_stack(to_plane(pairs[:, 0], pairs[:, 1], self.depot)) if self.depot else pairs

    def arrival_profile(self) -> tuple[np.ndarray, np.ndarray]:
        """The minutes at which the rate of requests changes, and the relative demand up to each."""
        hours = np.arange(60 - self.shift_start % 60, self.last_order, 60) if self.arrivals else np.empty(0)
        edges = np.array([0.0, *hours, self.last_order])
        rates = self._by_hour(self.arrivals, (edges[:-1] + edges[1:]) / 2)
        return edges, np.concatenate([[0.0], np.cumsum(rates * np.diff(edges))])

    def pace_factors(self) -> np.ndarray:
        """What turns a pace into minutes a unit of a leg's length, in each period of twice the shift."""
        travel = self.travel
        middles = (np.arange(2 * math.ceil(self.shift_end / travel.period)) + 0.5) * travel.period
        return self._by_hour(travel.rush, middles) * detour_factor(travel, self.roads) * travel.slowdown

    def _by_hour(self, values: tuple[float, ...], minutes: np.ndarray) -> np.ndarray:
        hours = ((self.shift_start + minutes) // 60).astype(int) % 24
        return np.array(values)[hours] if values else np.ones(len(minutes))


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, not {scenario!r}.")
