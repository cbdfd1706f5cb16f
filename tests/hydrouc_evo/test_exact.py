"""The highs and scip methods, and the exported MILP."""

import os
import signal
import sys
import threading

import highspy
import numpy as np
import pytest
from bounds import assert_bounds
from tiny import EDGES, brute_force, edge_answer, optimum, tiny_case

import hydrouc_evo as huc
from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.exact import highs as _highs
from hydrouc_evo._methods.exact import incumbent as _findings
from hydrouc_evo._methods.exact.choices import Choices
from hydrouc_evo._methods.exact.commitment import CommitmentMilp
from hydrouc_evo._methods.exact.dive import dive
from hydrouc_evo._methods.exact.export import export_mps
from hydrouc_evo._methods.exact.pricing import PricedChoices
from hydrouc_evo._methods.exact.status import OPTIMAL, run_options, set_options, solved
from hydrouc_evo._methods.exact.watch import watch
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.cost import cost_of
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

EDGE = {path.stem: path for path in EDGES}
both = pytest.mark.parametrize("method", ["highs", "scip"])
edges = pytest.mark.parametrize("path", EDGES, ids=lambda path: path.stem)


def instance_of(case):
    case = case if isinstance(case, huc.Case) else huc.read_case(case)
    return Instance.of(case, fit_surfaces(case))


def assert_solves(case, best, method, **options):
    reports = []
    result = huc.solve(case, method=method, gap=1e-6, progress=reports.append, **options)
    if best is None:
        assert result.status == "infeasible"
        assert "MW" in result.cause or "switching" in result.cause
        return
    assert (result.status, result.stop_reason) == ("optimal", "gap")
    assert result.cost == pytest.approx(best, abs=2e-3)
    assert_bounds(result.bound, best, gap=1e-6, rounding=2e-3)
    assert max(report.bound for report in reports if report.bound is not None) <= best + 1e-3
    assert min(report.cost for report in reports if report.cost is not None) >= best - 2e-3


@both
@edges
def test_edges(path, method):
    assert_solves(path, edge_answer(path), method)


@both
@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_brute_force(seed, method):
    assert_solves(tiny_case(seed), optimum(tiny_case(seed)), method)


@both
def test_a_limit_on_switchings(method):
    case = next(case for case in map(tiny_case, range(14)) if is_a_trade_off(brute_force(case)))
    fewest = min(brute_force(case))
    assert_solves(case, brute_force(case)[fewest], method, max_switchings=fewest)


def is_a_trade_off(costs):
    return len(costs) > 1 and costs[min(costs)] > min(costs.values()) + 1


@both
def test_re_planning_an_optimum_keeps_its_cost_and_bounds_the_whole(method):
    path = EDGE["concave-surface"]
    start = huc.solve(path, method="highs", gap=1e-7)
    assert_solves(path, edge_answer(path), method, start=start, from_step=2)


@both
def test_a_start_is_the_first_schedule(method):
    path, reports = EDGE["zone-covers-the-best-point"], []
    start = huc.solve(path, method="highs")
    result = huc.solve(path, method=method, start=start, progress=reports.append)
    assert next(report.cost for report in reports if report.cost) == pytest.approx(start.cost)
    assert result.status == "optimal"


@both
def test_a_start_that_cannot_be_dispatched_is_set_aside_with_a_warning(method):
    path = EDGE["first-step-is-no-start"]
    start = huc.solve(path, method="highs").schedule.assign(units_on=0, unit_mw=0.0)
    result = huc.solve(path, method=method, start=start)
    assert result.cost == pytest.approx(edge_answer(path), abs=1e-3)
    assert any("did not use it" in warning for warning in result.warnings)


@both
def test_a_run_stopped_at_its_first_schedule_still_has_a_valid_bound(method):
    def press(report):
        if report.cost is not None and not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    path, pressed = EDGE["zone-covers-the-best-point"], []
    result = huc.solve(path, method=method, progress=press)
    assert (result.status, result.stop_reason) == ("feasible", "interrupted")
    assert_bounds(result.bound, edge_answer(path), gap=0.4)
    assert result.cost >= edge_answer(path) - 1e-6


