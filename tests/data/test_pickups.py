"""What calibration makes of a log's pick-up places and times."""

import numpy as np
import pandas as pd
import pytest

KM_A_DEGREE = 111.195


def test_origins_are_listed_from_the_busiest_to_the_quietest(run, clean):
    """Vehicles start at the first. Of ten orders, two come from the south, five from the middle."""
    north = np.tile([-0.01] * 2 + [0] * 5 + [0.01] * 3, 5)
    orders = clean.assign(venue_lat=60.17 + north, venue_lon=24.94)
    scenario = run(orders, origins="log", depot=[60.17, 24.94]).scenario
    expected = [(0, 0), (0, 0.01 * KM_A_DEGREE), (0, -0.01 * KM_A_DEGREE)]
    assert np.array(scenario.origins) == pytest.approx(np.array(expected), abs=1e-3)


def test_preparation_is_the_time_to_delivery_less_the_loading_and_the_drive(run, clean):
    """Every trip is driven at 2 minutes a km, and each customer is 3 km from the pick-up place."""
    km = np.linspace(1, 6, 50)
    trips = pd.DataFrame({"km": km, "minutes": 2 * km})
    orders = clean.assign(venue_lat=clean.lat - 3 / KM_A_DEGREE, venue_lon=24.94, actual_delivery_minutes=30)
    scenario = run(orders, trips, origins="log", loading=5).scenario
    assert scenario.picking == pytest.approx(30 - 5 - 2 * 3 * scenario.travel.detour, abs=0.1)
