"""A VRPLIB instance in place of an order log: its customers as a day's orders, its fleet as settings."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sddtorch.data.fitting.settings import Settings
from sddtorch.data.roads import read_instance
from sddtorch.scenario import DAY, Scenario
from sddtorch.scenario.clock import clock, clock_minutes

OPENS = "08:00"  # An instance's times count from 0, on no clock.
ORDERING = 2 / 3  # of the day; the rest is left to deliver the last orders


class InstanceDay(NamedTuple):
    orders: pd.DataFrame
    settings: Settings
    unit: float  # km for a unit of the instance's coordinates
    note: str


def instance_day(settings: Settings) -> InstanceDay:
    """From the instance that `settings.roads` names. What the user has set goes before what it says."""
    path = Path(str(settings.roads))
    instance = read_instance(path)
    places = instance.coordinates * instance.unit
    customers = np.delete(np.arange(len(places)), instance.depot)
    shift = {"start": OPENS, **settings.shift}
    start = clock_minutes("shift.start", shift["start"])
    day = min(instance.day or Scenario.shift_end, DAY - 1)
    if "end" in shift:
        day = (clock_minutes("shift.end", shift["end"]) - start) % DAY or DAY
    shift = {"last_order": clock(start + round(ORDERING * day)), "end": clock(start + round(day))} | shift
    open_for = (clock_minutes("shift.last_order", shift["last_order"]) - start) % DAY or DAY
    turns = np.random.default_rng(0).permutation(len(customers))
    orders = pd.DataFrame(
        {
            "order time": pd.Timestamp("2001-01-01")
            + pd.to_timedelta(start + open_for * (turns + 0.5) / len(turns), "min"),
            "x (km)": places[customers, 0],
            "y (km)": places[customers, 1],
        }
    )
    if instance.sizes is not None:
        orders["size"] = instance.sizes[customers]
    stated: dict[str, Any] = {
        "vehicles": None if settings.roster else instance.vehicles,
        "capacity": instance.capacity,
        "service": instance.service,
    }
    taken = {
        name: value for name, value in stated.items() if value is not None and getattr(settings, name) is None
    }
    note = (
        f"The orders are the {len(customers):,} customers of {path.name}, which does not say when they were "
        f"placed. They are spread evenly from {shift['start']} to {shift['last_order']}, and any time "
        "windows are not used."
    )
    if taken:
        note += f" It also gives these settings: {', '.join(taken)}."
    depot = tuple(places[instance.depot].tolist())
    return InstanceDay(orders, replace(settings, depot=depot, shift=shift, **taken), instance.unit, note)
