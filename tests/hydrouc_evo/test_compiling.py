import os
from pathlib import Path

import pytest

from hydrouc_evo._methods import compiling

PARTS = """
import os
from pathlib import Path
from hydrouc_evo.problems._kernels.jit import kernel

@kernel
def {name}_one(x):
    return x + 1

@kernel
def {name}_two(x):
    return x + 2

def first():
    assert {name}_one(1) == 2

def second():
    if {dies} and os.getpid() != {parent}:
        os._exit(1)
    assert {name}_two(1) == 3
"""


@pytest.mark.parametrize("dies", [False, True])
def test_a_child_compiles_its_side_and_the_parent_makes_up_for_its_death(dies, tmp_path, monkeypatch):
    name = f"parts_{dies}"
    Path(tmp_path, f"{name}.py").write_text(PARTS.format(name=name, dies=dies, parent=os.getpid()))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "_has_second_core", lambda: True)
    parts, notes = __import__(name), []
    for _ in range(2):
        compiling.make_ready({"first": parts.first}, {"second": parts.second}, lambda: notes.append("note"))
    assert notes == ["note"]
    loaded = [sum(getattr(parts, f"{name}_{n}").stats.cache_hits.values()) for n in ("one", "two")]
    assert loaded == [0, 0 if dies else 1]
