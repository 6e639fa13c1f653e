"""TensorBoard's event files."""

import textwrap
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from sddtorch.files import DISK_FULL, cannot_write

if TYPE_CHECKING:
    from torch.utils.tensorboard import SummaryWriter

_PATTERN = "*tfevents*"  # what TensorBoard reads
_CHART = "Training against the baseline"
_METRICS = ("profit/held_out", "service/missed", "service/acceptance")  # beside the settings in HParams
_HEAD_BYTES = 1000  # of a file, which reach past the layout of the charts


def event_files(folder: Path) -> list[Path]:
    return [file for file in sorted(folder.glob(_PATTERN)) if file.is_file()]


def is_own(file: Path) -> bool:
    """Whether sddtorch wrote this event file."""
    with file.open("rb") as stream:
        return _CHART.encode() in stream.read(_HEAD_BYTES)


@contextmanager
def event_writer(folder: Path, settings: str, hparams: dict[str, float | str]) -> Iterator["SummaryWriter"]:
    """A writer of one new event file, which opens with the run's `settings`."""
    from torch.utils.tensorboard import SummaryWriter, summary  # It loads TensorFlow, if that is installed.

    try:
        writer = SummaryWriter(str(folder))
        # After a failed write, the writer's own `close` would raise before its thread has ended.
        with closing(cast(Any, writer.file_writer)) as events:
            writer.add_custom_scalars({"Profit": {_CHART: ["Multiline", ["profit/.*"]]}})
            writer.add_text("settings", textwrap.indent(settings, "    "))
            # `add_hparams` would start a run of its own, apart from the curves.
            for part in summary.hparams(hparams, dict.fromkeys(_METRICS, 0.0))[:2]:
                events.add_summary(part)
            yield writer
            writer.flush()
    except OSError as error:
        if error.errno not in DISK_FULL:
            raise
        raise cannot_write(error.filename or folder, error) from None
