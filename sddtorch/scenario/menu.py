"""The checks on a menu of deadlines and slots."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sddtorch.checks import InputError, numbers
from sddtorch.scenario.roster import Shift
from sddtorch.scenario.tables import DAY

MAX_DEADLINES = 32
MAX_SLOTS = 24

Listed = tuple[Sequence[Any], Sequence[float], Sequence[float]]  # options, their utilities and their prices


def checked_slots(slots: Any, shifts: Sequence[Shift]) -> tuple[tuple[float, float], ...]:
    shape = InputError(f"env.slots must be a list of windows such as [[240,360],[360,480]], not {slots!r}.")
    if isinstance(slots, str | Mapping) or not isinstance(slots, Iterable):
        raise shape
    windows = []
    for slot in slots:
        if isinstance(slot, str) or not isinstance(slot, Iterable):
            raise shape
        window = numbers("env.slots", slot, 0, 2 * DAY)
        if len(window) != 2:
            raise shape
        opens, closes = window
        if not 0 < opens < closes:
            raise InputError(
                f"The slot [{opens:g},{closes:g}] of env.slots must begin after minute 0, since it is booked "
                "beforehand, and end after it begins."
            )
        if not any(shift.start < closes and opens < shift.end for shift in shifts):
            raise InputError(
                f"The slot [{opens:g},{closes:g}] of env.slots lies outside every shift. "
                "Move it, or put a vehicle on duty then."
            )
        windows.append((opens, closes))
    if len(windows) > MAX_SLOTS or len(set(windows)) < len(windows):
        raise InputError(f"env.slots may have {MAX_SLOTS} windows at most, all different.")
    return tuple(windows)


def check_menu(by_deadline: Listed, by_slot: Listed) -> None:
    deadlines = by_deadline[0]
    slots = by_slot[0]
    rising = all(a < b for a, b in itertools.pairwise(deadlines))
    if not (deadlines or slots) or len(deadlines) > MAX_DEADLINES or not rising:
        raise InputError(
            f"env.deadlines must be 1 to {MAX_DEADLINES} rising numbers of minutes. "
            "With env.slots, it may be empty."
        )
    priced = bool(by_deadline[2] or by_slot[2])
    for (options, utilities, prices), names in (
        (by_deadline, ("env.deadlines", "env.utilities", "env.usual_prices")),
        (by_slot, ("env.slots", "env.slot_utilities", "env.slot_prices")),
    ):
        if len(utilities) != len(options):
            raise InputError(f"{names[1]} needs one number for each of the {len(options)} {names[0]}.")
        if priced and len(prices) != len(options):
            raise InputError(f"{names[2]} needs one price for each of the {len(options)} {names[0]}.")


def bookable_until(scenario: Any) -> list[float]:
    """For each option, the last minute at which it can be booked."""
    return [math.inf] * len(scenario.deadlines) + [opens for opens, _ in scenario.slots]
