"""A file as a data frame if it has types, and otherwise as rows in each way that it might be a table."""

import csv
import gzip
import io
import json
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import charset_normalizer
import pandas as pd
import pyarrow
import python_calamine

from sddtorch.checks import InputError
from sddtorch.data.reading.table import RawTable, check_rows, check_size

MAX_JSON_CHARACTERS = 200_000_000  # parsed, JSON takes about ten times its size
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "gbk", "big5", "cp932", "cp949"]
_REMARK = re.compile(r"^[ \t]*(```|//|#).*", re.MULTILINE)  # JSON has none, but pasted JSON often does

Rows = Iterator[tuple[int, list[Any]]]  # with their line numbers


class Source(NamedTuple):
    """One way to read a file: a sheet of a workbook, or a text with one of the separators."""

    rows: Callable[[], Rows]
    description: str
    sheet: str | None = None


def read_file(path: Path, encoding: str | None, kind: str) -> RawTable | list[Source]:
    """`kind` is the setting that names the file, such as `orders`."""
    if path.is_dir():
        return _parquet(path, kind)
    if not path.is_file():
        raise InputError("no such file. Check the path.")
    check_size(path.stat().st_size)
    with unpacked(path) as file:
        head = file.read(4096)
    if head.startswith(b"PAR1"):
        return _parquet(path, kind)
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheets(path)
    foreign = _foreign_lines(path, kind)
    encoding = encoding or _encoding(head, foreign)
    try:
        text = head.decode(encoding, "replace")
    except (LookupError, UnicodeError):
        raise InputError(
            f"{kind}_file.encoding={encoding} is not a known encoding. Try utf-8 or cp1252."
        ) from None
    if re.match(r'\s*(\[\s*)?\{\s*"|\s*\[\s*(\[|\]\s*$)', _REMARK.sub("", text)):
        return _json(path, encoding)
    if re.match(r"\s*<(\?xml|!doctype|html)|%PDF", text, re.IGNORECASE):
        raise InputError("it is XML, HTML or a PDF, not a table. Save it as CSV or .xlsx.")
    return [
        Source(partial(_text_rows, path, encoding, separator), f"{encoding} text with {name}")
        for separator, name in SEPARATORS.items()
        if separator != " " or len(re.findall(r"[,;\t|]", text)) < max(1, text.count("\n") / 2)
    ]


def unpacked(path: Path) -> Any:
    """The bytes of a file, of a gzipped one, or of the largest file in a zip archive that is no workbook."""
    with path.open("rb") as file:
        start = file.read(2)
    if start == b"PK" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            members = sorted(archive.infolist(), key=lambda m: ("readme" in m.filename, -m.file_size))
            check_size(sum(member.file_size for member in members))
            if members and not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                tables = [member for member in members if re.match(r"(?!__MACOSX).*\.csv$", member.filename)]
                if len(tables) > 1 or members[0].flag_bits & 1:
                    raise InputError("it is an archive of several tables, or has a password. Unpack it.")
                return archive.open(members[0])
    return gzip.open(path) if start == b"\x1f\x8b" else path.open("rb")


def _foreign_lines(path: Path, kind: str) -> bytes:
    """Some lines that are not ASCII. It reads the whole file, and so checks its size."""
    size = feeds = returns = 0
    foreign = b""
    with unpacked(path) as file:
        while chunk := file.read(1 << 22):
            size += len(chunk)
            feeds += chunk.count(b"\n")
            returns += chunk.count(b"\r")
            check_size(size)
            check_rows(max(feeds, returns), kind)
            if len(foreign) < 50_000 and not chunk.isascii():
                foreign += b"\n".join(line for line in chunk.splitlines() if not line.isascii())[:50_000]
    return foreign


