"""What the terminal sees: one line for a mistake or a warning, and commands that can be pasted."""

import io
import os
import shutil
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sddtorch.checks import InputError
from sddtorch.files import DISK_FULL, cannot_write, shell_line

MISTAKE = 2
_RETRY_SECONDS = 0.05  # long enough to have left the finaliser that lost an interrupt


def exit_code(work: Callable[[], object]) -> int:
    """Do the work. A user's mistake gets one line, and only a bug ends in a traceback."""
    _escape_unknown_characters()
    with one_line_warnings(), _no_thread_traceback_for_a_full_disk(), _signals() as received:
        try:
            work()
        except BaseException as error:
            # Compiled code and imports may wrap an interrupt in another exception.
            if received or isinstance(error, KeyboardInterrupt):
                say(" ".join(["\nStopped.", *getattr(error, "__notes__", [])[:1]]))
                return 128 + (received[0] if received else signal.SIGINT)
            if isinstance(error, BrokenPipeError):  # The reader, such as `head`, has closed the pipe.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                return 1
            if isinstance(error, MemoryError):
                say("Error: Out of memory. Ask for fewer days, orders or vehicles.")
            elif isinstance(error, OSError) and error.errno in DISK_FULL:
                say(f"Error: {cannot_write(error.filename or 'the output', error)}")
            elif isinstance(error, InputError):
                say(f"Error: {error}")
            else:
                raise
            return MISTAKE
    return 0


def _escape_unknown_characters() -> None:
    """Write a character that the output's encoding lacks as its escape, as Python does on stderr."""
    stream = sys.stdout
    if isinstance(stream, io.TextIOWrapper) and (stream.encoding, stream.errors) != (
        "utf-8",
        "surrogateescape",
    ):
        stream.reconfigure(errors="backslashreplace")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def one_line_warnings() -> Iterator[None]:
    def show(message: Warning | str, *details: object, **more: object) -> None:
        say(f"Warning: {' '.join(str(message).split())}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


@contextmanager
def _no_thread_traceback_for_a_full_disk() -> Iterator[None]:
    """TensorBoard's writer raises the error twice: in its own thread, and then in the one that called it."""
    usual = threading.excepthook

    def report(failure: threading.ExceptHookArgs) -> None:
        if getattr(failure.exc_value, "errno", None) not in DISK_FULL:
            usual(failure)

    threading.excepthook = report
    try:
        yield
    finally:
        threading.excepthook = usual


@contextmanager
def resumable(command: str) -> Iterator[None]:
    """If the work inside is stopped, show this command. An inner `resumable` takes precedence."""
    try:
        yield
    except BaseException as error:
        error.add_note(f"To resume, run:\n{command}")
        raise


def command_line(*arguments: str) -> str:
    """A command that starts this installation, even if its environment is not activated."""
    script = Path(sys.executable).with_name("sddtorch.exe" if sys.platform == "win32" else "sddtorch")
    if Path(shutil.which("sddtorch") or "") == script:
        program = ["sddtorch"]
    elif script.exists():
        program = [str(script.relative_to(Path.cwd()) if Path.cwd() in script.parent.parents else script)]
    else:
        program = [sys.executable, "-m", "sddtorch"]
    return shell_line(*program, *arguments)


def path_setting(key: str, path: Path) -> str:
    """`key=path`, written so that it is read back as that path."""
    text = str(path).replace("${", r"\${")
    return f"{key}=./{text}" if text == "null" or text.startswith(("[", "'", '"')) else f"{key}={text}"


@contextmanager
def _signals() -> Iterator[list[int]]:
    """Treat SIGTERM as Ctrl-C, and list the signals that came."""
    received: list[int] = []

    def stop(number: int, frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def raise_again(lost: Any) -> None:
        """Python drops an exception that is raised in a finaliser or in a call from C."""
        if received and isinstance(lost.exc_value, KeyboardInterrupt):
            threading.Timer(_RETRY_SECONDS, signal.raise_signal, [received[0]]).start()
        else:
            usual_hook(lost)

    usual_hook = sys.unraisablehook
    sys.unraisablehook = raise_again
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    usual = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield received
    finally:
        sys.unraisablehook = usual_hook
        for number, handler in usual.items():
            signal.signal(number, handler)
