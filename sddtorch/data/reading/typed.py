"""Tables whose columns have types already: data frames, Parquet and JSON."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Any

import pandas as pd

from sddtorch.checks import InputError, require_extra
from sddtorch.data.reading.source import Rows, Source, cell_text, check_size

MAX_JSON_CHARACTERS = 200_000_000  # parsed, JSON takes about ten times its size
REMARK = re.compile(r"^[ \t]*(```|//|#).*", re.MULTILINE)  # JSON has none, but pasted JSON often does
_CHUNK = 5_000  # rows turned into text at once: few, since finding the columns needs only the first


def frame_source(frame: pd.DataFrame, description: str = "a data frame") -> Source:
    check_size(0, len(frame))
    frame = _with_index(frame)

    def chunks() -> Iterator[pd.DataFrame]:
        return (frame.iloc[at : at + _CHUNK] for at in range(0, max(len(frame), 1), _CHUNK))

    return Source(partial(_rows, chunks), description, typed=True)


def parquet_source(file: IO[bytes]) -> Source:
    require_extra("data", "pyarrow")
    import pyarrow
    import pyarrow.parquet

    damaged = InputError("it is Parquet, but cut off or damaged. Export it again.")
    try:
        parquet = pyarrow.parquet.ParquetFile(file)
    except (pyarrow.ArrowException, OSError):
        raise damaged from None
    check_size(0, parquet.metadata.num_rows)

    def chunks() -> Iterator[pd.DataFrame]:
        try:
            for batch in parquet.iter_batches(_CHUNK, use_threads=False):
                table = pyarrow.Table.from_batches([batch]).flatten()
                yield table.to_pandas(ignore_metadata=True, integer_object_nulls=True)
        except (pyarrow.ArrowException, OSError):
            raise damaged from None

    return Source(partial(_rows, chunks), "Parquet", typed=True)


def json_source(stream: IO[str]) -> Source:
    """A list of records, one record a line, or an object of columns. Objects within a record are spread."""
    text = stream.read(MAX_JSON_CHARACTERS + 1)
    if len(text) > MAX_JSON_CHARACTERS:
        raise InputError(f"it is JSON of over {MAX_JSON_CHARACTERS / 1e6:g} MB. Save it as Parquet or CSV.")
    try:
        return frame_source(_json_frame(_json_values(REMARK.sub("", text))), "JSON")
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno} is not valid JSON: {error.msg}. Export it again.") from None
    except InputError:
        raise
    except (ValueError, TypeError, RecursionError):
        raise InputError("it is JSON, but no list of records. Save it as one, or as CSV.") from None


def _json_values(text: str) -> Any:
    """The one value in the text, or a list of its several. Whole numbers stay text, as long ids must."""
    decoder = json.JSONDecoder(parse_int=str)
    values = []
    at = 0
    while at < len(text):
        if text[at].isspace():
            at += 1
        else:
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    return values[0] if len(values) == 1 else values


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


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """An index of moments, or one with a name of its own, is a column too."""
    named = any(name is not None and name not in frame.columns for name in frame.index.names)
    unnamed_moments = isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None
    return frame.reset_index(allow_duplicates=True) if named or unnamed_moments else frame


def _rows(chunks: Callable[[], Iterable[pd.DataFrame]]) -> Rows:
    line = 0
    for chunk in chunks():
        if not line:
            yield 0, [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in chunk]
        for row in zip(*(_texts(column) for _, column in chunk.items()), strict=True):
            line += 1
            yield line, list(row)


def _texts(column: pd.Series) -> list[str]:
    if pd.api.types.is_datetime64_any_dtype(column):
        values = column.astype(str).tolist()
    else:
        values = column.astype(object).tolist()
    absent = column.isna().tolist()
    return ["" if missing else cell_text(value) for value, missing in zip(values, absent, strict=True)]
