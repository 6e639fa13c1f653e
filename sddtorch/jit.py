"""How the inner loops are compiled, and where the machine code is kept."""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts, which would cost more than their arithmetic.
_njit: Any = functools.partial(numba.njit, nogil=True, error_model="numpy")
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}


@functools.cache
def _cache_folder() -> Path | None:
    """A writable folder named after all compiled sources: numba misses a change to a callee's file."""
    texts = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    sources = b"".join(text for text in texts if b"from sddtorch.jit import" in text)
    name = f"sddtorch/{hashlib.sha256(sources).hexdigest()[:16]}"
    home = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    for root in (numba.config.CACHE_DIR or home, Path(__file__).parent / "__pycache__"):  # type: ignore[attr-defined]
        try:
            folder = Path(root).expanduser() / name
            folder.mkdir(parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk where possible, and releases the GIL."""
    config: Any = numba.config
    folder, usual = _cache_folder(), config.CACHE_DIR
    config.CACHE_DIR = str(folder or usual)
    try:
        return cast(Function, _njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = usual


def compiled(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, _njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """As `compiled`, for the small steps of an inner loop."""
    return cast(Function, _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
