"""Jobs shared between this process and worker processes. Threads would mostly wait for Python's lock.

This process always works too. Workers start only after enough work to repay the seconds that they take to
load. A job gives the same result wherever it runs, so no result depends on the workers.
"""

import math
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

import torch
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor, process_executor

from sddtorch.processes import follow_parent
from sddtorch.settings.cores import checked_threads
from sddtorch.torch_state import with_torch_defaults

Result = TypeVar("Result")

_CORES: ContextVar[int | None] = ContextVar("cores", default=None)


@contextmanager
def serial_torch() -> Iterator[None]:
    """Turn off torch's own threads. A step's tensors are too small to gain from them."""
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
    """The results of `jobs`, in order. A job that fails in a worker is run again here, with a warning.

    Args:
        seconds: A rough guess at the time that all of them take.
        processes: The most processes to use. The default is that of `using_cores`, or else one.
    """
    workers = _POOL.workers_for(min(processes or _CORES.get() or 1, len(jobs)) - 1, seconds)
    if not workers:
        yield from map(_run_here, jobs)
        return
    # A thread for each worker takes jobs from a queue, once the workers have loaded. A job is still in that
    # queue if its future can be cancelled, and this process then runs it.
    threads = ThreadPoolExecutor(workers, initializer=_POOL.load)
    sent: dict[int, Future[Result]] = {}
    done: dict[int, Result] = {}
    try:
        for index in range(len(jobs)):
            # Two jobs ahead for each process keep all of them busy, and bound the memory of waiting results.
            for ahead in range(index + 1, min(index + 2 * (workers + 1), len(jobs))):
                if ahead not in sent and ahead not in done:
                    sent[ahead] = threads.submit(_POOL.run, jobs[ahead])
            while index in sent and not sent[index].done():
                free = next((each for each, future in sent.items() if future.cancel()), None)
                if free is None:
                    wait([sent[index]], 0.2)  # On Windows, Ctrl-C cannot end a wait that has no timeout.
                else:
                    del sent[free]
                    done[free] = _run_here(jobs[free])
            if index in sent:
                yield _collect(sent.pop(index), jobs[index])
            else:
                yield done.pop(index) if index in done else _run_here(jobs[index])
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        if not all(future.done() for future in sent.values()):
            _POOL.stop()


@with_torch_defaults
def _run_here(job: Callable[[], Result]) -> Result:
    with serial_torch():
        return job()


def _collect(future: Future[Result], job: Callable[[], Result]) -> Result:
    error = future.exception()
    if error is None:
        return future.result()
    # A fault of the job itself is raised here, and is not counted against the worker.
    result = _run_here(job)
    _POOL.report(error)
    return result


class _Pool:
    """The worker processes. They are kept between calls of `share`, and replaced when one of them dies."""

    start_seconds = 6.0  # of work that could be shared; a worker takes about three to load
    idle_seconds = 300  # after which a worker ends, to free its memory
    max_failures = 3  # in a row; after them no more jobs go to workers

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._executor: Any = None
        self._size = 0
        self._seconds = 0.0
        self._failures = 0

    def workers_for(self, wanted: int, seconds: float) -> int:
        """How many workers to use for work of this length."""
        self._seconds += seconds * (wanted > 0)
        if wanted < 1 or self._seconds < self.start_seconds or self._failures >= self.max_failures:
            return 0
        if wanted > self._size:
            self.stop(kill=False)
            self._size = wanted
        return wanted

    def load(self) -> None:
        # A new process inherits the mask, and ignores Ctrl-C as it loads.
        if hasattr(signal, "pthread_sigmask"):
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        with suppress(Exception):  # The first job fails in the same way, and is reported.
            self._submit(int).result()

    def run(self, job: Callable[[], Result]) -> Result:
        if self._failures >= self.max_failures:
            raise BrokenProcessPool("The workers were given up.")
        result: Result = self._submit(job).result()
        self._failures = 0
        return result

    def report(self, error: BaseException) -> None:
        self._failures += 1
        if self._failures <= self.max_failures:
            _warn(error, is_last=self._failures == self.max_failures)

    def stop(self, kill: bool = True) -> None:
        with self._lock:
            if self._executor is not None:
                self._executor.shutdown(wait=False, kill_workers=kill)
            self._executor = None

    def _submit(self, job: Callable[[], Any]) -> Any:
        with self._lock:
            if self._executor is not None:
                try:
                    return self._executor.submit(job)
                except BrokenProcessPool as error:
                    _warn(error, is_last=False)
            self._executor = ProcessPoolExecutor(
                self._size, timeout=self.idle_seconds, initializer=_start_worker, initargs=(os.getpid(),)
            )
            return self._executor.submit(job)


def _warn(error: BaseException, is_last: bool) -> None:
    if isinstance(error, BrokenProcessPool):
        cause = "was killed or crashed. If memory is short, lower threads"
    else:
        cause = f"failed with {type(error).__name__}: {str(error).rstrip('.')}"
    outcome = "No result is lost, but the run goes on with one core" if is_last else "No result is lost"
    warnings.warn(f"A worker process {cause}. {outcome}.", stacklevel=1)


def _start_worker(parent: int) -> None:
    follow_parent(parent)
    # If psutil is installed, loky restarts a worker that has grown by 300 MB. Loading the kernels does that.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    torch.set_num_threads(1)


_POOL = _Pool()
if hasattr(os, "register_at_fork"):  # A forked child cannot use its parent's workers.
    os.register_at_fork(after_in_child=_POOL.__init__)  # type: ignore[misc]
