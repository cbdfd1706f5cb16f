import ast
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["hydrouc_evo", "hydrouc_evo.problems", "hydrouc_evo.operators"])
def test_every_public_name_loads_and_is_known_to_type_checkers(name):
    package = import_module(name)
    tree = ast.parse(Path(package.__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
    typed = [node for node in tree.body if isinstance(node, ast.ImportFrom)]
    assert sorted(alias.name for node in typed for alias in node.names) == sorted(package.__all__)
    assert [getattr(package, public).__name__ for public in package.__all__] == package.__all__
    assert set(package.__all__) <= set(dir(package))
    assert not hasattr(package, "no_such_name")


def test_the_extra_all_gathers_every_other():
    extras = PROJECT["project"]["optional-dependencies"]
    assert extras["all"] == [f"hydrouc-evo[{','.join(sorted(set(extras) - {'all'}))}]"]


def test_every_code_folder_is_packaged():
    found = {
        ".".join((package, *path.parent.relative_to(ROOT / folder).parts))
        for package, folder in PROJECT["tool"]["setuptools"]["package-dir"].items()
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(PROJECT["tool"]["setuptools"]["packages"])
