"""A file as numbered rows of text, whatever its encoding, separator or sheet."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any
from warnings import catch_warnings

import charset_normalizer
import openpyxl

from sddtorch.checks import InputError
from sddtorch.data.reading.source import Rows, Source, cell_text, check_size
from sddtorch.data.reading.typed import REMARK, json_source, parquet_source

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an .xls or locked workbook", b"%PDF": "a PDF"}
CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "gbk", "big5", "cp932", "cp949"]


@contextmanager
def open_sources(path: Path, encoding: str | None, setting: str) -> Iterator[list[Source]]:
    """Every way in which `path` might be a table. `setting` is the name of the `encoding` setting."""
    try:
        if not path.is_file():
            raise InputError("no such file. Check the path.")
        check_size(path.stat().st_size)
        with _open(path) as file:
            head = file.read(4096)
        for start, name in OTHER_FORMATS.items():
            if head.startswith(start):
                raise InputError(f"it is {name}. Save it as CSV or as a plain .xlsx.")
        if head.startswith(b"PAR1"):
            with _open(path) as file:
                yield [parquet_source(file)]
        elif head.startswith(b"PK\x03\x04"):
            with path.open("rb") as file, catch_warnings(action="ignore"):
                yield _sheets(file)
        else:
            yield _texts(path, head, encoding, setting)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read it: {error}. Check the file, or export it again.") from None


def _open(path: Path) -> Any:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")


def _texts(path: Path, head: bytes, encoding: str | None, setting: str) -> list[Source]:
    size = 0
    feeds = 0
    returns = 0
    foreign = b""
    with _open(path) as file:
        while chunk := file.read(1 << 22):
            size = size + len(chunk)
            feeds = feeds + chunk.count(b"\n")
            returns = returns + chunk.count(b"\r")
            check_size(size, max(feeds, returns))
            if len(foreign) < 50_000 and not chunk.isascii():
                foreign += b"\n".join(line for line in chunk.splitlines() if not line.isascii())[:50_000]
    encoding = encoding or _encoding(head, foreign)
    try:
        text = head.decode(encoding, "replace")
    except (LookupError, UnicodeError):
        raise InputError(f"{setting}={encoding} is not a known encoding. Try utf-8 or cp1252.") from None
    if re.match(r'\s*(\[\s*)?\{\s*"|\s*\[\s*(\[|\]\s*$)', REMARK.sub("", text)):
        with io.TextIOWrapper(_open(path), encoding, errors="replace") as stream:
            return [json_source(stream)]
    if re.match(r"\s*<(\?xml|!doctype|html)", text, re.IGNORECASE):
        raise InputError("it is XML or HTML, not a table. Save it as CSV or .xlsx.")
    return [
        Source(partial(_text_rows, path, encoding, separator), f"{encoding} text with {name}")
        for separator, name in SEPARATORS.items()
        if separator != " " or len(re.findall(r"[,;\t|]", text)) < max(1, text.count("\n") / 2)
    ]


def _encoding(head: bytes, foreign: bytes) -> str:
    """From the byte-order mark, or else from the lines that are not ASCII."""
    for mark, name in MARKS.items():
        if head.startswith(mark):
            return name
    if head.count(0) > len(head) / 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    letters = re.findall(r"[^\x00-\x7f]", foreign.decode("utf-8", "replace"))
    if letters.count("\ufffd") <= len(letters) / 3:
        return "utf-8"
    runs = re.findall(rb"[\x80-\xff]+", foreign)
    if sum(map(len, runs)) < 1.6 * len(runs):  # lone accents among Latin letters
        return "cp1252"
    guess = charset_normalizer.from_bytes(foreign.rsplit(b"\n", 1)[0], cp_isolation=CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _text_rows(path: Path, encoding: str, separator: str) -> Rows:
    with io.TextIOWrapper(_open(path), encoding, errors="replace") as text:
        reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for row in reader:
                if reader.line_num > line and _swallowed_rows(row, separator):
                    raise csv.Error("a quotation mark is never closed")
                yield line, row
                line = reader.line_num + 1
        except (csv.Error, UnicodeError) as error:
            raise InputError(
                f"line {line} cannot be read: {error}. Correct it, or export it again."
            ) from None


def _swallowed_rows(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what look like rows of the table, rather than an address."""
    lines = [line for cell in row for line in cell.split("\n")[1:]]
    return any(
        line.count(separator) >= max(2, len(row) - 1) and re.search(r"\d[.,:]\d", line) for line in lines
    )


def _sheets(file: IO[bytes]) -> list[Source]:
    try:
        check_size(sum(member.file_size for member in zipfile.ZipFile(file).infolist()))
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file
        raise InputError(
            "it is an archive, but no sound .xlsx. Unpack it, or save it as CSV or .xlsx."
        ) from None
    return [
        Source(partial(_sheet_rows, sheet), f"sheet {sheet.title!r}", sheet.title)
        for sheet in book.worksheets
    ]


def _sheet_rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # some writers state them wrongly, which would cut the table short
    try:
        for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
            yield line, [cell_text(value) for value in row]
    except Exception:
        raise InputError(f"sheet {sheet.title!r} is damaged. Save the workbook again.") from None
