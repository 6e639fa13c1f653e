"""Machine code on disk: a folder for each version of each kernel. No fault here ever stops a run."""

import functools
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import numba
from numba.core.caching import CompileResultCacheImpl, IndexDataCacheFile, NullCache
from numba.core.sigutils import normalize_signature

from sddtorch.jit.fingerprint import fingerprint

_UNUSED_SECONDS = 60 * 24 * 3600  # After two months unused, compiling again costs less than keeping.
_WAIT_SECONDS = 120  # several times the slowest kernel; a process that takes longer may be suspended
_ENTRY = re.compile(r"(\w+-)?[0-9a-f]{16}")
_KEY = "kernel"  # An entry holds one result, and its folder's name says which.


class KernelCache(NullCache):
    """Takes the place of numba's cache in one kernel."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    @contextmanager
    def locked(self, sig: Any) -> Iterator[None]:
        """Wait for another process that is compiling the same, and then load what it saves."""
        with ExitStack() as stack:
            folder = self._folder(sig)
            if folder is not None and not any(folder.glob("*.nbc")):
                with suppress(OSError):  # filelock.Timeout is one
                    stack.enter_context(filelock.FileLock(folder / "lock", timeout=_WAIT_SECONDS))
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        folder = self._folder(sig)
        if folder is None:
            return None
        target_context.refresh()
        try:
            stored = _file(folder).load(_KEY)
            result = None if stored is None else _Format().rebuild(target_context, stored)
        except Exception:  # Unpickling a damaged file may raise anything.
            with suppress(OSError):
                _file(folder).flush()
            return None
        with suppress(OSError):
            os.utime(folder)
        return result

    def save_overload(self, sig: Any, cres: Any) -> None:
        folder = self._folder(sig)
        if folder is None or cres.library.has_dynamic_globals:
            return
        with suppress(Exception):  # The disk is full, or the index is damaged and cannot be replaced.
            _remove_unused(folder.parent)
            folder.mkdir(parents=True, exist_ok=True)
            _file(folder).save(_KEY, _Format().reduce(cres))

    def _folder(self, sig: Any) -> Path | None:
        root = _root()
        arguments, _ = normalize_signature(sig)
        return root and root / f"{self._kernel.__name__}-{fingerprint(self._kernel, arguments)}"


class _Format(CompileResultCacheImpl):
    """numba's way to store a result, without its choice of place, which differs for each installation."""

    def __init__(self) -> None:
        pass


def _file(folder: Path) -> Any:
    return IndexDataCacheFile(str(folder), "code", source_stamp=folder.name)


@functools.cache
def _root() -> Path | None:
    home = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    chosen = numba.config.CACHE_DIR or home  # type: ignore[attr-defined]
    for place in (chosen, Path(__file__).parent / "__pycache__"):
        with suppress(OSError, RuntimeError):
            root = Path(place).expanduser().absolute() / "sddtorch"
            root.mkdir(parents=True, exist_ok=True)
            if os.access(root, os.W_OK):
                return root
    return None


@functools.cache
def _remove_unused(root: Path) -> None:
    """Once in a process that adds to the cache."""
    for folder in root.iterdir():
        with suppress(OSError):
            if _ENTRY.fullmatch(folder.name) and time.time() - folder.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(folder)
