"""The days of a real log, and the customers that a log of sales leaves out."""

from typing import NamedTuple

import numpy as np

from sddtorch.scenario import Scenario
from sddtorch.scenario.area import draw_customers
from sddtorch.scenario.goods import Goods
from sddtorch.scenario.origins import Pickups, origins_of
from sddtorch.world.tastes import present_odds, tastes_given

_NEARBY = 20.0  # minutes either side of a sale: near enough to keep the day's peaks, without coming in clumps
LEAST_TAKE_UP = 0.02  # bounds the customers made up for one sale


class Arrivals(NamedTuple):
    counts: np.ndarray  # [days]
    time: np.ndarray  # [requests], rising within each day
    place: np.ndarray  # [requests, 2]
    goods: Goods
    pickups: Pickups


def logged_orders(scenario: Scenario, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """These held-out days' counts, times and customers, as rows like those of `Area.places`."""
    assert scenario.held_out is not None
    log = scenario.held_out.rows
    day, minute = log[:, :2].T
    wanted = np.flatnonzero(np.isin(day, numbers) & (minute >= 0) & (minute <= scenario.last_order))
    wanted = wanted[np.argsort(minute[wanted], kind="stable")]
    per_day = [wanted[day[wanted] == number] for number in numbers]
    rows = np.concatenate(per_day)
    return np.array([len(each) for each in per_day]), minute[rows], log[rows, 2:]


def around_sales(
    scenario: Scenario, sales: Arrivals, demand: np.random.Generator, choice: np.random.Generator
) -> tuple[Arrivals, np.ndarray]:
    """All requests and their tastes. At present prices the logged customers buy, and the others do not.

    Each sale stands for a geometric number of others, with goods like its own, from anywhere in the area.
    """
    odds = present_odds(scenario, sales.time, sales.goods.basket).sum(1)
    take_up = np.where(odds > 0, np.maximum(odds / (1 + odds), LEAST_TAKE_UP), 1.0)
    sale = np.arange(len(odds))
    beside = sale.repeat(demand.geometric(take_up) - 1)
    shifted = np.abs(sales.time[beside] + demand.uniform(-_NEARBY, _NEARBY, len(beside)))
    reflected = np.abs(scenario.last_order - np.abs(scenario.last_order - shifted))

    source = np.concatenate([sale, beside])
    time = np.concatenate([sales.time, reflected.clip(0, scenario.last_order)])
    others = draw_customers(scenario.area, len(beside), demand)
    place = np.concatenate([sales.place, others[:, :2]])
    origin = np.concatenate([sales.pickups.origin, origins_of(scenario, others)])
    day = np.arange(len(sales.counts)).repeat(sales.counts)[source]
    rows = np.lexsort((time, day))
    goods = Goods(*(column[source[rows]] for column in sales.goods))
    pickups = Pickups(*(column[source[rows]] for column in sales.pickups))._replace(origin=origin[rows])
    everyone = Arrivals(
        np.bincount(day, minlength=len(sales.counts)), time[rows], place[rows], goods, pickups
    )
    odds = present_odds(scenario, everyone.time, goods.basket)
    return everyone, tastes_given(scenario, odds, rows < len(sale), choice)
