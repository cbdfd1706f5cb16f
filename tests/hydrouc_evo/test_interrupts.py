import json
import signal
from signal import SIGINT, SIGTERM, raise_signal

import pytest

import hydrouc_evo as huc
from hydrouc_evo._cli import main
from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.interrupts import listening
from hydrouc_evo._methods.task import Task


def run(*arguments):
    with pytest.raises(SystemExit) as end:
        main(list(map(str, arguments)))
    return end.value.code


def test_a_request_reaches_every_clock_that_is_nested_and_any_that_starts_later():
    outer, inner, later = Clock(), Clock(), Clock()
    with outer.catching_interrupt():
        with inner.catching_interrupt():
            raise_signal(SIGINT)
        with later.catching_interrupt():
            assert outer.interrupted and inner.interrupted and later.interrupted
        with pytest.raises(KeyboardInterrupt):
            raise_signal(SIGINT)
    with (afresh := Clock()).catching_interrupt():
        assert not afresh.interrupted


@pytest.mark.parametrize("number", [SIGINT, SIGTERM])
def test_before_any_search_a_request_ends_the_command(number):
    with listening(SIGTERM), pytest.raises(KeyboardInterrupt):
        raise_signal(number)


def test_the_library_leaves_sigterm_to_its_host():
    before = signal.getsignal(SIGTERM)
    with Clock().catching_interrupt():
        assert signal.getsignal(SIGTERM) is before


def test_sigterm_works_where_ctrl_c_is_ignored_as_in_a_background_job():
    before = signal.signal(SIGINT, signal.SIG_IGN)
    try:
        with listening(SIGTERM), (clock := Clock()).catching_interrupt():
            raise_signal(SIGINT)
            assert not clock.interrupted
            raise_signal(SIGTERM)
            assert clock.interrupted
    finally:
        signal.signal(SIGINT, before)


@pytest.mark.parametrize("command", [["solve"], ["pareto"], ["compare", "--methods", "ga,fewest-units"]])
def test_sigterm_twice_keeps_the_run(command, tmp_path, monkeypatch):
    def report(task, stage, *_):
        if stage == "searching":
            raise_signal(SIGTERM)
            raise_signal(SIGTERM)

    monkeypatch.setattr(Task, "report", report)
    before = signal.getsignal(SIGTERM)
    assert run(*command, "rules-day", "--seconds", 600, "--gap", 0, "--no-report", "--out", tmp_path) == 0
    summaries = [json.loads(file.read_text()) for file in tmp_path.rglob("summary.json")]
    assert {s["stop_reason"] for s in summaries if "stop_reason" in s} == {"interrupted"}
    assert signal.getsignal(SIGTERM) is before


@pytest.mark.parametrize("number", [SIGINT, SIGTERM])
def test_a_request_after_the_search_lets_the_result_be_written(number, tmp_path, monkeypatch):
    write = huc.Result.write
    monkeypatch.setattr(huc.Result, "write", lambda *a, **k: (raise_signal(number), write(*a, **k)))
    assert run("solve", "paper-small", "--no-report", "--out", tmp_path) == 0
    assert huc.read_result(tmp_path).status == "optimal"


def test_pareto_hears_a_ctrl_c_during_a_solve_that_ends_for_another_reason():
    pressed = []

    def interrupt(progress):
        if progress.stage == "bounding" and not pressed:
            pressed.append(raise_signal(SIGINT))

    front = huc.pareto("paper-small", generations=3, gap=0.5, progress=interrupt)
    assert (front.stop_reason, front.summary["generations"]) == ("interrupted", 0)
