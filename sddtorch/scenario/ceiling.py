"""The most that an operation can expect to earn, if its fleet is never late and never too busy."""

from typing import Any

import numpy as np
from scipy.special import wrightomega

from sddtorch.scenario.area import draw_customers
from sddtorch.scenario.customers.model import ChoiceModel
from sddtorch.scenario.goods import Goods, draw_goods
from sddtorch.scenario.legs import measure_legs
from sddtorch.scenario.menu import bookable_until

_SAMPLE = 2**17  # customers, which leaves an error of a few parts in 10,000


def paid_cost(scenario: Any) -> float:
    """The wages of a day without overtime."""
    return scenario.cost_per_paid_hour * sum(s.count * (s.end - s.start) for s in scenario.shifts) / 60


def best_profit(scenario: Any) -> float:
    """The most that a request can add to profit, on average."""
    if scenario.choice.is_logit and not (scenario.margin or scenario.slots or scenario.has_running_costs):
        return scenario.best_margin
    rng = np.random.default_rng(0)
    customers = draw_customers(scenario.area, _SAMPLE, rng)
    minutes, demand = scenario.arrival_profile()
    time = np.interp((np.arange(_SAMPLE) + 0.5) / _SAMPLE * demand[-1], demand, minutes)
    return float(best_profits(scenario, time, customers[:, :2], draw_goods(scenario, customers, rng)).mean())


def best_profits(scenario: Any, time: np.ndarray, place: np.ndarray, goods: Goods) -> np.ndarray:
    """[requests] the optimum for each, with prices from 0, and with the least that it can cost."""
    worth = scenario.walk_away * goods.margin - _least_cost(scenario, place, goods)
    if not scenario.choice.is_logit:
        return _searched_profits(scenario, time, worth)
    odds = np.full(len(time), np.exp(scenario.utilities).sum())
    for (opens, _), utility in zip(scenario.slots, scenario.slot_utilities, strict=True):
        odds += np.exp(utility) * (time <= opens)
    b = scenario.price_sensitivity
    with np.errstate(divide="ignore"):
        unbounded = wrightomega(np.log(odds) - 1 + b * worth).real / b
    return np.where(unbounded + 1 / b >= worth, unbounded, worth * odds / (1 + odds))


def _searched_profits(scenario: Any, time: np.ndarray, worth: np.ndarray) -> np.ndarray:
    """The same for any customers: by a search at some worths, for each set of slots that can be booked."""
    profits = np.zeros(len(time))
    opens = np.array(bookable_until(scenario))
    begun = (time[:, None] > opens).sum(1)
    for count in np.unique(begun):
        rows = np.flatnonzero(begun == count)
        levels = np.unique(np.quantile(worth[rows], np.linspace(0, 1, 21)))
        best = _search(scenario.choice, time[rows[0]] <= opens, levels)
        profits[rows] = np.interp(worth[rows], levels, best)
    return profits


def _search(model: ChoiceModel, is_open: np.ndarray, worth: np.ndarray) -> np.ndarray:
    """[worths] by lines through all prices together and each alone, on grids that grow finer."""
    prices = np.tile(np.where(is_open, model.present_prices, np.nan), (len(worth), 1))
    rows = np.arange(len(worth))
    for reach in 20 / model.sensitivity * 0.4 ** np.arange(8):
        for way in (is_open, *np.eye(len(is_open))[is_open]):
            trials = (prices[:, None] + np.linspace(-reach, reach, 21)[:, None] * way).clip(0)
            flat = trials.reshape(-1, len(is_open))
            profits = model.expectation(flat, flat + worth.repeat(21)[:, None]).reshape(len(worth), -1)
            prices = trials[rows, profits.argmax(1)]
    return profits.max(1).clip(0)


def _least_cost(scenario: Any, place: np.ndarray, goods: Goods) -> np.ndarray:
    """[requests] an order's service, and its share by size of a full vehicle's round trip to it."""
    a_minute = scenario.cost_per_busy_hour / 60
    cost = np.full(len(place), a_minute * scenario.service)
    capacities = [shift.capacity for shift in scenario.shifts]
    if None in capacities or not scenario.has_running_costs or not scenario.has_one_depot:
        return cost
    travel = scenario.travel
    home = np.zeros_like(place)
    there, back = (measure_legs(travel, scenario.roads, *ends) for ends in ((home, place), (place, home)))
    minutes = (there[0] + back[0]) * min(travel.rush, default=1.0) + scenario.loading
    trip = a_minute * minutes + scenario.cost_per_km * (there[1] + back[1])
    return cost + trip * goods.size / max(capacities)
