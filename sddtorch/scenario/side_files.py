"""The files beside `scenario.yaml`: places and held-out orders as CSV, and roads as NumPy arrays."""

import io
import warnings
import zipfile
import zlib
from dataclasses import fields
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from sddtorch.checks import InputError
from sddtorch.files import atomic, write_text
from sddtorch.scenario.area import GOODS, PICKUP
from sddtorch.scenario.roads import Roads

MAX_TABLE_BYTES = 100_000_000
MAX_ROADS_BYTES = 1_000_000_000  # unpacked
COLUMNS = {"places": ("x_km", "y_km"), "held_out": ("day", "minute_after_midnight", "x_km", "y_km")}
_SPELLING = {"day": "%d"} | dict.fromkeys(GOODS, "%.9g")  # the rest: to 10 cm, or a 10,000th of a minute


def read_bytes(file: Path, limit: int) -> bytes:
    try:
        with file.open("rb") as stream:
            content = stream.read(limit + 1)
    except OSError as error:
        raise InputError(
            f"cannot read {file}: {error.strerror}. Keep together the files that sddtorch calibrate wrote."
        ) from None
    if len(content) > limit:
        raise InputError(f"{file.name} is over {limit:,} bytes. Give a file that sddtorch calibrate wrote.")
    return content


def read_table(folder: Path, key: str, name: Any) -> np.ndarray:
    """The rows of `places` or `held_out`, from the file that `scenario.yaml` names for it."""
    content = read_bytes(_named(folder, key, name, ".csv"), MAX_TABLE_BYTES)
    try:
        header, *lines = content.decode("utf-8-sig").splitlines()
        with warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt(lines, delimiter=",", ndmin=2)
        names = tuple(header.strip().split(","))
        valid = names in accumulate([COLUMNS[key], GOODS, PICKUP]) and rows.shape[1] == len(names)
    except ValueError:
        valid = False
    if not valid or not np.isfinite(rows).all():
        raise InputError(
            f"{name} must have the header {','.join(COLUMNS[key])}, to which {','.join(GOODS)} may be added, "
            f"and after those {','.join(PICKUP)}. Rows of such numbers must follow."
        )
    return rows


def write_table(folder: Path, key: str, rows: np.ndarray) -> str:
    """Write `places` or `held_out`, and return the file's name."""
    names = (COLUMNS[key] + GOODS + PICKUP)[: rows.shape[1]]
    spelling = [_SPELLING.get(name, "%.4f") for name in names]
    text = io.StringIO()
    np.savetxt(text, rows, spelling, delimiter=",", header=",".join(names), comments="")
    write_text(folder / f"{key}.csv", text.getvalue())
    return f"{key}.csv"


def read_roads(folder: Path, name: Any) -> Roads:
    content = io.BytesIO(read_bytes(_named(folder, "roads", name, ".npz"), MAX_ROADS_BYTES))
    try:
        if sum(member.file_size for member in zipfile.ZipFile(content).infolist()) > MAX_ROADS_BYTES:
            raise ValueError
        content.seek(0)
        with np.load(content, allow_pickle=False) as stored:
            return Roads(**{key: array if array.ndim else array.item() for key, array in stored.items()})
    except (zipfile.BadZipFile, zlib.error, ValueError, TypeError, AttributeError, EOFError, MemoryError):
        raise InputError(
            f"{name} is damaged, or is not the roads.npz that sddtorch calibrate wrote. For a map or a "
            "table, calibrate again with roads=FILE."
        ) from None


def write_roads(folder: Path, roads: Roads) -> str:
    """Write the roads, and return the file's name."""
    with atomic(folder / "roads.npz") as file:
        np.savez_compressed(file, **{field.name: getattr(roads, field.name) for field in fields(roads)})
    return "roads.npz"


def _named(folder: Path, key: str, name: Any, suffix: str) -> Path:
    if not isinstance(name, str):
        raise InputError(f"{key} must name a file such as {key}{suffix}, not {name!r}.")
    return folder / name
