import numpy as np
import pytest

from sddtorch import Scenario, Travel


@pytest.fixture
def legs():
    """Seconds and km between places in km from the depot, as a scenario on these roads gives them."""

    def measure(found, origins, destinations):
        travel = Travel(pace=found.roads.pace, min_pace=0.01, max_pace=100)
        scenario = Scenario(travel=travel, roads=found.roads)
        minutes, km = scenario.legs(np.atleast_2d(origins), np.atleast_2d(destinations))
        return (60 * minutes).squeeze()[()], km.squeeze()[()]

    return measure
