"""The choice log, long (a row for each option shown) or wide (a price column for each option)."""

import os
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sddtorch.checks import InputError
from sddtorch.data.reading.columns import Column
from sddtorch.data.reading.log import Input, Log, reading
from sddtorch.data.reading.options import OUTSIDE, option_key, option_of
from sddtorch.data.reading.settings import ReadingSettings
from sddtorch.data.reading.table import RawTable
from sddtorch.data.reading.values import plain_text, read_numbers
from sddtorch.data.reading.words import MISSING, NO, YES
from sddtorch.offer_log import NONE, is_offer_log, read_offer_log
from sddtorch.scenario import MAX_DEADLINES
from sddtorch.scenario.menu import MAX_SLOTS

MAX_OPTIONS = MAX_DEADLINES + MAX_SLOTS
_RARE = 0.02  # of the answers: a code that is no commoner is a slip, not an option
_LEAST_EXPECTED_SALES = 7  # sales expected: the chance of none is then under 1 in 1,000


class Choices(NamedTuple):
    """The valid choices. The last option is `OUTSIDE`, whether or not the file has it."""

    log: Log
    options: list[str]  # as `option_key` spells them
    prices: np.ndarray  # [choices, options]; NaN where not offered
    chosen: np.ndarray  # [choices] an index into the options
    served: bool = False  # whether they are from an offer log, whose options are exact and in order


def read_choices(given: Input, settings: ReadingSettings) -> Choices:
    if isinstance(given, str | os.PathLike) and is_offer_log(given):
        return _read_offers(Path(given).expanduser(), settings)
    with reading("choices", given, settings.choices_file) as log:
        wide = _price_columns(log)
        options, prices, chosen = _read_wide(log, wide) if wide else _read_long(log)
    return Choices(log, options, prices, chosen)


def _read_offers(path: Path, settings: ReadingSettings) -> Choices:
    """The log of `sddtorch serve`. Its valid rows are the quotes that customers decided on."""
    decisions = read_offer_log(path)
    log = Log("choices", RawTable(pd.DataFrame(index=decisions.lines), "an offer log", path), {})
    log.rows = decisions.rows
    log.skipped = decisions.skipped
    unused = [
        f"An offer log is read as it is, so {log.setting(key)} is not used." for key in settings.choices_file
    ]
    for note in ("Each customer's quotes and outcome count as one row.", *decisions.notes, *unused):
        log.note(note)
    prices = np.column_stack([decisions.prices, np.zeros(len(decisions.prices))])
    chosen = np.where(decisions.chosen == NONE, len(decisions.options), decisions.chosen)
    return Choices(log, [*decisions.options, OUTSIDE], prices, chosen, served=True)


def _by_option(log: Log, meaning: str) -> dict[str, Column]:
    """Columns such as price_60 and price_120, by their option."""
    found = [column for column in log.available if column.meanings & {meaning, "chosen"} == {meaning}]
    return {_key(log, label): column for column in found if (label := option_of(column.name))}


def _price_columns(log: Log) -> dict[str, Column]:
    """A wide file's price columns, by their option. A long file has none."""
    given = log.options.get("price")
    if isinstance(given, list | tuple):
        columns = [log.named(name, "price") for name in given]
        labels = log.options.get("options") or [option_of(column.name) or column.name for column in columns]
        if len(labels) != len(columns):
            raise InputError(f"{log.setting('options')} needs one name for each of {log.setting('price')}.")
        return {_key(log, str(label)): column for label, column in zip(labels, columns, strict=True)}
    chosen = log.find("chosen", ties=True)
    if given is not None or (chosen and _are_flags(chosen.sample) and log.find("option", ties=True)):
        return {}
    return next((found for meaning in ("price", "cost") if len(found := _by_option(log, meaning)) > 1), {})


def _offered_columns(log: Log, prices: dict[str, Column]) -> dict[str, Column]:
    """The columns that say which options were open, matched to the price columns by the words they share."""
    given = log.options.get("offered")
    if isinstance(given, str) and given.lower() == "none":
        return {}
    if given is not None:
        if not isinstance(given, list | tuple) or len(given) != len(prices):
            raise InputError(
                f"{log.setting('offered')} needs a list with a column, or none, for each of the price "
                f"columns: {', '.join(column.name for column in prices.values())}."
            )
        pairs = zip(prices, given, strict=True)
        return {option: log.named(name, "offered") for option, name in pairs if str(name).lower() != "none"}
    flags = {o: column for o, column in _by_option(log, "offered").items() if column not in prices.values()}
    names = {option: option_of(column.name).split() for option, column in prices.items()}
    shared = set.intersection(*map(set, names.values())) if len(names) > 1 else set()
    found = {}
    for option, parts in names.items():
        stem = " ".join(part for part in parts if part not in shared)
        if column := flags.pop(_key(log, stem), None) or flags.pop(option, None):
            found[option] = column
    if idle := [column.name for option, column in flags.items() if option != OUTSIDE]:
        log.note(
            f"{', '.join(map(repr, idle))} may say which options were open, but match no price column. List "
            f"them in {log.setting('offered')}, in the order of the prices.",
            "warning",
        )
    return found


