"""Writing files so that nothing is lost: atomically, one writer a folder, never over results unasked."""

import codecs
import csv
import errno
import os
import re
import shlex
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

from sddtorch.checks import InputError

PathLike = str | os.PathLike[str]

LOCK_FILE = ".sddtorch.lock"
DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_CANNOT_LOCK = (errno.ENOLCK, errno.EOPNOTSUPP)  # what some network file systems answer
_held: set[tuple[int, int, str]] = set()  # process, thread and folder


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is complete and on disk."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with suppress(OSError):  # It is gone, unless the write has failed already.
            partial.unlink()


def cannot_write(path: PathLike, error: OSError) -> InputError:
    """The error for a failed write, with the remedy that fits its cause."""
    if error.errno in DISK_FULL:
        remedy = "Free some disk space, or choose another out."
    elif isinstance(error, PermissionError):  # Windows refuses to replace a file that is open.
        remedy = "If a program such as Excel has it open, close it there. Or choose another out."
    else:
        remedy = "Choose another out."
    return InputError(f"Cannot write {path}: {error.strerror}. {remedy}")


def write_text(path: Path, text: str) -> None:
    with atomic(path) as file:
        file.write(text.encode())


@contextmanager
def csv_file(path: Path, line_end: str = "\r\n") -> Iterator[Any]:
    """The `csv.writer` of a file that is written atomically."""
    with atomic(path) as file:
        yield csv.writer(codecs.getwriter("utf-8")(file), lineterminator=line_end)


@contextmanager
def locked_folder(
    out: PathLike, protect: Iterable[str] = (), overwrite: bool = False, *, wait: float = 0
) -> Iterator[Path]:
    """Make `out` a folder that nothing else writes in. Enter it before the work, so that a refusal is quick.

    The holder may enter it again. Folders made here are removed if nothing was written in them.

    Args:
        protect: Files that the folder must not hold already, unless `overwrite` is set.
        wait: How many seconds to wait for another writer.
    """
    folder = Path(out).expanduser()
    with ExitStack() as stack:
        try:
            holder = (os.getpid(), threading.get_ident(), os.path.realpath(folder))
            if holder not in _held:
                stack.enter_context(_created(folder))
                stack.enter_context(_lock(folder, wait))
                _held.add(holder)
                stack.callback(_held.remove, holder)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot write in out={folder}: {cause}. Choose another folder.") from None
        taken = [name for name in protect if (folder / name).exists()]
        if taken and not overwrite:
            raise InputError(
                f"out={folder} already holds {', '.join(taken)}. "
                "Choose another folder, or set overwrite=true."
            )
        yield folder


@contextmanager
def _created(folder: Path) -> Iterator[None]:
    new = [each.absolute() for each in (folder, *folder.parents) if not os.path.lexists(each)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        yield
    finally:
        for each in new:
            with suppress(OSError):  # It is not empty.
                each.rmdir()


@contextmanager
def _lock(folder: Path, wait: float) -> Iterator[None]:
    import filelock  # It takes a twentieth of a second, which --help need not wait for.

    file = folder.absolute() / LOCK_FILE
    lock = filelock.FileLock(file)
    try:
        lock.acquire(timeout=wait)
    except filelock.Timeout:
        raise InputError(f"Another run is writing in out={folder}. Wait, or choose another folder.") from None
    except OSError as error:
        if error.errno not in _CANNOT_LOCK:
            raise
    try:
        yield
    finally:
        # Removed while it is held, so that nobody locks a file that is about to go. Windows refuses this,
        # and there filelock removes the file itself.
        with suppress(OSError):
            file.unlink()
        lock.release()


def new_folder_name(label: str) -> Path:
    """A path under `outputs/` that no other run has, even one started in the same second."""
    return Path("outputs") / f"{datetime.now():%Y%m%d-%H%M%S}-{label}-{uuid.uuid4().hex[:4]}"


def csv_text(text: str) -> str:
    """Keep a user's text from being run as a formula by a spreadsheet."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def shell_line(*words: str) -> str:
    """Words as they can be pasted into this system's shell."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w.:=+/\\-]+", word) else _windows_quoted(word) for word in words)


def _windows_quoted(word: str) -> str:
    """Unlike `subprocess.list2cmdline`, this also keeps characters such as & and , from the shell."""
    doubled = re.sub(r'(\\+)(?="|$)', r"\1\1", word)
    return '"' + doubled.replace('"', '""') + '"'
