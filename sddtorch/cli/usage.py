"""What `--help` prints: each command's docstring, and its config files with their comments."""

import ast
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import yaml

COMMANDS = ("train", "evaluate", "uncertainty", "study", "example", "calibrate", "fleet", "serve")

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries conf/ inside the package; in a clone it is beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

# The settings that most users need. A command's help opens with them.
MAIN_SETTINGS = {
    "calibrate": (
        *("orders", "trips", "choices", "roads", "depot", "currency", "deadlines", "usual_prices"),
        *("margin_rate", "vehicles", "cost_per_paid_hour", "out"),
    ),
    "train": ("scenario", "env", "policy", "training", "seed", "out"),
    "evaluate": ("checkpoint", "compare", "days", "out"),
    "uncertainty": ("checkpoint", "days", "out"),
    "fleet": ("scenario", "policy", "vehicles", "out"),
}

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
    parts = [f"Usage: sddtorch {command} [SETTING=VALUE ...]", _docstring(command)]
    text = "\n\n".join(_settings(command))
    if command in MAIN_SETTINGS:
        about = {setting.name: setting for setting in settings_in(text)}
        rows = "\n".join(_row(about[name]) for name in MAIN_SETTINGS[command])
        parts.append(f"Main settings:\n{rows}")
    heading = "All settings, with their defaults. Write one that is indented as SECTION.NAME=VALUE."
    return "\n\n".join([*parts, _OPTIONS, heading, text])


class Setting(NamedTuple):
    """A line of a config file. A section has no default."""

    name: str
    default: str
    comment: str


def settings_in(text: str) -> Iterator[Setting]:
    """The settings in the text of a config file, by their dotted names."""
    path: list[str] = []
    for indent, name, default, comment in re.findall(r"^( *)(\w+):(.*?)(?: # (.*))?$", text, re.MULTILINE):
        path[len(indent) // 2 :] = [name]
        yield Setting(".".join(path), default.strip(), comment)


def settings_of(name: str) -> list[Setting]:
    """Those of a file in `conf/`, and of the files that it includes."""
    return list(settings_in("\n".join(_settings(name))))


def _row(setting: Setting) -> str:
    start = setting.name if setting.default in ("", "null", "[]") else f"{setting.name}={setting.default}"
    comment = setting.comment.removeprefix(f"{setting.name}=")
    return textwrap.fill(comment, 100, initial_indent=f"  {start:<19} ", subsequent_indent=" " * 22)


def group_options(group: str, *folders: Path) -> list[str]:
    return sorted({file.stem for folder in (CONF, *folders) for file in (folder / group).glob("*.yaml")})


def _docstring(command: str) -> str:
    """The file is parsed and not imported, so that help is quick."""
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
