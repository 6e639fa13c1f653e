"""results.csv: one row for each finished cell of the grid."""

from collections.abc import Mapping
from pathlib import Path

from sddtorch.files import csv_file
from sddtorch.study.grid import Cell
from sddtorch.study.store import Result

_INSTANCE = ("policy", "customers", "assumption", "orders", "vehicles", "penalty")
_MEANS = ("revenue", "served", "accepted", "missed")


def write_table(path: Path, results: Mapping[Cell, Result]) -> None:
    with csv_file(path, "\n") as writer:
        writer.writerow([*_INSTANCE, *_MEANS, "revenue_se", "travel", "seed"])
        for cell, result in results.items():
            instance = (cell.policy, cell.customers, cell.belief, cell.orders, cell.vehicles, cell.penalty)
            figures = [*(result.metrics[name]["mean"] for name in _MEANS), result.metrics["revenue"]["se"]]
            writer.writerow([*instance, *(round(figure, 6) for figure in figures), cell.travel, cell.seed])
