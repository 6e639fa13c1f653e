"""Every request and tour under the subject, at full precision: `requests.csv` and `tours.csv`."""

import csv
import shutil
import tempfile
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sddtorch.checks import InputError
from sddtorch.engine.record import Record
from sddtorch.evaluation.file_names import TRACE_FILES
from sddtorch.files import atomic

_ASKED = ("day", "time", "x", "y", "margin", "size")
_BOOKED = ("option", "earliest", "deadline", "price", "tour", "arrival")
_PICKUP = ("origin_x", "origin_y", "ready")
_TOURS = ("day", "tour", "vehicle", "loading", "returned", "km", "origin_x", "origin_y", "set_out")
_ROWS_AT_ONCE = 10_000  # As Python objects, a whole batch would take ten times its memory.


class Traced(NamedTuple):
    """The columns of a batch, whose days count from 0."""

    asked: tuple[np.ndarray, ...]
    booked: tuple[np.ndarray, ...]  # They mean nothing where `option` is negative.
    pickup: tuple[np.ndarray, ...]
    tours: tuple[np.ndarray, ...]


def traced(record: Record) -> Traced:
    days = record.days
    tours = record.tours()
    number = np.arange(len(tours.day)) - np.searchsorted(tours.day, tours.day)  # Each day counts from 0.
    tour = np.append(number, -1)[tours.of_request]
    return Traced(
        (days.day, days.time, *days.place.T, days.margin, days.size),
        (record.choice, record.earliest, record.deadline, record.price, tour, record.delivery["arrival"]),
        (*days.origin.T, days.time + days.picking),
        (
            tours.day,
            number,
            tours.vehicle,
            tours.loading,
            tours.returned,
            tours.km,
            *tours.origin.T,
            tours.set_out,
        ),
    )


class Trace:
    """The two files. They grow batch by batch in a temporary folder, which goes when this object does."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="sddtorch-trace-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        for name, header in zip(TRACE_FILES, (_ASKED + _BOOKED + _PICKUP, _TOURS), strict=True):
            self._append(name, [header])

    def add(self, batch: Traced, first_day: int) -> None:
        requests, tours = TRACE_FILES
        option = len(_ASKED)
        unbooked = ("",) * len(_BOOKED)
        rows = _rows(batch.asked + batch.booked + batch.pickup, first_day)
        pickup = option + len(_BOOKED)
        self._append(
            requests, (row if row[option] >= 0 else row[:option] + unbooked + row[pickup:] for row in rows)
        )
        self._append(tours, _rows(batch.tours, first_day))

    def copy_to(self, folder: Path) -> None:
        for name in TRACE_FILES:
            with atomic(folder / name) as target, (self._folder / name).open("rb") as source:
                shutil.copyfileobj(source, target)

    def _append(self, name: str, rows: Iterable[tuple]) -> None:
        try:
            with (self._folder / name).open("a", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows(rows)
        except OSError as error:
            raise InputError(
                f"Cannot write the trace in {self._folder}: {error.strerror}. Lower days, or set the "
                "environment variable TMPDIR to a folder with more room."
            ) from None


def _rows(columns: tuple[np.ndarray, ...], first_day: int) -> Iterable[tuple]:
    columns = (columns[0] + first_day, *columns[1:])
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        yield from zip(*(column[start : start + _ROWS_AT_ONCE].tolist() for column in columns), strict=True)
