"""What every value function has in common."""

from typing import ClassVar

import torch
from torch import Tensor, nn

from sddtorch.routing.features import FLEET_FEATURES
from sddtorch.scenario import Scenario


class ValueFunction(nn.Module):
    """V(fleet, time) = head(mean over vehicles of encode(features), time).

    In that form any fleet size fits, the order of vehicles cannot matter, and a change to one vehicle is
    valued without encoding the others again. A subclass overrides `head`, and `encode` if it likes.

    Attributes:
        features: The names of a vehicle's features, which arrive standardised.
    """

    features: ClassVar[tuple[str, ...]] = FLEET_FEATURES
    centre: Tensor
    scale: Tensor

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
        return self._worth(self._embed(features).mean(1), time)

    def _embed(self, features: Tensor) -> Tensor:
        features = features.to(self.scale.dtype)
        return self.encode(torch.addcmul(-self.centre / self.scale, features, 1 / self.scale))

    def _worth(self, fleet: Tensor, time: Tensor) -> Tensor:
        return self.head(fleet, (time / self._day).to(fleet.dtype)) * self._money

    def _changes(
        self,
        features: Tensor,
        time: Tensor,
        row: Tensor,
        vehicle: Tensor,
        changed: Tensor,
        plan: Tensor | None = None,
    ) -> Tensor:
        """V(after) - V(now); see `_compare`."""
        return self._compare(features, time, row, vehicle, changed, plan)[1]

    def _compare(
        self,
        features: Tensor,
        time: Tensor,
        row: Tensor,
        vehicle: Tensor,
        changed: Tensor,
        plan: Tensor | None = None,
    ) -> tuple[Tensor, Tensor]:
        """[states] V(now), and V(after) - V(now) of plans that each replace the features of some vehicles.

        Args:
            features, time: The states, as for `forward`.
            row: [plans] the state that each plan starts from.
            vehicle, changed: [changes] and [changes, features].
            plan: [changes] the plan that each belongs to, unless every plan has one change.
        """
        vehicles = features.shape[1]
        encoded = self._embed(features)
        fleets = encoded.sum(1) / vehicles
        old = encoded.flatten(0, 1).index_select(0, (row if plan is None else row[plan]) * vehicles + vehicle)
        shift, after = self._embed(changed) - old, fleets.index_select(0, row)
        if plan is None:
            after = after.add_(shift, alpha=1 / vehicles)
        else:
            after = after.index_add_(0, plan, shift, alpha=1 / vehicles)
        now = self._worth(fleets, time)
        return now, self._worth(after, time.index_select(0, row)) - now.index_select(0, row)
