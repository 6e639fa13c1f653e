"""MkDocs hooks that bring in what lies outside docs/: two pages, and the sources that pages link to."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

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
        for other, its_page in _PAGES.items():
            text = text.replace(f"]({other}", f"]({its_page}")
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return _LINK_OUT.sub(lambda link: f"]({_in_site(link[1])}", markdown)


def _in_site(name: str) -> str:
    """A browser shows a .txt, where it would download a .py."""
    return _PAGES.get(name, f"source/{name}.txt")
