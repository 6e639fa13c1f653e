"""The stateless calls' messages with ISO 8601 times, derived from their types."""

import dataclasses
import functools
import operator
from collections.abc import Callable
from datetime import UTC, datetime
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

from pydantic import AfterValidator, Field, ValidationInfo

from sddtorch.serve.state import Message, Time
from sddtorch.serve.validation import adapter

_YEARS = range(2000, 2200)


def _read(text: str, info: ValidationInfo) -> datetime:
    """In UTC. The context of the validation has the `zone` of a time that names no offset."""
    try:
        read = datetime.fromisoformat(text)
    except ValueError:
        read = None
    if read is None or read.year not in _YEARS or ":" not in text:
        raise ValueError('A time must be an ISO 8601 date and time, such as "2026-03-29T14:05:00+03:00"')
    if read.tzinfo is None:
        read = read.replace(tzinfo=info.context.zone)  # type: ignore[union-attr]
        if read.utcoffset() != read.replace(fold=1).utcoffset():
            raise ValueError("The clocks change then, so this time comes twice or never. Add its UTC offset")
    return read.astimezone(UTC)


Instant = Annotated[
    str,
    Field(strict=True, max_length=40, json_schema_extra={"format": "date-time"}),
    AfterValidator(_read),
]


@functools.cache
def dated(kind: type, extra: type | None = None) -> type:
    """A message without its `state`, with an `Instant` for each `Time`, and with the fields of `extra`."""
    fields: dict[str, tuple[str, Any, Any]] = {}
    for source in filter(None, (kind, extra)):
        hints = get_type_hints(source, include_extras=True)
        described = adapter(source).json_schema()["properties"]
        for each in dataclasses.fields(source):
            text = described[each.name].get("description", "")
            text = None if text == get_args(Time)[-1].description else text or None
            hint: Any = Annotated[_dated_hint(hints[each.name]), Field(description=text)]
            default = dataclasses.field(default=each.default, default_factory=each.default_factory)
            fields[each.name] = each.name, hint, default
    fields.pop("state", None)
    name = f"Shop{kind.__name__}"
    namespace = {"__doc__": kind.__doc__}
    return dataclasses.make_dataclass(
        name, fields.values(), bases=(Message,), namespace=namespace, frozen=True, kw_only=True
    )


def _dated_hint(hint: Any) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if not _has_time(hint):
        return hint
    if origin is None:
        return dated(hint)
    if origin is Annotated:
        return Instant if _is_time(hint) else Annotated[(_dated_hint(arguments[0]), *arguments[1:])]
    inner = tuple(map(_dated_hint, arguments))
    return functools.reduce(operator.or_, inner) if origin in (Union, UnionType) else origin[inner]


def _is_time(hint: Any) -> bool:
    return get_origin(hint) is Annotated and get_args(hint)[0] == get_args(Time)[0]


def _has_time(hint: Any) -> bool:
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return bool(_fields_with_times(hint))
    return _is_time(hint) or any(map(_has_time, get_args(hint)))


@functools.cache
def _fields_with_times(kind: type) -> list[str]:
    hints = get_type_hints(kind, include_extras=True)
    return [each.name for each in dataclasses.fields(kind) if _has_time(hints[each.name])]


def map_times(value: Any, convert: Callable[[Any], Any]) -> Any:
    """A stateless message, or a list of them, with each `Time` in it converted."""
    if isinstance(value, Message):
        kind: type = type(value)
        changed = {name: map_times(getattr(value, name), convert) for name in _fields_with_times(kind)}
        return kind(**vars(value) | changed)
    if isinstance(value, list):
        return [map_times(each, convert) for each in value]
    if isinstance(value, dict):
        return {key: map_times(each, convert) for key, each in value.items()}
    return None if value is None else convert(value)


def undated(value: Any, convert: Callable[[datetime], Any]) -> Any:
    """The JSON form of a `dated` message, with each `Instant` in it converted and without nulls."""
    if isinstance(value, Message):
        return {name: undated(each, convert) for name, each in vars(value).items() if each is not None}
    if isinstance(value, list):
        return [undated(each, convert) for each in value]
    return convert(value) if isinstance(value, datetime) else value
