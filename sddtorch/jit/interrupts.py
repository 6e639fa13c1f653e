"""Ctrl-C while compiling."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from numba.core import event


@contextmanager
def between_passes() -> Iterator[None]:
    """Hold signals back until the compiler's next pass.

    LLVM calls back into Python, and an interrupt raised in such a call is printed and then lost.
    """
    is_main = threading.current_thread() is threading.main_thread()
    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if is_main}
    handlers: dict[int, Any] = {number: handler for number, handler in usual.items() if callable(handler)}
    held: list[int] = []

    def deliver() -> None:
        while held:
            number = held.pop()
            handlers[number](number, None)

    try:
        for number in handlers:
            signal.signal(number, lambda number, frame: held.append(number))
        with _before_each_pass(deliver):
            yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        deliver()


def _before_each_pass(call: Callable[[], None]) -> AbstractContextManager[Any]:
    """Passes in other threads do not count."""
    thread = threading.current_thread()

    class Listener(event.Listener):
        def on_start(self, event: object) -> None:
            if threading.current_thread() is thread:
                call()

        def on_end(self, event: object) -> None:
            pass

    return event.install_listener("numba:run_pass", Listener())
