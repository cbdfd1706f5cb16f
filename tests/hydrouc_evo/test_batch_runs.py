import json
import os
import shutil
import signal
import subprocess
import sys
import threading

import pandas as pd
import pytest
from hand_case import TOML
from joblib import cpu_count
from processes import eventually, gone, launchers, running

from hydrouc_evo import InputError, operators, read_case, read_result, solve
from hydrouc_evo._batch.job import Answer
from hydrouc_evo._batch.launchers import Launchers
from hydrouc_evo._batch.run import batch
from hydrouc_evo._batch.store import Store
from hydrouc_evo._batch.study import read_study
from hydrouc_evo._results.front import read_front
from hydrouc_evo._results.study import read_batch

# So weak a search that every seed and setting gives another cost.
WEAK = {"generations": 3, "population": 4, "local_search": False}
ENDLESS = {"seconds": 600, "gap": 0}
posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def stamps(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("runs/[!.]*/run.json")}


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    """A study with every kind of config, on a case that solves and on one that cannot."""
    root = tmp_path_factory.mktemp("varied")
    small = read_case("paper-small")
    solve(small, generations=1).schedule.to_csv(root / "start.csv", index=False)
    (root / "load.csv").write_text("load\n" + "".join(f"{mw}\n" for mw in reversed(small.load_mw)))
    study = {
        "cases": [small.replace(name="007"), small.replace(name="NA", load_mw=[1e6] * 4)],
        "seeds": [1],
        "reference": {"007": 5000},
        "tolerances": [0.1, 0.01],
        "configs": {
            "weak": WEAK | {"mutation": {"strength": 9}},
            "twin": WEAK | {"mutation": {"strength": 9.0}},
            "wide": {"generations": 1, "jobs": -1},
            "resumed": WEAK | {"start": root / "start.csv", "from_step": 3},
            "reversed": {"generations": 1, "load": root / "load.csv"},
            "exact": {"method": "highs"},
            "front": {"pareto": True, "generations": 1},
        },
    }
    return study, root / "out", batch(study, out=root / "out", jobs=2)


def test_every_kind_of_config_runs_and_is_stored(varied):
    _, out, result = varied
    runs = result.runs.set_index(["case", "config"])
    assert result.failed == 0
    assert runs.loc["NA"].drop("reversed")["status"].eq("infeasible").all()
    runs = runs.loc["007"]
    own = solve("paper-small", seed=1, mutation=operators.RunMutation(strength=9), **WEAK)
    assert runs.loc["weak", "cost"] == own.cost == read_result(out / runs.loc["weak", "folder"]).cost
    assert runs.loc["weak", "trials"] == sum(move["trials"] for move in own.summary["operators"].values())
    assert runs.loc["twin", "folder"] == runs.loc["weak", "folder"]
    assert runs.loc["exact", "status"] == "optimal"
    assert runs.loc["exact", "excess"] == pytest.approx(430.62 / 5000, rel=1e-3)
    assert runs.loc["reversed", "best"] == runs.loc["reversed", "cost"] != 5000
    assert read_result(out / runs.loc["resumed", "folder"]).summary["from_step"] == 3
    assert runs.loc["front", "points"] == len(read_front(out / runs.loc["front", "folder"]).points) > 0
    assert runs.loc["front", "hypervolume"] == 1
    assert runs.loc["wide", "side_by_side"] == 1  # it takes every core
    record = json.loads((out / runs.loc["weak", "folder"] / "run.json").read_text())
    assert record["options"] == WEAK | {"mutation": {"strength": 9}}
    assert record["versions"]["pandas"] == pd.__version__
    assert list(result.targets.query("case == '007' and config == 'exact'")["success_rate"]) == [1, 0]
    assert not launchers()


def test_a_folder_reopens_and_copies(varied, tmp_path):
    _, out, result = varied
    read_batch(out).write(tmp_path)
    again = read_batch(tmp_path)
    for name in ("runs", "history", "summary", "targets", "tests", "ranks"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(result, name))
    assert stamps(tmp_path).keys() == stamps(out).keys()
    assert list(pd.read_csv(out / "runs.csv"))[:6] == ["case", "config", "seed", "status", "cost", "seconds"]
    with pytest.raises(InputError, match="not the summary of a batch"):
        read_batch(out / result.runs["folder"][0])


def test_only_a_damaged_or_edited_run_is_missing(varied, tmp_path):
    study, out, result = varied
    out = shutil.copytree(out, tmp_path / "copy")
    before = stamps(out)
    assert batch(study, out=out).runs.equals(result.runs)
    assert stamps(out) == before
    folders = result.runs.query("case == '007'").set_index("config")["folder"]
    (out / folders["exact"] / "schedule.csv").write_text("")
    (out / folders["front"] / "run.json").write_text("{")
    edited = study | {"configs": study["configs"] | {"wide": {"generations": 2}}}
    missing = batch(edited, out=out, dry_run=True).runs.query("status == 'missing'")
    assert list(missing["case"] + " " + missing["config"]) == [
        "007 wide",
        "007 exact",
        "007 front",
        "NA wide",
    ]


