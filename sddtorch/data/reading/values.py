"""Numbers as people write them, and their units."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.log import Log
from sddtorch.data.reading.words import MEANING
from sddtorch.geo import KM_PER_MILE

Units = Mapping[str, float]
KILOMETRES = {"km": 1.0, "m": 0.001, "mi": KM_PER_MILE, "ft": 0.0003048}
MINUTES = {"min": 1.0, "s": 1 / 60, "h": 60.0, "ms": 1 / 60_000}
_NUMBER = re.compile(r"(\D*?)([-+]?)\s*((?:\d|[.,]\d)[\d.,' ]*(?:[eE][-+]?\d+)?)(\D*)")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # a fraction, or thousands
_CURRENCY = re.compile(r"[A-Z]{3}|[A-Z]{0,2}[$€£¥₹₩₽₺₫₪₱฿₦₴]|kr\.?|zł|Kč|Ft|Rs\.?|Rp|Fr\.?|円|元|원|руб\.?")


def read_numbers(log: Log, column: Column, kind: str = "plain") -> np.ndarray:
    """A column of `plain` numbers, `degrees`, `money`, `margin` or `size`; NaN where there is none.

    In `degrees`, and in the kind `fraction`, 1,234 and 1.234 are never thousands.
    """
    values, marks, codes = _parse(log, column, fraction=kind in ("degrees", "fraction"))
    for mark in set(marks) - {""}:
        rows = marks == mark
        if kind == "degrees" and mark.upper() in ("N", "E", "S", "W"):
            values[rows] *= -1 if mark.upper() in "SW" else 1
        elif kind in ("money", "margin") and _CURRENCY.fullmatch(mark):
            if log.currency not in ("", mark):
                raise InputError(f"it has prices in {log.currency} and in {mark}. Export one currency.")
            log.currency = mark
        elif not (mark == "%" and kind == "margin") and not (kind == "size" and len(set(marks) - {""}) == 1):
            values[rows] = np.nan
    return values[codes]


def plain_text(cell: str) -> str:
    """A cell in lower case, with one spelling for 1, 1.0, 1,0 and 1E+00."""
    text = unicodedata.normalize("NFKC", cell).lower()
    if re.fullmatch(r"-?\d{1,15}([.,]0{1,2}|([.,]\d+)?e[-+]\d\d)", text):
        return f"{float(text.replace(',', '.')):.15g}"
    return text


def stated_unit(log: Log, column: Column, setting: str, units: Units) -> str | None:
    """The unit that a setting gives, or else the column's name."""
    if setting == "time_unit" and column.meanings == {"h"}:  # the hour of the day
        return "h" if log.options.get(setting) != "hhmm" else "hhmm"
    if log.options.get(setting):
        return str(log.options[setting])
    named = {_unit(meaning, units) for meaning in column.meanings} & set(units)
    fallback = log.options.get("time_unit") if setting == "duration_unit" else None
    return named.pop() if len(named) == 1 else fallback


def read_quantity(log: Log, column: Column, setting: str, units: Units) -> np.ndarray:
    """A column in the first of `units`. A unit in a cell goes before the setting's or the header's."""
    values, marks, codes = _parse(log, column, fraction=False)
    stated = stated_unit(log, column, setting, units)
    if stated not in units and (bare := (marks == "") & ~np.isnan(values)).any():
        raise unit_error(log, column, setting, units, bare[codes])
    named = {mark: _unit(MEANING.get(mark.lower().rstrip("."), ""), units) for mark in set(marks)}
    factors = {mark: units.get(unit, np.nan) for mark, unit in named.items()}
    factors[""] = units.get(stated or "", np.nan)
    return (values * np.array([factors[mark] for mark in marks]))[codes]


def unit_error(log: Log, column: Column, setting: str, units: Units, rows: np.ndarray) -> InputError:
    first, *others = units
    return InputError(
        f"nothing says the unit of {log.example(column, rows)}. Set {log.setting(setting)}={first} "
        f"(or {', '.join(others)}), or put the unit in the column's name."
    )


