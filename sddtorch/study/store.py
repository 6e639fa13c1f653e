"""A study's folder: its method, and one file for each finished cell."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sddtorch.checks import InputError
from sddtorch.files import locked_folder, write_text
from sddtorch.study.grid import Cell, Method
from sddtorch.training.stored import restore_training

VERSION = 2
MANIFEST = "study.json"
TABLE = "results.csv"
REPORT = "report.html"
FIGURES = "figures"
_FOLDERS = ("cells", "failures", "runs", "slurm", FIGURES)
DAILY = ("revenue", "missed", "near_requests", "near_accepted", "far_requests", "far_accepted")


class Result(NamedTuple):
    """What is kept of a cell. docs/study.md describes each field."""

    metrics: dict[str, dict[str, float]]
    daily: dict[str, np.ndarray]
    by_option: dict[str, np.ndarray]
    by_distance: dict[str, np.ndarray]
    by_promise: dict[str, np.ndarray]
    by_distance_and_option: dict[str, np.ndarray]
    curves: dict[str, np.ndarray]
    alpha: float | None
    gamma: float | None
    seconds: float
    code: str


_TABLES = ("daily", "by_option", "by_distance", "by_promise", "by_distance_and_option", "curves")


@dataclass(frozen=True)
class StudyStore:
    folder: Path
    method: Method

    def claim(self, overwrite: bool) -> None:
        """Use the folder for this method, unless it holds other results."""
        manifest = self.folder / MANIFEST
        if not manifest.exists():
            if taken := [name for name in _FOLDERS if (self.folder / name).exists()]:
                raise InputError(
                    f"out={self.folder} has no {MANIFEST} but holds {taken[0]}/, where a study would write. "
                    "Choose another folder."
                )
        elif overwrite:
            self._clear()
        else:
            self._check(manifest)
        stored = {"version": VERSION, "method": self.method.plain()}
        with locked_folder(self.folder, () if manifest.exists() else (TABLE, REPORT), overwrite):
            write_text(manifest, json.dumps(stored, indent=2) + "\n")
            (self.folder / "cells").mkdir(exist_ok=True)

    def has(self, cell: Cell) -> bool:
        return self.read(cell) is not None

    def read(self, cell: Cell) -> Result | None:
        """The cell's result, or None if it is missing, damaged or from another method."""
        try:
            stored = _versioned(self.path(cell))
            if self._stored_method(stored) != self.method.plain() or Cell(**stored["cell"]) != cell:
                return None
            tables = {
                table: {name: np.array(values, dtype=float) for name, values in stored[table].items()}
                for table in _TABLES
            }
            if any(tables["daily"][name].shape != (self.method.days,) for name in DAILY):
                return None
            return Result._make(tables.get(name, stored[name]) for name in Result._fields)
        except InputError:
            raise
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def write(self, cell: Cell, result: Result) -> None:
        stored = {"version": VERSION, "cell": cell._asdict(), "method": self.method.plain()}
        text = json.dumps(
            stored | result._asdict(), default=np.ndarray.tolist, allow_nan=False, separators=(",", ":")
        )
        write_text(self.path(cell), text + "\n")

    def path(self, cell: Cell) -> Path:
        return self.folder / "cells" / f"{cell.name}.json"

    def run_folder(self, cell: Cell) -> Path:
        return self.folder / "runs" / cell.name

    def failure_path(self, cell: Cell) -> Path:
        return self.folder / "failures" / f"{cell.name}.txt"

    def fail(self, cell: Cell, reason: str, details: str = "") -> None:
        self.failure_path(cell).parent.mkdir(exist_ok=True)
        write_text(self.failure_path(cell), f"{' '.join(reason.split())}\n\n{details}")

    def failure(self, cell: Cell) -> str | None:
        path = self.failure_path(cell)
        return path.read_text(encoding="utf-8").partition("\n")[0] if path.exists() else None

    def forget(self, cell: Cell) -> None:
        """Remove what an earlier attempt left of a cell that is to be run again."""
        self.path(cell).unlink(missing_ok=True)
        self.failure_path(cell).unlink(missing_ok=True)

    def remove_report(self) -> None:
        """So that no page or picture of an earlier grid stands beside a new table."""
        for path in (self.folder / REPORT, *self.folder.glob(f"{FIGURES}/figure-*.png")):
            path.unlink(missing_ok=True)

    def _stored_method(self, stored: dict[str, Any]) -> dict[str, Any]:
        """The method of a stored file, in the terms of `Method.plain` today."""
        method = dict(stored["method"])
        names = [name for name in method if name.startswith("training.")]
        training = {name.removeprefix("training."): method.pop(name) for name in names}
        training = restore_training(training, stored["version"], like=self.method.training)
        if stored["version"] == 1:  # Its results on the paper's problem are still valid.
            method["sddtorch"] = self.method.sddtorch
        return {f"training.{name}": value for name, value in training.items()} | method

    def _check(self, manifest: Path) -> None:
        remedy = "Choose another out, or set overwrite=true to discard its results."
        try:
            theirs = self._stored_method(_versioned(manifest))
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{manifest} is damaged, or not a study's. {remedy}") from None
        ours = self.method.plain()
        if changed := [name for name in ours | theirs if ours.get(name) != theirs.get(name)]:
            listed = "; ".join(f"{name} was {theirs.get(name)}, now {ours.get(name)}" for name in changed[:4])
            raise InputError(f"out={self.folder} holds a study with other settings: {listed}. {remedy}")

    def _clear(self) -> None:
        for name in _FOLDERS:
            shutil.rmtree(self.folder / name, ignore_errors=True)
        for name in (TABLE, REPORT):
            (self.folder / name).unlink(missing_ok=True)


def _versioned(path: Path) -> dict[str, Any]:
    stored: dict[str, Any] = json.loads(path.read_bytes())
    if stored["version"] > VERSION:
        raise InputError(
            f"{path} has format {stored['version']}, and this sddtorch reads up to {VERSION}. "
            "Upgrade sddtorch, or choose another out."
        )
    return stored
