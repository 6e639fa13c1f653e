"""The network that checkpoints of version 2 hold for a large operation. It runs on plain torch."""

import torch
from torch import Tensor, nn

from sddtorch.routing.features import OPERATION_FEATURES
from sddtorch.scenario import Scenario
from sddtorch.value.base import Plans, ValueFunction

_CONTEXT = ("idle", "to_ready", "to_back", "busy", "tour1_room", "busy_from_45", "busy_from_130")


class AdditiveValue(ValueFunction):
    """V = Σ u(a vehicle, the others' means, the time). A change leaves the others' means as they are."""

    features = OPERATION_FEATURES

    def __init__(self, scenario: Scenario, width: int = 48) -> None:
        super().__init__(scenario)
        inputs = len(self.features) + len(_CONTEXT) + 1
        self.centre = torch.zeros(inputs)
        self.scale = torch.ones(inputs)
        self.first = nn.Linear(inputs, width)
        self.hidden = nn.Linear(width, width)
        self.out = nn.Linear(width, 1, bias=False)

    def forward(self, features: Tensor, time: Tensor) -> Tensor:
        return self._contributions(features, time).sum(1)

    def _contributions(self, features: Tensor, time: Tensor) -> Tensor:
        return self._of_vehicles(features, self._context(features, time))

    def _changes(self, features: Tensor, time: Tensor, plans: Plans) -> Tensor:
        context = plans.replaced(self._context(features, time))
        after, now = (self._of_vehicles(each, context) for each in (plans.changed, plans.replaced(features)))
        return plans.total((after - now)[:, None])[:, 0]

    def _context(self, features: Tensor, time: Tensor) -> Tensor:
        vehicles = features.shape[1]
        columns = features[..., [self.features.index(name) for name in _CONTEXT]]
        others = (columns.sum(1, keepdim=True) - columns) / max(vehicles - 1, 1)
        return torch.cat([others, time.to(others.dtype)[:, None, None].expand(-1, vehicles, 1)], -1)

    def _of_vehicles(self, features: Tensor, context: Tensor) -> Tensor:
        first = nn.functional.hardswish(self.first(self._embed(torch.cat([features, context], -1))))
        return self.out(nn.functional.hardswish(self.hidden(first))).squeeze(-1) * (3 * self._money)
