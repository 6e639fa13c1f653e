"""Checks on what an evaluation is asked for. Nothing here imports torch."""

from sddtorch.checks import InputError, whole
from sddtorch.scenario import Scenario
from sddtorch.settings.cores import checked_threads
from sddtorch.settings.training import MAX_DAYS

MAX_TRACED = 50_000_000  # A trace of this many requests takes about 6 GB.


def checked_counts(days: int, seed: int, threads: int | None) -> tuple[int, int, int]:
    return whole("days", days, 1, MAX_DAYS), whole("seed", seed), checked_threads(threads)


def check_trace(days: int, scenario: Scenario) -> None:
    if days * scenario.orders > MAX_TRACED:
        raise InputError(
            f"trace=true writes {MAX_TRACED:,} requests at most. "
            f"Lower days to {int(MAX_TRACED // scenario.orders):,} or less."
        )
