"""What customers buy: each request's basket, margin and size."""

from typing import Any, NamedTuple

import numpy as np

from sddtorch.scenario.area import GOODS


class Goods(NamedTuple):
    """[requests] each."""

    basket: np.ndarray
    margin: np.ndarray
    size: np.ndarray


def draw_goods(scenario: Any, customers: np.ndarray, rng: np.random.Generator) -> Goods:
    """The goods of some rows of `Area.places`: as logged where the rows say, and otherwise drawn."""
    count = len(customers)
    places = scenario.area.places
    if places is not None and places.rows.shape[1] > customers.shape[1]:  # a replayed log without goods
        customers = places.rows[rng.integers(len(places.rows), size=count)]
    logged = Goods(*customers[:, 2:].T) if customers.shape[1] == 2 + len(GOODS) else None
    source = customers if places is None or places.rows.shape[1] == 2 else places.rows
    usual = Goods(*source[:, 2:].mean(0)) if logged and count else None

    if logged and usual and usual.margin and usual.margin * scenario.margin >= 0:
        margin = logged.margin * (scenario.margin / usual.margin)
    elif scenario.margin_cv and scenario.margin:
        sigma = np.sqrt(np.log1p(scenario.margin_cv**2))
        margin = scenario.margin * rng.lognormal(-(sigma**2) / 2, sigma, count)
    else:
        margin = np.full(count, scenario.margin)
    basket = logged.basket if logged and usual and usual.basket > 0 else np.abs(margin) / scenario.margin_rate

    if len(scenario.sizes) > 1:
        size = rng.choice(scenario.sizes, count)
    else:
        size = logged.size if logged and not scenario.sizes else np.full(count, scenario.sizes[0])
    return Goods(*map(np.ascontiguousarray, (basket, margin, size)))