def _key(log: Log, label: str) -> str:
    given = log.options.get("outside")
    no_answer = log.options.get("missing")
    if no_answer is not None and option_key(str(no_answer)) == option_key(label):
        return ""
    return OUTSIDE if given is not None and option_key(str(given)) == option_key(label) else option_key(label)


def _are_flags(cells: tuple[str, ...]) -> bool:
    return sum(plain_text(cell) in YES | NO | MISSING for cell in cells) >= 0.9 * len(cells)


def _flags(log: Log, role: str) -> np.ndarray:
    """1, 0 or NaN. An empty cell is a no in a column that only marks the yeses."""
    answers = pd.Series(log.columns[role].map(plain_text))
    flags = np.select([answers.isin(YES), answers.isin(NO)], [1.0, 0.0], np.nan)
    return flags if (flags == 0).any() else np.where(answers == "", 0.0, flags)


def _prices(log: Log, role: str) -> np.ndarray:
    prices = read_numbers(log, log.columns[role], "money")
    return np.where(prices >= 0, prices, np.nan)


def _check_count(log: Log, options: list[str], role: str) -> None:
    if len(options) > MAX_OPTIONS + 1:
        raise InputError(
            f"it has {len(options) - 1} options, over the limit of {MAX_OPTIONS}. Check {log.setting(role)}."
        )


def _read_wide(log: Log, columns: dict[str, Column]) -> tuple[list[str], np.ndarray, np.ndarray]:
    options = [*(option for option in columns if option != OUTSIDE), OUTSIDE]
    _check_count(log, options, "price")
    marks = {} if "chosen" in log.options else _by_option(log, "chosen")
    marks = marks if set(options[:-1]) <= set(marks) else {}
    choice = None if marks else log.find("chosen") or log.find("option")
    if not marks and not choice:
        raise log.lacks("the option that was chosen", "chosen")
    groups = {"price": columns, "offered": _offered_columns(log, columns), "chosen": marks}
    roles = {f"{role} of {o}": group[o] for role, group in groups.items() for o in options if o in group}
    log.use({"chosen": choice, **roles})
    prices = np.zeros((len(log.lines), len(options)))
    unpriced = np.zeros(len(log.lines), bool)
    for at, option in enumerate(options):
        if (role := f"price of {option}") in roles:
            prices[:, at] = _prices(log, role)
            log.skip(np.isnan(prices[:, at]) & ~log.columns[role].missing, "unreadable price")
            unpriced |= log.columns[role].missing & (option != OUTSIDE)
        if f"offered of {option}" in roles:
            prices[_flags(log, f"offered of {option}") == 0, at] = np.nan
    prices[:, -1] = np.nan_to_num(prices[:, -1])
    if marks:
        flags = np.column_stack([_flags(log, f"chosen of {option}") for option in options[:-1]])
        log.skip(~(flags.sum(axis=1) <= 1), "no single option chosen")
        chosen = np.where((flags == 1).any(axis=1), (flags == 1).argmax(axis=1), len(options) - 1)
    else:
        chosen = _chosen_by_name(log, options)
    log.skip(np.isnan(prices[np.arange(len(chosen)), chosen]), "the chosen option has no price")
    if "offered" not in log.options:
        _close_unpriced(log, options, prices, chosen)
    log.mention(unpriced, "an option with no price, taken as not offered")
    return options, prices[log.valid], chosen[log.valid]


def _close_unpriced(log: Log, options: list[str], prices: np.ndarray, chosen: np.ndarray) -> None:
    """An option that sells at a price, and never when it is free, was closed when its price is 0."""
    for at, option in enumerate(options[:-1]):
        free = log.valid & (prices[:, at] == 0)
        priced = log.valid & (prices[:, at] > 0)
        expected = free.sum() * (chosen[priced] == at).mean() if priced.any() else 0
        if expected >= _LEAST_EXPECTED_SALES and not (chosen[free] == at).any():
            prices[free, at] = np.nan
            log.note(
                f"Nobody took {option!r} at a price of 0 ({free.sum():,} times), so 0 is taken as not "
                f"offered. If it was free then, set {log.setting('offered')}=none."
            )


def _read_code(log: Log, names: np.ndarray, code: str) -> None:
    """A code such as 0 means no option if it is common and nothing else means that; else no answer."""
    if not (coded := names == code).any():
        return
    taken = f"A choice of {code} ({coded.sum():,} times) is taken"
    none = "that the customer took no option"
    if coded.mean() > _RARE and not (names == OUTSIDE).any():
        names[coded] = OUTSIDE
        log.note(f"{taken} to mean {none}. If it means no answer, set {log.setting('missing')}={code}.")
    else:
        log.skip(coded, f"a choice coded {code}")
        log.note(f"{taken} as no answer. If it means {none}, set {log.setting('outside')}={code}.")


