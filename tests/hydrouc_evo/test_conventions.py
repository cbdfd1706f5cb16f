"""What docs/contributing.md asks of the source, beyond the layers that pyproject.toml holds."""

import ast
import inspect
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest
from public_surface import own_classes, parameters, public_callables

import hydrouc_evo as huc

ROOT = Path(__file__).parents[2]
CALLABLES = dict(public_callables())


@pytest.fixture(scope="module")
def imports():
    """What each file imports, also inside a function or for its types alone."""
    graph = grimp.build_graph("hydrouc_evo", include_external_packages=True, cache_dir=None)
    return {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}


def test_no_files_import_each_other_in_a_circle(imports):
    order = list(TopologicalSorter(imports).static_order())  # raises with the circle
    assert order.index("hydrouc_evo.problems._checker.verdict") < order.index("hydrouc_evo._solve")


def test_there_is_one_spelling_hint(imports):
    users = [module for module, imported in imports.items() if "difflib" in imported]
    assert users == ["hydrouc_evo.problems._input.spelling"]


def test_no_two_classes_share_a_name():
    files = {
        path.resolve()
        for top in ("hydrouc_evo", "operators", "problems")
        for path in (ROOT / top).rglob("*.py")
    }
    nodes = [node for path in files for node in ast.parse(path.read_bytes()).body]
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, times in names.items() if times > 1] == []


@pytest.mark.parametrize("name", CALLABLES)
def test_every_public_parameter_is_documented(name):
    thing = CALLABLES[name]
    text, names = inspect.getdoc(thing), {parameter.name for parameter in parameters(thing)}
    assert text
    if thing in (huc.Case, huc.Plant, huc.Group, huc.Limit, huc.Market):
        text = (ROOT / "docs/case-file.md").read_text(encoding="utf-8")
        names -= {"plants", "groups", "limits", "markets", "conduits"}  # the headings of its tables
    elif inspect.isclass(thing) and not any("__init__" in vars(base) for base in own_classes(thing)):
        names = names & set(getattr(thing, "_fields", ()))  # any others are pymoo's to document
    listed = ", ".join(re.findall(r"^    ([\w, ]+): \S", text, re.M)).split(", ")  # under Args:
    assert sorted(names - {*listed, *re.findall(r"`(\w+)", text)}) == []
