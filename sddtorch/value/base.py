"""What every value function has in common."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from sddtorch.routing.features import FLEET_FEATURES
from sddtorch.scenario import Scenario
from sddtorch.torch_state import with_gradients


class Plans(NamedTuple):
    """Alternatives to some states, each of which changes the features of one vehicle or more."""

    row: Tensor  # [plans] the state that each starts from
    vehicle: Tensor  # [changes]
    changed: Tensor  # [changes, features]
    plan: Tensor | None = None  # [changes] the plan that each belongs to, unless every plan has just one

    def replaced(self, by_vehicle: Tensor) -> Tensor:
        """[changes, width] the rows of [states, vehicles, width] that the changes replace."""
        rows = self.row if self.plan is None else self.row[self.plan]
        return by_vehicle.flatten(0, 1).index_select(0, self.vehicle.add(rows, alpha=by_vehicle.shape[1]))

    def total(self, by_change: Tensor) -> Tensor:
        """[plans, width] sums of [changes, width]."""
        if self.plan is None:
            return by_change
        return by_change.new_zeros(len(self.row), by_change.shape[1]).index_add_(0, self.plan, by_change)


class ValueFunction(nn.Module):
    """V(fleet, time) = head(mean over vehicles of encode(features), time).

    In that form any fleet size fits, the order of vehicles cannot matter, and a change to one vehicle is
    valued without encoding the others again. A subclass overrides `head`, and `encode` if it likes.

    Attributes:
        features: The names of a vehicle's features, which arrive standardised. A subclass may set this
            to `LinearValue.features`, the paper's five.
    """

    features: tuple[str, ...] = FLEET_FEATURES
    centre: Tensor
    scale: Tensor

    def __init_subclass__(cls, **options: Any) -> None:
        """A subclass makes its layers as this class does its buffers, whatever torch's settings."""
        super().__init_subclass__(**options)
        if "__init__" in vars(cls):
            cls.__init__ = with_gradients(cls.__init__)  # type: ignore[method-assign]

    @with_gradients
    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(len(self.features)))
        self.register_buffer("scale", torch.ones(len(self.features)))
        self._money = 1 / scenario.price_sensitivity
        self._day = scenario.last_order

    def encode(self, features: Tensor) -> Tensor:
        """[..., features] of vehicles to [..., width]."""
        return features

    def head(self, fleet: Tensor, progress: Tensor) -> Tensor:
        """[states] values, in units of 1 / price sensitivity.

        Args:
            fleet: [states, width], the mean of the encoded vehicles.
            progress: [states], from 0 at the shift's start to 1 at the last order.
        """
        raise NotImplementedError

    def forward(self, features: Tensor, time: Tensor) -> Tensor:
        """[states] values in money, from raw [states, vehicles, features] and [states] minutes."""
        return self._in_money(self._embed(features).mean(1), time)

    def _embed(self, features: Tensor) -> Tensor:
        features = features.to(self.scale.dtype)
        return self.encode(torch.addcmul(-self.centre / self.scale, features, 1 / self.scale))

    def _in_money(self, fleet: Tensor, time: Tensor) -> Tensor:
        return self.head(fleet, (time / self._day).to(fleet.dtype)) * self._money

    def _changes(self, features: Tensor, time: Tensor, plans: Plans) -> Tensor:
        vehicles = features.shape[1]
        encoded = self._embed(features)
        fleets = encoded.sum(1) / vehicles
        shift = plans.total(self._embed(plans.changed) - plans.replaced(encoded))
        after = fleets.index_select(0, plans.row).add_(shift, alpha=1 / vehicles)
        now = self._in_money(fleets, time)
        return self._in_money(after, time.index_select(0, plans.row)) - now.index_select(0, plans.row)

    def _contributions(self, features: Tensor, time: Tensor) -> Tensor:
        states, vehicles = features.shape[:2]
        shares = self._embed(features) / vehicles
        fleets = shares.sum(1)
        without = self._in_money((fleets[:, None] - shares).flatten(0, 1), time.repeat_interleave(vehicles))
        return self._in_money(fleets, time)[:, None] - without.view(states, vehicles)


def changes_in_value(value: ValueFunction, features: Tensor, time: Tensor, plans: Plans) -> Tensor:
    """[plans] V(after) - V(now), for states given as to `forward`."""
    return value._changes(features, time, plans)


def contributions(value: ValueFunction, features: Tensor, time: Tensor) -> Tensor:
    """[states, vehicles] V - V(without the vehicle). A change to one vehicle changes this as it does V."""
    return value._contributions(features, time)


def units_of(value: ValueFunction) -> tuple[float, float]:
    """The minutes that make a `progress` of 1, and the money that makes a value of 1."""
    return value._day, value._money
