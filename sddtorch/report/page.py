"""The kit that every report is built from: one HTML file, with its pictures inside it.

    page = Page("Title", "What the reader should take away.")
    page.section("Revenue")
    page.table(["Policy", "Revenue"], [["fix", "57.5 ± 0.2"]])
    with page.figure("Revenue by fleet size") as figure:
        figure.subplots().plot(vehicles, revenue)
    page.write(folder / "report.html")

All text is escaped, and a `$` in a figure is only a dollar sign.
"""

import base64
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from sddtorch.files import write_text

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#222222")
BLUE, RED, GREEN, ORANGE, PINK, SKY, INK = PALETTE
GREY = "#9AA3AB"

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 10,
    "grid.color": "#E8EBEE",
    "legend.frameon": False,
    "lines.linewidth": 2,
    "text.parse_math": False,  # so a log axis needs a plain formatter, such as ScalarFormatter
    "text.usetex": False,
}
_NUMBER = re.compile(r"(?:over |under )?[-+−]?\d[\d.,]*(?:[-+−±%()\[\]\s\d.,]|to)*|[-–—]?")


class Page:
    """A report. Blocks appear in the order in which they are added."""

    def __init__(self, title: str, lead: str = "") -> None:
        self.title = title
        self.lead = lead
        self._blocks: list[dict[str, Any]] = []

    def section(self, heading: str) -> None:
        self._add("section", text=heading)

    def paragraph(self, text: str) -> None:
        self._add("paragraph", text=text)

    def note(self, text: str) -> None:
        """A paragraph that the reader must not miss."""
        self._add("note", text=text)

    def points(self, answers: Mapping[str, str]) -> None:
        """Short answers, each beside its question."""
        self._add("points", answers=answers)

    def code(self, text: str) -> None:
        self._add("code", text=text)

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        caption: str = "",
        highlight: int | None = None,
    ) -> None:
        """Cells are shown as `str` gives them. Later columns of numbers align right; `highlight` is a row."""
        cells = [[str(cell) for cell in row] for row in rows]
        numeric = [at > 0 and all(_NUMBER.fullmatch(row[at]) for row in cells) for at in range(len(header))]
        self._add("table", header=header, rows=cells, numeric=numeric, caption=caption, highlight=highlight)

    @contextmanager
    def figure(self, alt: str, caption: str = "", size: tuple[float, float] = (9, 3.4)) -> Iterator[Figure]:
        """An empty figure of `size` inches in the reports' style, embedded when the block ends."""
        with mpl.rc_context(STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure = Figure(figsize=size, layout="constrained")
            yield figure
            image = io.BytesIO()
            figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
        data = base64.b64encode(image.getvalue()).decode()
        self._add("figure", data=data, alt=alt, caption=caption, width=round(100 * size[0]))

    def embed(self, template: str, **content: Any) -> None:
        """A block with a template of its own, which sees `content` as `item`."""
        self._add("embed", template=template, **content)

    def html(self) -> str:
        templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return templates.get_template("page.html").render(page=self, blocks=self._blocks)

    def write(self, path: Path) -> None:
        write_text(path, self.html())

    def _add(self, kind: str, **content: Any) -> None:
        self._blocks.append({"kind": kind, **content})
