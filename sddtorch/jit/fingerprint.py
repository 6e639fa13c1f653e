"""A digest of all that decides a kernel's machine code.

numba's own looks only at the kernel's file, and so misses a change to a callee or a constant elsewhere.
"""

import enum
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import types
from numba.core.dispatcher import Dispatcher

_PLAIN = (int, float, complex, str, bytes, type(None), np.generic, np.dtype, enum.Enum)
_SWITCHES = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")


def fingerprint(kernel: Any, arguments: tuple[Any, ...]) -> str:
    """For `kernel` called with `arguments`, which are numba types."""
    tools = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
    switches = [getattr(numba.config, name, None) for name in _SWITCHES]
    processor = kernel.targetctx.codegen().magic_tuple()
    parts = [repr((tools, switches, processor)), *_of_types(arguments), *_Walk(kernel).of(kernel)]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def _of_types(kinds: Any) -> Iterator[str]:
    for kind in kinds:
        yield str(kind)
        if isinstance(kind, types.BaseNamedTuple):  # The type's name lacks the order of its fields.
            yield f"{kind.instance_class.__module__} {kind.fields}"  # type: ignore[attr-defined]
        if isinstance(kind, types.BaseTuple):
            yield from _of_types(kind)


class _Walk:
    """Follows the names that compiled code reads, to its callees and its constants."""

    def __init__(self, kernel: Any) -> None:
        self._package = kernel.py_func.__module__.partition(".")[0]
        self._seen: set[Any] = set()

    def of(self, value: Any, names: tuple[str, ...] = ()) -> Iterator[str]:
        """`names` are those that the code may look up in `value`, if it is a module."""
        if isinstance(value, Dispatcher):
            yield repr(sorted(value.targetoptions.items()))
            yield from self._of_function(value.py_func)
        elif isinstance(value, _PLAIN):
            yield repr(value)
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
        elif isinstance(value, tuple | frozenset):
            yield f"{len(value)} {getattr(value, '_fields', '')}"
            for each in value if isinstance(value, tuple) else sorted(value, key=repr):
                yield from self.of(each)
        elif isinstance(value, enum.EnumType):
            yield repr(list(value))
        elif isinstance(value, type) and issubclass(value, tuple):
            yield repr([getattr(value, name, None) for name in ("__name__", "_fields", "_field_defaults")])
        elif isinstance(value, ModuleType):
            yield from self._of_module(value, names)
        else:
            module = getattr(value, "__module__", None) or ""
            yield f"{module} {getattr(value, '__name__', '')}"
            if self._is_own(module):  # an overload or an intrinsic, whose code no name leads to
                yield self._numba_sources()

    def _of_function(self, function: FunctionType) -> Iterator[str]:
        yield f"{function.__module__}.{function.__qualname__}"
        if function not in self._seen:
            self._seen.add(function)
            yield from self.of(function.__defaults__)
            yield from self.of(tuple(cell.cell_contents for cell in function.__closure__ or ()))
            code = function.__code__
            undocumented = tuple(None if each is function.__doc__ else each for each in code.co_consts)
            yield from self._of_code(code.replace(co_consts=undocumented), function.__globals__)

    def _of_code(self, code: CodeType, namespace: dict[str, Any]) -> Iterator[str]:
        yield repr((code.co_code, code.co_argcount, code.co_varnames, code.co_names))
        for constant in code.co_consts:
            is_code = isinstance(constant, CodeType)
            yield from self._of_code(constant, namespace) if is_code else self.of(constant)
        for name in code.co_names:
            if name in namespace:
                yield from self.of(namespace[name], code.co_names)

    def _of_module(self, module: ModuleType, names: tuple[str, ...]) -> Iterator[str]:
        yield module.__name__
        if self._is_own(module.__name__) and (module, names) not in self._seen:
            self._seen.add((module, names))
            for name in names:
                yield from self.of(getattr(module, name, None), names)

    def _is_own(self, module: str) -> bool:
        return module.partition(".")[0] == self._package

    def _numba_sources(self) -> str:
        home = Path(sys.modules[self._package].__file__ or "")
        files = sorted(home.parent.rglob("*.py")) if home.name == "__init__.py" else [home]
        texts = (file.read_bytes() for file in files)
        sources = b"".join(text for text in texts if b"numba" in text or b"sddtorch.jit" in text)
        return hashlib.sha256(sources).hexdigest()
