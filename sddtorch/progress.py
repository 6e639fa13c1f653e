"""Progress bars: redrawn on a terminal, and a few plain lines in a log."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm.auto import tqdm

_REDRAW_SECONDS = 0.5
_LINE_SECONDS = 30  # often enough to see that a job is running
_QUICK_SECONDS = 2  # Shorter work needs no bar.


def progress_bar(
    label: str,
    total: int | None = None,
    *,
    over: Iterable[Any] | None = None,
    done: int = 0,
    unit: str = "it",
    show: bool = True,
    if_slow: bool = False,
) -> Any:
    """A tqdm bar on stderr. Use it in `with` and call `update`, or give `over` and iterate.

    Args:
        done: The steps that an earlier attempt took.
        if_slow: Show nothing for quick work, and leave no bar behind.
    """
    style: dict[str, Any] = {"mininterval": _REDRAW_SECONDS}
    if if_slow:
        style |= {"delay": _QUICK_SECONDS, "leave": False}
    if not _can_redraw():
        style |= {
            "file": _Lines(),
            "ncols": 0,  # the figures without the bar
            "position": 0,  # no codes that move the cursor
            "mininterval": _LINE_SECONDS,
            "maxinterval": 2 * _LINE_SECONDS,
        }
    return tqdm(over, label, total, initial=done, unit=unit, disable=not show, smoothing=0.05, **style)


def _can_redraw() -> bool:
    is_notebook = "ipykernel" in sys.modules
    return is_notebook or (sys.stderr is not None and sys.stderr.isatty())


class _Lines:
    """A stream that turns each redraw into a line."""

    def write(self, text: str) -> None:
        if line := text.strip():
            print(line, file=sys.stderr, flush=True)

    def flush(self) -> None:
        pass