def _unit(meaning: str, units: Units) -> str:
    return "min" if meaning == "m" and "min" in units else meaning


def _parse(log: Log, column: Column, fraction: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each distinct cell's number and the text beside it, and each row's index into those."""
    if pd.api.types.is_numeric_dtype(column.stored):
        codes, numbers = pd.factorize(column.cells.to_numpy(float, na_value=np.nan), use_na_sentinel=False)
        return np.where(np.isfinite(numbers), numbers, np.nan), np.full(len(numbers), "", object), codes
    codes, cells = column.distinct()
    values = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").to_numpy(float, copy=True)
    marks = np.full(len(cells), "", dtype=object)
    doubtful = np.isnan(values) | ((not fraction) & (np.abs(values) < 1000))
    parts = {at: part for at in np.flatnonzero(doubtful) if (part := _take_apart(cells[at]))}
    decimal = None
    for at, (sign, digits, mark) in parts.items():
        if not fraction and decimal is None and _EITHER.fullmatch(digits):
            decimal = _decimal_mark(log, column, [digits for _, digits, _ in parts.values()], codes == at)
        values[at] = sign * _number(digits, decimal)
        marks[at] = mark
    values[~np.isfinite(values)] = np.nan
    return values, marks, codes


def _take_apart(cell: str) -> tuple[int, str, str] | None:
    """The sign, the digits with their separators, and the unit."""
    if cell.lower() == "free":
        return 1, "0", ""
    plain = unicodedata.normalize("NFKC", cell[:60]).replace("−", "-").replace("’", "'").lstrip("'")
    if not (match := _NUMBER.fullmatch(plain)):
        return None
    before, sign, digits, after = match.groups()
    negative = "-" in before + sign + after or ("(" in before and ")" in after)
    digits = re.sub(r"[ '](?=\d{3}(\D|$))", "", digits.strip())
    return -1 if negative else 1, digits, (before + after).strip(" -()°")


def _shown_mark(digits: str) -> str | None:
    """The decimal mark that a number proves, if it proves one."""
    marks = re.findall(r"[.,]", digits)
    if not marks or _EITHER.fullmatch(digits):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return marks[-1]


def _decimal_mark(log: Log, column: Column, own: list[str], rows: np.ndarray) -> str:
    """For 1,234 and 1.234: from the setting, the column's other numbers, or the other columns'."""
    if log.options.get("decimal"):
        return "," if log.options["decimal"] == "comma" else "."
    others = [cell for each in log.available for cell in each.sample if re.fullmatch(r"-?\d+[.,]\d+", cell)]
    for numbers in (own, [cell.lstrip("-") for cell in others]):
        if len(shown := {_shown_mark(digits) for digits in numbers} - {None}) == 1:
            return str(shown.pop())
    commas = any("," in digits for digits in own)
    if len(own) >= 20 and any(re.fullmatch(r"\d{3}", digits) for digits in own):
        return "." if commas else ","  # 879 beside 2,400, and never a 2,4
    if not commas and not log.description.endswith(("semicolons", "tabs", "bars")):
        return "."
    remedy = f"Set {log.setting('decimal')}=comma or {log.setting('decimal')}=point."
    raise InputError(f"{log.example(column, rows)} could be a fraction or thousands. {remedy}")


def _number(digits: str, decimal: str | None) -> float:
    mark = _shown_mark(digits) or decimal or ("," if "," in digits else ".")
    whole, _, rest = digits.partition(mark)
    thousands = "," if mark == "." else "."
    if thousands in whole and not re.fullmatch(r"\d{1,3}([.,]\d{2,3})*[.,]\d{3}", whole):
        return np.nan
    try:
        return float(whole.replace(thousands, "") + (f".{rest}" if rest else ""))
    except ValueError:
        return np.nan
