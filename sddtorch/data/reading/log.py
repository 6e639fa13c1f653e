"""A user's file as it is read: its columns, the rows left out and why, and what the user should know."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import ROLES, Column, candidates
from sddtorch.data.reading.header import Header, find_header
from sddtorch.data.reading.rows import open_sources
from sddtorch.data.reading.words import MISSING, key
from sddtorch.files import PathLike, shell_line
from sddtorch.progress import progress_bar

EXAMPLES = 5
FILTERED = "left out by the filter"
_NOT_DATA = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt):?|```\w*|#\s.*|\(\d+ rows?.*\)", re.IGNORECASE
)


def override(name: str, value: object) -> str:
    """`name=value`, as it can be pasted into a shell."""
    text = str(value)
    if not re.fullmatch(r"[A-Za-z_/][\w/:.-]*", text, re.ASCII):
        text = '"' + text.replace('"', '\\"') + '"'
    return shell_line(f"{name}={text}")


def _counted(what: str, lines: list[int]) -> str:
    first = ", ".join(map(str, sorted(lines)[:EXAMPLES])) + ", …" * (len(lines) > EXAMPLES)
    return f"{len(lines):,} × {what} (line{'s' * (len(lines) > 1)} {first})"


class Log:
    """After `load`, every array has one entry for each row that passed the filter, valid or not."""

    def __init__(self, kind: str, path: Path, options: Mapping[str, Any], header: Header) -> None:
        self.kind, self.path, self.options, self.header = kind, path, options, header
        self.columns: dict[str, Column] = {}
        self.rows = 0
        self.lines = np.zeros(0, int)
        self.valid = np.zeros(0, bool)
        self.skipped: dict[str, list[int]] = {}  # line numbers by reason
        self.notes: list[str] = []
        self.currency = ""
        self._cells: dict[str, np.ndarray] = {}

    def setting(self, name: str) -> str:
        return f"{self.kind}_file.{name}"

    def progress(self, rows: Iterable[Any], doing: str) -> Iterable[Any]:
        """Show progress once the work takes long."""
        return progress_bar(f"{doing} {self.kind}", over=rows, unit=" rows", if_slow=True)

    def named(self, name: object, setting: str) -> Column:
        """The column that a setting names."""
        for same in (str, key, lambda text: key(re.sub(r" \([^(]*\)$", "", text))):
            for column in self.header.columns:
                if same(column.name) == same(str(name)):
                    return column
        raise InputError(f"{self.setting(setting)} names {name!r}, which is no column. {self._listing()}")

    def find(self, role: str, *, ties: bool = False) -> Column | None:
        """The column that was set for a role, or else recognised. With `ties`, a tie is no column."""
        if (name := self.options.get(role)) is not None:
            return None if str(name).lower() == "none" else self.named(name, role)
        found = candidates(self.header.columns, ROLES[self.kind][role])
        if len(found) > 1 and not ties:
            raise InputError(
                f"{' and '.join(repr(column.name) for column in found[:8])} could each be the {role}. "
                f"Name the right one, as in {override(self.setting(role), found[0].name)}."
            )
        return found[0] if len(found) == 1 else None

    def lacks(self, what: str, *roles: str) -> InputError:
        settings = " and ".join(f"{self.setting(role)}=COLUMN" for role in roles)
        return InputError(f"no column was recognised as {what}. Set {settings}. {self._listing()}")

    def _listing(self) -> str:
        shown = [
            f"{c.name[:40]!r}" + (f" ({c.sample[0][:25]!r})" if c.sample else "") for c in self.header.columns
        ]
        return f"Read as {self.header.source.description}, its columns are: {', '.join(shown[:40])}."

    def load(self, columns: Mapping[str, Column | None]) -> None:
        """Read the cells of these roles' columns, in one pass."""
        self.columns = {role: column for role, column in columns.items() if column}
        cells: dict[str, list[str]] = {role: [] for role in self.columns}
        readers = [(cells[role].append, column.read) for role, column in self.columns.items()]
        lines = []
        for line, row in self._wanted_rows():
            lines.append(line)
            for append, read in readers:
                append(read(row).strip())
        if not self.rows:
            raise InputError("it has a header but no rows of data. Export it again.")
        self._cells = {role: np.array(values, dtype=object) for role, values in cells.items()}
        self.lines, self.valid = np.array(lines, dtype=int), np.ones(len(lines), bool)
        self.check_some_left()

    def _wanted_rows(self) -> Iterator[tuple[int, list[str]]]:
        heading, conditions = self.header.cells, self._conditions()
        width, passed, sample = len(heading), [], self.header.columns[0].sample
        usual = sum(bool(_NOT_DATA.fullmatch(cell)) for cell in sample) > max(2, len(sample) / 3)
        for line, row in self.progress(self.header.source.rows(), "Reading"):
            first = next(filter(None, map(str.strip, row)), "")
            if line <= self.header.line or not first:
                continue
            row += [""] * (width - len(row))
            repeated = row[-1].strip() == heading[-1] and [cell.strip() for cell in row[1:]] == heading[1:]
            if repeated or (_NOT_DATA.fullmatch(first) and not usual):
                passed.append(line)
                continue
            self.rows += 1
            if len(row) > width and "".join(row[width:]).strip():
                self.skipped.setdefault("more fields than the header", []).append(line)
            elif conditions and not all(accepts[column.read(row)] for column, accepts in conditions):
                self.skipped.setdefault(FILTERED, []).append(line)
            else:
                yield line, row
        if passed:
            self.notes.append(f"Passed over {_counted('a total, a comment or the header again', passed)}.")

    def _conditions(self) -> list[tuple[Column, "_Accepts"]]:
        given = self.options.get("filter") or []
        wanted: dict[Column, set[str]] = {}
        for condition in given if isinstance(given, list | tuple) else [given]:
            name, colon, value = str(condition).partition(":")
            if not colon or not isinstance(condition, str):
                raise InputError(f"{self.setting('filter')} must be COLUMN:VALUE, such as city:Oslo.")
            wanted.setdefault(self.named(name, "filter"), set()).add(key(value))
        return [(column, _Accepts(values)) for column, values in wanted.items()]

    def text(self, role: str) -> np.ndarray:
        return self._cells[role]

    def missing(self, role: str) -> np.ndarray:
        """Where a role's cell is empty, or holds a marker such as #N/A."""
        codes, values = pd.factorize(self._cells[role])
        return np.array([value.lower() in MISSING for value in values], bool)[codes]

    def skip(self, rows: np.ndarray, reason: str) -> None:
        """Leave out these rows. Each counts under the first reason that it meets."""
        if (rows := rows & self.valid).any():
            self.skipped.setdefault(reason, []).extend(self.lines[rows].tolist())
            self.valid &= ~rows

    def require(self, role: str, values: np.ndarray, what: str) -> None:
        """Leave out the rows where `values` is NaN. If most cannot be read, the column is at fault."""
        if not (bad := np.isnan(values)).any():
            return
        missing = bad & self.missing(role)
        if (unreadable := bad & ~missing).sum() > (~missing).sum() / 2:
            raise InputError(
                f"{self.example(role, unreadable)} cannot be read as a {what}, nor can most others. "
                f"Correct them, or set {self.setting(role)} to another column."
            )
        self.skip(missing, f"no {what}")
        self.skip(unreadable, f"unreadable {what}")

    def example(self, role: str, rows: np.ndarray) -> str:
        at = rows.argmax()
        return f"{self._cells[role][at][:40]!r} in column {self.columns[role].name!r} (line {self.lines[at]})"

    def check_some_left(self) -> None:
        if not self.valid.any():
            remedy = f"Check {self.setting('filter')}" if FILTERED in self.skipped else "Check those lines"
            raise InputError(f"no row is left: {'; '.join(self.reasons())}. {remedy}. {self._listing()}")

    def mention(self, rows: np.ndarray, what: str) -> None:
        """Tell the user about rows that are used although something is amiss."""
        if (rows := rows & self.valid).any():
            self.notes.append(f"{_counted(what, self.lines[rows].tolist())}.")

    def reasons(self) -> list[str]:
        return [_counted(reason, lines) for reason, lines in self.skipped.items()]

    def summary(self) -> dict[str, Any]:
        return {
            "file": self.path.name,
            "read_as": self.header.source.description,
            "columns": {role: column.name for role, column in self.columns.items()},
            "rows": self.rows,
            "used": int(self.valid.sum()),
            "skipped": {
                reason: {"count": len(lines), "lines": sorted(lines)[:EXAMPLES]}
                for reason, lines in self.skipped.items()
            },
        }


class _Accepts(dict[str, bool]):
    """Whether a cell is one of a filter's values, worked out once for each spelling."""

    def __init__(self, values: set[str]) -> None:
        self._values = values

    def __missing__(self, cell: str) -> bool:
        self[cell] = key(cell) in self._values
        return self[cell]


@contextmanager
def reading(kind: str, path: PathLike, options: Mapping[str, Any]) -> Iterator[Log]:
    """Open a file of orders, trips or choices. Any refusal within the block is given the file's name."""
    file = Path(path).expanduser()
    try:
        with open_sources(file, options.get("encoding"), f"{kind}_file.encoding") as sources:
            log = Log(kind, file, options, find_header(sources, kind, options))
            yield log
            log.check_some_left()
    except InputError as error:
        raise InputError(f"{kind}={path}: {error}") from None
    log._cells.clear()
    faulty = sum(len(lines) for reason, lines in log.skipped.items() if not reason.startswith("left out"))
    if faulty > 0.1 * log.rows:
        log.notes.append(
            f"{faulty / log.rows:.0%} of the rows are not valid, so the rest may not be typical."
        )
