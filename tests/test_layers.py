"""The layout that docs/architecture.md states is the one that the source has."""

import ast
import collections
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
# `sddtorch/__init__.py` only names what is public, and `__main__.py` only starts the command line.
FILES = [path for path in sorted((ROOT / "sddtorch").rglob("*.py")) if not path.match("sddtorch/__*__.py")]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in FILES
}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in MODULES.items()}
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
NAMED_TUPLES = {"_replace", "_asdict", "_fields", "_make"}


def rows_of(text):
    """The top-level modules in each row of the text's tables of layout."""
    tables = re.findall(r"^\| In `sddtorch/` \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    return [re.findall(r"`(\w+)/?`", line.split("|")[1]) for table in tables for line in table.splitlines()]


def imports(name):
    """The (module, name) of all that a module imports from the package, even inside a function."""
    for node in ast.walk(TREES[name]):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("sddtorch"):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield (inner if inner in MODULES else node.module), alias.name


def test_each_layer_imports_only_from_those_above_it():
    row = {name: at for at, names in enumerate(rows_of(PAGE)) for name in names}
    assert set(row) == {name.split(".")[1] for name in MODULES}
    pairs = {
        (name.split(".")[1], (*other.split("."), "")[1]) for name in MODULES for other, _ in imports(name)
    }
    assert [(one, other) for one, other in pairs if one != other and row.get(other, 99) >= row[one]] == []


def test_the_advice_and_the_service_come_after_all_of_the_trainer():
    """With the order of the rows, this keeps `evaluation/` and `study/` from importing them."""
    sections = [part for part in PAGE.split("\n## ") if part.startswith("Ring ")]
    trainer, advice, service = ({name for row in rows_of(part) for name in row} for part in sections)
    assert trainer >= {"engine", "training", "evaluation", "study", "gym"}
    assert advice == {"offer_log", "advice", "data"}
    assert service == {"serve"}


def test_the_loop_on_the_page_is_the_one_that_runs():
    bodies = {
        node.name: node.body[1:]  # The docstring is left out.
        for node in TREES["sddtorch.engine.simulation"].body
        if isinstance(node, ast.FunctionDef)
    }
    section = PAGE.split("### The loop")[1].split("\n#")[0]
    shown = [ast.unparse(ast.parse(code)) for code in re.findall(r"```python\n(.*?)```", section, re.DOTALL)]
    assert shown == [ast.unparse(bodies[name]) for name in ("simulate", "decide")]


def test_no_two_classes_have_the_same_name():
    homes = collections.defaultdict(list)
    for name, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(name)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_there_is_no_import_cycle():
    graphlib.TopologicalSorter({name: {other for other, _ in imports(name)} for name in MODULES}).prepare()


def own_names(tree):
    """The members that a module defines, or inherits and uses through `self`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in ("self", "cls"):
            yield node.attr


def test_no_module_imports_a_private_name():
    assert [(name, item) for name in MODULES for _, item in imports(name) if item.startswith("_")] == []


def test_no_module_reaches_into_the_private_members_of_another():
    ours = {member for tree in TREES.values() for member in own_names(tree)}
    ours |= {node.id for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.Name)}
    reached = set()
    for name, tree in TREES.items():
        foreign = ours - set(own_names(tree)) - NAMED_TUPLES
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and re.match("_[^_]", node.attr) and node.attr in foreign:
                reached.add((name, node.attr))
    assert reached == set()
