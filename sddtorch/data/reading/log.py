"""A user's file as it is read: its columns, the rows left out and why, and what the user should know."""

import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column, describe
from sddtorch.data.reading.files import read_file
from sddtorch.data.reading.header import from_frame, from_sources
from sddtorch.data.reading.roles import ROLES, candidates
from sddtorch.data.reading.table import RawTable
from sddtorch.data.reading.words import key
from sddtorch.files import PathLike, shell_line

EXAMPLES = 5
FILTERED = "left out by the filter"

# A warning bears on every figure of the scenario. A doubt is that the file may be misread.
Level: TypeAlias = Literal["note", "warning", "doubt"]
Input: TypeAlias = PathLike | pd.DataFrame | RawTable


def override(name: str, value: object) -> str:
    """`name=value`, as it can be pasted into a shell."""

    def spell(item: object) -> str:
        text = str(item)
        plain = re.fullmatch(r"[A-Za-z_/][\w/:.-]*", text, re.ASCII)
        return text if plain else '"' + text.replace('"', '\\"') + '"'

    text = f"[{','.join(map(spell, value))}]" if isinstance(value, list) else spell(value)
    return shell_line(f"{name}={text}")


def _counted(what: str, lines: list[int]) -> str:
    first = ", ".join(map(str, sorted(lines)[:EXAMPLES])) + ", …" * (len(lines) > EXAMPLES)
    return f"{len(lines):,} × {what} (line{'s' * (len(lines) > 1)} {first})"


class Log:
    """Every array and column has one entry for each row that passed the filter, valid or not."""

    def __init__(self, kind: str, table: RawTable, options: Mapping[str, Any]) -> None:
        self.kind = kind
        self.path = table.path  # None for a data frame
        self.description = table.description
        self.options = options
        self.frame = table.frame
        self.available = describe(table.frame)
        self.columns: dict[str, Column] = {}  # those in use, by role
        self.rows = len(table.frame) + len(table.surplus)
        self.lines = table.frame.index.to_numpy()
        self.valid = np.ones(len(self.lines), bool)
        self.skipped = {"more fields than the header": table.surplus} if table.surplus else {}  # by reason
        self.notes: dict[str, Level] = {}
        self.currency = ""
        if table.passed:
            self.note(f"Ignored {_counted('a total, a comment or the header again', table.passed)}.")
        if options.get("filter"):
            self._filter()

    def setting(self, name: str) -> str:
        return f"{self.kind}_file.{name}"

    def note(self, text: str, level: Level = "note") -> None:
        self.notes[text] = level

    def named(self, name: object, setting: str) -> Column:
        """The column that a setting names."""
        for same in (str, key, lambda text: key(re.sub(r" \([^(]*\)$", "", text))):
            for column in self.available:
                if same(column.name) == same(str(name)):
                    return column
        label = setting if setting == "split" else self.setting(setting)
        raise InputError(f"{label} names {name!r}, which is not a column. {self.listing()}")

    def find(self, role: str, *, ties: bool = False) -> Column | None:
        """The column that was set for a role, or else recognised. With `ties`, a tie is no column."""
        if (name := self.options.get(role)) is not None:
            return None if str(name).lower() == "none" else self.named(name, role)
        found = candidates(self.available, ROLES[self.kind][role])
        if len(found) > 1 and not ties:
            raise InputError(
                f"{' and '.join(repr(column.name) for column in found[:8])} could each be the {role}. "
                f"Name the right one, as in {override(self.setting(role), found[0].name)}."
            )
        return found[0] if len(found) == 1 else None

    def match(self, patterns: Sequence[str]) -> Column | None:
        """The first column of those that best fit."""
        return next(iter(candidates(self.available, patterns)), None)

    def lacks(self, what: str, *roles: str) -> InputError:
        settings = " and ".join(f"{self.setting(role)}=COLUMN" for role in roles)
        return InputError(
            f"no column was recognised as {what}. If the file has that, set {settings}; if not, export it "
            f"again with that. {self.listing()}"
        )

    def listing(self) -> str:
        names = [repr(column.name[:40]) for column in self.available]
        return f"Read as {self.description}, its columns are: {', '.join(names[:80])}."

    def use(self, columns: Mapping[str, Column | None]) -> None:
        self.columns |= {role: column for role, column in columns.items() if column}

    def _filter(self) -> None:
        wanted: dict[Column, set[str]] = {}
        for condition in self.options.get("filter", []):
            name, _, value = condition.partition(":")
            wanted.setdefault(self.named(name, "filter"), set()).add(key(value))
        for column, values in wanted.items():
            self.skip(~pd.Series(column.map(key)).isin(values).to_numpy(), FILTERED)
        self.check_some_left()
        self.frame = self.frame[self.valid]
        self.available = describe(self.frame)
        self.lines = self.lines[self.valid]
        self.valid = self.valid[self.valid]

    def filter_advice(self, column: Column, value: str) -> str:
        """The setting that keeps only this value of this column, and whatever else the user filters by."""
        given = self.options.get("filter", [])
        kept = [each for each in given if self.named(each.partition(":")[0], "filter") != column]
        condition = f"{column.name}:{value}"
        return override(self.setting("filter"), [*kept, condition] if kept else condition)

    def skip(self, rows: np.ndarray, reason: str) -> None:
        """Leave out these rows. Each counts under the first reason that it meets."""
        if (rows := rows & self.valid).any():
            self.skipped.setdefault(reason, []).extend(self.lines[rows].tolist())
            self.valid &= ~rows

    def require(self, role: str, values: np.ndarray, what: str) -> None:
        """Leave out the rows where `values` is NaN. If most cannot be read, the column is at fault."""
        if not (bad := np.isnan(values)).any():
            return
        column = self.columns[role]
        missing = bad & column.missing
        if (unreadable := bad & ~missing).sum() > (~missing).sum() / 2:
            raise InputError(
                f"{self.example(column, unreadable)} cannot be read as a {what}, nor can most others. "
                f"Correct them, or set {self.setting(role)} to another column."
            )
        self.skip(missing, f"no {what}")
        self.skip(unreadable, f"unreadable {what}")

    def example(self, column: Column, rows: np.ndarray) -> str:
        at = int(rows.argmax())
        return f"{column.show(at)} in column {column.name!r} (line {self.lines[at]})"

    def check_some_left(self) -> None:
        if not self.valid.any():
            remedy = f"Check {self.setting('filter')}" if FILTERED in self.skipped else "Check those lines"
            raise InputError(f"no row is left: {'; '.join(self.reasons())}. {remedy}. {self.listing()}")

    def mention(self, rows: np.ndarray, what: str) -> None:
        """Tell the user about rows that are used although something is amiss."""
        if (rows := rows & self.valid).any():
            self.note(f"{_counted(what, self.lines[rows].tolist())}.")

    def reasons(self) -> list[str]:
        return [_counted(reason, lines) for reason, lines in self.skipped.items()]

    def unused_columns(self) -> list[str]:
        """The file's columns that play no role, alone or joined or split."""
        used = [column.name for column in self.columns.values()]
        parts = {part for name in used for part in (name, *name.split("+"), re.sub(r" [12]$", "", name))}
        own = self.available[: self.frame.shape[1]]
        return [column.name for column in own if column.name not in parts and column.sample]

    def summary(self) -> dict[str, Any]:
        return {
            "file": self.path.name if self.path else "a data frame",
            "read_as": self.description,
            "columns": {role: column.name for role, column in self.columns.items()},
            "unused_columns": self.unused_columns(),
            "rows": self.rows,
            "used": int(self.valid.sum()),
            "skipped": {
                reason: {"count": len(lines), "lines": sorted(lines)[:EXAMPLES]}
                for reason, lines in self.skipped.items()
            },
        }