@both
def test_with_no_deadline_a_count_of_nodes_ends_the_run(method, monkeypatch):
    monkeypatch.setattr(_findings, "_NODE_CHOICES", 0)
    monkeypatch.setattr(_findings, "_FEWEST_NODES", 3)
    path = EDGE["zone-covers-the-best-point"]
    result = huc.solve(path, method=method)
    assert result.stop_reason == "nodes"
    assert_bounds(result.bound, edge_answer(path), gap=0.4)


def test_a_gap_of_zero_ends():
    result = huc.solve("paper-small", method="highs", gap=0)
    assert result.gap < 1e-7
    assert_bounds(result.bound, 5430.6237, gap=1e-7, rounding=1e-4)


def test_the_dispatch_of_large_cases_matches_slsqp(monkeypatch):
    monkeypatch.setattr(_findings, "_SLSQP_CELLS", 0)
    assert huc.solve("paper-small", method="highs").cost == pytest.approx(5430.62, abs=0.02)


@pytest.mark.parametrize("name", ["zone-covers-the-best-point", "maintenance-against-min-up"])
def test_the_way_of_large_cases_ends_at_the_same_answer(name, monkeypatch):
    monkeypatch.setattr(_highs, "_LARGE", 0)
    assert_solves(EDGE[name], edge_answer(EDGE[name]), "highs")


def dived(case, over=lambda: False):
    instance = instance_of(case)
    model = CommitmentMilp(Choices.of(instance, *instance.count_limits).evenly(9))
    values = dive(model.at_least, model.highs(relaxed=True), 0.0, over)
    return instance, None if values is None else model.schedule(values)


def test_a_dive_ends_at_a_valid_schedule_near_the_optimum():
    instance, schedule = dived("paper-day")
    assert check_arrays(instance.case, *schedule, instance.surfaces).feasible
    assert cost_of(instance, *schedule) < 1.01 * 105_967.5


def test_a_dive_gives_up_at_a_dead_end_and_when_told():
    assert dived(EDGE["no-count-fits-the-load"])[1] is None
    assert dived("paper-small", over=lambda: True)[1] is None


def test_a_real_day_in_a_process_of_its_own():
    result = huc.solve("rules-day", method="highs", gap=0.015, jobs=2)
    assert result.status == "optimal"
    assert_bounds(result.bound, 116_705.3, gap=0.015)
    assert result.history["cost"].is_monotonic_decreasing


