"""Which operations are of the paper's size and kind."""

from sddtorch.scenario.operation import Scenario

_MOST_ORDERS = 200
_MOST_VEHICLES = 3


def has_few_requests(scenario: Scenario) -> bool:
    """Whether there is time to search the whole fleet for moves after every request."""
    return scenario.orders <= _MOST_ORDERS


def is_small(scenario: Scenario) -> bool:
    """Whether one network over the whole fleet learns best. Beyond that, each vehicle learns on its own."""
    return has_few_requests(scenario) and scenario.vehicles <= _MOST_VEHICLES and not scenario.has_limits
