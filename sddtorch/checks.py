"""The error for a user's mistake, and the checks that raise it.

A dataclass declares each of its settings once: the type gives the limits, such as `Share` or
`Annotated[int, Interval(ge=1, le=8)]`, and the docstring under the field gives the help. `check_fields`
applies the limits, and `conf/` is written from the help. The other functions check one argument.
"""

import ast
import difflib
import functools
import importlib.util
import inspect
import itertools
import pkgutil
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from annotated_types import Interval

Amount = Annotated[float, Interval(ge=0, le=1e12)]
Signed = Annotated[float, Interval(ge=-1e12, le=1e12)]
Positive = Annotated[float, Interval(gt=0, le=1e12)]
Share = Annotated[float, Interval(ge=0, le=1)]
Fraction = Annotated[float, Interval(gt=0, le=1)]
Variation = Annotated[float, Interval(ge=0, le=10)]  # a standard deviation over its mean

Class = TypeVar("Class", bound=type)


class InputError(ValueError):
    """A setting or file that cannot be used. The message names it, the cause and the remedy."""


def field_types(owner: Any) -> dict[str, Any]:
    """The type of each argument of a dataclass."""
    return {field.name: field.type for field in fields(owner) if field.init}


def field_help(owner: type) -> dict[str, str]:
    """The docstring under each field of a class."""
    module = ast.parse(inspect.getsource(sys.modules[owner.__module__]))
    body = next(node.body for node in module.body if getattr(node, "name", "") == owner.__name__)  # type: ignore[attr-defined]
    return {
        ast.unparse(field.target): inspect.cleandoc(ast.literal_eval(text.value))
        for field, text in itertools.pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def field_comments(owner: type) -> dict[str, str]:
    """The first line of each field's help, worded for YAML."""
    lines = {name: text.splitlines()[0].rstrip(".") for name, text in field_help(owner).items()}
    return {
        name: (line[0].lower() + line[1:]).replace("`", "").replace("None", "null")
        for name, line in lines.items()
    }


def documented(owner: Class) -> Class:
    """Add the fields' help to a class's docstring, for `help()` and notebooks."""
    lines = (f"    {name}: {' '.join(text.split())}" for name, text in field_help(owner).items())
    owner.__doc__ = "\n".join([inspect.getdoc(owner) or "", "", "Attributes:", *lines])
    return owner


def check_fields(instance: Any, prefix: str = "", owner: Any = None) -> None:
    """Check each field of a dataclass, or of its base class `owner`, and convert it to the field's type."""
    for name, kind in field_types(owner or type(instance)).items():
        object.__setattr__(instance, name, _checked(prefix + name, getattr(instance, name), kind))


def _checked(name: str, value: Any, kind: Any) -> Any:
    """`value` as this type. Any type but those below is left for its owner to check."""
    origin, arguments = get_origin(kind), get_args(kind)
    if arguments[1:] == (type(None),):
        return None if value is None else _checked(name, value, arguments[0])
    if origin is Literal:
        return one_of(name, value, arguments)
    if origin is tuple:
        is_pair = arguments[1] is not ...
        items = tuple(listed(name, value, "of two numbers" if is_pair else "in square brackets"))
        if is_pair and len(items) != 2:
            raise InputError(f"{name} must be a list of two numbers, not {value!r}.")
        each = name if is_dataclass(arguments[0]) or name.startswith("Each") else f"Each of {name}"
        return tuple(_checked(each, item, arguments[0]) for item in items)
    if is_dataclass(kind):
        return from_fields(kind, name, value)
    if kind is str:
        return str(value)
    if kind is not bool and origin is not Annotated:
        return value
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


def listed(name: str, values: Any, of: str) -> Iterable[Any]:
    """Return `values` if it is a list or the like. `of` completes the words "a list" in the message."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list {of}, not {values!r}.")
    return values


def from_fields(kind: Any, name: str, given: Any) -> Any:
    """A dataclass, from itself or from a dict of its fields."""
    if isinstance(given, kind):
        return given
    known = [field for field in fields(kind) if field.init]
    for key in given if isinstance(given, Mapping) else ():
        one_of(f"A key of {name}", key, [field.name for field in known])
    required = [field.name for field in known if field.default is MISSING is field.default_factory]
    if not isinstance(given, Mapping) or not set(required) <= set(given):
        example = ",".join(f"{key}:…" for key in required or [known[0].name])
        raise InputError(f"{name} must be written like {{{example}}}, not {given!r}.")
    return kind(**given)


def find_class(name: str, role: str, distrust: str = "") -> type:
    """A user's class, named as MODULE.CLASS or MODULE:CLASS.

    Args:
        role: What comes before its name in a message.
        distrust: If given, no module is imported, and this tells the user how to allow that.
    """
    module = name.partition(":")[0] if ":" in name else name.rpartition(".")[0]
    if distrust and module not in sys.modules:
        raise InputError(f"This needs {role}{name}. If you trust that module's code, {distrust}.")
    remedy = "Write MODULE.CLASS, for a module that is installed or in the current folder."
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(f"Cannot import {role}{name}: {error}. {remedy}") from None
    if not isinstance(found, type):
        raise InputError(f"Cannot use {role}{name}, which is not a class. {remedy}")
    return found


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
