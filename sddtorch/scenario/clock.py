"""Clock times, as files and settings spell them, and minutes of the shift."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from sddtorch.checks import InputError, number
from sddtorch.scenario.roster import Shift
from sddtorch.scenario.tables import DAY

SHIFT = ("start", "last_order", "end")


def clock(minutes: float) -> str:
    """Minutes after midnight as "08:30"."""
    return "{:02d}:{:02d}".format(*divmod(round(minutes) % DAY, 60))


def shift_minutes(start: Any, last_order: Any, end: Any) -> dict[str, float]:
    """`Scenario`'s three fields for a shift given in clock times."""
    first, last, back = map(clock_minutes, (f"shift.{name}" for name in SHIFT), (start, last_order, end))
    taking = (last - first) % DAY or DAY
    finishing = (back - last) % DAY
    if finishing > DAY / 2:
        raise InputError(f"shift.end ({end}) is before shift.last_order ({last_order}). End the shift later.")
    return {"shift_start": first % DAY, "last_order": taking, "shift_end": taking + finishing}


def clock_minutes(name: str, value: Any) -> float:
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(:00)?", value.strip()) if isinstance(value, str) else None
    if not match or (minutes := 60.0 * int(match[1]) + int(match[2])) > DAY:
        raise InputError(f"{name} must be a clock time such as 08:00, not {value!r}.")
    return minutes


def read_slots(slots: Any, shift: Mapping[str, float]) -> tuple[tuple[float, float], ...]:
    """Windows in minutes of the `shift`, which is as `shift_minutes` gives it."""
    if not _is_list(slots) or not all(_is_list(slot) and len(slot) == 2 for slot in slots):
        raise InputError(f"slots must be a list of windows such as [['16:00','18:00']], not {slots!r}.")
    return tuple(_read_window("slots", opens, closes, shift) for opens, closes in slots)


def read_roster(roster: Any, shift: Mapping[str, float]) -> list[dict[str, Any]]:
    """The fields of `Shift`s, in minutes of the `shift`."""
    if not _is_list(roster) or not all(
        isinstance(each, Mapping) and {"start", "end"} <= set(each) for each in roster
    ):
        raise InputError(
            "roster must be proposed, or a list of shifts such as "
            f"[{{count:2,start:'08:00',end:'14:00'}}], not {roster!r}."
        )
    shifts = []
    for each in roster:
        start, end = _read_window("roster", each["start"], each["end"], shift)
        if end > shift["shift_end"]:
            raise InputError(
                f"In roster, {each['start']} to {each['end']} runs past shift.end "
                f"({clock(shift['shift_start'] + shift['shift_end'])}). End it earlier, or the shift later."
            )
        shifts.append({**each, "start": start, "end": end})
    return shifts


def spell_window(opens: float, closes: float, shift_start: float) -> tuple[str, str] | tuple[float, float]:
    """A window on the clock; or in minutes of the shift, if clock times could not be read back as it."""
    whole_minutes = not (shift_start + opens) % 1 and not (shift_start + closes) % 1
    if whole_minutes and opens < DAY and closes - opens <= DAY:
        return clock(shift_start + opens), clock(shift_start + closes)
    return opens, closes


def spell_roster(roster: Iterable[Shift], shift_start: float) -> list[dict[str, Any]]:
    """The inverse of `read_roster`."""
    spelled = []
    for shift in roster:
        start, end = spell_window(shift.start, shift.end, shift_start)
        spelled.append({key: each for key, each in vars(shift).items() if each is not None})
        spelled[-1] |= {"start": start, "end": end}
    return spelled


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)


def _read_window(name: str, opens: Any, closes: Any, shift: Mapping[str, float]) -> tuple[float, float]:
    """Two clock times, or two numbers that are minutes of the shift already."""
    label = f"Each time in {name}"
    if not isinstance(opens, str) and not isinstance(closes, str):
        return number(label, opens, 0, 2 * DAY), number(label, closes, 0, 2 * DAY)
    first = clock_minutes(label, opens)
    start = (first - shift["shift_start"]) % DAY
    length = (clock_minutes(label, closes) - first) % DAY or DAY
    if start >= shift["shift_end"]:
        hours = " to ".join(clock(shift["shift_start"] + offset) for offset in (0, shift["shift_end"]))
        raise InputError(
            f"In {name}, {opens} to {closes} begins outside the shift ({hours}). Move it, or widen the shift."
        )
    if name == "slots" and not start:
        raise InputError(
            f"In slots, {opens} to {closes} begins with the shift, too soon to be booked. Start the shift "
            "earlier."
        )
    if name == "slots" and length > DAY / 2 and start + length > shift["shift_end"]:
        raise InputError(f"In slots, {opens} to {closes} ends before it begins. Swap the two.")
    return start, start + length
