"""`hydrouc solve` from end to end, with the real search."""

import inspect
import os
from pathlib import Path

import pytest
from bounds import assert_bounds
from hand_case import BEST_COST, OTHER, OTHER_COST, TOML, result_of
from typer.main import get_command

import hydrouc_evo as huc
from hydrouc_evo._cli import app


@pytest.mark.parametrize("name", ["solve", "compare", "pareto"])
def test_the_command_has_the_library_s_options_and_defaults(name):
    flags = {flag.name: flag.default for flag in get_command(app).commands[name].params}
    library = inspect.signature(getattr(huc, name)).parameters
    plain = set(library) - {"case", "progress", "sampling", "crossover", "mutation", "repair", "survival"}
    assert {key: flags[key] for key in plain} == {key: library[key].default for key in plain}
    assert {"seed", "jobs", "gap", "seconds"} <= plain


def test_an_option_of_another_function_is_refused():
    with pytest.raises(TypeError, match="max_switchings"):
        huc.pareto("paper-small", max_switchings=3)


def test_verbose_logs_the_stages_before_or_after_the_command(hydrouc):
    solve = "solve", "hand.toml", "--method", "enumerate", "--no-report"
    for arguments in (("--verbose", *solve), (*solve, "--verbose"), ("-v", *solve, "-v")):
        run = hydrouc(*arguments)
        assert [run.err.count(stage) for stage in ("solving", "bounding", "stopped", "checking")] == [1] * 4
    assert hydrouc(*solve).err.splitlines()[1:] == []


def test_a_plain_run_finds_the_best_schedule_and_check_agrees(hydrouc):
    assert hydrouc("solve", "hand.toml").status == 0
    result = huc.read_result("results/hand")
    assert result.cost == pytest.approx(BEST_COST)
    assert_bounds(result.bound, BEST_COST, gap=0.05)
    assert hydrouc("check", "hand.toml", "results/hand/schedule.csv").status == 0


def test_a_bundled_case_by_name(hydrouc):
    assert hydrouc("solve", "paper-small", "--out", "out", "--seed", 2).status == 0
    summary = huc.read_result("out").summary
    assert (summary["cost"], summary["seed"]) == (pytest.approx(5430.62, abs=0.01), 2)


def test_an_infeasible_case_leaves_only_its_summary(hydrouc):
    result_of().write("out")
    Path("high.toml").write_text(TOML.replace("[80, 150]", "[80, 300]"), encoding="utf-8")
    run = hydrouc("solve", "high.toml", "--out", "out")
    assert (run.status, os.listdir("out")) == (3, ["summary.json"])
    assert "step 2" in run.err


def test_replanning_keeps_the_steps_that_ran(hydrouc):
    result_of(schedule=OTHER).write("before")
    replan = "solve", "hand.toml", "--start", "before/schedule.csv", "--out", "out"
    assert hydrouc(*replan).status == 0
    assert huc.read_result("out").summary["start"]["saved"]["cost"] == pytest.approx(OTHER_COST - BEST_COST)
    assert hydrouc(*replan, "--from-step", 2).status == 0
    assert huc.read_result("out").schedule.query("step == 1").unit_mw.tolist() == [60, 20]


def test_a_budget_of_switchings(hydrouc):
    assert hydrouc("solve", "hand.toml", "--max-switchings", 0, "--out", "out").status == 0
    result = huc.read_result("out")
    # Both groups run throughout, "007" at its least: 10·(1·2 + 2·2) + 1·1 + 2·25.
    assert (result.switchings, result.cost) == (0, pytest.approx(111))


@pytest.mark.parametrize(
    "option",
    [("--seconds", -1), ("--gap", "nan"), ("--method", "guess"), ("--dispatch", "x"), ("--from-step", 2)],
)
def test_a_bad_option_exits_2_and_writes_nothing(hydrouc, option):
    assert hydrouc("solve", "hand.toml", *option).status == 2
    assert os.listdir() == ["hand.toml"]
