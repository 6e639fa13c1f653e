"""A batch of pricing problems (eq. 15 and 16)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor


class Problem(NamedTuple):
    """Maximise Σ share_j(p) × (p_j × on_time_j - cost_j) over floor <= p <= cap, for each row.

    Tensors are float64, [problems, options]. An option that is not offered has utility -inf.
    """

    utility: Tensor
    on_time: Tensor
    cost: Tensor
    floor: Tensor
    cap: Tensor
    sensitivity: float
    slots: int = 0  # the last options, which have no place in the order of speed

    @property
    def offered(self) -> Tensor:
        return self.utility > -math.inf

    def only(self, offered: Tensor) -> "Problem":
        return self._replace(utility=torch.where(offered, self.utility, -math.inf))

    def rows(self, index: Tensor) -> "Problem":
        return self.each_tensor(lambda tensor: take_rows(tensor, index))

    def columns(self, options: slice) -> "Problem":
        return self.each_tensor(lambda tensor: tensor[:, options])

    def each_tensor(self, change: Callable[[Tensor], Tensor]) -> "Problem":
        changed = {name: change(each) for name, each in self._asdict().items() if isinstance(each, Tensor)}
        return self._replace(**changed)  # type: ignore[arg-type]

    def attraction(self, prices: Tensor) -> Tensor:
        """Each option's odds against next-day delivery."""
        return torch.add(self.utility, prices, alpha=-self.sensitivity).exp_()

    def shares(self, prices: Tensor) -> Tensor:
        attraction = self.attraction(prices)
        return attraction / (1 + attraction.sum(-1, keepdim=True))

    def earnings(self, prices: Tensor) -> Tensor:
        """What each option earns if it is chosen."""
        return prices * self.on_time - self.cost

    def margin(self, prices: Tensor) -> Tensor:
        """[problems, 1] the objective."""
        attraction = self.attraction(prices)
        earned = (attraction * self.earnings(prices)).sum(-1, keepdim=True)
        return earned / attraction.sum(-1, keepdim=True).add_(1)

    def best_prices(self, margin: Tensor) -> Tensor:
        """The first-order condition: the optimal prices, if `margin` is the optimal margin."""
        return ((self.cost + margin) / self.on_time).add_(1 / self.sensitivity).clamp(self.floor, self.cap)


def take_rows(tensor: Tensor, index: Tensor) -> Tensor:
    """`tensor[index]`, stored option by option, so that sums over options vectorise."""
    return tensor.T.index_select(1, index).T
