"""Finding the table in a file: its sheet or separator, its header below any titles, and its rows of data."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import SAMPLE, Column
from sddtorch.data.reading.files import Source
from sddtorch.data.reading.roles import ROLES, candidates
from sddtorch.data.reading.table import RawTable, cell_text, check_rows, typed
from sddtorch.data.reading.words import MEANING, key, meanings
from sddtorch.progress import progress_bar

HEADER_ROWS = 60
MAX_COLUMNS = 2_000
_CHUNK = 200_000  # cells that are Python objects at one time
_CHUNK_ROWS = 1_000  # More rows live long enough for the garbage collector to double the time of reading.
_FEW_LABELS = 20  # distinct values in the first rows: such a column is stored as categories
_VALUE = re.compile(r"[-+]?\d[\d\s.,:/T+Z-]*")
_RECORD = re.compile(r".*\w@\w.*|\d+[-/.]\d+[-/.]\d+[ T]\d+:\d\d.*")  # a cell that no header has
_NOT_DATA = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?|```\w*|#\s.*|\(\d+ rows?.*\)", re.I)
_HEADINGS = {"lat", "lon", "x", "y", "postcode", "time", "date"}
_HEADINGS |= {"distance", "duration", "km", "mi", "price", "cost", "chosen"}


class Header(NamedTuple):
    source: Source
    cells: list[str]  # as written
    names: list[str]
    line: int  # data starts after this line
    below: list[list[str]]  # the first rows of data


def from_frame(table: RawTable, kind: str) -> RawTable:
    """With text for names, and its records numbered. An index of moments, or with a name, is a column too."""
    frame = table.frame
    check_rows(len(frame), kind)
    named = any(name is not None and name not in frame.columns for name in frame.index.names)
    if named or (isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None):
        frame = frame.reset_index(allow_duplicates=True)
    names = _names([" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame], [])
    frame = frame.set_axis(names, axis=1).set_axis(range(1, len(frame) + 1)).dropna(how="all")
    return replace(table, frame=pd.DataFrame({name: typed(frame[name]) for name in names}, copy=False))


def from_sources(sources: list[Source], kind: str, options: Mapping[str, object]) -> RawTable:
    """The table whose header fills most of the roles of this kind of file."""
    setting = f"{kind}_file.sheet"
    sheets = ", ".join(repr(source.sheet) for source in sources)
    if options.get("sheet") is not None and sources and sources[0].sheet is not None:
        sources = [source for source in sources if key(source.sheet or "") == key(str(options["sheet"]))]
        if not sources:
            raise InputError(f"{setting}={options['sheet']} is not among its sheets: {sheets}.")
    named = {key(str(value)) for role, value in options.items() if role in ROLES[kind]}
    scored = [(_score(each, kind, named), each) for source in sources if (each := _header(source, named))]
    if not scored:
        raise InputError("it holds no table with a header and rows of data. Export it again.")
    most, best = max(scored, key=lambda pair: (pair[0], 0 if pair[0] else len(pair[1].names)))
    if best.source.sheet is None:
        return _read(best, kind)
    titled = [each for score, each in scored if score > 1 and kind[:-1] in key(each.source.sheet or "")]
    rivals = titled or [each for score, each in scored if score >= min(most, max(2, most - 1))]
    if len(rivals) > 1:
        remedy = "Save the right one alone" if kind in ("postcodes", "roads") else f"Set {setting} to one"
        raise InputError(f"several of its sheets could hold the {kind}: {sheets}. {remedy}.")
    return _read(rivals[0], kind)


def _header(source: Source, named: Collection[str]) -> Header | None:
    top: list[tuple[int, list[str]]] = []
    with suppress(InputError):  # with the right separator, the full reading reports it
        for line, row in islice(source.rows(), 10 * SAMPLE):
            if len(top) < HEADER_ROWS + SAMPLE and any(cells := [*map(cell_text, row[:MAX_COLUMNS])]):
                top.append((line, cells))
    widths = Counter(len(row) - (not row[-1]) for _, row in top if len(row) > 1)  # less a last separator
    if not widths:
        return None
    width = widths.most_common(1)[0][0]
    whole = [at for at, (_, row) in enumerate(top[:HEADER_ROWS]) if len(row) >= width or source.sheet] or [0]
    at = max(whole, key=lambda at: _headings(top[at][1], named))
    if _headings(top[at][1], named) < 2:
        at = max(whole, key=lambda at: sum(map(bool, top[at][1])) >= 0.7 * width)
    line, cells = top[at]
    names = _names(cells, top[at - 1][1] if at else [])
    values = sum(bool(_VALUE.fullmatch(cell)) for cell in cells)
    if values >= max(2, len(cells) / 2) > _headings(cells, ()) or any(map(_RECORD.fullmatch, cells)):
        numbers = [str(n + 1) for n in range(len(cells))]
        return Header(source, [], numbers, line - 1, [row for _, row in top[at:]])
    if top[at + 1 :] and not re.search(r"(?i)\d|\bnan?\b", " ".join(units := top[at + 1][1])):
        at += 1
        for place, unit in enumerate(units[: len(names)]):
            names[place] += f" ({unit})" * (key(unit) in MEANING)
    return Header(source, cells, names, top[at][0], [row for _, row in top[at + 1 :]])


def _headings(row: Sequence[str], named: Collection[str]) -> int:
    """How many cells read like the name of a column that matters."""
    return sum(
        key(cell) in named or bool(meanings(cell) & _HEADINGS) for cell in row if not _VALUE.fullmatch(cell)
    )


def _names(cells: list[str], above: list[str]) -> list[str]:
    """Distinct names. A repeated one takes its group's title from the row above, or else its position."""
    names = []
    group = ""
    counts = Counter(map(key, cells))
    for cell, title in zip(cells, above + [""] * len(cells), strict=False):
        group = title or group
        names.append(" ".join((f"{group} {cell}" if counts[key(cell)] > 1 and cell else cell).split()))
    counts = Counter(map(key, names))
    return [n if n and counts[key(n)] == 1 else f"{n} {at}".strip() for at, n in enumerate(names, 1)]


