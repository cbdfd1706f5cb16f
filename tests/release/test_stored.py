"""What version 0.1.0 stored opens whole. It wrote the folders in stored/, which are never to be remade:

    hydrouc solve every-key.toml --generations 2 --out solve --no-report
    hydrouc compare few-keys.toml --methods ga,enumerate --seconds 2 --out compare --no-report
    hydrouc pareto few-keys.toml --generations 2 --out pareto --no-report
    hydrouc batch study.toml --jobs 1 --out batch --no-report

Only the host's name has been changed.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import hydrouc_evo as huc
from hydrouc_evo._cli import main

READERS = {
    "solve": huc.read_result,
    "compare": huc.read_comparison,
    "pareto": huc.read_front,
    "batch": huc.read_batch,
}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "stored", tmp_path / "stored"))


def assert_holds(table, path):
    """Every stored column is there, with its values. A later version may add columns."""
    stored = pd.read_csv(path)
    table.to_csv("table.csv", index=False)
    pd.testing.assert_frame_equal(pd.read_csv("table.csv")[stored.columns], stored, check_dtype=False)


def assert_summary_holds(summary, folder):
    stored = json.loads(Path(folder, "summary.json").read_bytes())
    del stored["files"]
    assert {key: summary[key] for key in stored} == stored


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).glob("*/**/*.*") if path.is_file()}


@pytest.mark.parametrize(
    ("folder", "case"),
    [("solve", "every-key"), ("compare/ga", "few-keys"), ("compare/enumerate", "few-keys")],
)
def test_a_result_opens_whole(folder, case):
    result = huc.read_result(folder)
    assert result.case == huc.read_case(f"{case}.toml")
    assert_summary_holds(result.summary, folder)
    for path in Path(folder).glob("*.csv"):
        assert_holds(getattr(result, path.stem), path)


def test_a_comparison_opens_whole():
    comparison = huc.read_comparison("compare")
    assert list(comparison.results) == ["ga", "enumerate"]
    assert_summary_holds(comparison.summary, "compare")
    assert_holds(comparison.table, "compare/compare.csv")


def test_a_front_opens_whole():
    front = huc.read_front("pareto")
    assert_summary_holds(front.summary, "pareto")
    assert_holds(front.points, "pareto/front.csv")
    assert_holds(front.schedule("optimum"), "pareto/optimum.csv")
    for switchings in (0, 1):
        assert_holds(front.schedule(switchings), f"pareto/schedules/switchings-{switchings}.csv")


def test_a_study_and_its_runs_open_whole():
    study = huc.read_batch("batch")
    for name in ("runs", "history", "summary", "targets", "tests", "ranks"):
        assert_holds(getattr(study, name), f"batch/{name}.csv")
    for run in study.runs.itertuples():
        read = huc.read_front if run.config == "front" else huc.read_result
        assert_summary_holds(read(f"batch/{run.folder}").summary, f"batch/{run.folder}")


@pytest.mark.parametrize("folder", READERS)
def test_a_folder_is_reported_and_still_opens(folder):
    with pytest.raises(SystemExit) as stop:
        main(["report", folder])
    assert stop.value.code == 0
    assert ("every-key" if folder in ("solve", "batch") else "few-keys") in Path(
        folder, "report.html"
    ).read_text("utf-8")
    READERS[folder](folder)


def test_a_finished_study_is_not_run_again():
    before, runs = contents("batch/runs"), pd.read_csv("batch/runs.csv")
    study = huc.batch("study.toml", out="batch", jobs=1, report=False)
    assert list(study.runs.folder) == list(runs.folder)
    assert contents("batch/runs") == before


@pytest.mark.parametrize(
    ("case", "digest"),
    [
        ("every-key", "30d3e3598491cf1c9c583066efb08acfe9f8febe7a0209f7a574e3085314c3a7"),
        ("few-keys", "758f804da225df98cdbbb4efd0a35c85c3f62e001f256b6765503cc1367dde7a"),
    ],
)
def test_a_new_optional_key_leaves_the_hash_of_a_case_alone(case, digest):
    planned = huc.batch({"cases": [f"{case}.toml"]}, out="planned", dry_run=True).runs
    assert list(planned.case_hash) == [digest]
