"""The error for a user's mistake, and the checks that raise it."""

import difflib
import importlib.util
import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """A setting or file that cannot be used. The message names it, the cause and the remedy."""


def number(name: str, value: Any, low: float = 0, high: float = 1e12, *, above: bool = False) -> float:
    """Return `value` as a float in [low, high], or in (low, high] with `above`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not low <= value <= high or not math.isfinite(value) or (above and value == low):
        start = f"above {low:g} and at most" if above else f"from {low:g} to"
        raise InputError(f"{name} must be a number {start} {high:g}, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """Return `value` as an int in [low, high]."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or value < low or (high is not None and value > high):
        end = "up" if high is None else f"to {high:,}"
        raise InputError(f"{name} must be a whole number from {low} {end}, not {value!r}.")
    return int(value)


def numbers(
    name: str, values: Any, low: float = 0, high: float = 1e12, *, above: bool = False
) -> tuple[float, ...]:
    """Return a list of numbers as a tuple of floats, each checked as `number` does."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of numbers such as [1,2], not {values!r}.")
    return tuple(number(f"Each of {name}", value, low, high, above=above) for value in values)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        close = difflib.get_close_matches(str(value), choices, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.{hint}")
    return value


def settle(instance: object, **values: Any) -> None:
    """Store checked values on a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def require_extra(extra: str, *modules: str) -> None:
    """Say which extra to install if one of `modules` is missing."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f"This needs {module}, which comes with the '{extra}' extra. "
                f'In a clone of sddtorch, run: pip install ".[{extra}]"'
            )
