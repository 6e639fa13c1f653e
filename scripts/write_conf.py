"""Write each declared setting's default and help into `conf/`. Other lines, and their order, are kept.

Run it as `make conf`, after you add or change a field of the classes below.
"""

import dataclasses
import json
import re
from pathlib import Path
from typing import Any

from sddtorch import Area, Customers, PolicySettings, PriceRules, Scenario, Training, Travel
from sddtorch.checks import field_comments
from sddtorch.cli.config import TOP_LEVEL, UNDER_POLICY
from sddtorch.data.fitting.settings import OF_SCENARIO, FittingSettings
from sddtorch.data.reading.settings import ReadingSettings
from sddtorch.settings.effort import Effort
from sddtorch.settings.training import TRAININGS

CONF = Path(__file__).parents[1] / "conf"
_LINE = re.compile(r"( *)(\w+):.*")


def lines_of(owner: type, section: str = "", only: Any = None, default: Any = ...) -> dict[str, str]:
    """The YAML line of each field that has help, by its dotted name."""
    lines = {}
    for name, comment in field_comments(owner).items():
        if only is None or name in only:
            value = getattr(owner, name, dataclasses.MISSING) if default is ... else default
            is_section = value is dataclasses.MISSING or dataclasses.is_dataclass(value)
            line = f"{name}:{'' if is_section else f' {spelled(value)}'} # {comment}"
            lines[f"{section}.{name}" if section else name] = "  " * bool(section) + line
    return lines


def spelled(value: Any) -> str:
    return value if value and isinstance(value, str) else json.dumps(value)


def declared() -> dict[str, dict[str, str]]:
    """The lines of each file."""
    in_env = field_comments(Scenario).keys() - {"travel", "roads", "evidence"}
    rules = lines_of(PriceRules, "rules")
    efforts = {
        f"training/{name}": {
            key: f"{key}: {spelled(value)}"
            for key, value in vars(training).items()
            if value != getattr(TRAININGS["default"], key)
        }
        for name, training in TRAININGS.items()
    }
    return efforts | {
        "env/uniform": lines_of(Scenario, only=in_env)
        | lines_of(Area, "area")
        | lines_of(Customers, "customers"),
        "travel/gaussian": lines_of(Travel),
        "policy/opt_basis": lines_of(PolicySettings, only=UNDER_POLICY),
        "training/default": lines_of(Training) | lines_of(Effort, "effort"),
        "model": lines_of(PolicySettings, only=(*TOP_LEVEL, "rules")) | rules,
        "serve": rules,
        "calibrate": lines_of(ReadingSettings)
        | lines_of(FittingSettings)
        | lines_of(Scenario, only=OF_SCENARIO, default=None),
    }


def rewritten(text: str, wanted: dict[str, str]) -> str:
    """A file with these lines in place of its own. A new line follows the last one of its section."""
    rows: list[tuple[str, str]] = []
    path: list[str] = []
    for line in text.splitlines():
        if key := _LINE.fullmatch(line):
            path[len(key[1]) // 2 :] = [key[2]]
        name = ".".join(path) if key else ""
        rows.append((name, wanted.get(name, line)))
    for name, line in wanted.items():
        if name not in dict(rows):
            section = name[: name.rfind(".") + 1]
            last = max((at for at, row in enumerate(rows) if row[0].startswith(section)), default=-1)
            rows.insert(last + 1, (name, line))
    return "".join(f"{line}\n" for _, line in rows)


def outdated() -> dict[Path, str]:
    """The right text of each file that differs from it."""
    texts = {}
    for name, wanted in declared().items():
        text = (file := CONF / f"{name}.yaml").read_text(encoding="utf-8")
        if (right := rewritten(text, wanted)) != text:
            texts[file] = right
    return texts


if __name__ == "__main__":
    for file, text in outdated().items():
        file.write_text(text, encoding="utf-8")
        print(f"Wrote {file}")
