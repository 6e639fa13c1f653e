"""When vehicles are on duty, and how much they carry."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any

from annotated_types import Interval

from sddtorch.checks import InputError, Positive, check_fields, from_fields, listed, whole
from sddtorch.scenario.origins import Point
from sddtorch.scenario.tables import ShiftMinute

MAX_VEHICLES = 500
_EXAMPLE = "[{count:2,start:0,end:300},{count:3,start:180,end:480,capacity:6}]"


@dataclass(frozen=True)
class Shift:
    """Some vehicles with the same hours.

    Attributes:
        start, end: Minutes of the scenario's day. No tour loads before the one, or is planned to return after
            the other.
        capacity: The most that the sizes on one tour may add up to; None for the scenario's `capacity`.
        base: The (x, y) where they start, and where they return to; None for the scenario's first origin.
    """

    count: Annotated[int, Interval(ge=0, le=MAX_VEHICLES)]
    start: ShiftMinute
    end: ShiftMinute
    capacity: Positive | None = None
    base: Point | None = None

    def __post_init__(self) -> None:
        check_fields(self, "env.roster: ")
        if self.end <= self.start:
            raise InputError(
                f"A shift of env.roster ends at {self.end:g}, no later than its start at {self.start:g}, so "
                "no one is on duty in it. End it later."
            )


def checked_roster(roster: Any, day_end: float) -> tuple[Shift, ...]:
    """Shifts, from `Shift`s or dicts of their fields."""
    given = listed("env.roster", roster, f"of shifts such as {_EXAMPLE}")
    shifts = tuple(from_fields(Shift, "env.roster", each) for each in given)
    vehicles = sum(shift.count for shift in shifts)
    if not vehicles:
        raise InputError("env.roster leaves no one on duty. Give a shift a count of 1 or more.")
    whole("The vehicles of env.roster", vehicles, 1, MAX_VEHICLES)
    if (latest := max(shift.end for shift in shifts)) > day_end:
        raise InputError(
            f"A shift of env.roster ends at {latest:g}, after env.shift_end ({day_end:g}). "
            "End it earlier, or raise env.shift_end."
        )
    return shifts


def vehicle_shifts(scenario: Any) -> list[Shift]:
    """Each vehicle's shift, in the order of the fleet."""
    return [shift for shift in scenario.shifts for _ in range(shift.count)]


def paid_minutes(shifts: Iterable[Shift]) -> float:
    """The minutes on shift, summed over vehicles."""
    return sum(shift.count * (shift.end - shift.start) for shift in shifts)
