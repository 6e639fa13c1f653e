"""The error for a user's mistake, and the checks that raise it.

A dataclass states the limits of a field in its type, such as `Annotated[int, Interval(ge=1, le=8)]`, and
calls `check_fields`. The other functions check one argument. pydantic does the checking for both.
"""

import difflib
import functools
import importlib.util
from collections.abc import Collection, Iterable, Mapping
from dataclasses import MISSING, fields
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from annotated_types import Interval

Amount = Annotated[float, Interval(ge=0, le=1e12)]
Positive = Annotated[float, Interval(gt=0, le=1e12)]
Share = Annotated[float, Interval(ge=0, le=1)]
Fraction = Annotated[float, Interval(gt=0, le=1)]
Variation = Annotated[float, Interval(ge=0, le=10)]  # a standard deviation over its mean


class InputError(ValueError):
    """A setting or file that cannot be used. The message names it, the cause and the remedy."""


def check_fields(instance: object, prefix: str = "") -> None:
    """Check and convert each field of a dataclass that is a `bool` or an `Annotated` number, or else None."""
    for name, kind in _limited_fields(type(instance)).items():  # type: ignore[arg-type]
        object.__setattr__(instance, name, _checked(prefix + name, getattr(instance, name), kind))


@functools.cache
def _limited_fields(owner: type) -> dict[str, Any]:
    def is_limited(kind: Any) -> bool:
        required = get_args(kind)[0] if get_args(kind)[1:] == (type(None),) else kind
        return required is bool or get_origin(required) is Annotated

    hints = get_type_hints(owner, include_extras=True)
    return {name: kind for name, kind in hints.items() if is_limited(kind)}


def _checked(name: str, value: Any, kind: Any) -> Any:
    try:
        is_numpy = type(value).__module__ == "numpy"
        return _adapter(kind).validate_python(value.tolist() if is_numpy else value, strict=True)
    except ValueError:
        raise InputError(
            f"{name} must be {_in_words(_adapter(kind).json_schema())}, not {value!r}."
        ) from None


@functools.lru_cache(maxsize=512)
def _adapter(kind: Any) -> Any:
    from pydantic import ConfigDict, TypeAdapter  # `--help` does not wait for this import.

    return TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False))


def _in_words(schema: dict[str, Any]) -> str:
    schema = schema.get("anyOf", [schema])[0]
    low, high = schema.get("minimum"), schema.get("maximum")
    if schema["type"] == "boolean":
        return "true or false"
    if schema["type"] == "integer":
        return f"a whole number from {low} {'up' if high is None else f'to {high:,}'}"
    if low is None:
        return (
            f"a number above {schema['exclusiveMinimum']:g}{'' if high is None else f' and at most {high:g}'}"
        )
    return f"a number from {low:g} {'up' if high is None else f'to {high:g}'}"


def number(name: str, value: Any, low: float = 0, high: float = 1e12, *, above: bool = False) -> float:
    """Return `value` as a float in [low, high], or in (low, high] with `above`."""
    limits = Interval(gt=low, le=high) if above else Interval(ge=low, le=high)
    return _checked(name, value, Annotated[float, limits])


def whole(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """Return `value` as an int in [low, high]."""
    return _checked(name, value, Annotated[int, Interval(ge=low, le=high)])


def numbers(
    name: str, values: Any, low: float = 0, high: float = 1e12, *, above: bool = False
) -> tuple[float, ...]:
    """Return a list of numbers as a tuple of floats, each checked as `number` does."""
    values = listed(name, values, "of numbers such as [1,2]")
    return tuple(number(f"Each of {name}", value, low, high, above=above) for value in values)


def listed(name: str, values: Any, of: str = "") -> Iterable[Any]:
    """Return `values` if it is a list or the like. `of` completes the words "a list" in the message."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be {f'a list {of}'.strip()}, not {values!r}.")
    return values


def from_fields(kind: Any, name: str, given: Any, remedy: str) -> Any:
    """A dataclass, from itself or from a dict of its fields. `remedy` is for one that lacks a field."""
    if isinstance(given, kind):
        return given
    known = [field for field in fields(kind) if field.init]
    for key in given if isinstance(given, Mapping) else ():
        one_of(f"A key of {name}", key, [field.name for field in known])
    required = [field.name for field in known if field.default is MISSING is field.default_factory]
    if not isinstance(given, Mapping) or not set(required) <= set(given):
        raise InputError(f"{name} needs {', '.join(required) or 'a dict of its fields'}. {remedy}")
    return kind(**given)


def flag(name: str, value: Any) -> bool:
    return _checked(name, value, bool)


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
