"""Imports run one way, counting those inside functions and those made only for type checking."""

import ast
import re
from graphlib import TopologicalSorter

from tests.conftest import ROOT

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "tagkit").rglob("*.py")
}


def imported_by(module):
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        if isinstance(node, ast.ImportFrom):
            members = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {member if member in MODULES else node.module for member in members}
    return found & MODULES.keys() - {"tagkit"}  # the top module loads nothing until a name is asked for


def test_a_package_imports_only_from_those_above_it():
    order = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
    assert sorted(order) == sorted(path.parent.name for path in (ROOT / "tagkit").glob("*/__init__.py"))
    for place, package in enumerate(order[:-1]):
        for module in MODULES:
            if module.split(".")[1:2] == [package]:
                used = {name.split(".")[1] for name in imported_by(module)}
                assert used <= {"errors", "limits", *order[: place + 1]}, module


def test_features_and_models_come_before_file_formats():
    order = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
    assert order.index("features") < order.index("models") < order.index("formats") < order.index("reading")


def test_no_module_imports_itself_in_a_circle():
    order = TopologicalSorter({module: imported_by(module) for module in MODULES}).static_order()
    assert set(order) == set(MODULES)
