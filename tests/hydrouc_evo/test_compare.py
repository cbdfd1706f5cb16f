import json
import runpy
import signal
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from bounds import assert_bounds
from tiny import EDGES, brute_force, edge_answer, optimum, tiny_case

from hydrouc_evo import Case, Group, InputError, MissingExtraError, Plant, check, read_case, solve
from hydrouc_evo._compare import _contradictions, compare
from hydrouc_evo._methods.registry import USUALLY_COMPARED
from hydrouc_evo._results.comparison import Comparison, read_comparison
from hydrouc_evo.problems._case.file import case_to_toml

QUICK = ["enumerate", "fewest-units"]


@pytest.fixture(scope="module")
def small():
    return compare("paper-small", methods=QUICK)


@pytest.fixture
def no_scip(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    for name in [name for name in sys.modules if name.startswith("hydrouc_evo._methods.exact.scip")]:
        monkeypatch.delitem(sys.modules, name)


def interrupt(*_):
    raise KeyboardInterrupt


def test_the_table_sets_each_method_against_the_best():
    # One unit loses 1 + 2.01 MW and two lose 2 + 1.005 MW. A tie would leave the choice to HiGHS.
    surface = [[0, 1, 1], [2, 1, 2.01e-4]]
    group = Group(name="A", units=2, min_mw=40, max_mw=100, switch_cost=0, lop_cost=100, lop_surface=surface)
    small = compare(Case(name="two", load_mw=[100], plants=[Plant(name="P", groups=[group])]), methods=QUICK)
    table = small.table.set_index("method")
    assert list(small.table.columns[:5]) == ["method", "status", "cost", "bound", "seconds"]
    assert small.best is small.results["enumerate"]
    assert table["cost"].tolist() == pytest.approx([300.5, 301], abs=0.01)
    assert table["above_best"].tolist() == pytest.approx([0, 0.001664], abs=1e-5)
    times = table.filter(like="seconds_to")
    assert times.notna().to_numpy().tolist() == [[True, True, True], [True, False, False]]


def test_times_to_the_best_come_from_the_history(small):
    cost = small.best.cost
    steps = (1.0, 1.02 * cost), (2.0, 1.009 * cost), (3.0, 1.0009 * cost), (4.0, 1.00009 * cost), (5.0, cost)
    table = Comparison({"ga": replace(small.best, _history=steps)}, {}).table
    assert table.filter(like="seconds_to").iloc[0].tolist() == [2, 3, 4]


def test_a_folder_reopens_and_the_next_run_replaces_it(small, tmp_path):
    small.write(tmp_path)
    again = read_comparison(tmp_path)
    pd.testing.assert_frame_equal(again.table, small.table)
    assert again.summary == small.summary
    assert check("paper-small", tmp_path / "fewest-units" / "schedule.csv").feasible
    stale = tmp_path / "fewest-units" / "report.html"
    stale.write_text("of the earlier run")
    compare("paper-small", methods=["fewest-units"]).write(tmp_path, report=False)
    assert not stale.exists()
    assert {path.name for path in tmp_path.iterdir()} == {"compare.csv", "summary.json", "fewest-units"}


@pytest.mark.parametrize("change", [{"kind": "solve"}, {"methods": ["../x"]}, {"skipped": 1}, {"format": 99}])
def test_a_damaged_summary_is_refused(small, tmp_path, change):
    small.write(tmp_path)
    (tmp_path / "summary.json").write_text(json.dumps(small.summary | change))
    with pytest.raises(InputError, match=r"summary\.json"):
        read_comparison(tmp_path)


@pytest.mark.parametrize("seed", [1, 3, 6, 12, 17])
def test_baselines_give_checked_schedules_and_no_bound(seed):
    case = tiny_case(seed)
    results = compare(case, methods=["plain-ga", "fewest-units"], seconds=600).results
    assert results["plain-ga"].cost == pytest.approx(optimum(case))
    assert results["fewest-units"].status == ("feasible" if brute_force(case) else "infeasible")
    assert [result.bound for result in results.values()] == [None, None]


@pytest.mark.parametrize("seed", [1, 3, 7, 17, 19, 24])
def test_no_feasible_commitment_runs_fewer_units_than_the_rule_of_thumb(seed):
    case = tiny_case(seed)
    results = compare(case, methods=QUICK).results
    unit_hours = [
        case.hours @ [sum(map(int, step.split("-"))) for step in counts.split(", ")]
        for counts in results["enumerate"].commitments["counts"]
    ]
    assert case.hours @ results["fewest-units"].schedule.groupby("step")["units_on"].sum() == min(unit_hours)


@pytest.mark.parametrize("path", EDGES, ids=lambda path: path.stem)
def test_the_rule_of_thumb_has_a_schedule_wherever_there_is_one(path):
    result, answer = compare(path, methods=["fewest-units"]).results["fewest-units"], edge_answer(path)
    assert result.status == ("infeasible" if answer is None else "feasible")
    assert answer is None or result.cost >= answer - 1e-3


def test_a_shared_bound_takes_no_method_s_time_and_serves_them_all(tmp_path):
    bounds, how = [], {"methods": ["ga", "seeded-de", "plain-ga"], "evaluations": 110}
    alone = solve("paper-small", evaluations=60, gap=0)
    shared = compare("paper-small", shared_bound=True, progress=lambda _, at: bounds.append(at.bound), **how)
    rough = solve("paper-small", method="seeded-de", generations=2, bound=False).bound
    assert rough < 0.999 * alone.bound
    assert set(bounds) == {None, rough}
    shared.write(tmp_path, report=False)
    table = read_comparison(tmp_path).table
    assert table["bound"].tolist() == pytest.approx([alone.bound] * 3)
    assert table["gap"].tolist() == pytest.approx((1 - table["bound"] / table["cost"]).tolist())


def test_the_default_list_skips_what_cannot_run(no_scip):
    comparison = compare("paper-day", seconds=0.01)
    assert list(comparison.results) == ["ga", "highs", "plain-ga", "fewest-units"]
    assert "exact" in comparison.skipped["scip"]
    assert "20,000" in comparison.skipped["enumerate"]


@pytest.mark.parametrize(("method", "reason"), [("scip", r"\[exact\]"), ("enumerate", "20,000")])
def test_a_named_method_that_cannot_run_fails_before_any_starts(no_scip, method, reason):
    stages = []
    with pytest.raises((InputError, MissingExtraError), match=reason):
        compare("paper-day", methods=["ga", method], progress=lambda _, state: stages.append(state.stage))
    assert set(stages) <= {"compiling"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": []}, "empty"),
        ({"methods": ["higs"]}, "did you mean highs"),
        ({"methods": ["ga", "ga"]}, "more than once"),
        ({"seconds": 0}, "seconds"),
        ({"seconds": None}, "seconds"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        compare("paper-small", **options)


def test_ctrl_c_keeps_what_has_run():
    def progress(method, state):
        if method == "enumerate" and state.cost is not None:
            signal.raise_signal(signal.SIGINT)

    comparison = compare("paper-small", methods=["fewest-units", "enumerate", "ga"], progress=progress)
    assert comparison.table["stop_reason"].tolist() == ["fewest", "interrupted"]
    assert list(comparison.skipped) == ["ga"]


def test_ctrl_c_between_methods_keeps_what_has_run():
    comparison = compare("paper-small", methods=QUICK, progress=lambda m, _: m == QUICK[1] and interrupt())
    assert (list(comparison.results), list(comparison.skipped)) == (QUICK[:1], QUICK[1:])


def test_a_bound_above_another_method_s_cost_is_reported(small):
    wrong = replace(small.results["fewest-units"], _summary={"status": "feasible", "bound": 5440.0})
    assert _contradictions(small.results, small.best) == []
    assert "bound of 5440" in _contradictions({"highs": wrong}, small.best)[0]


def test_the_command_runs_every_method(hydrouc):
    pytest.importorskip("pyscipopt")
    run = hydrouc("compare", "paper-small", "--gap", "0.2")
    table = pd.read_csv("results/paper-small-compare/compare.csv")
    assert run.status == 0
    assert table["method"].tolist() == list(USUALLY_COMPARED)
    assert (table["cost"] >= 5430.62).all()
    for bound in table.set_index("method").loc[["ga", "highs", "scip", "enumerate"], "bound"]:
        assert_bounds(bound, 5430.624, gap=0.2)
    assert "fewest-units" in run.out


def test_the_command_exits_3_on_an_infeasible_case(hydrouc):
    path = next(path for path in EDGES if path.stem == "targets-below-the-load")
    run = hydrouc("compare", path, "--methods", "ga, plain-ga", "--out", "out")
    assert (run.status, "50 MWh short" in run.err) == (3, True)
    assert read_comparison("out").table["status"].tolist() == ["infeasible"] * 2


def test_the_command_spares_a_case_that_lies_in_a_method_s_folder(hydrouc):
    path = Path("out/ga/case.hydrouc.toml")
    path.parent.mkdir(parents=True)
    path.write_text(case_to_toml(read_case("paper-small")), encoding="utf-8")
    run = hydrouc("compare", path, "--out", "out")
    assert (run.status, "is an input" in run.err, "running" in run.err) == (2, True, False)


def test_the_paper_s_script_reports_case_1(capsys):
    script = runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "paper.py"))
    script["case_1"]()
    printed = capsys.readouterr().out
    assert "| Combinations | 14,641 | 14,641 |\n| Feasible | 24 | 24 |" in printed
    assert script["day_figures"](solve("paper-day", generations=1))[3].endswith("of 24")
