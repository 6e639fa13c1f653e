"""Reading and writing config files: 9:00 is a clock time, and saved text is read back unchanged."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, is_dataclass
from typing import Any

import yaml

_INTEGER = "tag:yaml.org,2002:int"


@contextmanager
def clock_times() -> Iterator[None]:
    """YAML 1.1 reads 9:00 as 540. Hydra's loader has no setting for that, but derives from PyYAML's."""
    usual = yaml.SafeLoader.yaml_constructors[_INTEGER]
    yaml.SafeLoader.add_constructor(_INTEGER, _integer)
    try:
        yield
    finally:
        yaml.SafeLoader.add_constructor(_INTEGER, usual)


def _integer(loader: Any, node: Any) -> Any:
    return node.value if ":" in node.value else loader.construct_yaml_int(node)


def to_yaml(values: Mapping[str, Any]) -> str:
    return yaml.safe_dump(_literal(values), sort_keys=False, allow_unicode=True)


def _literal(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {key: _literal(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_literal(each) for each in value]
    return no_interpolation(value) if isinstance(value, str) else value


def no_interpolation(text: str) -> str:
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
