"""Run the manual's notebooks, and make its pictures from what they write.

    python scripts/pictures.py [--work DIR] [NAME ...]

It needs the `pictures` extra and Chromium. With --work, the notebooks' files are kept in DIR, so a picture
can be made again without training.
"""

import argparse
import base64
import functools
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import nbformat
from matplotlib.figure import Figure
from nbclient import NotebookClient
from playwright.sync_api import sync_playwright
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from sddtorch.report.page import BLUE, GREEN, GREY, INK, ORANGE, STYLE

DOCS = Path(__file__).parents[1] / "docs"
PICTURES = DOCS / "pictures"


def run_notebook(name: str, work: Path) -> None:
    """Run it in `work`, and store its new outputs."""
    path = DOCS / f"{name}.ipynb"
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, record_timing=False, coalesce_streams=True)
    client.execute(cwd=str(work))
    for cell in notebook.cells:
        if cell.cell_type == "code":  # Progress bars and warnings name this machine's paths.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)


def loop(work: Path) -> None:
    steps = [
        ("Request", "a time and a place", GREY),
        ("Plans", "one for each option,\nwith its chance\nto be on time", BLUE),
        ("Opportunity costs", "the value that\neach plan gives up", GREEN),
        ("Prices", "those that earn most", GREEN),
        ("Choice", "an option, or none", GREY),
    ]
    with _figure("loop", (10, 2.9)) as figure:
        axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.5, 4.5), ylim=(-1.45, 1.2))
        axes.set_axis_off()

        def box(x: float, y: float, title: str, text: str, colour: str, width: float = 0.8) -> None:
            axes.add_patch(
                mpl.patches.Rectangle((x - width / 2, y - 0.45), width, 0.9, fc="white", ec=colour, lw=2)
            )
            axes.text(x, y + 0.28, title, ha="center", va="center", weight="bold")
            axes.text(x, y - 0.12, text, ha="center", va="center", size=9)

        def arrow(start: tuple[float, float], end: tuple[float, float], style: str = "arc3") -> None:
            props = {"arrowstyle": "-|>", "color": INK, "connectionstyle": style, "lw": 1.3}
            axes.annotate("", end, start, arrowprops=props)

        for x, step in enumerate(steps):
            box(x, 0.6, *step)
            if x:
                arrow((x - 0.6, 0.6), (x - 0.4, 0.6))
        box(2.8, -0.6, "Booking", "the chosen plan is kept,\nand joint improves it", BLUE, 1.1)
        box(1.2, -0.6, "Driving", "in uncertain traffic,\nuntil the next request", GREY, 1.1)
        arrow((4, 0.15), (3.35, -0.6), "angle,angleA=90,angleB=0")
        arrow((2.25, -0.6), (1.75, -0.6))
        arrow((0.65, -0.6), (0, 0.15), "angle,angleA=0,angleB=90")
        kinds = {"the world": GREY, "the planner (numba)": BLUE, "the policy (torch)": GREEN}
        handles = [
            mpl.patches.Patch(fc="white", ec=colour, lw=2, label=name) for name, colour in kinds.items()
        ]
        axes.legend(handles=handles, loc="lower center", ncols=3, borderaxespad=0)


def learning(work: Path) -> None:
    events = EventAccumulator(str(work / "run"), size_guidance={"scalars": 0}).Reload()
    styles = {
        "profit/training": {"color": BLUE},
        "profit/held_out": {"color": INK, "marker": "o", "linestyle": "none"},
        "profit/baseline": {"color": ORANGE, "linestyle": "--"},
        "value/loss": {"color": GREEN},
    }
    with _figure("learning", (9, 3.2), layout="constrained") as figure:
        profit, loss = figure.subplots(1, 2)
        for tag, style in styles.items():
            points = [(event.step, event.value) for event in events.Scalars(tag)]
            (loss if tag == "value/loss" else profit).plot(*zip(*points, strict=True), label=tag, **style)
        profit.set(xlabel="Training days", title="Profit a day")
        loss.set(xlabel="Training days", title="Error of the value function", ylim=(0, None))
        figure.legend(loc="outside lower center", ncols=4)


def report(work: Path) -> None:
    with _browser_tab((work / "result" / "report.html").as_uri()) as tab:
        tab.screenshot(path=PICTURES / "report.png")


def replay(work: Path, run: str = "result", name: str = "replay") -> None:
    with _browser_tab((work / run / "report.html").as_uri()) as tab:
        tab.wait_for_function("document.querySelector('.replay').replay")
        tab.locator(".replay").screenshot(path=PICTURES / f"{name}.png")


def origins(work: Path) -> None:
    settings = "env=kitchens policy=dist policy.alpha=0.8 policy.gamma=1 days=20 training=quick"
    _sddtorch(work, f"evaluate {settings} out=kitchens")
    replay(work, "kitchens", "origins")


def prices(work: Path) -> None:
    """The README's picture, from the report that `make run` writes."""
    _sddtorch(work, "train env=uniform policy=opt_basis out=paper")
    _sddtorch(work, "evaluate checkpoint=paper out=paper/result")
    with _browser_tab((work / "paper" / "result" / "report.html").as_uri()) as tab:
        source = tab.get_by_alt_text("Price paid and take-up by distance").get_attribute("src")
    (PICTURES / "prices.png").write_bytes(base64.b64decode(source.partition(",")[2]))


def _sddtorch(work: Path, command: str) -> None:
    subprocess.run(
        [sys.executable, "-m", "sddtorch", *command.split(), "overwrite=true"], cwd=work, check=True
    )


@contextmanager
def _figure(name: str, size: tuple[float, float], **options: Any) -> Iterator[Figure]:
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=size, **options)
        yield figure
        figure.savefig(PICTURES / f"{name}.png", dpi=110, metadata={"Software": None})


@contextmanager
def _browser_tab(url: str) -> Iterator[Any]:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        raise SystemExit("Screenshots need chromium on the PATH.")
    offline = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as tool:
        browser = tool.chromium.launch(
            executable_path=chromium, args=[*offline, "--no-first-run", "--disable-gpu"]
        )
        tab = browser.new_page(viewport={"width": 1040, "height": 780})
        tab.goto(url)
        yield tab


def main() -> None:
    steps: dict[str, Callable[[Path], None]] = {
        **{name: functools.partial(run_notebook, name) for name in ("method", "decision")},
        **{step.__name__: step for step in (loop, learning, report, replay, origins, prices)},
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(steps)}; by default all")
    parser.add_argument("--work", type=Path, metavar="DIR")
    given = parser.parse_args()
    if unknown := set(given.names) - steps.keys():
        parser.error(f"{unknown.pop()} is not one of {', '.join(steps)}")
    PICTURES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as temporary:
        work = (given.work or Path(temporary)).absolute()
        work.mkdir(parents=True, exist_ok=True)
        for name in given.names or steps:
            print(name, flush=True)
            steps[name](work)


if __name__ == "__main__":
    main()
