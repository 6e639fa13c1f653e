"""A user's file as it is read: its columns, the rows left out and why, and what the user should know."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.header import Header, find_header
from sddtorch.data.reading.roles import ROLES, candidates
from sddtorch.data.reading.rows import open_sources
from sddtorch.data.reading.source import Source
from sddtorch.data.reading.typed import frame_source
from sddtorch.data.reading.words import MISSING, key
from sddtorch.files import PathLike, shell_line
from sddtorch.progress import progress_bar

EXAMPLES = 5
MOST_FAULTY = 0.1  # of the rows, before the rest may not be typical
FILTERED = "left out by the filter"
_NOT_DATA = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt):?|```\w*|#\s.*|\(\d+ rows?.*\)", re.IGNORECASE
)


class Part(NamedTuple):
    """Some rows of a file, held in memory, with the line numbers that they have there."""

    path: Path | None
    source: Source


Input: TypeAlias = PathLike | pd.DataFrame | Part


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
    """After `load`, every array has one entry for each row that passed the filter, valid or not."""

    def __init__(self, kind: str, path: Path | None, options: Mapping[str, Any], header: Header) -> None:
        self.kind = kind
        self.path = path  # None for a data frame
        self.options = options
        self.header = header
        self.columns: dict[str, Column] = {}
        self.rows = 0
        self.lines = np.zeros(0, int)
        self.valid = np.zeros(0, bool)
        self.contents = np.zeros(0, int)  # a number that only rows with the very same cells share
        self.skipped: dict[str, list[int]] = {}  # line numbers by reason
        self.notes: list[str] = []
        self.warnings: list[str] = []  # the notes that bear on every figure of the scenario
        self.currency = ""
        self._cells: dict[str, np.ndarray] = {}

    def setting(self, name: str) -> str:
        return f"{self.kind}_file.{name}"

    def warn(self, text: str) -> None:
        self.notes.append(text)
        self.warnings.append(text)

    def progress(self, rows: Iterable[Any], doing: str) -> Iterable[Any]:
        """Show progress once the work takes long."""
        return progress_bar(f"{doing} {self.kind}", over=rows, unit=" rows", if_slow=True)

    def named(self, name: object, setting: str) -> Column:
        """The column that a setting names."""
        for same in (str, key, lambda text: key(re.sub(r" \([^(]*\)$", "", text))):
            for column in self.header.columns:
                if same(column.name) == same(str(name)):
                    return column
        label = setting if setting == "split" else self.setting(setting)
        raise InputError(f"{label} names {name!r}, which is no column. {self._listing()}")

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
        contents = []
        for line, row in self.wanted_rows():
            lines.append(line)
            contents.append(hash(tuple(row)))
            for append, read in readers:
                append(read(row).strip())
        if not self.rows:
            raise InputError("it has a header but no rows of data. Export it again.")
        self._cells = {role: np.array(values, dtype=object) for role, values in cells.items()}
        self.lines = np.array(lines, dtype=int)
        self.valid = np.ones(len(lines), bool)
        self.contents = np.array(contents, dtype=np.int64)
        self.check_some_left()

    def peek(self, columns: list[Column]) -> list[np.ndarray]:
        """The cells of further columns, after `load`. It reads the file again, so it is for refusals."""
        again = Log(self.kind, self.path, self.options, self.header)
        again.load({column.name: column for column in columns})
        return [again.text(column.name) for column in columns]

    def forget_cells(self) -> None:
        """Free their memory once the values have been read."""
        self._cells.clear()

    def wanted_rows(self) -> Iterator[tuple[int, list[str]]]:
        """The rows of data that pass the filter. The others are counted."""
        heading = self.header.cells
        width = len(heading)
        sample = self.header.columns[0].sample
        passed = []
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
            elif self._conditions and not self.passes_filter(row):
                self.skipped.setdefault(FILTERED, []).append(line)
            else:
                yield line, row
        if passed:
            self.notes.append(f"Passed over {_counted('a total, a comment or the header again', passed)}.")

    @cached_property
    def _conditions(self) -> list[tuple[Column, "_Accepts"]]:
        wanted: dict[Column, set[str]] = {}
        for condition in self._filters():
            name, colon, value = str(condition).partition(":")
            if not colon or not isinstance(condition, str):
                raise InputError(f"{self.setting('filter')} must be COLUMN:VALUE, such as city:Oslo.")
            wanted.setdefault(self.named(name, "filter"), set()).add(key(value))
        return [(column, _Accepts(values)) for column, values in wanted.items()]

    def passes_filter(self, row: list[str]) -> bool:
        return all(accepts[column.read(row)] for column, accepts in self._conditions)

    def _filters(self) -> list[Any]:
        given = self.options.get("filter") or []
        return list(given) if isinstance(given, list | tuple) else [given]

    def filter_advice(self, column: Column, value: str) -> str:
        """The setting that keeps only this value of this column, and whatever else the user filters by."""
        kept = [each for each in self._filters() if self.named(each.partition(":")[0], "filter") != column]
        condition = f"{column.name}:{value}"
        return override(self.setting("filter"), [*kept, condition] if kept else condition)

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

    def unused_columns(self) -> list[str]:
        """The file's columns that play no role, alone or joined or split."""
        used = [column.name for column in self.columns.values()]
        parts = {part for name in used for part in (name, *name.split("+"), re.sub(r" [12]$", "", name))}
        own = self.header.columns[: len(self.header.cells)]
        return [column.name for column in own if column.name not in parts and column.sample]

    def summary(self) -> dict[str, Any]:
        return {
            "file": self.path.name if self.path else "a data frame",
            "read_as": self.header.source.description,
            "columns": {role: column.name for role, column in self.columns.items()},
            "unused_columns": self.unused_columns(),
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
def opened(kind: str, given: Input, options: Mapping[str, Any]) -> Iterator[Log]:
    """Open a table of orders, trips or choices. Any refusal within the block is given its name."""
    if not isinstance(given, str | os.PathLike | pd.DataFrame | Part):
        raise InputError(f"{kind} must be a file's path or a pandas DataFrame, not {type(given).__name__}.")
    path = None
    try:
        with ExitStack() as stack:
            if isinstance(given, pd.DataFrame):
                sources = [frame_source(given)]
            elif isinstance(given, Part):
                path = given.path
                sources = [given.source]
            else:
                path = Path(given).expanduser()
                encoding = options.get("encoding")
                sources = stack.enter_context(open_sources(path, encoding, f"{kind}_file.encoding"))
            yield Log(kind, path, options, find_header(sources, kind, options))
    except InputError as error:
        raise InputError(f"{kind}={path or 'DataFrame'}: {error}") from None


@contextmanager
def reading(kind: str, given: Input, options: Mapping[str, Any]) -> Iterator[Log]:
    """As `opened`, for a block that loads the table. Afterwards the log notes what is amiss as a whole."""
    with opened(kind, given, options) as log:
        yield log
        log.check_some_left()
        _mention_idle_settings(log)
    log.forget_cells()
    faulty = sum(len(lines) for reason, lines in log.skipped.items() if not reason.startswith("left out"))
    if faulty > MOST_FAULTY * log.rows:
        log.warn(f"{faulty / log.rows:.0%} of the rows are not valid, so the rest may not be typical.")


def _mention_idle_settings(log: Log) -> None:
    for role, name in log.options.items():
        names_one = role in ROLES[log.kind] and not isinstance(name, list | tuple)
        if names_one and str(name).lower() != "none" and log.named(name, role) not in log.columns.values():
            log.notes.append(f"{log.setting(role)} is not used, as the other columns leave it no part.")
