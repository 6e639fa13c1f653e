"""The layout that docs/architecture.md states is the one that the imports have."""

import ast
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
NAMED_TUPLES = {"_replace", "_asdict", "_fields", "_make"}


def layers():
    """Each top-level module's row in the page's table."""
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    table = page.split("| In `sddtorch/` |")[1].split("\n\n")[0].splitlines()[2:]
    return {
        name: row for row, line in enumerate(table) for name in re.findall(r"`(\w+)/?`", line.split("|")[1])
    }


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
    row = layers()
    assert set(row) == {name.split(".")[1] for name in MODULES}
    pairs = {
        (name.split(".")[1], (*other.split("."), "")[1]) for name in MODULES for other, _ in imports(name)
    }
    assert [(one, other) for one, other in pairs if one != other and row.get(other, 99) >= row[one]] == []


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
