"""Studies that name a user's code."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import hydrouc_evo as huc
from hydrouc_evo._batch.execute import execute
from hydrouc_evo._batch.launchers import RECORD
from hydrouc_evo._batch.study import read_study

MINE = """
from pathlib import Path
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.mutation import Mutation
from hydrouc_evo.operators import CommitmentRepair

Path("ran").touch()

def make(size):
    return NSGA2(pop_size=size, repair=CommitmentRepair(), eliminate_duplicates=False)

class Faulty(Mutation):
    def __init__(self, index):
        super().__init__()
        self.index = index

    def _do(self, problem, X, **kwargs):
        return X[self.index]
"""
CONFIG = 'cases = ["paper-small"]\n[configs.a]\ngenerations = 2\ngap = 0\n'


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE)

    def written(text):
        Path("study.toml").write_text(CONFIG + text)
        return "study.toml"

    return written


def test_own_code_runs_with_its_arguments_and_its_errors_are_shown(study, hydrouc):
    path = study(
        'algorithm = "mine.py:make"\ngrid = { algorithm.size = [4, 6] }\n'
        '[configs.front]\npareto = true\ngenerations = 2\nalgorithm = { use = "mine.py:make", size = 5 }\n'
        '[configs.faulty]\ngenerations = 2\ngap = 0\nmutation = { use = "mine.py:Faulty", index = 99 }\n'
    )
    assert hydrouc("batch", path, "--dry-run").status == 0
    assert not Path("ran").exists()
    run = hydrouc("batch", path, "--out", "out", "--jobs", 1, "--no-report")
    assert (run.status, "return X[self.index]" in run.err, "bug" in run.err) == (1, True, False)
    Path("ran").unlink()
    result = huc.read_batch("out")
    assert result.runs.evaluations.tolist() == [8, 12, 10, pd.NA]
    assert result.runs.method.tolist() == ["own", "own", "own", "ga"]
    assert result.history.evaluations.max() <= 12
    assert not Path("ran").exists()


def test_a_run_is_known_by_the_file_s_content_and_not_by_its_name(study):
    def key(name, size=4):
        return (
            read_study(study(f'algorithm = {{ use = "{name}:make", size = {size} }}'), local=True)
            .runs[0]
            .job.key
        )

    first = key("mine.py")
    Path("copy.py").write_bytes(MINE.replace("\n", "\r\n").encode("utf-8-sig"))
    assert key("copy.py") == first != key("mine.py", 5)
    Path("mine.py").write_text(MINE + "# changed")
    assert key("mine.py") != first


def test_the_file_travels_in_the_request(study, tmp_path):
    job = read_study(study('algorithm = { use = "mine.py:make", size = 4 }'), local=False).runs[0].job
    Path("mine.py").unlink()
    execute(json.loads(job.request()) | {"cores": 1}, tmp_path)
    assert json.loads((tmp_path / RECORD).read_text())["evaluations"] == 8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("algorithm = { size = 4 }", "algorithm: use is missing"),
        ('algorithm = "none.py:make"', "none.py: no such file"),
        ('algorithm = "mine.py:mak"', "did you mean make"),
        ('algorithm = { use = "mine.py:make", size = 4, sise = 4 }', "unexpected keyword argument 'sise'"),
        ('algorithm = { use = "mine.py:make", size = 2024-01-01 }', "must hold only numbers"),
        ('algorithm = "mine.py:make"\npopulation = 4', "population cannot go with algorithm"),
        ('mutation = { uses = "mine.py:Faulty" }', "did you mean use"),
    ],
)
def test_a_bad_use_is_refused_before_any_run(study, text, message):
    with pytest.raises(huc.InputError, match=re.escape(message)):
        huc.batch(study(text), out="out")


def test_an_objective_is_part_of_the_case(study):
    runs = read_study(study('grid = { objective = ["surfaces", "water"] }'), local=True).runs
    plain = read_study(study(""), local=True).runs[0].job
    assert runs[0].job.key == plain.key
    assert runs[1].job.inputs.hashes != plain.inputs.hashes
