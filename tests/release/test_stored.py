"""What the releases stored opens whole, and is never to be remade. Release 7968852 wrote stored/:

    hydrouc solve every-key.toml --generations 2 --out solve --no-report
    hydrouc compare few-keys.toml --methods ga,enumerate --seconds 2 --out compare --no-report
    hydrouc pareto few-keys.toml --generations 2 --out pareto --no-report
    hydrouc batch study.toml --jobs 1 --out batch --no-report

Release 5b3c332 wrote stored-5b3c332/:

    hydrouc solve river.toml --generations 2 --out solve --no-report
    hydrouc next solve --load load.csv --same-drawdown --out next.toml
    hydrouc compare river.toml --objective physics --methods ga,highs --seconds 2 --out compare --no-report
    hydrouc pareto river.toml --objective physics --generations 2 --out pareto --no-report
    hydrouc batch study.toml --jobs 1 --out batch --no-report
    hydrouc export few-keys.toml --tangents 2 --max-switchings 2 --out few-keys.mps

Only the host's name has been changed.
"""

import json
import shutil
from pathlib import Path

import highspy
import pandas as pd
import pytest

import hydrouc_evo as huc
from hydrouc_evo._cli import main

FIRST, SECOND = "stored", "stored-5b3c332"
READERS = {
    "solve": huc.read_result,
    "compare": huc.read_comparison,
    "pareto": huc.read_front,
    "batch": huc.read_batch,
}


@pytest.fixture(autouse=True)
def in_a_copy(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / release, tmp_path / "stored"))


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
    ("release", "folder", "case", "changes"),
    [
        (FIRST, "solve", "every-key", {}),
        (FIRST, "compare/ga", "few-keys", {}),
        (FIRST, "compare/enumerate", "few-keys", {}),
        (SECOND, "solve", "river", {}),
        (SECOND, "compare/ga", "river", {"objective": "physics"}),
        (SECOND, "compare/highs", "river", {"objective": "physics"}),
    ],
)
def test_a_result_opens_whole(folder, case, changes):
    result = huc.read_result(folder)
    assert result.case == huc.read_case(f"{case}.toml").replace(**changes)
    assert_summary_holds(result.summary, folder)
    for path in Path(folder).glob("*.csv"):
        assert_holds(getattr(result, path.stem), path)


@pytest.mark.parametrize(("release", "rival"), [(FIRST, "enumerate"), (SECOND, "highs")])
def test_a_comparison_opens_whole(rival):
    comparison = huc.read_comparison("compare")
    assert list(comparison.results) == ["ga", rival]
    assert_summary_holds(comparison.summary, "compare")
    assert_holds(comparison.table, "compare/compare.csv")


@pytest.mark.parametrize(("release", "points"), [(FIRST, (0, 1)), (SECOND, (1,))])
def test_a_front_opens_whole(points):
    front = huc.read_front("pareto")
    assert_summary_holds(front.summary, "pareto")
    assert_holds(front.points, "pareto/front.csv")
    assert_holds(front.schedule("optimum"), "pareto/optimum.csv")
    for switchings in points:
        assert_holds(front.schedule(switchings), f"pareto/schedules/switchings-{switchings}.csv")


@pytest.mark.parametrize("release", [SECOND])
def test_a_front_keeps_its_rivers():
    front = huc.read_front("pareto")
    assert_holds(front.river("optimum"), "pareto/river.csv")
    assert_holds(front.river(1), "pareto/rivers/switchings-1.csv")


@pytest.mark.parametrize(("release", "more"), [(FIRST, ()), (SECOND, ("friedman", "ranks_by_evaluations"))])
def test_a_study_and_its_runs_open_whole(more):
    study = huc.read_batch("batch")
    for name in ("runs", "history", "summary", "targets", "tests", "ranks", *more):
        assert_holds(getattr(study, name), f"batch/{name}.csv")
    for run in study.runs.itertuples():
        read = huc.read_front if run.config == "front" else huc.read_result
        assert_summary_holds(read(f"batch/{run.folder}").summary, f"batch/{run.folder}")


@pytest.mark.parametrize("folder", READERS)
@pytest.mark.parametrize("release", [FIRST, SECOND])
def test_a_folder_is_reported_and_still_opens(release, folder):
    with pytest.raises(SystemExit) as stop:
        main(["report", folder])
    assert stop.value.code == 0
    names = {FIRST: "every-key" if folder in ("solve", "batch") else "few-keys", SECOND: "river"}
    assert names[release] in Path(folder, "report.html").read_text("utf-8")
    READERS[folder](folder)


@pytest.mark.parametrize("release", [FIRST, SECOND])
def test_a_finished_study_is_not_run_again():
    before, runs = contents("batch/runs"), pd.read_csv("batch/runs.csv")
    study = huc.batch("study.toml", out="batch", jobs=1, report=False)
    assert list(study.runs.folder) == list(runs.folder)
    assert contents("batch/runs") == before


@pytest.mark.parametrize(
    ("release", "case", "digest"),
    [
        (FIRST, "every-key", "30d3e3598491cf1c9c583066efb08acfe9f8febe7a0209f7a574e3085314c3a7"),
        (FIRST, "few-keys", "758f804da225df98cdbbb4efd0a35c85c3f62e001f256b6765503cc1367dde7a"),
        (SECOND, "river", "754c64d5985f5bcc02cd67be5d500713ee0a1ffd2ef578864b578d0d267494eb"),
        (SECOND, "next", "4fdb0bd966505007a2350892a8ba3b1ccc56d8ae2e018aaa8cd45f8f459e3496"),
    ],
)
def test_a_new_optional_key_leaves_the_hash_of_a_case_alone(case, digest):
    planned = huc.batch({"cases": [f"{case}.toml"]}, out="planned", dry_run=True).runs
    assert list(planned.case_hash) == [digest]


@pytest.mark.parametrize("release", [SECOND])
def test_a_stored_run_leads_to_the_stored_next_case():
    with pytest.warns(UserWarning, match="inflow_m3s"):
        case = huc.next_case("solve", load="load.csv", same_drawdown=True)
    assert case == huc.read_case("next.toml")


def solved(path):
    """The optimum of an MPS file, and the columns from which a program reads the schedule."""
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    schedule = [values[f"{name}_t{step}_g1"] for name in ("units_on", "output_mw") for step in (1, 2, 3)]
    return [highs.getObjectiveValue(), *schedule]


@pytest.mark.parametrize("release", [SECOND])
def test_an_export_has_the_optimum_and_the_schedules_columns_of_the_stored_one():
    huc.export_mps("few-keys.toml", "today.mps", tangents=2, max_switchings=2)
    assert solved("today.mps") == pytest.approx(solved("few-keys.mps"))
