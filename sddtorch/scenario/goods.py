"""What customers buy: each request's basket, margin and size."""

from typing import Any, NamedTuple

import numpy as np

from sddtorch.scenario.area import GOODS_COLUMNS
from sddtorch.scenario.travel import lognormal_sigma


class Goods(NamedTuple):
    """[requests] each."""

    basket: np.ndarray
    margin: np.ndarray
    size: np.ndarray


def draw_goods(scenario: Any, customers: np.ndarray, rng: np.random.Generator) -> Goods:
    """The goods of some rows of `Area.places`: as logged where the rows say, and otherwise drawn."""
    count = len(customers)
    places = scenario.area.places
    if places is not None and places.rows.shape[1] > customers.shape[1] == 2:  # a replayed log without goods
        customers = places.rows[rng.integers(len(places.rows), size=count)]
    logged = Goods(*customers[:, GOODS_COLUMNS].T) if customers.shape[1] > 2 else None
    source = customers if places is None or places.rows.shape[1] == 2 else places.rows
    usual = Goods(*source[:, GOODS_COLUMNS].mean(0)) if logged and count else None

    if logged and usual and usual.margin and usual.margin * scenario.margin >= 0:
        margin = logged.margin * (scenario.margin / usual.margin)
    else:
        margin = draw_lognormal(scenario.margin, scenario.margin_cv, count, rng)
    basket = logged.basket if logged and usual and usual.basket > 0 else np.abs(margin) / scenario.margin_rate

    if len(scenario.sizes) > 1:
        size = rng.choice(scenario.sizes, count)
    else:
        size = logged.size if logged and not scenario.sizes else np.full(count, scenario.sizes[0])
    return Goods(*map(np.ascontiguousarray, (basket, margin, size)))


def draw_lognormal(mean: float, cv: float, count: int, rng: np.random.Generator) -> np.ndarray:
    if not (mean and cv):
        return np.full(count, mean)
    sigma = lognormal_sigma(cv)
    return mean * rng.lognormal(-(sigma**2) / 2, sigma, count)
