"""A run repeats from its folder alone, once the files that it came from are gone."""

import json
import shutil
import sys
import threading
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from tiny_operation import OPERATION_EDGES

import hydrouc_evo as huc
from hydrouc_evo.operators import CommitmentRepair, RunMutation

RELEASE = Path(__file__).parents[1] / "release"
EDGE = {path.stem: path for path in OPERATION_EDGES}
MINE = """
from pathlib import Path
from pymoo.algorithms.moo.nsga2 import NSGA2
from hydrouc_evo.operators import CommitmentRepair, RunMutation
{size}

Path("ran").touch()

class Shake(RunMutation):
    def __init__(self):
        super().__init__(strength=SIZE)

def make(more=0):
    return NSGA2(pop_size=SIZE + more, mutation=Shake(), repair=CommitmentRepair(),
    eliminate_duplicates=False)
"""
COUNT = {"evaluations": 24, "seed": 3, "gap": 0}


@pytest.fixture
def own(tmp_path, monkeypatch):
    """A folder with the user's code, in two files."""
    monkeypatch.chdir(tmp_path)
    Path("own").mkdir()
    Path("own/mine.py").write_text(MINE.format(size="from my_sizes import SIZE"))
    Path("own/my_sizes.py").write_text("SIZE = 5")
    yield tmp_path / "own"
    for name in ("mine", "my_sizes"):
        sys.modules.pop(name, None)


def timeless(value):
    if isinstance(value, dict):
        return {key: timeless(item) for key, item in value.items() if "seconds" not in key}
    return value


def assert_repeated(old, new):
    old, new = Path(old), Path(new)
    names = json.loads((old / "summary.json").read_bytes())["files"]
    assert any(name.endswith(("schedule.csv", "optimum.csv")) for name in names)
    for name in {*names, "summary.json"} - {"report.html"}:
        if name.endswith(("history.csv", "compare.csv")):
            then, now = (pd.read_csv(f / name).filter(regex="^(?!seconds)") for f in (old, new))
            pd.testing.assert_frame_equal(then, now, check_exact=True)
        elif name.endswith("summary.json"):
            then, now = (timeless(json.loads((f / name).read_bytes())) | {"files": 0} for f in (old, new))
            assert then == now
        else:
            assert (old / name).read_bytes() == (new / name).read_bytes(), name


@pytest.mark.parametrize("reference", ["own/mine.py:make", "mine:make"])
def test_a_named_algorithm_is_stored_with_what_it_imports_and_only_rerun_runs_it(
    own, hydrouc, monkeypatch, reference
):
    with monkeypatch.context() as patch:
        patch.syspath_prepend(own)
        huc.solve("paper-day", algorithm=reference, **COUNT).write("first", report=False)
    shutil.rmtree(own)
    sys.modules["my_sizes"].SIZE = 9
    Path("ran").unlink()
    huc.read_result("first").write("copy", report=False)
    assert not Path("ran").exists()
    run = hydrouc("rerun", "copy", "--out", "again")
    assert (run.status, "code that is stored" in run.err, Path("ran").exists()) == (0, True, True)
    assert_repeated("first", "again")
    assert sorted(p.name for p in Path("copy/provenance/algorithm").iterdir()) == ["mine.py", "my_sizes.py"]
    assert sys.modules["my_sizes"].SIZE == 9


def test_objects_a_start_and_options_are_stored_as_they_were(own, monkeypatch):
    with monkeypatch.context() as patch:
        patch.syspath_prepend(own)
        mine = import_module("mine")
    start, method = huc.solve("paper-day", method="de", evaluations=4), mine.Shake.__init__
    options = {"population": 4, "local_search": False, "from_step": 3, **COUNT}
    huc.solve("paper-day", start=start, mutation=mine.Shake(), **options).write("first", report=False)
    shutil.rmtree(own)
    del sys.modules["mine"], sys.modules["my_sizes"]
    huc.rerun("first").write("again", report=False)
    assert_repeated("first", "again")
    assert "class Shake" in Path("again/provenance/mutation/mine.py").read_text()
    assert mine.Shake.__init__ is method