def _chosen_by_name(log: Log, options: list[str]) -> np.ndarray:
    names = log.columns["chosen"].map(partial(_key, log))
    log.skip((names == "") & ~log.columns["chosen"].missing, "left out as no answer")
    if "0" not in options and not set(names) <= {"0", "1", ""}:
        _read_code(log, names, "0")
    _read_code(log, names, "-1")
    if not (names == OUTSIDE).any() and (log.valid & (names == "")).mean() > _RARE:
        log.note("An empty choice is taken to mean that the customer took no option.")
        names[names == ""] = OUTSIDE
    log.skip(names == "", "no choice")
    chosen = pd.Index(options).get_indexer(names)
    if (unknown := log.valid & (chosen < 0)).sum() > max(2, _RARE * len(names)):
        raise InputError(
            f"{log.example(log.columns['chosen'], unknown)} is none of the options with a price: "
            f"{', '.join(options[:-1])}. If it means that none was taken, set {log.setting('outside')} to "
            f"it. Else list the choices' names in {log.setting('options')} and their price columns, in the "
            f"same order, in {log.setting('price')}."
        )
    log.skip(unknown, "unknown option chosen")
    return chosen


def _read_long(log: Log) -> tuple[list[str], np.ndarray, np.ndarray]:
    columns = {role: log.find(role) for role in ("id", "option", "price", "chosen", "offered")}
    for role, what in (("price", "the price"), ("chosen", "what was chosen")):
        if not columns[role]:
            raise log.lacks(what, role)
    log.use(columns)
    option = columns["option"]
    names = option.map(partial(_key, log)) if option else np.full(len(log.lines), "same day", object)
    _read_code(log, names, "-1")
    case = _cases(log, names)
    prices, picked = _prices_and_flags(log, names)
    rows = pd.DataFrame({"case": case, "name": names, "price": prices, "picked": picked})
    log.skip(rows.duplicated().to_numpy(), "repeated row")
    damaged = log.valid & (np.isnan(picked) | (names == "") | ((picked == 1) & np.isnan(prices)))
    log.skip(np.isin(case, case[damaged]), "part of a choice with a missing or unreadable value")
    log.skip(np.isnan(prices), "no price, so taken as not offered")
    shown = log.valid & (names != OUTSIDE)
    twice = case[shown][rows[shown].duplicated(["case", "name"]).to_numpy()]
    picks = np.bincount(case[log.valid], picked[log.valid], case.max() + 1)[case]
    if (ambiguous := np.isin(case, twice) | (picks > 1)).mean() > 0.2:
        raise InputError(
            f"many choices, as on line {log.lines[ambiguous.argmax()]}, have an option twice or several "
            f"chosen. Set {log.setting('id')} to the column that numbers the choices, and "
            f"{log.setting('option')} to the options'."
        )
    log.skip(ambiguous, "part of a choice with an option twice or several chosen")
    if (picks[log.valid] == 0).sum() <= 0.01 * log.valid.sum() or ((names == OUTSIDE) & (picked == 1)).any():
        could_decline = np.isin(case, case[names == OUTSIDE]) | (OUTSIDE not in names)
        log.skip((picks == 0) & could_decline, "no option chosen")
    log.check_some_left()
    options = [*sorted(set(names[log.valid]) - {OUTSIDE}), OUTSIDE]
    _check_count(log, options, "option")
    row = pd.factorize(case[log.valid])[0]
    column = pd.Index(options).get_indexer(names[log.valid])
    table = np.full((row.max() + 1, len(options)), np.nan)
    chosen = np.full(row.max() + 1, len(options) - 1)
    table[:, -1] = 0
    table[row, column] = prices[log.valid]
    chosen[row[picked[log.valid] == 1]] = column[picked[log.valid] == 1]
    return options, table, chosen


def _cases(log: Log, names: np.ndarray) -> np.ndarray:
    """The number of the choice that each row is part of."""
    if "id" in log.columns and "option" in log.columns:
        log.skip(log.columns["id"].missing, "no id")
        return pd.factorize(log.columns["id"].map(plain_text))[0]
    if len(set(names)) > 1 and "id" not in log.options:
        raise log.lacks("the id that the rows of one choice share (none, for single offers)", "id")
    log.note("Each row is taken as an offer of one option, which was accepted or not.")
    return np.arange(len(names))


def _prices_and_flags(log: Log, names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    prices = _prices(log, "price")
    prices[(names == OUTSIDE) & log.columns["price"].missing] = 0
    if np.isnan(prices).mean() > 0.5:
        log.require("price", prices, "price")
    if "offered" in log.columns:
        log.skip(_flags(log, "offered") == 0, "left out as not offered")
    if _are_flags(log.columns["chosen"].sample):
        return prices, _flags(log, "chosen")
    chosen = log.columns["chosen"].map(partial(_key, log))
    _read_code(log, chosen, "-1")
    if not (chosen == names).any():
        raise InputError(
            f"{log.example(log.columns['chosen'], chosen != '')} is neither yes or no, 1 or 0, nor the "
            f"name of an option. Set {log.setting('chosen')} to another column."
        )
    return prices, np.where(np.isin(chosen, [*set(names), OUTSIDE, "", "0"]), chosen == names, np.nan)
