"""What `--help` prints: each command's docstring, and its config files with their comments."""

import ast
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import yaml

COMMANDS = ("train", "evaluate", "uncertainty", "study", "example", "calibrate", "fleet", "serve")

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries conf/ inside the package; in a checkout it lies beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

_OPTIONS = """\
Options:
  -m, --multirun           Run every combination of values such as seed=0,1,2, each in its own folder.
  -c, --cfg job            Print the settings, and run nothing. Also: hydra, all, --resolve, --package KEY.
  -i, --info               Print how Hydra composes them.
  -cd, --config-dir DIR    Look for config files in DIR too.
  -cp, --config-path DIR   Look in DIR first.
  -cn, --config-name NAME  Take the settings from NAME.yaml there. What you type wins over them."""


def version() -> str:
    from importlib import metadata

    return f"sddtorch {metadata.version('sddtorch')}"


def of_program() -> str:
    commands = "\n".join(f"  {name:<12} {_docstring(name).splitlines()[0]}" for name in COMMANDS)
    return (
        "Usage: sddtorch COMMAND [SETTING=VALUE ...]\n\n"
        "Pricing and routing of same-day delivery under uncertain travel times.\n\n"
        f"Commands:\n{commands}\n\nsddtorch COMMAND --help lists a command's settings."
    )


def of_command(command: str) -> str:
    return (
        f"Usage: sddtorch {command} [SETTING=VALUE ...]\n\n{_docstring(command)}\n\n{_OPTIONS}\n\n"
        "Settings and their defaults. Write one that is indented as SECTION.NAME=VALUE.\n\n"
        + "\n\n".join(_settings(command))
    )


def group_options(group: str, *folders: Path) -> list[str]:
    return sorted({file.stem for folder in (CONF, *folders) for file in (folder / group).glob("*.yaml")})


def _docstring(command: str) -> str:
    """Read and not imported, so that help waits for no command's imports."""
    source = (Path(__file__).parent / f"{command}.py").read_text(encoding="utf-8")
    return ast.get_docstring(ast.parse(source)) or ""


def _settings(name: str) -> Iterator[str]:
    text = (CONF / f"{name}.yaml").read_text(encoding="utf-8")
    if own := re.sub(r"^(#.*\n)*(defaults:.*\n( +-.*\n)*)?", "", text).strip():
        yield own
    for entry in yaml.safe_load(text).get("defaults", []):
        if isinstance(entry, str) and entry != "_self_":
            yield from _settings(str(Path(name).with_name(entry)))
        elif isinstance(entry, dict):
            for group, default in entry.items():
                if options := group_options(group):
                    choices = " | ".join(sorted(options, key=lambda option: option != default))
                    body = "\n".join(_settings(f"{group}/{default}"))
                    yield f"{group}: # {group}={choices}\n{textwrap.indent(body, '  ')}"
