"""Policies and values as a researcher would write them. The checkpoint sample of version 4 names some."""

import torch
from torch import nn

import sddtorch


class Flat(sddtorch.Policy):
    def __init__(self, scenario, settings=None, price=1.0):
        super().__init__(scenario, settings)
        self.price = nn.Parameter(torch.tensor(price))

    def prices(self, options):
        return self.price.expand(options.available.shape)


class Scaled(sddtorch.Policy):
    """The best prices, times a factor for each option."""

    learns = True

    def __init__(self, scenario, settings=None):
        super().__init__(scenario, settings)
        self.factor = nn.Parameter(torch.ones(scenario.options))

    def prices(self, options):
        return self.factor * self.optimise(options)


class Mixed(sddtorch.LinearValue):
    features = ("to_back", "km_per_customer", "tour1_stops")


class FreeTime(sddtorch.ValueFunction):
    """Each free minute of a vehicle is worth `rate`."""

    features = ("free_time",)

    def __init__(self, scenario, rate=0.03):
        super().__init__(scenario)
        self.rate = nn.Parameter(torch.tensor(rate))

    def forward(self, features, time):
        return self.rate * features.sum((1, 2))
