"""The Python on every page and in every notebook runs, with little training and few days."""

import functools
import inspect
import json
import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sddtorch
from scripts.docs_pages import settings_page
from sddtorch.cli.launch import configure
from sddtorch.cli.overrides import leaves
from sddtorch.cli.usage import COMMANDS
from sddtorch.data import example, write_example
from sddtorch.data.reading.roles import ROLES
from sddtorch.scenario.area import GOODS, PICKUP
from sddtorch.scenario.side_files import COLUMNS

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^(?<!<!-- excerpt -->\n)```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
AT_FULL_SIZE = ("extending.md",)  # by test_examples.py
PAGES = [
    page
    for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
    if BLOCK.search(page.read_text("utf-8")) and page.name not in AT_FULL_SIZE
]
DAYS = 4
TINY = sddtorch.Training(
    **{
        f"{name}_days": DAYS
        for name in ("linear", "network", "validation", "search", "calibration", "gradient")
    },
    **dict.fromkeys(
        ("linear_rounds", "network_rounds", "gradient_rounds", "validations", "search_trials"), 1
    ),
)


def made_small(function):
    signature = inspect.signature(function)

    @functools.wraps(function)
    def small(*arguments, **keywords):
        call = signature.bind(*arguments, **keywords)
        call.apply_defaults()
        if "training" in call.arguments:
            call.arguments["training"] = TINY
        if isinstance(call.arguments.get("days"), int):
            call.arguments["days"] = DAYS
        if "threads" in call.arguments:
            call.arguments["threads"] = 1
        return function(*call.args, **call.kwargs)

    return small


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, make_policy):
    """What pages take for granted: a checkpoint in run/, and the logs in example/."""
    folder = tmp_path_factory.mktemp("docs")
    policy = make_policy(sddtorch.Scenario(vehicles=2), "opt_basis", alpha=1, gamma=1)
    sddtorch.save(policy, folder / "run" / "checkpoint.pt")
    write_example(folder / "example", days=10)
    return folder


def test_the_pages_are_found():
    assert {"README.md", "evaluation.md", "serving.md"} <= {page.name for page in PAGES}


@pytest.fixture
def small(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in sddtorch.__all__:
        if inspect.isfunction(function := getattr(sddtorch, name)):
            monkeypatch.setitem(vars(sddtorch), name, made_small(function))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs(page, inputs, small, tmp_path, capsys):
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    text = page.read_text("utf-8")
    namespace = {"__name__": "docs"}
    for block in BLOCK.finditer(text):
        lines_before = "\n" * text.count("\n", 0, block.start(1))  # A traceback then names the page's line.
        exec(compile(lines_before + block[1], page, "exec"), namespace)
    assert not re.search(r"\bnan\b", capsys.readouterr().out)


def test_excerpts_that_name_a_file_stand_in_it():
    excerpts = re.findall(
        r"```python\n# (sddtorch/\S+)\n(.*?)\n```", (ROOT / "docs/new-rule.md").read_text("utf-8")
    )
    assert len(excerpts) == 4
    assert [line for name, line in excerpts if line not in (ROOT / name).read_text("utf-8")] == []


def names_in(page, heading):
    """The names that are set as code in one section of a page."""
    section = (ROOT / "docs" / page).read_text("utf-8").split(f"# {heading}\n")[1].split("\n#")[0]
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", section))))


@pytest.fixture(scope="module")
def evaluated(inputs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("evaluated")
    policy = sddtorch.load(inputs / "run" / "checkpoint.pt")
    sddtorch.evaluate(policy, days=DAYS, baselines=False, trace=True, threads=1).save(folder)
    return folder


@pytest.mark.parametrize("name", ["requests.csv", "tours.csv"])
def test_the_columns_of_a_trace_are_described_in_order(name, evaluated):
    table = (ROOT / "docs/evaluation.md").read_text("utf-8").split(f"| In `{name}` |")[1].split("\n\n")[0]
    first_cells = " ".join(row.split("|")[1] for row in table.splitlines()[2:])
    header = (evaluated / name).read_text("utf-8").splitlines()[0]
    assert re.findall(r"`(\w+)`", first_cells) == header.split(",")


def test_the_keys_of_the_metrics_are_described(evaluated):
    keys = json.loads((evaluated / "metrics.json").read_text("utf-8")).keys()
    metrics = names_in("evaluation.md", "Metrics and errors")
    assert keys <= metrics | names_in("evaluation.md", "`metrics.json`")


def test_the_columns_beside_a_scenario_file_are_described():
    columns = {*COLUMNS["places"], *COLUMNS["held_out"], *GOODS, *PICKUP}
    assert columns <= names_in("files.md", "What is written")


def test_the_columns_of_an_order_log_are_described():
    assert ROLES["orders"].keys() <= names_in("files.md", "What each log needs")


def run_notebook(name, monkeypatch):
    monkeypatch.setattr(plt, "show", plt.close)
    plt.switch_backend("agg")
    namespace = {"__name__": "docs"}
    for cell in json.loads((ROOT / "docs" / f"{name}.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), namespace)
    return namespace


def test_the_worked_request_agrees_with_its_sums_by_hand(small, monkeypatch, capsys):
    names = run_notebook("method", monkeypatch)
    pairs = re.findall(r"([\d.]+) by hand, ([\d.]+) by the planner", capsys.readouterr().out)
    assert len(pairs) == 3 and all(by_hand == planner for by_hand, planner in pairs)
    quoted = names["quoted"].clone().requires_grad_()
    names["expected_earnings"](quoted).backward()
    assert quoted.grad.abs().max() < 1e-5


def test_the_notebook_from_a_log_to_a_decision(small, monkeypatch, capsys):
    monkeypatch.setattr(example, "EXAMPLE", example.EXAMPLE.replace(orders=20))
    run_notebook("decision", monkeypatch)
    printed = capsys.readouterr().out
    assert "The model and the log" in printed and "Gain from pricing" in printed
    assert not re.search(r"\bnan\b", printed) and Path("result/report.html").exists()


@pytest.mark.parametrize("command", COMMANDS)
def test_the_reference_lists_every_setting(command):
    sections = dict(part.split("\n", 1) for part in settings_page().split("\n## ")[1:])
    text = sections[command] + sections["Shared settings"] * ("#shared-settings" in sections[command])
    listed = set(re.findall(r"^\| `([\w.]+)`", text, re.MULTILINE))
    assert listed == dict(leaves(configure(command, []))).keys()
