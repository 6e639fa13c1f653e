"""How many cores a run uses."""

import os

from sddtorch.checks import whole

MAX_THREADS = 256
_DEFAULT_THREADS = 8  # Each process takes about 400 MB.


def checked_threads(threads: int | None) -> int:
    """How many cores to use; by default all that this process may, within a bound."""
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, _DEFAULT_THREADS)
    return whole("threads", threads, 1, MAX_THREADS)
