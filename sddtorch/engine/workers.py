"""Jobs shared between this process and others. Threads would mostly wait for one another in Python.

This process always works too, and others start only once there has been enough work to repay the seconds that
they take to load. A job gives the same result wherever it runs, so none of this shows in any figure.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Generic, TypeVar

import torch

from sddtorch.settings.cores import checked_threads

Result = TypeVar("Result")

_WORTH_STARTING = 6.0  # seconds of work that could be shared; a worker takes about three to load
_IDLE_SECONDS = 300  # after which a worker gives back its memory
_AHEAD = 2  # results for each process that may wait to be collected
_CORES: ContextVar[int | None] = ContextVar("cores", default=None)


@contextmanager
def serial_torch() -> Iterator[None]:
    """A step's tensors are too small to gain from torch's own threads, whose spinning slows everything."""
    usual = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(usual)


@contextmanager
def using_cores(threads: int | None) -> Iterator[None]:
    """Let `share` use this many processes. None keeps the number in force, or else means one a core."""
    token = _CORES.set(checked_threads(_CORES.get() if threads is None else threads))
    try:
        yield
    finally:
        _CORES.reset(token)


def share(
    jobs: Sequence[Callable[[], Result]], seconds: float, processes: int | None = None
) -> Iterator[Result]:
    """The results of `jobs`, in order, from up to this many processes; by default those of `using_cores`, or
    one.

    Args:
        seconds: A rough guess at the time that all of them take.
    """
    processes = processes or _CORES.get() or 1
    board = _Board(jobs, _AHEAD * processes)
    workers = _POOL.workers(min(processes, len(jobs)) - 1, seconds)
    for worker in workers:
        threading.Thread(target=worker.feed, args=(board,), daemon=True).start()
    try:
        for index in range(len(jobs)):
            with serial_torch():
                result = board.collect(index)
            yield result
    finally:
        if board.close():
            _POOL.dismiss(workers)


class _Board(Generic[Result]):
    """Who does which job."""

    def __init__(self, jobs: Sequence[Callable[[], Result]], ahead: int) -> None:
        self.jobs = jobs
        self._ahead = ahead
        self._changed = threading.Condition()
        self._open = list(reversed(range(len(jobs))))
        self._away: set[int] = set()
        self._done: dict[int, Result] = {}
        self._collecting = 0

    def collect(self, index: int) -> Result:
        """Do open jobs here, until this one is done."""
        while True:
            with self._changed:
                self._collecting = index
                self._changed.notify_all()
                while index not in self._done and not self._has_open():
                    self._changed.wait(0.2)  # Ctrl-C does not end an endless wait on Windows.
                if index in self._done:
                    return self._done.pop(index)
                mine = self._open.pop()
            self._done[mine] = self.jobs[mine]()

    def lend(self) -> int | None:
        """The next job for a worker, or None if there is no more."""
        with self._changed:
            self._changed.wait_for(lambda: self._has_open() or not self._open)
            if not self._open:
                return None
            self._away.add(self._open[-1])
            return self._open.pop()

    def hand_in(self, index: int, *result: Result) -> None:
        """With no result, the job is open again."""
        with self._changed:
            self._away.discard(index)
            if result:
                self._done[index] = result[0]
            else:
                self._open = sorted([*self._open, index], reverse=True)
            self._changed.notify_all()

    def close(self) -> bool:
        """Returns whether a worker is still at a job."""
        with self._changed:
            self._open.clear()
            self._changed.notify_all()
            return bool(self._away)

    def _has_open(self) -> bool:
        return bool(self._open) and self._open[-1] < self._collecting + self._ahead


class _Worker:
    def __init__(self) -> None:
        self._executor: Any = None
        self._loading = threading.Lock()
        self._has_failed = False

    def feed(self, board: _Board[Any]) -> None:
        """Pass jobs to the process. One that fails there, for whatever reason, is left to the caller's
        own."""
        index = None
        try:
            self._load()
            while not self._has_failed and (index := board.lend()) is not None:
                board.hand_in(index, self._executor.submit(board.jobs[index]).result())
        except Exception:
            self._has_failed = True
            if index is not None:
                board.hand_in(index)

    def stop(self) -> None:
        self._has_failed = True
        if self._executor is not None:
            self._executor.shutdown(wait=False, kill_workers=True)

    def _load(self) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        with self._loading:
            if self._executor is None:
                self._executor = ProcessPoolExecutor(
                    1, timeout=_IDLE_SECONDS, initializer=_begin, initargs=(os.getpid(),)
                )
            if hasattr(
                signal, "pthread_sigmask"
            ):  # The new process inherits this, and so is deaf as it loads.
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            self._executor.submit(int).result()


def _begin(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then stops its workers.
    torch.set_num_threads(1)
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def _follow(parent: int) -> None:
    """End with a parent that was killed."""
    while os.getppid() == parent or os.name == "nt":
        time.sleep(1)
    os._exit(1)


class _Pool:
    def __init__(self) -> None:
        self._workers: list[_Worker] = []
        self._seconds = 0.0

    def workers(self, count: int, seconds: float) -> list[_Worker]:
        if count > 0:
            self._seconds += seconds
        if self._seconds >= _WORTH_STARTING:
            self._workers += [_Worker() for _ in range(count - len(self._workers))]
        return self._workers[: max(count, 0)]

    def dismiss(self, workers: list[_Worker]) -> None:
        self._workers = [each for each in self._workers if each not in workers]
        for worker in workers:
            worker.stop()


_POOL = _Pool()
if hasattr(os, "register_at_fork"):  # A forked child cannot use its parent's workers.
    os.register_at_fork(after_in_child=_POOL.__init__)  # type: ignore[misc]
