"""The command line around the search, which a hand-made outcome stands in for."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hand_case import OTHER, PLANT, result_of

import hydrouc_evo as huc
from hydrouc_evo._cli.live import COMPILING
from hydrouc_evo._methods.outcome import Outcome


@pytest.fixture
def search(monkeypatch):
    """Make `solve` report `stages` and return `result`; the list gets the options of each call."""

    def stand_in(result, *stages):
        calls = []

        def solve(case, **options):
            calls.append(options)
            for stage in stages:
                options["progress"](stage)
            return result()

        monkeypatch.setitem(vars(huc), "solve", solve)
        return calls

    return stand_in


def python(*arguments, **environment):
    path = os.pathsep.join([str(Path(huc.__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": path} | environment
    return subprocess.run([sys.executable, *arguments], capture_output=True, env=environment)


def imported_by(*arguments):
    run = python("-X", "importtime", "-m", "hydrouc_evo", *arguments)
    assert run.returncode == 0
    return {line.split("|")[-1].strip() for line in run.stderr.decode().splitlines()}


def test_help_loads_no_numerical_library():
    modules = imported_by("--help")
    assert "typer" in modules
    assert not modules & {"numpy", "scipy", "pandas", "numba", "pymoo", "pydantic", "highspy", "joblib"}


def test_check_loads_no_solver(hydrouc):
    result_of().write("out")
    modules = imported_by("check", "hand.toml", "out/schedule.csv")
    assert "numpy" in modules
    assert not modules & {"numba", "pymoo", "scipy", "pandas", "highspy"}


def test_version(hydrouc):
    assert hydrouc("--version").out == f"hydrouc-evo {huc.__version__}\n"


def test_solve_shows_names_as_they_are_and_writes_to_the_default_folder(hydrouc, search):
    search(lambda: result_of(bound=84, start=OTHER), huc.Progress("compiling"), huc.Progress("searching"))
    run = hydrouc("solve", "hand.toml")
    read, *others = run.err.splitlines()
    assert (run.status, read.startswith("read "), others) == (0, True, [COMPILING])
    for text in (PLANT, "105.00", "20.000%", "cost 9.00, water unknown, switchings -1"):
        assert text in run.out
    assert huc.read_result("results/hand").cost == 105


def test_a_terminal_shows_progress(hydrouc, search, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "100"}.items():
        monkeypatch.setenv(name, value)
    search(result_of, huc.Progress("searching", 1.5, 7, 114, 100))
    assert "searching  1.5 s  generation 7  cost 114.00  bound 100.00" in hydrouc("solve", "hand.toml").err


@pytest.mark.parametrize(("infeasible", "status"), [(True, 3), (False, 1)])
def test_no_schedule_exits_with_its_cause(hydrouc, search, infeasible, status):
    search(lambda: result_of(Outcome("seconds", infeasible=infeasible, cause="[red] is 5 MW short")))
    run = hydrouc("solve", "hand.toml", "--out", "out")
    assert (run.status, os.listdir("out")) == (status, ["summary.json"])
    assert "[red] is 5 MW short" in run.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "hand.toml/out"], "is not a folder"),
        (["--out", "out", "--start", "out/schedule.csv"], "is an input"),
        (["--decimal", ","], "no --start"),
        (["--seed", "many"], "--seed"),
    ],
)
def test_bad_options_are_refused_before_the_search(hydrouc, search, options, message):
    result_of().write("out")
    calls = search(result_of)
    run = hydrouc("solve", "hand.toml", *options)
    assert (run.status, calls) == (2, [])
    assert message in run.err


def test_a_start_is_read_with_the_table_options(hydrouc, search):
    result_of().schedule.to_csv("start.csv", sep=";", decimal=",")
    calls = search(result_of)
    assert hydrouc("solve", "hand.toml", "--start", "start.csv", "--decimal", ".").status == 2
    assert hydrouc("solve", "hand.toml", "--start", "start.csv", "--decimal", ",").status == 0
    assert calls[0]["start"].unit_mw.tolist() == [[80, 0], [75, 0]]


@pytest.mark.parametrize(("error", "status"), [(huc.MissingExtraError, 2), (RuntimeError, 70)])
def test_an_error_is_a_line_and_a_status(hydrouc, search, error, status):
    def fail():
        raise error("install hydrouc-evo[exact]")

    search(fail)
    run = hydrouc("solve", "hand.toml")
    assert (run.status, run.out) == (status, "")
    assert "install hydrouc-evo[exact]" in run.err
    assert not Path("results").exists()


def test_check_prices_a_schedule_and_names_what_it_breaks(hydrouc):
    table = result_of().schedule
    table.to_csv("good.csv")
    table.assign(unit_mw=[80, 101, 0, 0]).to_csv("bad.csv")
    good, bad, absent = (hydrouc("check", "hand.toml", f"{name}.csv") for name in ("good", "bad", "absent"))
    assert (good.status, bad.status, absent.status) == (0, 1, 2)
    assert "105.00" in good.out
    assert f"{PLANT} / NA, step 2" in bad.out
    assert "2 violations" in bad.out
    assert "absent.csv" in absent.err


def test_a_console_that_is_not_utf8(hydrouc):
    result_of().schedule.assign(unit_mw=[80, 101, 0, 0]).to_csv("bad.csv")
    run = python("-m", "hydrouc_evo", "check", "hand.toml", "bad.csv", PYTHONIOENCODING="ascii")
    assert (run.returncode, run.stderr.splitlines()[1:]) == (1, [])
    assert rb"\xc1gua" in run.stdout


def test_cases_lists_sizes(hydrouc):
    rows = [line.split() for line in hydrouc("cases").out.splitlines()]
    assert ["paper-day", "3", "4", "34", "24", "24"] in rows


def test_cases_copies_one_out_but_never_over_a_file(hydrouc):
    assert hydrouc("cases", "paper-small").status == 0
    assert huc.read_case("paper-small.toml") == huc.read_case("paper-small")
    assert hydrouc("cases", "paper-small", "--out", "hand.toml").status == 2
    assert huc.read_case("hand.toml").name == PLANT
    assert hydrouc("cases", "no-such-case").status == 2