def _encoding(head: bytes, foreign: bytes) -> str:
    """From the byte-order mark or the zero bytes of UTF-16, or else from the lines that are not ASCII."""
    if (marked := json.detect_encoding(head)) != "utf-8":
        return marked
    letters = re.findall(r"[^\x00-\x7f]", foreign.decode("utf-8", "replace"))
    if letters.count("\ufffd") <= len(letters) / 3:
        return "utf-8"
    runs = re.findall(rb"[\x80-\xff]+", foreign)
    if sum(map(len, runs)) < 1.6 * len(runs):  # lone accents among Latin letters
        return "cp1252"
    guess = charset_normalizer.from_bytes(foreign.rsplit(b"\n", 1)[0], cp_isolation=CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _text_rows(path: Path, encoding: str, separator: str) -> Rows:
    with io.TextIOWrapper(unpacked(path), encoding, errors="replace") as text:
        reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for row in reader:
                if reader.line_num > line and _holds_rows(row, separator):
                    raise csv.Error("a quotation mark is never closed")
                yield line, row
                line = reader.line_num + 1
        except (csv.Error, UnicodeError) as error:
            raise InputError(f"line {line} cannot be read: {error}. Correct it, or export again.") from None


def _holds_rows(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what look like rows of the table, rather than an address."""
    lines = [line for cell in row for line in cell.split("\n")[1:]]
    return any(
        line.count(separator) >= max(2, len(row) - 1) and re.search(r"\d[.,:]\d", line) for line in lines
    )


def _sheets(path: Path) -> list[Source]:
    try:
        with unpacked(path) as file:
            book = python_calamine.CalamineWorkbook.from_filelike(file)
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    except python_calamine.CalamineError as error:
        raise InputError(f"it is not a valid .xlsx, .xls or .ods file ({error}). Save it as CSV.") from None
    return [Source(partial(_sheet_rows, sheet), f"sheet {sheet.name!r}", sheet.name) for sheet in sheets]


def _sheet_rows(sheet: Any) -> Rows:
    """A cell that is merged downwards has its value in each of its rows."""
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            row[left : left + 1] = rows[top][left : left + 1]
    return enumerate(rows, 1)


def _parquet(path: Path, kind: str) -> RawTable:
    """A file, or a folder of parts. The fields of a struct become columns."""
    from pyarrow import dataset

    try:
        if path.is_dir():
            parts = dataset.dataset(path, partitioning="hive")
        else:
            with unpacked(path) as file:
                parts = dataset.ParquetFileFormat().make_fragment(pyarrow.py_buffer(file.read()))
        check_rows(parts.count_rows(), kind)
        table = parts.to_table(use_threads=False)
    except (pyarrow.ArrowException, OSError):
        raise InputError("it is taken as Parquet, but cut off or damaged. Export it again.") from None
    while any(map(pyarrow.types.is_struct, table.schema.types)):
        table = table.flatten()
    lists = [field.name for field in table.schema if pyarrow.types.is_nested(field.type)]
    table = table.drop_columns(lists)
    frame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True, date_as_object=False)
    return RawTable(frame, "Parquet")


def _json(path: Path, encoding: str) -> RawTable:
    """A list of records, one record a line, or an object of columns. Whole numbers stay text, as ids must."""
    with io.TextIOWrapper(unpacked(path), encoding, errors="replace") as stream:
        text = _REMARK.sub("", stream.read(MAX_JSON_CHARACTERS + 1))
        if stream.read(1):
            raise InputError(f"it is JSON of over {MAX_JSON_CHARACTERS / 1e6:g} MB. Save it as Parquet.")
    decoder = json.JSONDecoder(parse_int=str)
    values = []
    at = 0
    try:
        while start := re.compile(r"\S").search(text, at):
            value, at = decoder.raw_decode(text, start.start())
            values.append(value)
        return RawTable(_json_frame(values[0] if len(values) == 1 else values), "JSON")
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno} is not valid JSON: {error.msg}. Export it again.") from None
    except (ValueError, TypeError, RecursionError):
        raise InputError("it is JSON, but no list of records. Save it as one, or as CSV.") from None


def _json_frame(document: Any) -> pd.DataFrame:
    if isinstance(document, dict):
        if {"columns", "data"} <= set(document):
            return pd.DataFrame(document["data"], columns=document["columns"])
        lists = [value for value in document.values() if _are_records(value)]
        if len(lists) == 1:  # {"orders": [...], "page": 1}
            return pd.json_normalize(lists[0])
        columns = all(isinstance(value, list | dict) for value in document.values())
        return pd.DataFrame(document) if columns else pd.json_normalize(document)
    if not _are_records(document):
        raise ValueError
    return pd.json_normalize(document)


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)
