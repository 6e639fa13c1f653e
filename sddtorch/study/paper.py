"""The figures that the paper reports. All are for Gaussian travel times."""

import functools
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean

from sddtorch.study.grid import Cell

CITATION = (
    'Prokhorchuk, Dauwels and Jaillet, "Stochastic Dynamic Pricing for Same-Day Delivery Routing", 2019'
)
_POLICIES = ("fix", "dist", "opp", "opt", "opt_basis")
_METRICS = ("revenue", "accepted", "missed")

# Table 3: opt_basis at 80 orders, by (customers, vehicles, penalty). The percentages that chose 1, 2 and 4
# hours, chose next day and were rejected; the mean prices paid for 1, 2 and 4 hours; the revenue.
SERVICE_LEVELS = {
    ("gaussian", 1, 0): ((12.7, 12.9, 10.1, 45.1, 19.2), (2.20, 2.01, 1.97), 56.65),
    ("gaussian", 1, 2): ((12.1, 13.2, 10.0, 45.3, 19.4), (2.24, 1.96, 1.98), 55.52),
    ("uniform", 1, 0): ((5.2, 8.8, 11.1, 62.1, 12.8), (3.00, 2.52, 2.16), 37.19),
    ("uniform", 1, 2): ((3.1, 6.9, 10.5, 65.0, 14.5), (3.54, 2.87, 2.24), 35.15),
    ("gaussian", 3, 0): ((20.7, 16.7, 12.8, 49.7, 0.1), (1.94, 1.94, 1.94), 77.26),
    ("gaussian", 3, 2): ((20.6, 16.6, 13.0, 49.7, 0.1), (1.96, 1.95, 1.94), 74.87),
    ("uniform", 3, 0): ((12.9, 16.2, 15.0, 55.8, 0.1), (2.34, 2.05, 1.88), 63.47),
    ("uniform", 3, 2): ((10.6, 13.6, 14.9, 60.8, 0.1), (2.76, 2.29, 1.98), 62.22),
}


@functools.cache
def appendix() -> dict[Cell, dict[str, float]]:
    """Tables 6 to 50, each cell under seed 0."""
    cells = {}
    for line in Path(__file__).with_name("appendix.txt").read_text(encoding="utf-8").splitlines():
        if line.startswith("["):
            customers, *numbers = line.strip("[]").split()
            orders, vehicles, penalty = map(int, numbers)
        elif not line.startswith("#"):
            belief, *entries = line.split()
            for policy, entry in zip(_POLICIES, entries, strict=True):
                cell = Cell(policy, belief, customers, orders, vehicles, penalty, "gaussian", 0)
                cells[cell] = dict(zip(_METRICS, map(float, entry.split("/")), strict=True))
    return cells


def reported(cells: Iterable[Cell], metric: str) -> float:
    """The paper's mean over exactly these cells; NaN if it lacks one of them."""
    found = [appendix().get(cell._replace(seed=0), {}).get(metric, float("nan")) for cell in cells]
    return fmean(found) if found else float("nan")
