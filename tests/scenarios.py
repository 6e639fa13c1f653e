"""Operations that tests of several parts share."""

import numpy as np

from sddtorch import Scenario, Shift, Travel
from sddtorch.scenario import Roads

STEADY = Travel(pace=2, pace_sd=0)
SLOTS = {"slots": ((120, 240), (300, 420)), "slot_utilities": (0.5, 0.8)}


def lopsided_roads():
    """A grid on which going east takes twice as long as going west, and offsets break the triangle rule."""
    rng = np.random.default_rng(0)
    grid = np.array([(x, y) for x in range(-10, 11, 2) for y in range(-10, 11, 2)], float)
    anchors = np.vstack([[0, 0], grid + 0.5])
    step = anchors[None] - anchors[:, None]
    km = np.abs(step).sum(-1)
    seconds = 80 * (km + np.maximum(step[..., 0], 0))
    offsets = rng.uniform(-1, 1, (len(anchors), 4)) * [90, 90, 0.2, 0.2]
    return Roads(anchors, np.arange(len(anchors)), offsets, seconds, 100 * km, pace=1.7, reach=3)


ROADS = lopsided_roads()
RULES = {
    "margin": {"margin": 3, "margin_cv": 0.6, "walk_away": 0.7},
    "costs": {"cost_per_km": 0.05, "cost_per_busy_hour": 0.5, "cost_per_paid_hour": 2},
    "capacity": {"capacity": 6, "sizes": (1, 2, 3, 7)},
    "roster": {"roster": (Shift(1, 0, 300), Shift(2, 180, 480, capacity=4))},
    "picking": {"picking": 12},
    "slots": SLOTS,
    "roads": {"roads": ROADS},
    "origins": {"origins": ((-2, 1), (2, 2), (1, -3)), "picking_cv": 0.8},
    "no return": {"returns": False},
    "waiting": {"cost_per_order_hour": 0.5},
}


def operation(rules, travel=STEADY, **changes):
    chosen = {name: value for rule in rules for name, value in RULES[rule].items()}
    fleet = {} if "roster" in rules else {"vehicles": 2}
    if {"roster", "origins"} <= set(rules):
        chosen["roster"] = (Shift(1, 0, 300), Shift(2, 180, 480, capacity=4, base=(3, -1)))
    return Scenario("gaussian", travel, **(fleet | chosen | changes))