def test_scip_says_what_to_install(hydrouc, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    monkeypatch.delitem(sys.modules, "hydrouc_evo._methods.exact.scip", raising=False)
    run = hydrouc("solve", "paper-small", "--method", "scip")
    assert run.status == 2
    assert "hydrouc-evo[exact]" in run.err


@pytest.mark.parametrize("case", ["nonconvex-day", "rules-day", *map(tiny_case, range(8))])
def test_the_corners_lie_under_the_curves(case):
    instance, rng = instance_of(case), np.random.default_rng(0)
    choices = Choices.of(instance, instance.must_run, instance.available)
    for refine in (Choices.with_knots, Choices.cut, Choices.with_knots):
        choices = refine(choices, np.arange(len(choices)), rng.uniform(*choices.ends))
    corners = choices.corners
    for k in rng.integers(len(choices), size=100):
        t, g = divmod(choices.cell[k], instance.shape[1])
        mw, own = np.linspace(choices.ends[0][k], choices.ends[1][k], 200), corners.choice == k
        true = instance.hours[t] * instance.lop_cost[g] * instance.surfaces[g](mw, choices.count[k])
        assert (np.interp(mw, corners.mw[own], corners.cost[own]) <= true + 1e-8).all()


@pytest.mark.parametrize("name", ["concave-surface", "history-holds-units-off", "ramp-in-uneven-steps"])
def test_no_prices_rule_out_the_optimum(name):
    instance, rng = instance_of(EDGE[name]), np.random.default_rng(0)
    result = huc.solve(EDGE[name], method="highs")
    table = result.schedule.sort_values("step", kind="stable")
    best = [table[column].to_numpy().reshape(instance.shape) for column in ("units_on", "unit_mw")]
    choices, rules = Choices.of(instance, *instance.count_limits).evenly(20), model_of(instance)
    for scale in np.geomspace(0.01, 10, 30):
        prices = rng.normal(0, scale, len(rules.lower))
        left = PricedChoices(choices, rules, prices).under(result.cost + 1e-4).choices
        taken = left.locate(*best)
        assert (taken >= 0).all()
        assert np.clip(best[1].ravel(), *(end[taken] for end in left.ends)) == pytest.approx(best[1].ravel())


def hang(task, watcher):
    watcher.send(os.getpid())
    threading.Event().wait()


def tell_the_time(task, watcher):
    watcher.send(watcher.left)


def die(task, watcher):
    watcher.send("last words")
    os._exit(9)


def watched(work, receive, monkeypatch, **options):
    """The child imports this file by a plain name."""
    monkeypatch.syspath_prepend(os.path.dirname(__file__))
    task = Task(instance_of("paper-day"), Options(**options), Clock(options.get("seconds")))
    return watch(getattr(__import__("test_exact"), work), task, lambda message: receive(task, message))


def test_a_solver_that_ignores_the_deadline_is_ended(monkeypatch):
    children = []
    assert watched("hang", lambda task, pid: (children.append(pid), task.clock.end()), monkeypatch) is None
    with pytest.raises(ProcessLookupError):
        os.kill(children[0], 0)


@pytest.mark.parametrize(("seconds", "left"), [(3600.0, 3600), (None, np.inf)])
def test_a_solver_in_its_own_process_knows_the_deadline(seconds, left, monkeypatch):
    heard = []
    watched("tell_the_time", lambda task, message: heard.append(message), monkeypatch, seconds=seconds)
    assert heard == [pytest.approx(left, rel=0.1)]


def test_what_a_solver_found_before_it_died_is_kept(monkeypatch):
    heard = []
    assert "exit status 9" in watched("die", lambda task, message: heard.append(message), monkeypatch)
    assert heard == ["last words"]


def read_back(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


@edges
def test_the_exported_model_lies_just_under_the_optimum(path, tmp_path):
    export_mps(path, tmp_path / "m.mps", tangents=16)
    highs, best = read_back(tmp_path / "m.mps"), edge_answer(path)
    highs.setOptionValue("mip_heuristic_effort", 0.0)
    highs.run()
    if best is None:
        assert highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    else:
        assert 0.97 * best <= highs.getObjectiveValue() <= 1.0001 * best + 1e-3


def test_names_in_the_export_do_not_depend_on_the_cases(hydrouc, tmp_path):
    text = EDGE["zone-covers-the-best-point"].read_text().replace('name = "P"', 'name = "São * ROWS $ 水"')
    (tmp_path / "odd name.toml").write_text(text, encoding="utf-8")
    assert hydrouc("export", "odd name.toml").status == 0
    assert "* p1 = 'S\\xe3o * ROWS $ \\u6c34'" in (tmp_path / "odd name.mps").read_text(encoding="ascii")
    lp = read_back(tmp_path / "odd name.mps").getLp()
    assert {"units_on_t1_g1", "output_mw_t3_g2"} <= set(lp.col_names_)
    assert "load_t2" in lp.row_names_
    assert len(set(lp.col_names_)) == lp.num_col_ and len(set(lp.row_names_)) == lp.num_row_


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--out", "hand.toml"], "is an input"),
        (["--tangents", 1], "at least 2"),
        (["--tangents", 10**7], "pass the limit"),
    ],
)
def test_export_refuses(hydrouc, arguments, words):
    run = hydrouc("export", "hand.toml", *arguments)
    assert run.status == 2
    assert words in run.err


def solve_twice(task, watcher):
    """As with a start: a dispatch runs HiGHS before any model that wants more threads."""
    instance = instance_of("paper-small")
    model = CommitmentMilp(Choices.of(instance, *instance.count_limits))
    watcher.send(
        [solved(model.highs(**options)) == OPTIMAL for options in ({}, run_options(0, task.options.jobs))]
    )


def test_an_earlier_run_does_not_bar_more_threads(monkeypatch):
    heard = []
    assert watched("solve_twice", lambda task, message: heard.append(message), monkeypatch, jobs=3) is None
    assert heard == [[True, True]]


def test_a_run_that_highs_refuses_is_reported(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda self: highspy.HighsStatus.kError)
    result = huc.solve("paper-small", method="highs")
    assert (result.status, result.stop_reason) == ("unknown", "solver died")
    assert any("HiGHS failed" in warning for warning in result.warnings)


def test_an_option_that_highs_refuses_is_an_error():
    with pytest.raises(RuntimeError, match="mip_rel_gap"):
        set_options(highspy.Highs(), mip_rel_gap=-1.0)
