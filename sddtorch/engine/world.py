"""The side of a simulation that knows the future: it brings requests, choices and traffic."""

from collections.abc import Iterator

import numpy as np

from sddtorch.engine.planner import Planner, Proposal
from sddtorch.engine.record import Record, put_rows, put_terms
from sddtorch.routing.belief import Belief, is_papers
from sddtorch.routing.driving import Orders, Traffic, drive_until, first_trips
from sddtorch.routing.fleet import Fleet, Requests, rostered
from sddtorch.scenario import Scenario
from sddtorch.scenario.goods import Goods
from sddtorch.scenario.legs import sites_of
from sddtorch.scenario.origins import Pickups
from sddtorch.world.choice import choose
from sddtorch.world.days import Days

_EXTRA_TOURS = 8  # that a vehicle may plan for requests' own windows


class World:
    """Vehicles leave when `planner` means them to, and then meet the real traffic."""

    def __init__(self, scenario: Scenario, days: Days, planner: Planner) -> None:
        self.fleet = Fleet.idle(len(days.pace), rostered(planner.policy.scenario))
        self.record = Record.blank(scenario, days)
        self._planner = planner
        general = planner.belief.ruler is not None or not is_papers(scenario)
        self._traffic = Traffic.of(scenario, days.pace, general)
        self._same_roads = planner.policy.scenario.roads == scenario.roads

    def requests(self) -> Iterator[Requests]:
        """Drive to each day's next request and yield them; after the last, drive until all is delivered."""
        days = self.record.days
        counts = days.counts
        for step in range(counts.max()):
            day = np.flatnonzero(counts > step)
            yield from self._batches(day, days.first[day] + step)
        self.finish(np.arange(len(counts)))

    def _batches(self, day: np.ndarray, order: np.ndarray) -> Iterator[Requests]:
        yield self.advance(day, order)

    def advance(self, day: np.ndarray, order: np.ndarray) -> Requests:
        """Drive on to one request of each of these days."""
        days = self.record.days
        time = days.time[order]
        self.fleet = self.fleet.with_room(bool(self._planner.policy.settings.moves))
        self._drive(day, time)
        assumed = self._planner.policy.scenario
        place = days.place.take(order, axis=0)
        origin = days.origin.take(order, axis=0)
        site, origin_site = days.site[order], days.origin_site[order]
        if not self._same_roads:
            site, origin_site = sites_of(assumed.roads, place), sites_of(assumed.roads, origin)
        goods = Goods(days.basket[order], days.margin[order], days.size[order])
        return Requests.of(
            assumed, day, order, time, place, site, goods, Pickups(origin, origin_site, days.picking[order])
        )

    def finish(self, day: np.ndarray) -> None:
        """Drive these days to their end."""
        self._drive(day, np.full(len(day), np.inf))

    def choose(self, proposal: Proposal, prices: np.ndarray) -> np.ndarray:
        """[rows] what the customers pick at these [rows, options] prices."""
        record = self.record
        order = proposal.requests.order
        choice = np.empty(len(order), np.int64)
        felt = self.logit_prices(proposal.requests, prices)
        choose(record.days.taste, record.scenario.price_sensitivity, felt, order, choice)
        record.choice[order] = choice
        put_rows(record.prices, order, prices)
        put_rows(record.on_time, order, proposal.options.on_time.numpy())
        put_rows(record.opportunity_cost, order, proposal.options.opportunity_cost.numpy())
        terms = record.price, record.deadline, record.opens
        put_terms(terms, order, choice, prices, proposal.requests.deadline, proposal.requests.earliest)
        return choice

    def logit_prices(self, requests: Requests, prices: np.ndarray) -> np.ndarray:
        """The prices at which the days' tastes give the shares of this world's customers."""
        return self.record.scenario.choice.logit_prices(prices)

    def restart(self, day: int, new: Days) -> None:
        """Put a new day in the place of one that has at least as many rows."""
        record = self.record
        rows = slice(*record.days.first[day : day + 2])
        for column, values in zip(record.days.by_request, new.by_request, strict=True):
            column[rows][: len(values)] = values
        blank = Record.blank(record.scenario, record.days.part(day, day + 1))
        for column, values in zip(record.by_request, blank.by_request, strict=True):
            column[rows] = values
        self._traffic.pace[day] = new.pace[0]
        self._traffic.trips[day] = first_trips(record.scenario)
        self.fleet.vehicles[day] = rostered(self._planner.policy.scenario)
        self.fleet.now[day] = 0.0

    def moved(self, days: Days) -> "World":
        """This world in the rows of `days`, which has more of them for each day."""
        record = self.record
        larger = World(record.scenario, days, self._planner)
        shift = days.first[:-1] - record.days.first[:-1]
        rows = np.arange(len(record.choice)) + shift[record.days.day]
        columns = (*days.by_request, *larger.record.by_request)
        for column, values in zip(columns, (*record.days.by_request, *record.by_request), strict=True):
            column[rows] = values
        days.pace[:] = record.days.pace
        larger._traffic = self._traffic._replace(pace=days.pace)
        larger._traffic.trips["last_order"] += shift[:, None]
        larger.fleet = self.fleet
        larger.fleet.stops["order"] += shift[:, None, None].astype(np.int32)
        return larger

    def _drive(self, day: np.ndarray, until: np.ndarray) -> None:
        record = self.record
        orders = Orders(record.days.site, record.days.origin_site, record.delivery)
        drive_until(self._traffic, self._planner.belief, self.fleet, day, until, orders)


class WorldWithWindows(World):
    """A request may bring its own window, which takes the first option's place. It is offered no other.

    Args:
        windows: [requests, 2] when each opens (-inf for a deadline) and ends (NaN for no window).
    """

    def __init__(self, scenario: Scenario, days: Days, planner: Planner, windows: np.ndarray) -> None:
        policy = planner.policy
        openings = set(windows[np.isfinite(windows[:, 0]), 0].tolist())
        if openings or days.picking.any():  # The scenario may know no windows or ready times.
            belief = Belief.of(policy.scenario, policy.settings.belief, planner.belief.patience, general=True)
            planner.belief = belief._replace(
                slots=belief.slots or bool(openings), picking=belief.picking or bool(days.picking.any())
            )
        # As with slots, more tours may be planned, so that a late window does not block a vehicle's day.
        tours = planner.search.tours + _EXTRA_TOURS * bool(openings - {at for at, _ in policy.scenario.slots})
        planner.search = planner.search._replace(tours=tours)
        planner.move_search = planner.move_search._replace(tours=tours)
        super().__init__(scenario, days, planner)
        self._opens = np.where(np.isnan(windows[:, 1]), np.inf, windows[:, 0])
        self._ends = windows[:, 1]

    def _batches(self, day: np.ndarray, order: np.ndarray) -> Iterator[Requests]:
        """The planner takes requests together only if their windows open together."""
        for opens in np.unique(self._opens[order]):
            rows = self._opens[order] == opens
            requests = self.advance(day[rows], order[rows])
            if opens < np.inf:
                requests.earliest[:], requests.deadline[:] = np.inf, -np.inf
                requests.earliest[0], requests.deadline[:, 0] = opens, self._ends[order[rows]]
            yield requests
