"""The policy `opt` in ordinary Python: no batches, no compiler, and SciPy's L-BFGS-B for the prices.

It shares no code with the engine, so it is both the yardstick for its speed and a check of its answers.
It covers Gaussian traffic without rush hours, the stochastic belief and the linear value.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from sddtorch.scenario import Scenario
from sddtorch.world.days import Days

DEPOT = (0.0, 0.0)
MINUTE_COST = 1e-5
MIN_GAIN = 1e-9
TIE = 1e-13  # A tour and its reverse differ by rounding alone; the first one found stays.
VALUE_PERIOD = 30


class Order(NamedTuple):
    place: tuple[float, float]
    deadline: float
    price: float


@dataclass
class Vehicle:
    under_way: list[Order] = field(default_factory=list)
    planned: list[Order] = field(default_factory=list)
    away: bool = False
    place: tuple[float, float] = DEPOT  # where its current leg starts
    leaves: float = 0.0  # and when


class Forecast(NamedTuple):
    """What is expected of a planned tour."""

    tour: list[Order]
    arrivals: list[float]
    on_time: list[float]
    back: float
    back_sd: float
    km: float


class Insertion(NamedTuple):
    vehicle: int
    position: int
    forecast: Forecast


class Outcome(NamedTuple):
    revenue: np.ndarray  # [days]
    prices: np.ndarray  # [requests, options]; NaN where not offered


def simulate(scenario: Scenario, weights: np.ndarray, days: Days) -> Outcome:
    """Run `days`, with the [periods, 5] `weights` of the fleet's mean features in the value."""
    revenue, prices = [], []
    for number, pace in enumerate(days.pace):
        day = Day(scenario, weights, pace)
        for request in range(days.first[number], days.first[number + 1]):
            day.drive_until(float(days.time[request]))
            prices.append(day.answer(tuple(days.place[request].tolist()), days.taste[request].tolist()))
        day.drive_until(math.inf)
        revenue.append(day.revenue)
    return Outcome(np.array(revenue), np.reshape(prices, days.taste.shape))