def test_a_start_keeps_its_spill(own):
    case = EDGE["least-spill-by-day"]
    start = huc.solve(case, generations=1)
    huc.solve(case, start=start, from_step=2, generations=1).write("first", report=False)
    huc.rerun("first").write("again", report=False)
    assert start.spill_hm3 > 0
    assert_repeated("first", "again")


def test_fronts_and_comparisons_repeat(own):
    reference = huc.pareto("paper-small", weighted=True, generations=1)
    front = huc.pareto(
        "paper-small", weighted=True, reference=reference, algorithm="own/mine.py:make", **COUNT
    )
    race = huc.compare("paper-day", methods=["de"], algorithm={"mine": "own/mine.py:make"}, **COUNT)
    shutil.rmtree(own)
    for run in (front, race, huc.pareto(EDGE["ramp-too-slow"], best_effort=True, generations=1)):
        run.write("first", report=False)
        huc.rerun("first").write("again", report=False)
        assert_repeated("first", "again")


def test_the_runs_of_a_study_repeat(own):
    Path("own/mine.py").write_text(MINE.format(size="SIZE = 5"))
    configs = {
        "own": {"algorithm": {"use": "own/mine.py:make", "more": 2}},
        "parts": {"mutation": "own/mine.py:Shake", "crossover": {"prob": 0.3}, "local_search": False},
    }
    grid = {"evaluations": [40], "gap": [0]}
    study = {"cases": ["paper-day"], "seeds": [4], "configs": configs, "grid": grid}
    runs = huc.batch(study, out="study", jobs=1, report=False).runs
    shutil.rmtree(own)
    for folder in runs.folder:
        huc.rerun(f"study/{folder}").write("again", report=False)
        assert_repeated(f"study/{folder}", "again")
    with pytest.raises(huc.InputError, match="name one run's folder"):
        huc.rerun("study")


def test_what_cannot_repeat_exactly_gets_a_note(own):
    huc.solve("paper-day", method="de", seconds=0.3).write("timed", report=False)
    assert any("the clock" in note for note in huc.rerun("timed").warnings)
    huc.solve("paper-day", method="de", **COUNT).write("first", report=False)
    summary = json.loads(Path("first/summary.json").read_bytes())
    summary["provenance"]["options"]["seed"], summary["provenance"]["versions"]["numpy"] = 4, "1.0"
    Path("first/summary.json").write_text(json.dumps(summary))
    version, differs = (note for note in huc.rerun("first").warnings if note.startswith("rerun"))
    assert "had numpy 1.0" in version and "not those of the stored run" in differs
    with pytest.raises(huc.InputError, match="is an input of this run"):
        huc.rerun("first", out="first")


@pytest.mark.parametrize(
    "folder", [RELEASE / "stored/solve", *sorted((RELEASE / "stored/batch/runs").glob("*/"))[:2]]
)
def test_a_folder_of_the_first_release_is_repeated_with_a_note(folder):
    old, new = json.loads((folder / "summary.json").read_bytes()), huc.rerun(folder)
    assert any("defaults stand in" in note for note in new.warnings)
    then, now = (summary.get("optimum", summary)["cost"] for summary in (old, new.summary))
    assert (new.summary["seed"], now) == (old["seed"], pytest.approx(then, rel=1e-3))


def test_an_object_that_cannot_be_stored_still_runs(own):
    lock = threading.Lock()
    result = huc.solve(
        "paper-small",
        algorithm=lambda: lock and GA(4, mutation=RunMutation(), repair=CommitmentRepair()),
        evaluations=4,
    )
    assert result.cost and "your algorithm could not be stored" in result.warnings[-1]
    result.write("first", report=False)
    with pytest.raises(huc.InputError, match="algorithm: it could not be stored"):
        huc.rerun("first")