@contextmanager
def reading(kind: str, given: Input, options: Mapping[str, Any]) -> Iterator[Log]:
    """Open a table of this kind. Any refusal within the block is given its name."""
    if not isinstance(given, str | os.PathLike | pd.DataFrame | RawTable):
        raise InputError(f"{kind} must be a file's path or a pandas DataFrame, not {type(given).__name__}.")
    path = given.path if isinstance(given, RawTable) else None
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
    try:
        log = Log(kind, given if isinstance(given, RawTable) else _table(kind, given, path, options), options)
        log.check_some_left()
        yield log
        log.check_some_left()
    except InputError as error:
        raise InputError(f"{kind}={path or 'DataFrame'}: {error}") from None
    used = {column.name for column in log.columns.values()}
    for role, name in options.items():
        names_one = used and role in ROLES[kind] and not isinstance(name, list | tuple)
        if names_one and str(name).lower() != "none" and log.named(name, role).name not in used:
            log.note(f"{log.setting(role)} is not used, as other columns give the same.")


def _table(kind: str, given: Input, path: Path | None, options: Mapping[str, Any]) -> RawTable:
    try:
        if path is None:
            table = from_frame(RawTable(given, "a data frame"), kind)
        else:
            found = read_file(path, options.get("encoding"), kind)
            table = (
                from_frame(found, kind) if isinstance(found, RawTable) else from_sources(found, kind, options)
            )
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError) as error:
        raise InputError(f"cannot read it: {error}. Check the file, or export it again.") from None
    if table.frame.empty and not table.surplus:
        raise InputError("it has a header but no rows of data. Export it again.")
    return replace(table, path=path)
