"""The server's processes on one port, and the folder in which they add up their metrics."""

import contextlib
import logging
import multiprocessing
import multiprocessing.connection
import os
import signal
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sddtorch.checks import InputError

METRICS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"  # prometheus_client reads this when it is imported
_RESTART_SECONDS = 0.2  # so that a worker that cannot start does not take a whole core


@contextlib.contextmanager
def shared_metrics(store: Path | None, workers: int) -> Iterator[None]:
    """Servers of one store count together, and so do the workers of one server."""
    with contextlib.ExitStack() as stack:
        if os.name == "posix" and METRICS_FOLDER not in os.environ and (store or workers > 1):
            folder = _beside(store) if store else tempfile.TemporaryDirectory(prefix="sddtorch-metrics-")
            os.environ[METRICS_FOLDER] = stack.enter_context(folder)
            stack.callback(os.environ.pop, METRICS_FOLDER)
        yield


@contextlib.contextmanager
def _beside(store: Path) -> Iterator[str]:
    """The first server to start clears what earlier ones have left."""
    import fcntl

    folder = store.with_name(f"{store.name}-metrics")
    try:
        folder.mkdir(exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise InputError(
            f"Cannot write {folder}: {error.strerror}. Put the store in another folder."
        ) from None
    with lock:
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for file in folder.glob("*_[0-9]*.db"):
                file.unlink()
            (folder / "orders").unlink(missing_ok=True)
        fcntl.flock(lock, fcntl.LOCK_SH)
        yield str(folder)


def serve(app: Any, listener: socket.socket, workers: int) -> None:
    """Run until Ctrl-C or SIGTERM."""
    import uvicorn

    parent = os.getpid()

    async def stop_if_orphaned() -> None:
        server.should_exit |= parent not in (os.getpid(), os.getppid())

    def run() -> None:
        with contextlib.suppress(KeyboardInterrupt):
            server.run([listener])

    config = uvicorn.Config(
        app,
        log_level="warning",
        timeout_graceful_shutdown=5,
        callback_notify=stop_if_orphaned,
        timeout_notify=0,
    )
    config.load()
    server = uvicorn.Server(config)
    if workers == 1:
        run()
    else:
        with contextlib.suppress(KeyboardInterrupt):
            _supervise(run, workers)


def _supervise(run: Callable[[], None], workers: int) -> None:
    """Fork workers that are already warm, and replace any that dies."""
    context = multiprocessing.get_context("fork")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    running: list[multiprocessing.process.BaseProcess] = []
    try:
        while True:
            while len(running) < workers:
                running.append(context.Process(target=run))
                running[-1].start()
            ended = multiprocessing.connection.wait([each.sentinel for each in running])
            time.sleep(_RESTART_SECONDS)
            for worker in [each for each in running if each.sentinel in ended]:
                worker.join()
                running.remove(worker)
                logging.getLogger(__name__).warning(
                    "A worker ended with code %s, and is replaced.", worker.exitcode
                )
    finally:
        started = [each for each in running if each.pid]
        for worker in started:
            worker.terminate()
        for worker in started:
            worker.join()
