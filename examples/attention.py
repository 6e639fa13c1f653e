"""A value that attends to each route's raw stops, beside `joint`. Run: python examples/attention.py"""

import torch
from torch import Tensor, nn

import sddtorch


class Attention(sddtorch.ValueFunction):
    """A token for the vehicle and one for each of its stops look at one another. The first is kept."""

    features = ("idle", "time_left", "to_ready", "ready_sd", "to_back", "back_sd")
    raw_stops = 20

    def __init__(self, scenario: sddtorch.Scenario, width: int = 32):
        super().__init__(scenario)
        self.km = scenario.area.max_distance / 2
        self.vehicle = nn.Linear(len(self.features), width)
        self.stop = nn.Sequential(nn.Linear(9, width), nn.ReLU(), nn.Linear(width, width))
        self.layer = nn.TransformerEncoderLayer(width, 2, width, 0.0, batch_first=True, norm_first=True)
        self.out = nn.Sequential(nn.Linear(width + 1, width), nn.SiLU(), nn.Linear(width, 1))
        nn.init.zeros_(self.out[-1].weight)

    def encode(self, features: Tensor, stops: sddtorch.Stops) -> Tensor:
        planned = stops.mask & stops.planned
        places = [stops.x / self.km, stops.y / self.km, stops.x.hypot(stops.y) / self.km]
        times = [stops.arrival / 60, (stops.deadline - stops.arrival) / 60, stops.arrival_sd / 10]
        flags = [stops.on_time, stops.opens, planned.cumsum(-1) / 10]
        used = planned.flatten(0, 1).any(0)  # Places that are padding in every route would only cost time.
        own = self.stop(torch.stack(places + times + flags, -1)[:, :, used])
        tokens = torch.cat([self.vehicle(features)[:, :, None], own], 2).flatten(0, 1)
        padding = nn.functional.pad(~planned[:, :, used], (1, 0)).flatten(0, 1)
        return self.layer(tokens, src_key_padding_mask=padding)[:, 0].unflatten(0, features.shape[:2])

    def head(self, fleet: Tensor, progress: Tensor) -> Tensor:
        return 3 * self.out(torch.cat([fleet, 2 * progress[:, None] - 1], 1)).squeeze(1)


def main(orders: int = 80, training: str = "default", days: int = 1000) -> sddtorch.Evaluation:
    scenario = sddtorch.Scenario("uniform", orders=orders)
    settings = {"attention": sddtorch.PolicySettings("joint", vfa=Attention), "joint": "joint"}
    policies = {name: sddtorch.train(scenario, each, training) for name, each in settings.items()}
    return sddtorch.evaluate(policies, days=days, baselines=False)


if __name__ == "__main__":
    print(main())
