"""How many cores a run uses."""

from sddtorch.checks import whole

MAX_THREADS = 256


def checked_threads(threads: int | None) -> int:
    """How many cores to use. The default is all that the CPU affinity and a container's quota allow."""
    if threads is None:
        from joblib import cpu_count

        return min(cpu_count(), 8)  # Each process takes about 400 MB.
    return whole("threads", threads, 1, MAX_THREADS)