class Day:
    def __init__(self, scenario: Scenario, weights: np.ndarray, pace: np.ndarray) -> None:
        self.scenario, self.weights, self.pace = scenario, weights.tolist(), pace.tolist()
        self.vehicles = [Vehicle() for _ in range(scenario.vehicles)]
        self.now = self.revenue = 0.0

    def drive_until(self, time: float) -> None:
        scenario = self.scenario
        for vehicle in self.vehicles:
            clock = self.now
            while vehicle.away or vehicle.planned:
                if not vehicle.away:
                    vehicle.under_way, vehicle.planned = vehicle.planned, []
                    vehicle.away, vehicle.place, vehicle.leaves = True, DEPOT, clock + scenario.loading
                target = vehicle.under_way[0].place if vehicle.under_way else DEPOT
                clock = vehicle.leaves + math.dist(vehicle.place, target) * self.real_pace(vehicle)
                if clock > time:
                    break
                if vehicle.under_way:
                    order = vehicle.under_way.pop(0)
                    self.revenue += order.price if clock <= order.deadline else -scenario.penalty
                    vehicle.place, vehicle.leaves = target, clock + scenario.service
                else:
                    vehicle.away = False
        self.now = time

    def real_pace(self, vehicle: Vehicle) -> float:
        period = min(int(vehicle.leaves // self.scenario.travel.period), len(self.pace) - 1)
        x, y = vehicle.place
        return self.pace[period][(x < 0) + 2 * (y < 0)]

    def answer(self, place: tuple[float, float], taste: list[float]) -> list[float]:
        """Algorithm 1: make an offer, and book what the customer picks. Returns the offer."""
        scenario = self.scenario
        ready = [self.ready(vehicle) for vehicle in self.vehicles]
        plans = [self.forecast(v.planned, *when) for v, when in zip(self.vehicles, ready, strict=True)]
        orders = [
            Order(place, self.now + minutes, price)
            for minutes, price in zip(scenario.deadlines, scenario.base_prices, strict=True)
        ]
        found = {j: best for j, order in enumerate(orders) if (best := self.insert(order, plans, ready))}
        offer = [math.nan] * len(orders)
        if not found:
            return offer

        value, on_time, costs = self.value(plans), [], []
        for vehicle, position, forecast in found.values():
            opportunity_cost = value - self.value([*plans[:vehicle], forecast, *plans[vehicle + 1 :]])
            on_time.append(forecast.on_time[position])
            costs.append(scenario.penalty * (1 - on_time[-1]) + opportunity_cost)
        utilities = [scenario.utilities[j] for j in found]
        prices = best_prices(*map(np.array, (utilities, on_time, costs)), scenario.price_sensitivity)
        for j, price in zip(found, prices.tolist(), strict=True):
            offer[j] = price

        utility, j = max((taste[j] - scenario.price_sensitivity * offer[j], j) for j in found)
        if utility > 0:
            planned = self.vehicles[found[j].vehicle].planned
            planned.insert(found[j].position, orders[j]._replace(price=offer[j]))
        return offer

    def ready(self, vehicle: Vehicle) -> tuple[float, float]:
        """The mean and variance of the time at which a vehicle can start its planned tour."""
        if not vehicle.away:
            return self.now, 0.0
        travel, time, variance, here = self.scenario.travel, vehicle.leaves, 0.0, vehicle.place
        for leg, there in enumerate([*(order.place for order in vehicle.under_way), DEPOT]):
            km, here = math.dist(here, there), there
            time = max(self.now, time + km * travel.pace)
            variance += (km * travel.pace_sd) ** 2
            if leg < len(vehicle.under_way):
                time += self.scenario.service
        return time, variance

    def forecast(self, tour: list[Order], time: float, variance: float) -> Forecast:
        travel, arrivals, on_time, length, here = self.scenario.travel, [], [], 0.0, DEPOT
        if tour:
            time += self.scenario.loading
        for order in tour:
            km, here = math.dist(here, order.place), order.place
            time, variance, length = (
                time + km * travel.pace,
                variance + (km * travel.pace_sd) ** 2,
                length + km,
            )
            arrivals.append(time)
            on_time.append(math.erfc((time - order.deadline) / math.sqrt(2 * variance)) / 2)
            time += self.scenario.service
        km = math.dist(here, DEPOT)
        back_sd = math.sqrt(variance + (km * travel.pace_sd) ** 2)
        return Forecast(list(tour), arrivals, on_time, time + km * travel.pace, back_sd, length + km)

    def expected_revenue(self, plan: Forecast) -> float:
        pairs = zip(plan.tour, plan.on_time, strict=True)
        return sum(order.price * chance - self.scenario.penalty * (1 - chance) for order, chance in pairs)

    def insert(
        self, order: Order, plans: list[Forecast], ready: list[tuple[float, float]]
    ) -> Insertion | None:
        """Eq. 7: the best place for an order, if it is worth having."""
        best, best_score, best_gain = None, -math.inf, 0.0
        for vehicle, plan in enumerate(plans):
            before = self.expected_revenue(plan)
            for position in range(len(plan.tour) + 1):
                trial = self.forecast([*plan.tour[:position], order, *plan.tour[position:]], *ready[vehicle])
                if trial.back > self.scenario.shift_end:
                    continue
                gain = self.expected_revenue(trial) - before
                score = gain - MINUTE_COST * (trial.back - plan.back)
                if score > best_score + TIE:
                    best, best_score, best_gain = Insertion(vehicle, position, trial), score, gain
        return best if best_gain > MIN_GAIN else None

    def features(self, plan: Forecast) -> list[float]:
        """Eq. 10 to 14."""
        end, stops = self.scenario.shift_end, len(plan.tour)
        slack = sum(order.deadline for order in plan.tour) - sum(plan.arrivals)
        return [
            end - plan.back,
            slack / stops if stops else end - self.now,
            math.prod(plan.on_time),
            end - plan.back - 2 * plan.back_sd,
            plan.km / stops if stops else 0.0,
        ]

    def value(self, plans: list[Forecast]) -> float:
        """Eq. 9, without its constant, which cancels in an opportunity cost."""
        weights = self.weights[min(int(self.now // VALUE_PERIOD), len(self.weights) - 1)]
        terms = (c * f for plan in plans for c, f in zip(weights, self.features(plan), strict=True))
        return sum(terms) / len(plans)


def best_prices(utilities: np.ndarray, on_time: np.ndarray, costs: np.ndarray, b: float) -> np.ndarray:
    """Eq. 15, with its analytic gradient, from the same first guess as the engine's."""

    def loss(prices: np.ndarray) -> tuple[float, np.ndarray]:
        odds = np.exp(utilities - b * prices)
        shares, earnings = odds / (1 + odds.sum()), prices * on_time - costs
        margin = shares @ earnings
        return -margin, -shares * (on_time - b * (earnings - margin))

    guess, bounds = np.maximum(1 / b + costs / on_time, 0), [(0, None)] * len(costs)
    stop = {"ftol": 1e-14, "gtol": 1e-7}  # about the loosest that gives prices to 0.001
    return minimize(loss, guess, jac=True, method="L-BFGS-B", bounds=bounds, options=stop).x
