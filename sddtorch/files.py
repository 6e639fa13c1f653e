"""Writing files so that nothing is lost: atomically, and never over results unasked."""

import os
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from sddtorch.checks import InputError

PathLike = str | os.PathLike[str]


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
        raise InputError(f"Cannot write {path}: {error.strerror}. Make room or choose another out.") from None
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as file:
        file.write(text.encode())


def output_folder(out: PathLike, protect: Iterable[str] = (), overwrite: bool = False) -> Path:
    """Create `out`, and check that it is writable and holds none of the files named in `protect`."""
    folder = Path(out).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f".{uuid.uuid4().hex[:8]}.partial"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write in out={folder}: {error.strerror}. Choose another folder.") from None
    taken = [name for name in protect if (folder / name).exists()]
    if taken and not overwrite:
        raise InputError(
            f"out={folder} already holds {', '.join(taken)}. Choose another folder, or set overwrite=true."
        )
    return folder


def new_folder_name(label: str) -> Path:
    """A path under `outputs/` that no other run has, even one started in the same second."""
    return Path("outputs") / f"{datetime.now():%Y%m%d-%H%M%S}-{label}-{uuid.uuid4().hex[:4]}"


def csv_text(text: str) -> str:
    """Keep a user's text from being run as a formula by a spreadsheet."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Refuse a folder that another live process is writing a run in. Windows has no such lock."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another run is writing in out={folder}. Wait, or choose another folder."
            ) from None
        except OSError:
            pass  # Some network file systems cannot lock.
        yield
    finally:
        os.close(handle)