def test_a_worker_cannot_write_outside_its_run(tmp_path):
    job = read_study({"cases": ["paper-small"]}, local=True).runs[0].job
    with pytest.raises(RuntimeError, match="outside"):
        Store(tmp_path).save(job, Answer(job.key, {}, {"../../stray.csv": b""}))
    assert not (tmp_path / "stray.csv").exists()


@posix
def test_runs_that_crash_hang_or_fail_are_recorded_and_retried(hydrouc, tmp_path):
    (tmp_path / "s.toml").write_text(
        """
        cases = ["nonconvex-day"]
        configs.crashes = {seconds = 600, gap = 0}
        configs.hangs = {seconds = 601, gap = 0, timeout = 0.2}
        configs.fails = {method = "enumerate"}
        configs.works = {generations = 1, gap = 0}
        """
    )
    saboteur = threading.Thread(target=lambda: eventually(running)[0].kill())
    saboteur.start()
    done = hydrouc("batch", "s.toml", "--jobs", 1, "--out", "out")
    saboteur.join()
    assert done.status == 1
    assert "failed: nonconvex-day, crashes, seed 0: the process ended with signal 9" in done.err
    result = read_batch("out")
    assert list(result.runs["stop_reason"]) == ["crashed", "timeout", "error", "generations"]
    assert list(result.summary["failed"]) == [1, 1, 1, 0]
    assert "4 runs, 3 to do" in hydrouc("batch", "s.toml", "--out", "out", "--dry-run").out
    assert not launchers()


@posix
def test_a_killed_study_resumes_to_the_same_costs_though_two_batches_race_for_it(tmp_path):
    seeds, out = range(12), tmp_path / "out"
    options = "\n".join(f"{key} = {str(value).lower()}" for key, value in WEAK.items())
    (tmp_path / "s.toml").write_text(
        f'cases = ["nonconvex-day"]\nseeds = {list(seeds)}\n[configs.a]\n{options}'
    )
    command = [sys.executable, "-m", "hydrouc_evo", "batch", tmp_path / "s.toml", "--out", out, "--jobs", "1"]
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}) as first:
        try:
            eventually(lambda: len(stamps(out)) >= 2)
            family = launchers(first.pid) + eventually(lambda: running(first.pid))
        finally:
            first.kill()
    eventually(lambda: all(map(gone, family)), 30)
    stored = stamps(out)
    assert len(stored) < len(seeds)

    calls, results = [], []

    def resume():
        results.append(batch(tmp_path / "s.toml", out=out, jobs=2, progress=lambda *call: calls.append(call)))

    threads = [threading.Thread(target=resume) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    expected = [solve("nonconvex-day", seed=seed, **WEAK).cost for seed in seeds]
    assert len(set(expected)) > 6
    assert [list(result.runs["cost"]) for result in results] == [expected, expected]
    assert stored.items() <= stamps(out).items()
    assert sum(notice is None for _, _, notice in calls) == len(seeds) - len(stored)
    assert sum("waiting" in (notice or "") for _, _, notice in calls) == 1


@posix
@pytest.mark.skipif(cpu_count() < 2, reason="needs two runs side by side")
def test_ctrl_c_ends_the_runs_under_way_and_stores_no_half_run(tmp_path):
    def interrupt(done, total, notice):
        if done:
            family.extend(eventually(running))
            signal.raise_signal(signal.SIGINT)

    family = []
    study = {"cases": ["nonconvex-day"], "configs": {"quick": WEAK, "endless": ENDLESS}}
    with pytest.raises(KeyboardInterrupt):
        batch(study, out=tmp_path, jobs=2, progress=interrupt)
    assert not launchers()
    eventually(lambda: all(map(gone, family)), 30)
    assert list(batch(study, out=tmp_path, dry_run=True).runs["status"]) == ["feasible", "missing"]


def test_without_fork_a_run_gets_a_fresh_process(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os\nvars(os).pop('fork', None)\n")
    (tmp_path / "hand.toml").write_text(TOML, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delattr(os, "fork", raising=False)
    job = read_study({"cases": [tmp_path / "hand.toml"]}, local=True).runs[0].job
    pool = Launchers(1)
    try:
        assert pool.run(job.request()).record["cost"] == solve(tmp_path / "hand.toml").cost
        assert not launchers()
    finally:
        pool.close()
