"""Finding the table in a file: its sheet or separator, and its header below any titles."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column, describe
from sddtorch.data.reading.roles import ROLES, candidates
from sddtorch.data.reading.source import Source
from sddtorch.data.reading.words import key, meanings

HEADER_ROWS = 60
SAMPLE_ROWS = 200
MAX_COLUMNS = 2_000
_VALUE = re.compile(r"[-+]?\d[\d\s.,:/T+Z-]*")
_HEADINGS = {
    *("lat", "lon", "x", "y", "time", "date"),
    *("distance", "duration", "km", "mi", "price", "cost", "chosen"),
}


class Header(NamedTuple):
    source: Source
    cells: list[str]  # as written
    columns: list[Column]
    sample: list[list[str]]  # the first rows of data
    line: int  # data starts after this line
    score: int  # how many roles its columns fill


def find_header(sources: list[Source], kind: str, options: Mapping[str, object]) -> Header:
    """The header that fills most of the roles of this kind of file."""
    setting = f"{kind}_file.sheet"
    sheets = ", ".join(repr(source.sheet) for source in sources)
    if options.get("sheet") is not None and sources and sources[0].sheet is not None:
        sources = [source for source in sources if key(source.sheet or "") == key(str(options["sheet"]))]
        if not sources:
            raise InputError(f"{setting}={options['sheet']} is not among its sheets: {sheets}.")
    named = {key(str(value)) for role, value in options.items() if role in ROLES[kind]}
    headers = [header for source in sources if (header := _best_row(source, kind, named))]
    if not headers:
        raise InputError("it holds no table with a header and rows of data. Export it again.")
    best = max(headers, key=lambda header: header.score)
    if best.source.sheet is None:
        return best if best.score else max(headers, key=lambda header: len(header.cells))
    rivals = [header for header in headers if header.score >= min(best.score, max(2, best.score - 1))]
    titled = [
        header for header in headers if header.score > 1 and kind[:-1] in key(header.source.sheet or "")
    ]
    if len(titled or rivals) > 1:
        raise InputError(f"several of its sheets could hold the {kind}: {sheets}. Set {setting} to one.")
    return (titled or rivals)[0]


def _first_rows(source: Source) -> list[tuple[int, list[str]]]:
    top: list[tuple[int, list[str]]] = []
    with suppress(InputError):  # with the right separator, the full reading reports it
        for line, row in islice(source.rows(), 10 * SAMPLE_ROWS):
            if "".join(row).strip():
                top.append((line, [cell.strip() for cell in row[:MAX_COLUMNS]]))
            if len(top) == HEADER_ROWS + SAMPLE_ROWS:
                break
    return top


def _best_row(source: Source, kind: str, named: Collection[str]) -> Header | None:
    top = _first_rows(source)
    if source.typed:
        cells = top[0][1] if top else []
        return _header(source, kind, named, cells, _names(cells, []), top[1:], 0) if cells else None
    widths = Counter(len(row) for _, row in top if len(row) > 1)
    if not widths:
        return None
    width = widths.most_common(1)[0][0]
    whole = [at for at, (_, row) in enumerate(top[:HEADER_ROWS]) if len(row) >= width or source.sheet]
    whole = whole or [0]
    at = max(whole, key=lambda at: _promise(top[at][1], named))
    if _promise(top[at][1], named) < 2:
        at = max(whole, key=lambda at: sum(map(bool, top[at][1])) >= 0.7 * width)
    line, cells = top[at]
    names = _names(cells, top[at - 1][1] if at else [])
    below = top[at + 1 :]
    if sum(bool(_VALUE.fullmatch(cell)) for cell in cells) >= max(2, len(cells) / 2) > _promise(cells, ()):
        names = [str(n + 1) for n in range(len(cells))]
        line = line - 1
        below = top[at:]
        cells = [""] * len(cells)
    elif below and _is_units(below[0][1]):
        units = _padded(below[0][1], len(names))
        names = [
            f"{name} ({unit})" if key(unit).isalpha() else name
            for name, unit in zip(names, units, strict=False)
        ]
        line = below[0][0]
        below = below[1:]
    return _header(source, kind, named, cells, names, below, line)


def _header(
    source: Source,
    kind: str,
    named: Collection[str],
    cells: list[str],
    names: list[str],
    below: list[tuple[int, list[str]]],
    line: int,
) -> Header:
    sample = [_padded(row, len(names)) for _, row in below]
    columns = describe(names, sample)
    found = {column.name for patterns in ROLES[kind].values() for column in candidates(columns, patterns)}
    found |= {column.name for column in columns if key(column.name) in named}
    return Header(source, cells, columns, sample, line, len(found))


def _promise(row: Sequence[str], named: Collection[str]) -> int:
    """How many cells read like the name of a column that matters."""
    return sum(
        key(cell) in named or bool(meanings(cell) & _HEADINGS) for cell in row if not _VALUE.fullmatch(cell)
    )


def _names(cells: list[str], above: list[str]) -> list[str]:
    """Distinct names. A repeated one takes its group's title from the row above, or else its position."""
    names = []
    group = ""
    counts = Counter(map(key, cells))
    for cell, title in zip(cells, _padded(above, len(cells)), strict=False):
        group = title or group
        names.append(" ".join((f"{group} {cell}" if counts[key(cell)] > 1 and cell else cell).split()))
    counts = Counter(map(key, names))
    return [
        name if name and counts[key(name)] == 1 else f"{name} {at}".strip()
        for at, name in enumerate(names, 1)
    ]


def _is_units(row: Sequence[str]) -> bool:
    return not any(re.search(r"\d", cell) for cell in row) and not any(
        key(cell) in ("nan", "na") for cell in row
    )


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))
