"""No module imports itself by way of others, and the table reader has one door."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import sensiflow

PACKAGE = Path(sensiflow.__file__).parent
DOOR = "sensiflow.files.table"


def imported(node):
    """Imports inside functions count, and those for the type checker alone do not."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from imported(child)


@pytest.fixture(scope="module")
def graph():
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    return {
        module: {
            name if name in paths else name.rpartition(".")[0]
            for name in imported(ast.parse(path.read_text(encoding="utf-8")))
        }
        & paths.keys()
        for module, path in paths.items()
    }


def test_there_is_no_import_cycle(graph):
    order = list(TopologicalSorter(graph).static_order())  # a CycleError names the modules
    assert order.index("sensiflow.core.errors") < order.index(DOOR)


def test_other_packages_use_the_table_reader_by_its_door(graph):
    outside = {module: used for module, used in graph.items() if not module.startswith(DOOR)}
    assert not [
        (module, name) for module, used in outside.items() for name in used if name.startswith(f"{DOOR}.")
    ]
