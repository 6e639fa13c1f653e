"""Tables of numbers, and numbers by the hour, as a frozen scenario holds them."""

import zoneinfo
from typing import Annotated, Any

import numpy as np
from annotated_types import Interval
from numpy.typing import ArrayLike

from sddtorch.checks import InputError

DAY = 24 * 60
Minutes = Annotated[float, Interval(ge=0, le=DAY)]
ShiftMinute = Annotated[float, Interval(ge=0, le=2 * DAY)]


class Table:
    """A read-only matrix of finite numbers that compares by value, so that a frozen dataclass can hold it."""

    def __init__(self, rows: ArrayLike) -> None:
        self.rows = np.array(rows, dtype=np.float64)
        self.rows.flags.writeable = False
        if self.rows.ndim != 2 or not self.rows.size or not np.isfinite(self.rows).all():
            raise InputError("A table needs at least one row, and finite numbers only.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and np.array_equal(self.rows, other.rows)

    def __hash__(self) -> int:
        return hash(self.rows.shape)

    def __repr__(self) -> str:
        return f"Table({len(self.rows)} rows)"


def checked_table(name: str, value: Any, columns: tuple[str, ...], *more: tuple[str, ...]) -> Table | None:
    """`value` as a table of these `columns`, followed by none, the first or more of the groups `more`."""
    if value is None:
        return None
    table = value if isinstance(value, Table) else Table(value)
    if table.rows.shape[1] not in np.cumsum([len(group) for group in (columns, *more)]):
        optional = "".join(
            f", {'then' if index else 'and may add'} {', '.join(group)}" for index, group in enumerate(more)
        )
        raise InputError(f"{name} needs the columns {', '.join(columns)}{optional}.")
    return table


def check_hourly(name: str, hours: tuple[float, ...]) -> None:
    if len(hours) not in (0, 24):
        raise InputError(f"{name} needs one number for each of the 24 hours, or none, not {len(hours)}.")


def check_timezone(name: str, zone: Any) -> None:
    try:
        if zone != "":
            zoneinfo.ZoneInfo(zone)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(f"{name} must be a time zone such as Europe/Helsinki, not {zone!r}.") from None
