import errno
import importlib
import os
import signal
import sys
import time

import filelock
import llvmlite.binding
import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from sddtorch.jit import cache

SOURCES = {
    "__init__": "",
    "constants": "SCALE = 2\nSHIFT = 0",
    "callee": """
from typing import NamedTuple
from sddtorch.jit import inlined
from toy import constants
from toy.constants import SCALE

class Pair(NamedTuple):
    a: int; b: int

@inlined
def scaled(x):
    return SCALE * x + constants.SHIFT
""",
    "caller": """
from sddtorch.jit import kernel
from toy.callee import Pair, scaled

@kernel
def answer(pair):
    return scaled(pair.a)
""",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports a small package afresh, and returns its kernel's answer and whether it was cached."""
    (tmp_path / "toy").mkdir()
    (tmp_path / "cache").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "_root", lambda: tmp_path / "cache")

    def run(old="", new=""):
        for name, text in SOURCES.items():
            (tmp_path / "toy" / f"{name}.py").write_text(text.replace(old, new))
        importlib.invalidate_caches()
        try:
            caller = importlib.import_module("toy.caller")
            return caller.answer(caller.Pair(10, 20)), bool(caller.answer.stats.cache_hits)
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
                del sys.modules[name]

    return run


def test_a_change_to_anything_that_a_kernel_reads_compiles_it_again(run, monkeypatch):
    assert run() == (20, False)
    assert run("@inlined", "# a comment\n@inlined") == (20, True)
    assert run("SCALE * x", "SCALE + x") == (12, False)
    assert run("SCALE = 2", "SCALE = 3") == (30, False)
    assert run("SHIFT = 0", "SHIFT = 1") == (21, False)
    assert run("a: int; b: int", "b: int; a: int") == (40, False)
    assert run() == (20, True)
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", not numba.config.BOUNDSCHECK)
    assert run() == (20, False)


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
@pytest.mark.parametrize("size", [0, 40])
def test_a_damaged_file_is_replaced(kind, size, run, tmp_path):
    run()
    (file,) = tmp_path.rglob(f"*.{kind}")
    os.truncate(file, size)
    assert run() == (20, False)
    assert run() == (20, True)


def test_a_full_disk_runs_uncached(run, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    monkeypatch.setattr(filelock.FileLock, "acquire", full)
    assert run() == run() == (20, False)


def test_a_kernel_is_locked_while_it_compiles(run, tmp_path, monkeypatch):
    refusals = []

    def try_lock(*_):
        (file,) = tmp_path.rglob("lock")
        with pytest.raises(filelock.Timeout) as refusal:
            filelock.FileLock(file).acquire(timeout=0)
        refusals.append(refusal)

    monkeypatch.setattr(cache.KernelCache, "save_overload", try_lock)
    run()
    assert refusals


def test_only_entries_long_unused_are_removed(run, tmp_path):
    ages = {f"old-{'0' * 16}": 90, f"recent-{'0' * 16}": 30, "foreign": 90}
    for name, days in ages.items():
        (tmp_path / "cache" / name).mkdir()
        os.utime(tmp_path / "cache" / name, (0, time.time() - days * 86400))
    run()
    left = {folder.name.partition("-")[0] for folder in (tmp_path / "cache").iterdir()}
    assert left == {"answer", "recent", "foreign"}


def test_ctrl_c_in_a_call_from_llvm_is_not_lost(run, monkeypatch, request):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))
    engine = llvmlite.binding.ExecutionEngine
    find = engine._find_module_ptr

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return find(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(engine, "_find_module_ptr", interrupted)
        run()
    assert run()[0] == 20
