"""The cause given when there is no schedule."""

import re

import pytest
from tiny import EDGES, edge_answer, optimum, tiny_case

import hydrouc_evo as huc
from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.exact.feasibility import diagnose
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

SHORTFALL = re.compile(r"step \d+: .*\(.*unit limits\): [\d.,]+ MWh?( of units)? (short|over)\. The smallest")


def diagnosed(case, clock=None, outcome=None, max_switchings=None):
    instance = Instance.of(case, fit_surfaces(case), max_switchings)
    return diagnose(Task(instance, Options(), clock or Clock()), outcome or Outcome("stalled", bound=1.0))


def one_plant(load_mw, plant=None, **keys):
    limits = {"units": 3, "min_mw": 60, "max_mw": 100, "switch_cost": 1, "lop_cost": 1}
    group = huc.Group(name="A", lop_surface=[[1, 1, 0.01]], **limits | keys)
    return huc.Case(name="c", load_mw=load_mw, plants=[huc.Plant(name="P", groups=[group], **plant or {})])


def assert_settled(case, feasible):
    outcome = diagnosed(case)
    assert outcome.units_on is None
    assert outcome.infeasible != feasible
    if feasible:
        assert outcome.cause.startswith("the case is feasible")
    else:
        assert SHORTFALL.match(outcome.cause), outcome.cause
        assert outcome.bound is None


@pytest.mark.parametrize("path", EDGES, ids=lambda path: path.stem)
def test_the_model_alone_settles_every_edge(path):
    assert_settled(huc.read_case(path), edge_answer(path) is not None)


@pytest.mark.parametrize("seed", range(20))
def test_the_model_alone_agrees_with_brute_force(seed):
    assert_settled(tiny_case(seed), optimum(tiny_case(seed)) is not None)


def test_the_cause_names_only_the_rules_that_clash_and_each_way_out():
    # 250 MW starts two more units, and two give at least 120 MW. The ramp has no part in it.
    case = one_plant([60, 250, 100, 100], {"ramp_mw_per_hour": 200}, min_up_hours=2)
    assert diagnosed(case).cause == (
        "step 3: the rules up to here cannot all hold (load, minimum up time, unit limits): 20 MW over. "
        "The smallest relaxation that helps: raise the load in step 3 by 20 MW. "
        "Or else: let 1 unit (100 MW) of P / A be off in step 3, within the minimum up time"
    )


def test_a_shortfall_in_mw_does_not_depend_on_the_length_of_the_step():
    case = one_plant([75], units=1, forbidden_mw=[[70, 90]]).model_copy(update={"step_hours": 0.25})
    assert "(load, forbidden zones, unit limits): 5 MW " in diagnosed(case).cause


def test_too_few_switchings():
    cause = diagnosed(one_plant([100, 300, 100]), max_switchings=3).cause
    assert "(load, max_switchings, unit limits)" in cause
    assert "raise max_switchings by 1 switching" in cause


def test_steps_are_numbered_from_the_start_of_the_case_when_re_planning():
    start = huc.solve(one_plant([60, 60, 250, 250], min_up_hours=2), method="highs").schedule
    result = huc.solve(
        one_plant([60, 60, 250, 100], min_up_hours=2), method="highs", start=start, from_step=2
    )
    assert result.status == "infeasible"
    assert result.cause.startswith("step 4: ")
    assert "raise the load in step 4 by 20 MW" in result.cause


def test_a_case_large_enough_for_a_process_of_its_own():
    outcome = diagnosed(one_plant([60] * 40 + [250, 100], min_up_hours=2))
    assert outcome.infeasible
    assert outcome.cause.startswith("step 42: ")


def test_out_of_time_proves_nothing_and_undoes_no_proof():
    clock = Clock()
    clock.end()
    case = one_plant([60, 250, 100], min_up_hours=2)
    outcome = diagnosed(case, clock)
    assert not outcome.infeasible
    assert outcome.cause.startswith("time ran out")
    assert diagnosed(case, clock, Outcome("infeasible", infeasible=True)).infeasible
