"""The checks and defaults of what uncertainty and a fleet sweep are asked for. Nothing here imports torch."""

import itertools
from collections.abc import Mapping

from sddtorch.checks import InputError, listed, numbers, one_of, whole
from sddtorch.scenario import MAX_VEHICLES
from sddtorch.scenario.evidence import ASSUMABLE, SHARES
from sddtorch.settings.training import MAX_DAYS

MAX_SIZES = 50
MAX_LIMITS = 12
_FLEET_STEP = 0.15  # of the fleet: enough for a step to show in the profit


def checked_ranges(ranges: object) -> dict[str, tuple[float, float]]:
    if not isinstance(ranges, Mapping | None):
        raise InputError(
            f"ranges must give a [low,high] by name, as in ranges.take_up=[0.3,0.5], not {ranges!r}."
        )
    checked = {}
    for name, given in (ranges or {}).items():
        one_of("A name of ranges", name, ASSUMABLE)
        if given is not None:
            ends = numbers(
                f"ranges.{name}", given, 0, 1 if name in SHARES else 1e6, above=name != "walk_away"
            )
            if len(ends) != 2 or ends[0] > ends[1]:
                raise InputError(f"ranges.{name} must be [low,high], not {list(ends)}.")
            checked[name] = ends[0], ends[1]
    return checked


def checked_kinds_and_limits(kinds: object, limits: object) -> tuple[list[str] | None, list[float]]:
    if kinds is not None and not isinstance(kinds, list | tuple):
        raise InputError(f"kinds must be a list such as [nested,loss_averse], not {kinds!r}.")
    checked = sorted(set(numbers("limits", limits, 0, 100)))
    if len(checked) > MAX_LIMITS:
        raise InputError(f"limits may have {MAX_LIMITS} entries at most, such as [0.1,0.25].")
    return kinds if kinds is None else [str(getattr(each, "model", None) or each) for each in kinds], checked


def sizes_around(vehicles: int) -> list[int]:
    """A fleet, and up to two sizes on either side of it."""
    step = max(1, round(_FLEET_STEP * vehicles))
    return [
        size for size in range(vehicles - 2 * step, vehicles + 3 * step, step) if 1 <= size <= MAX_VEHICLES
    ]


def fleet_sizes(vehicles: object, days: int) -> list[int]:
    """The distinct sizes, smallest first. All of them together may have `MAX_DAYS` test days."""
    given = list(
        itertools.islice(listed("vehicles", vehicles, "of fleet sizes such as [2,3,4]"), MAX_SIZES + 1)
    )
    if not 1 <= len(given) <= MAX_SIZES:
        raise InputError(f"vehicles must list 1 to {MAX_SIZES} fleet sizes, such as [2,3,4].")
    sizes = sorted({whole("Each of vehicles", size, 1, MAX_VEHICLES) for size in given})
    whole("days (for each fleet size)", days, 1, MAX_DAYS // len(sizes))
    return sizes
