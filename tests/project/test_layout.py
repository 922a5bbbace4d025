"""Text never reaches an evaluator, and the rooms keep to their libraries. `make lint` holds the layers."""

import ast
from collections import Counter
from pathlib import Path

import pytest

import trigops

PACKAGE = Path(trigops.__file__).parent
FILES = [path for path in PACKAGE.rglob("*.py") if not path.name.startswith("__")]
FORBIDDEN = {"solvers": {"sympy"}, "interpolation": {"sympy"}, "symbolic": {"numpy"}, "language": {"numpy"}}


@pytest.mark.parametrize("path", FILES, ids=lambda path: str(path.relative_to(PACKAGE)))
def test_module(path):
    tree, room = ast.parse(path.read_text(encoding="utf-8")), path.relative_to(PACKAGE).with_suffix("").parts[0]
    imported = [
        f"{node.module}.{alias.name}" for node in tree.body if isinstance(node, ast.ImportFrom) for alias in node.names
    ]
    imported += [alias.name for node in tree.body if isinstance(node, ast.Import) for alias in node.names]
    assert FORBIDDEN.get(room, set()).isdisjoint(name.split(".")[0] for name in imported)
    called = {ast.unparse(node.func).removeprefix("sp.") for node in ast.walk(tree) if isinstance(node, ast.Call)}
    assert called.isdisjoint({"eval", "exec", "compile", "parse_expr", "lambdify"})


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in FILES]
    names = Counter(
        node.name.lstrip("_") for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
