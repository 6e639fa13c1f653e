"""The checks on a menu of deadlines and slots."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from sddtorch.checks import InputError
from sddtorch.scenario.roster import Shift

MAX_DEADLINES = 32
MAX_SLOTS = 24
# The lists that have an entry for each option of a kind.
OF_OPTIONS = {"deadlines": ("utilities", "usual_prices"), "slots": ("slot_utilities", "slot_prices")}


def check_slots(slots: Sequence[tuple[float, float]], shifts: Sequence[Shift]) -> None:
    for opens, closes in slots:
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
    if len(slots) > MAX_SLOTS or len(set(slots)) < len(slots):
        raise InputError(f"env.slots may have {MAX_SLOTS} windows at most, all different.")


def check_menu(scenario: Any) -> None:
    deadlines = scenario.deadlines
    rising = all(a < b for a, b in itertools.pairwise(deadlines))
    if not scenario.options or len(deadlines) > MAX_DEADLINES or not rising:
        raise InputError(
            f"env.deadlines must be 1 to {MAX_DEADLINES} rising numbers of minutes. "
            "With env.slots, it may be empty."
        )
    for options, (utilities, prices) in OF_OPTIONS.items():
        count = len(getattr(scenario, options))
        if len(getattr(scenario, utilities)) != count:
            raise InputError(f"env.{utilities} needs one number for each of the {count} env.{options}.")
        if scenario.present_prices and len(getattr(scenario, prices)) != count:
            raise InputError(f"env.{prices} needs one price for each of the {count} env.{options}.")


def bookable_until(scenario: Any) -> list[float]:
    """For each option, the last minute at which it can be booked."""
    return [math.inf] * len(scenario.deadlines) + [opens for opens, _ in scenario.slots]
