"""How the inner loops are compiled."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from sddtorch.jit.cache import KernelCache
from sddtorch.jit.interrupts import between_passes
from sddtorch.jit.linking import LinkOnlyCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_numba: Any = numba  # Its annotations lack these options.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Kernels allocate nothing, so they need no reference counts, which would cost more than their arithmetic.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk where possible, and releases the GIL."""
    if _numba.config.DISABLE_JIT:
        return function
    return cast(Function, _Kernel(function))


def compiled(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(
        Function, _numba.njit(pipeline_class=LinkOnlyCompiler, no_cpython_wrapper=True, **_OPTIONS)(function)
    )


def inlined(function: Function) -> Function:
    """As `compiled`, for the small steps of an inner loop."""
    return cast(
        Function,
        _numba.njit(pipeline_class=LinkOnlyCompiler, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(
            function
        ),
    )


def merged(function: Function) -> Function:
    """As `inlined`, for a large step with one or two callers. numba optimises a function together with all
    that it calls, so each level of calls would compile the levels under it once more."""
    return cast(
        Function,
        _numba.njit(pipeline_class=LinkOnlyCompiler, no_cpython_wrapper=True, inline="always", **_OPTIONS)(
            function
        ),
    )


class _Kernel(CPUDispatcher):
    def __init__(self, py_func: Callable[..., Any], locals: Any = None, targetoptions: Any = None) -> None:
        super().__init__(py_func, locals or {}, targetoptions or {"nopython": True, **_OPTIONS})
        self._cache = KernelCache(self)

    def compile(self, sig: Any) -> Any:
        # numba's own lock comes first, as it does for a kernel that another calls: no two threads deadlock.
        with global_compiler_lock, self._cache.locked(sig), between_passes(), _collector_paused():
            return super().compile(sig)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes millions of small objects, and collecting them would take a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
