import os
import signal

import numpy as np
import pytest
from bounds import assert_bounds
from pymoo.core.mutation import Mutation
from tiny import optimum, tiny_case

import hydrouc_evo as huc
from hydrouc_evo._methods.ga import search as _run
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher

BEST_KNOWN = {
    "paper-small": 5430.62,
    "paper-day": 105967.5,
    "paper-day-tight": 107139.6,
    "nonconvex-day": 57561.3,
}


@pytest.mark.parametrize("name", BEST_KNOWN)
def test_a_few_generations_reach_the_best_known_cost(name):
    result = huc.solve(name, generations=4)
    assert result.cost == pytest.approx(BEST_KNOWN[name], rel=2e-4)
    assert_bounds(result.bound, BEST_KNOWN[name], gap=1e-3, rounding=0.05)
    assert result.history.cost.is_monotonic_decreasing
    assert result.history.cost.iloc[-1] == pytest.approx(result.cost)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_agrees_with_brute_force_without_rules(seed):
    case = tiny_case(seed, False)
    result = huc.solve(case)
    assert result.cost == pytest.approx(optimum(case), rel=1e-5)
    assert_bounds(result.bound, optimum(case), gap=0.15)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("paper-day-tight", {}),
        ("grande-day", {}),
        ("paper-day", {"gap": 0.003}),
        ("paper-small", {"dispatch": "slsqp", "gap": 0}),
    ],
)
def test_the_same_seed_writes_the_same_schedule_with_any_jobs(name, options, tmp_path):
    for jobs in (1, 2):
        huc.solve(name, seed=3, generations=2, jobs=jobs, **options).write(tmp_path / str(jobs))
    assert (tmp_path / "1/schedule.csv").read_bytes() == (tmp_path / "2/schedule.csv").read_bytes()


def test_every_member_has_been_through_slsqp(monkeypatch):
    polished, members = [], []
    by_slsqp, stop = Dispatcher.by_slsqp, _run._Search._reason_to_stop
    monkeypatch.setattr(
        Dispatcher, "by_slsqp", lambda self, state: polished.append(state) or by_slsqp(self, state)
    )
    monkeypatch.setattr(
        _run._Search,
        "_reason_to_stop",
        lambda s: members.extend(m.get("state") for m in s.algorithm.pop) or stop(s),
    )
    result = huc.solve("paper-day", generations=3, gap=0)
    assert members
    assert all(any(member is state for state in polished) for member in members)
    assert result.summary["dispatches"]["slsqp"] == len(polished)


def test_dispatch_slsqp_screens_nothing_and_finds_the_same_cost():
    result = huc.solve("paper-small", dispatch="slsqp", generations=10, gap=0)
    assert result.cost == pytest.approx(BEST_KNOWN["paper-small"], abs=0.01)
    assert result.summary["dispatches"]["screened_out"] == 0
    assert result.summary["dispatches"]["slsqp"] == 16 + 9 * 8


def test_a_users_own_operator_is_used_and_counted():
    class OneMoreUnit(Mutation):
        def _do(self, problem, X, random_state=None, **kwargs):
            return X + (random_state.random(X.shape) < 0.2)

    result = huc.solve("paper-day", mutation=OneMoreUnit(), generations=3, gap=0)
    assert result.summary["operators"]["mutation"]["trials"] == 16
    with pytest.raises(huc.InputError, match="pymoo's Crossover"):
        huc.solve("paper-small", crossover=OneMoreUnit())


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_keeps_the_best_schedule_so_far():
    def interrupt(progress):
        if progress.generation == 2:
            signal.raise_signal(signal.SIGINT)

    before = signal.getsignal(signal.SIGINT)
    result = huc.solve("paper-day", generations=1000, gap=0, progress=interrupt)
    assert (result.stop_reason, result.status, result.summary["generations"]) == (
        "interrupted",
        "feasible",
        2,
    )
    assert signal.getsignal(signal.SIGINT) is before


def test_each_stop_rule_is_named():
    assert huc.solve("paper-small", gap=0).stop_reason == "stalled"
    assert huc.solve("paper-small", seconds=0.05, gap=0).stop_reason == "seconds"
    loose = huc.solve("paper-day", gap=0.01)
    assert (loose.stop_reason, loose.status) == ("gap", "optimal")


@pytest.mark.parametrize(
    "bad",
    [{"seconds": 0}, {"seconds": np.nan}, {"jobs": 0}, {"seed": -1}, {"generations": 1.5}, {"method": "x"}],
)
def test_a_bad_option_is_named(bad):
    with pytest.raises(huc.InputError, match=next(iter(bad))):
        huc.solve("paper-small", **bad)
