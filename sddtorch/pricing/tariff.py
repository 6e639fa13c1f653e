"""A printable table of prices, by time of day, distance zone, basket value and option."""

from dataclasses import dataclass

import torch
from torch import Tensor

from sddtorch.checks import InputError
from sddtorch.pricing.options import Options
from sddtorch.torch_state import with_torch_defaults


@dataclass(frozen=True)
class Tariff:
    """Each list of edges holds the values from which the second, third and later bands apply.

    Attributes:
        times, distances, baskets: Minutes of the shift, km in a straight line, and basket values.
        prices: A row for each cell, with the basket changing fastest, and a price for each option.
    """

    times: tuple[float, ...]
    distances: tuple[float, ...]
    baskets: tuple[float, ...]
    prices: tuple[tuple[float, ...], ...] = ()

    @property
    def cells(self) -> int:
        return (len(self.times) + 1) * (len(self.distances) + 1) * (len(self.baskets) + 1)

    def cell(self, options: Options) -> Tensor:
        """[requests] the row of `prices` for each."""
        cell = torch.zeros(len(options.time), dtype=torch.int64)
        bands = (self.times, options.time), (self.distances, options.distance), (self.baskets, options.basket)
        for edges, values in bands:
            band = torch.bucketize(values.contiguous(), values.new_tensor(edges), right=True)
            cell = cell * (len(edges) + 1) + band
        return cell

    @with_torch_defaults
    def look_up(self, options: Options) -> Tensor:
        """[requests, options]"""
        listed = len(self.prices[0])
        if listed != options.available.shape[1]:
            raise InputError(
                f"The tariff has prices for {listed} options, and the menu {options.available.shape[1]}. "
                "Keep env.deadlines and env.slots as they were, or train again."
            )
        return torch.tensor(self.prices, dtype=torch.float64)[self.cell(options)]


def restore_tariff(stored: dict[str, list] | None) -> Tariff | None:
    if stored is None:
        return None
    edges = {name: tuple(stored[name]) for name in ("times", "distances", "baskets")}
    tariff = Tariff(**edges, prices=tuple(map(tuple, stored["prices"])))
    if len(tariff.prices) != tariff.cells or len(set(map(len, tariff.prices))) != 1:
        raise RuntimeError("the tariff's rows do not match its bands")
    return tariff


def pays(prices: Tensor, on_time: Tensor, costs: Tensor) -> Tensor:
    """Whether an order at each price is expected to cover its costs. A tariff closes the other options."""
    return prices * on_time >= costs