def _score(header: Header, kind: str, named: Collection[str]) -> int:
    """How many of its names fit a role."""
    columns = [Column(name, meanings(name), None, ()) for name in header.names]
    found = {column for patterns in ROLES[kind].values() for column in candidates(columns, patterns)}
    return len(found | {column for column in columns if key(column.name) in named})


def _read(header: Header, kind: str) -> RawTable:
    table = RawTable(pd.DataFrame(), header.source.description)
    numbered = progress_bar(f"Reading {kind}", over=header.source.rows(), unit=" rows", if_slow=True)
    rows = _data_rows(header, numbered, table)
    if header.source.sheet:
        cells = pd.DataFrame.from_dict(dict(rows), "index", object, header.names)
        return replace(table, frame=cells.mask(cells == "").apply(typed))
    labels = [len(set(cells)) <= _FEW_LABELS for cells in zip_longest(*header.below, header.names)]
    chunks = []
    while chunk := dict(islice(rows, min(_CHUNK_ROWS, _CHUNK // len(header.names)))):
        texts = map(pc.utf8_trim_whitespace, map(pa.array, zip(*chunk.values(), strict=True)))
        stored = [text.dictionary_encode() if few else text for text, few in zip(texts, labels, strict=False)]
        chunks.append(pa.table([list(chunk), *stored], ["", *header.names]))
    if chunks:
        kinds = {pa.string(): pd.StringDtype("pyarrow")}
        table.frame = pa.concat_tables(chunks).to_pandas(types_mapper=kinds.get).set_index("")
    return table


def _data_rows(header: Header, rows: Iterable[Any], table: RawTable) -> Iterator[tuple[int, list[Any]]]:
    """The other lines are added to the table's `surplus` and `passed`."""
    width = len(header.names)
    last = header.cells[-1:]
    usual = sum(bool(_NOT_DATA.fullmatch(row[0])) for row in header.below) > max(2, len(header.below) / 3)
    for line, row in rows:
        if len(row) == width and line > header.line and str(row[0])[:1].isdigit():  # most rows, and quickly
            yield line, row
            continue
        first = next(filter(None, map(str.strip, map(str, row))), "")
        if line <= header.line or not first:
            continue
        repeated = str(row[-1]).strip() in last and [*map(cell_text, row[1:])] == header.cells[1:]
        if repeated or (_NOT_DATA.fullmatch(first) and not usual):
            table.passed.append(line)
        elif len(row) > width and any(map(cell_text, row[width:])):
            table.surplus.append(line)
        else:
            yield line, (row + [""] * width)[:width]
