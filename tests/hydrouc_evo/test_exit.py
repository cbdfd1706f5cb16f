import errno
import os
import subprocess
import sys
from dataclasses import replace

import pytest
from hand_case import result_of

import hydrouc_evo as huc


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, "no"),
        ImportError("x.so: failed to map segment from shared object"),
    ],
)
def test_a_lack_of_memory_is_not_called_a_bug(hydrouc, monkeypatch, error):
    def solve(*arguments, **keywords):
        raise error

    monkeypatch.setattr(huc, "solve", solve)
    done = hydrouc("solve", "hand.toml")
    assert done.status == 71 and "out of memory. Lower --jobs" in done.err and "bug" not in done.err


def test_running_without_compilation_is_refused_by_name(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "hydrouc_evo", "solve", "paper-small", "--out", tmp_path],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "error: NUMBA_DISABLE_JIT is set" in done.stderr


@pytest.mark.parametrize(("gap", "said"), [(0.99, "99"), (1.0, "no useful bound"), (2.72, "no useful bound")])
def test_a_bound_that_says_nothing_is_put_in_words(hydrouc, monkeypatch, gap, said):
    result = result_of()
    result = replace(result, _summary=result.summary | {"bound": result.cost * (1 - gap), "gap": gap})
    monkeypatch.setattr(huc, "solve", lambda *arguments, **keywords: result)
    (line,) = (
        row for row in hydrouc("solve", "hand.toml", "--out", "out").out.splitlines() if row[:3] == "gap"
    )
    page = result._page()
    assert said in line and said in page.tiles[1][1]
    assert ("%" in line) == ("%" in page.answer) == (gap < 1)
    assert huc.read_result("out").gap == gap
