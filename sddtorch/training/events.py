"""TensorBoard's event files.

They are written in step with the checkpoint. `SummaryWriter` has a thread of its own, which meets a full disk
with a traceback.
"""

import io
import os
import textwrap
import time
from pathlib import Path
from typing import Any

from sddtorch.checks import InputError

_PATTERN = "*tfevents*"  # what TensorBoard reads
_CHART = "Training against the baseline"
_HEAD_BYTES = 1000  # of a file, which reach past the layout of the charts


def event_files(folder: Path) -> list[Path]:
    return [file for file in sorted(folder.glob(_PATTERN)) if file.is_file()]


def is_own(file: Path) -> bool:
    """Whether sddtorch wrote this event file."""
    with file.open("rb") as stream:
        return _CHART.encode() in stream.read(_HEAD_BYTES)


class Events:
    """One new event file, which opens with the run's `settings`."""

    def __init__(self, folder: Path, settings: str) -> None:
        from torch.utils.tensorboard import summary

        self._summary: Any = summary
        self._file = folder / f"events.out.tfevents.{time.time_ns() // 10**9}.{os.getpid()}"
        self._unwritten = io.BytesIO()
        self._add(file_version="brain.Event:2")
        self._add(summary=summary.custom_scalars({"Profit": {_CHART: ["Multiline", ["profit/.*"]]}}))
        self._add(summary=summary.text("settings", textwrap.indent(settings, "    ")))

    def scalar(self, tag: str, value: float, step: int) -> None:
        self._add(summary=self._summary.scalar(tag, value), step=step)

    def flush(self) -> None:
        try:
            with self._file.open("ab") as file:
                file.write(self._unwritten.getvalue())
        except OSError as error:
            raise InputError(
                f"Cannot write {self._file}: {error.strerror}. Make room or choose another out."
            ) from None
        self._unwritten = io.BytesIO()

    def _add(self, **content: Any) -> None:
        from tensorboard.compat.proto.event_pb2 import Event
        from tensorboard.summary.writer.record_writer import RecordWriter

        RecordWriter(self._unwritten).write(Event(wall_time=time.time(), **content).SerializeToString())
