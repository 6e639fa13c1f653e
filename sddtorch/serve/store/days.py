"""Between moments, as seconds since 1970, and the minutes of a shift on a date."""

import contextlib
import math
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from sddtorch.checks import InputError
from sddtorch.scenario import Scenario
from sddtorch.serve.state import MAX_MINUTES

ONE_DAY = timedelta(days=1)


def iso(moment: float, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(moment, zone).isoformat()


class Day:
    """The shift that starts on a date. Its minutes are those that really pass, also when the clocks change.

    Attributes:
        start, end: Moments.
        scenario: With its hours in those minutes, so that they stay where they are on the clock.
    """

    def __init__(self, scenario: Scenario, zone: ZoneInfo, on: date) -> None:
        self.date = on
        self.zone = zone
        self._on_the_clock = datetime.combine(on, time(), zone) + timedelta(minutes=scenario.shift_start)
        self.start = self._on_the_clock.timestamp()
        self.scenario = scenario
        if not self._is_regular(scenario):
            with contextlib.suppress(InputError):  # such as for a slot that then lies in no shift
                self.scenario = self._stretched(scenario)
        self.end = self.moment(self.scenario.shift_end)

    def minutes(self, moment: float) -> float:
        return within_limits((moment - self.start) / 60)

    def moment(self, minutes: float) -> float:
        return self.start + 60 * minutes

    def elapsed(self, clock_minutes: float) -> float:
        """The minutes that pass until the clock has moved on by `clock_minutes` from the shift's start."""
        return self.minutes((self._on_the_clock + timedelta(minutes=clock_minutes)).timestamp())

    def iso(self, minutes: float, whole_seconds: bool = True) -> str:
        """Rounded up, so that a timer for this time does not ring too early."""
        moment = self.moment(minutes)
        return iso(math.ceil(moment - 1e-5) if whole_seconds else moment, self.zone)

    def _is_regular(self, scenario: Scenario) -> bool:
        last = self._on_the_clock + timedelta(minutes=scenario.shift_end)
        return (
            datetime.fromtimestamp(last.timestamp(), self.zone).utcoffset() == self._on_the_clock.utcoffset()
        )

    def _stretched(self, scenario: Scenario) -> Scenario:
        def window(start: float, end: float) -> tuple[float, float]:
            end = max(self.elapsed(end), 1.0)
            return min(self.elapsed(start), end - 1), end  # The clocks may skip all of it.

        slots = [window(*slot) for slot in scenario.slots]
        roster = []
        for shift in scenario.roster or ():
            start, end = window(shift.start, shift.end)
            roster.append(replace(shift, start=start, end=end))
        end = max(
            window(0, scenario.shift_end)[1], *(each.end for each in roster), *(each[1] for each in slots), 1
        )
        last_order = min(window(0, scenario.last_order)[1], end)
        return scenario.replace(shift_end=end, last_order=last_order, slots=slots, roster=roster or None)


def within_limits(minutes: float) -> float:
    return float(min(max(minutes, -MAX_MINUTES), MAX_MINUTES))
