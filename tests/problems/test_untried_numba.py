"""A numba that has not been tried compiles by its public API alone. Each check needs a process of its own."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from bounds import assert_bounds

ROOT = Path(__file__).parents[2]
UNTRIED = """
import sys, numba
numba.__version__ = "9.0.0"
sys.modules["hydrouc_evo.problems._kernels.internals"] = None  # importing it now fails
"""
KERNEL = """
from .factor import FACTOR
from .jit import kernel

@kernel
def scaled(x):
    return FACTOR * x
"""


def printed(code, folder, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    environment["NUMBA_OPT"] = "0"  # to compile sooner
    command = [sys.executable, "-c", UNTRIED + code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def test_a_tiny_case_gets_the_cost_that_is_worked_by_hand(tmp_path):
    code = """
import hydrouc_evo as huc
result = huc.solve("tests/edges/first-step-is-no-start.toml", generations=2, local_search=False)
print(result.cost, result.bound)
"""
    cost, bound = map(float, printed(code, ROOT, tmp_path))
    assert cost == pytest.approx(84)
    assert_bounds(bound, 84, gap=1e-4)


def test_a_kernel_is_kept_until_a_constant_changes_in_another_file(tmp_path):
    package = shutil.copytree(
        ROOT / "hydrouc_evo", tmp_path / "hydrouc_evo", ignore=shutil.ignore_patterns("__pycache__")
    )
    kernels = package / "problems" / "_kernels"
    (kernels / "scaled.py").write_text(KERNEL)
    code = """
from hydrouc_evo.problems._kernels.scaled import scaled
print(scaled(3), len(scaled.stats.cache_hits))
"""
    found = []
    for factor in (2, 2, 5):
        (kernels / "factor.py").write_text(f"FACTOR = {factor}")
        found.append(printed(code, tmp_path, tmp_path / "cache"))
    assert found == [["6", "0"], ["6", "1"], ["15", "0"]]


def test_one_file_imports_what_lies_below_numbas_top_level():
    files = [path for top in ("hydrouc_evo", "operators", "problems") for path in (ROOT / top).rglob("*.py")]
    below = re.compile(r"^\s*(from numba|import numba\.|(from|import) llvmlite)|numba\.(core|_[a-z])", re.M)
    assert {path.name for path in files if below.search(path.read_text("utf-8"))} == {"internals.py"}
