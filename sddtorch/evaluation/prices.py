"""What a policy charges, in tables and sentences: the prices that were paid, and a tariff's own table."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from sddtorch.engine.record import Record
from sddtorch.pricing.tariff import Tariff
from sddtorch.report import labels, text
from sddtorch.scenario import Scenario
from sddtorch.scenario.menu import bookable_until

_BINS = 10_000  # Prices beyond the last, at 30 times the usual or more, count as that one.
_USUAL = (0.1, 0.9)  # the quantiles between which prices "mostly" lie

CLOSING = "An option is closed to a request on which its price would lose money."


class Paid(NamedTuple):
    """How many orders paid each price."""

    counts: np.ndarray  # [options, _BINS]
    step: float  # between the prices of two bins

    @classmethod
    def of(cls, record: Record) -> "Paid":
        scenario = record.scenario
        step = 10.0 ** round(math.log10(max(scenario.best_price, *scenario.present_prices, 0) / 100))
        accepted = record.accepted
        bins = np.rint(record.price[accepted] / step).clip(0, _BINS - 1).astype(int)
        counts = np.bincount(record.choice[accepted] * _BINS + bins, minlength=scenario.options * _BINS)
        return cls(counts.reshape(-1, _BINS), step)

    def plus(self, other: "Paid") -> "Paid":
        return self._replace(counts=self.counts + other.counts)

    def usual(self, option: int) -> list[float]:
        """The prices between which most orders paid; NaN if there were none."""
        cumulative = self.counts[option].cumsum()
        if not cumulative[-1]:
            return [math.nan] * len(_USUAL)
        return [self.step * int(np.searchsorted(cumulative, share * cumulative[-1])) for share in _USUAL]

    def outside(self, low: float, high: float) -> float:
        """The share of orders that paid less than `low` or more than `high`."""
        prices = self.step * np.arange(_BINS)
        return self.counts[:, (prices < low) | (prices > high)].sum() / max(self.counts.sum(), 1)


def tariff_table(tariff: Tariff, scenario: Scenario) -> tuple[list[str], list[list[str]], int]:
    """The header, the rows, and how many columns are labels."""
    edges = [0.0, *tariff.times, max(scenario.last_order, *tariff.times, 0)]
    bands = {
        "Ordered": [labels.window(*period, scenario) for period in itertools.pairwise(edges)],
        "Distance": _bands(tariff.distances, " km"),
        "Basket": _bands(tariff.baskets, ""),
    }
    shown = [len(names) > 1 or title == "Ordered" for title, names in bands.items()]
    closes = bookable_until(scenario)
    digits = labels.price_digits(scenario)
    rows = []
    for cell, (names, prices) in enumerate(
        zip(itertools.product(*bands.values()), tariff.prices, strict=True)
    ):
        start = edges[cell * (len(edges) - 1) // tariff.cells]
        listed = [price if start < end else math.nan for price, end in zip(prices, closes, strict=True)]
        rows.append([*itertools.compress(names, shown), *(text.amount(price, digits) for price in listed)])
    return [*itertools.compress(bands, shown), *labels.options(scenario)], rows, sum(shown)


def _bands(edges: tuple[float, ...], unit: str) -> list[str]:
    if not edges:
        return ["any"]
    between = (f"{low:,.10g} to {high:,.10g}{unit}" for low, high in itertools.pairwise(edges))
    return [f"under {edges[0]:,.10g}{unit}", *between, f"from {edges[-1]:,.10g}{unit}"]


def tariff_text(tariff: Tariff, scenario: Scenario) -> str:
    title = labels.in_currency("The tariff", scenario)
    return f"{title}. {CLOSING}\n{text.grid(*tariff_table(tariff, scenario))}"
