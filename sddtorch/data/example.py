"""Logs of a made-up operation, written by the simulator's own world from known settings."""

from pathlib import Path

import numpy as np
import pandas as pd

from sddtorch.checks import flag, whole
from sddtorch.files import PathLike, locked_folder, write_text
from sddtorch.geo import to_map
from sddtorch.scenario import DAY, Area, Scenario, Travel
from sddtorch.scenario.legs import measure_legs, usual_pace
from sddtorch.world.days import Days, Stream, draw_days

FIRST_DAY = pd.Timestamp("2025-03-03")
BAG = 20.0  # the value of the goods that fill one
EXAMPLE = Scenario(
    area=Area("cluster", spread=1.1, offset=1.6, max_distance=5.0),
    travel=Travel(
        "lognormal",
        pace=3.2,
        pace_sd=0.9,
        exponent=0.8,
        detour=1.35,
        rush=(1.0,) * 8 + (1.2, 1.1) + (0.9,) * 6 + (1.2, 1.3, 1.1) + (1.0,) * 5,
    ),
    orders=240,
    shift_start=9 * 60,
    last_order=9 * 60,
    shift_end=10 * 60,
    utilities=(1.6, 1.0, 0.4),
    price_sensitivity=0.35,
    usual_prices=(7.0, 5.0, 3.5),
    arrivals=(0,) * 9 + (2, 3, 5, 6, 4, 3, 4, 6, 5) + (0,) * 6,
    margin=8.0,
    margin_cv=0.5,
    daily_cv=0.2,
    depot=(52.52, 13.405),
)


def write_example(out: PathLike, *, days: int = 35, seed: int = 0, overwrite: bool = False) -> Path:
    """Write `orders.csv`, `trips.csv` and `choices.csv` of a made-up operation, and return their folder."""
    numbers = range(whole("days", days, 1, 3_650))
    seed = whole("seed", seed)
    files = ("orders.csv", "trips.csv", "choices.csv")
    with locked_folder(out, files, flag("overwrite", overwrite)) as folder:
        for name, table in simulate_logs(EXAMPLE, numbers, seed).items():
            write_text(folder / f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))
    return folder


def simulate_logs(scenario: Scenario, numbers: range, seed: int) -> dict[str, pd.DataFrame]:
    """Each request is a choice, at prices within 40 % of the usual. Each sale is an order and a trip."""
    days = draw_days(scenario, seed, Stream.TRAIN, numbers)
    rng = np.random.default_rng(seed)
    minutes = days.day * DAY + scenario.shift_start + days.time
    placed = FIRST_DAY + pd.to_timedelta(np.floor(minutes * 60), unit="s")
    latitude, longitude = np.round(to_map(days.place[:, 0], days.place[:, 1], scenario.depot), 5)
    ids = 10_001 + np.arange(len(placed))
    prices = np.round(np.array(scenario.usual_prices) * rng.uniform(0.6, 1.4, days.taste.shape), 1)
    utility = days.taste - scenario.price_sensitivity * scenario.choice.logit_prices(prices)
    best = utility.argmax(axis=1)
    sold = utility.max(axis=1) > 0
    names = np.array([f"{deadline:g}min" for deadline in scenario.deadlines])
    choices = {
        "order_id": ids,
        **{f"price_{name}": column for name, column in zip(names, prices.T, strict=True)},
        "chosen": np.where(sold, names[best], "next day"),
    }
    orders = {
        "order_id": ids,
        "placed_at": placed,
        "customer_lat": latitude,
        "customer_lon": longitude,
        "basket_value": days.basket.round(2),
        "bags": np.ceil(days.basket / BAG).astype(int),
        "delivery_fee": prices[np.arange(len(best)), best],
    }
    trips = {
        "started_at": placed,
        "from_lat": latitude,
        "from_lon": longitude,
        "to_lat": np.roll(latitude, -1),
        "to_lon": np.roll(longitude, -1),
        **_drive(scenario, days),
    }
    return {
        "orders": pd.DataFrame(orders)[sold],
        "trips": pd.DataFrame(trips)[sold],
        "choices": pd.DataFrame(choices),
    }


def _drive(scenario: Scenario, days: Days) -> dict[str, np.ndarray]:
    ends = np.roll(days.place, -1, axis=0)
    minutes, km = measure_legs(scenario.travel, None, days.place, ends)
    quadrant = (days.place < 0) @ (1, 2)
    period = (days.time // scenario.travel.period).astype(int)
    traffic = days.pace[days.day, period, quadrant] / usual_pace(scenario.travel, None)
    return {"distance_km": km.round(2), "duration_min": (minutes * traffic).round(2)}
