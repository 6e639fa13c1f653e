"""MkDocs hooks for the pages that are made from other files: the README, the notebooks and the settings."""

import html
import json
import re
from collections.abc import Iterable
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from sddtorch.cli.usage import COMMANDS, Setting, settings_of

_ROOT = Path(__file__).parents[1]
_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_LINK_OUT = re.compile(r"\]\(\.\./([^)#]+)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = files.documentation_pages()
    linked = {name for page in pages for name in _LINK_OUT.findall(page.content_string)}
    for name in linked - _PAGES.keys():
        files.append(File.generated(config, _in_site(name), content=(_ROOT / name).read_bytes()))
    for name, page in _PAGES.items():
        text = (_ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
        text = text.replace("](examples/", "](../examples/")
        for other, its_page in _PAGES.items():
            text = text.replace(f"]({other}", f"]({its_page}")
        files.append(File.generated(config, page, content=text))
    for path in (_ROOT / "docs").glob("*.ipynb"):
        files.append(File.generated(config, f"{path.stem}.md", content=notebook_page(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri == "settings.md":
        return settings_page()
    markdown = re.sub(r"(?<!Download the notebook)(\]\(\w+)\.ipynb", r"\1.md", markdown)
    return _LINK_OUT.sub(lambda link: f"]({_in_site(link[1])}", markdown)


def notebook_page(path: Path) -> str:
    """A notebook with its stored outputs, as Markdown."""
    parts = []
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        for output in cell.get("outputs", []):
            if picture := output.get("data", {}).get("image/png"):
                parts.append(
                    f'<img alt="The figure of the code above" src="data:image/png;base64,{picture}">'
                )
            else:
                parts.append(f"```text\n{''.join(output.get('text') or output['data']['text/plain'])}\n```")
    return "\n\n".join([*parts, f"[Download the notebook]({path.name})"])


def settings_page() -> str:
    shared = settings_of("model")
    users = [command for command in COMMANDS if set(shared) <= set(settings_of(command))]
    parts = ["# Settings", "Write a setting as `NAME=VALUE`: see [Configure a run](configuration.md)."]
    for command in COMMANDS:
        own = [each for each in settings_of(command) if each not in shared or command not in users]
        also = " It also takes the [shared settings](#shared-settings)." * (command in users)
        parts += [f"## {command}", f"`sddtorch {command}` has these settings.{also}", _table(own)]
    return "\n\n".join([*parts, "## Shared settings", _table(shared)])


def _table(settings: Iterable[Setting]) -> str:
    rows = ["| Setting | Default | Meaning |", "|---|---|---|"]
    for name, default, comment in settings:
        meaning = re.sub(r"([|\[\]*_])", r"\\\1", html.escape(comment, quote=False))
        rows.append(
            f"| `{name}` | `{default}` | {meaning} |" if default else f"| **`{name}`** | | {meaning} |"
        )
    return "\n".join(rows)


def _in_site(name: str) -> str:
    """A browser shows a .txt, where it would download a .py."""
    return _PAGES.get(name, f"source/{name}.txt")
