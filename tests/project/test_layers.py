"""The packages form layers, the modules form no circle, and none reaches into another package's private names."""

import ast
import re
import tomllib
from graphlib import TopologicalSorter

from support import ROOT


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


TREES = {name_of(path): ast.parse(path.read_bytes()) for path in sorted((ROOT / "twodsl").rglob("*.py"))}
LAYERS = re.findall(r"(?m)^\| `([\w.]+)` \|", (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"))


def package_of(module):
    return next((layer for layer in LAYERS if f"{module}.".startswith(f"twodsl.{layer}.")), None)


def imports_of(module):
    """Those inside functions and those for type checking too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in TREES)
        elif isinstance(node, ast.ImportFrom) and node.module in TREES:
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in TREES else node.module for name in names)


def test_a_package_imports_only_from_those_above_it_in_the_table():
    assert {module for module in TREES if not package_of(module)} == {"twodsl", "twodsl.__main__", "twodsl.compiler"}
    for module in filter(package_of, TREES):
        allowed = {None, *LAYERS[: LAYERS.index(package_of(module)) + 1]}
        assert {package_of(other) for other in imports_of(module)} <= allowed, module


def test_there_is_no_circle_of_imports():
    order = list(TopologicalSorter({module: set(imports_of(module)) for module in TREES}).static_order())
    assert sorted(order) == sorted(TREES)


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in ("_replace", "_make")  # a named tuple's


def test_private_names_stay_in_their_package():
    defined, used = {}, []
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and is_private(node.attr):
                is_own = getattr(node.value, "id", "") == "self"
                defined.setdefault(node.attr, set()).update([package_of(module)] * is_own)
                used += [(module, node.attr)] * (not is_own)
            elif isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined.setdefault(node.name, set()).add(package_of(module))
            elif isinstance(node, ast.ImportFrom) and node.module in TREES:
                assert not any(is_private(alias.name) for alias in node.names), module
    assert used
    assert [(module, name) for module, name in used if defined[name] and package_of(module) not in defined[name]] == []


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "twodsl").rglob("__init__.py")}
    assert found | {"twodsl.grammars"} == set(listed)


def test_no_two_test_files_have_one_name():
    names = [path.name for path in (ROOT / "tests").rglob("test_*.py")]
    assert sorted(names) == sorted(set(names))
