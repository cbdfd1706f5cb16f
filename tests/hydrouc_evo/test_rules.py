"""The operating rules and re-planning, from `solve` down."""

import numpy as np
import pytest
from bounds import assert_bounds
from tiny import EDGES, brute_force, edge_answer, optimum, tiny_case

import hydrouc_evo as huc
from hydrouc_evo.problems._model.infeasibility import evident_cause
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

# The edges that are not convex, and so keep a gap.
DUALITY_GAPS = {
    "concave-surface": 0.006,
    "targets-sum-to-the-load": 0.035,
    "zone-covers-the-best-point": 0.35,
}


@pytest.mark.parametrize("path", EDGES, ids=lambda path: path.stem)
def test_each_edge_case_gives_its_answer(path):
    result, answer = huc.solve(path), edge_answer(path)
    assert result.cost == pytest.approx(answer, abs=1e-3)
    if answer is None:
        assert result.status == "infeasible"
        assert "MW" in result.cause
    else:
        assert_bounds(result.bound, answer, DUALITY_GAPS.get(path.stem, 1e-5), rounding=1e-3)


NEED_HOPS = [93, 239, 749, 834, 912, 1495, 1507]  # the best dispatch is not the nearest local one
UNSETTLED_PRICES = 552  # the only feasible counts can leave Newton's method out of rounds


@pytest.mark.parametrize("seed", [*range(30), *NEED_HOPS, UNSETTLED_PRICES])
def test_the_search_agrees_with_brute_force(seed):
    case = tiny_case(seed)
    result, best = huc.solve(case, gap=0), optimum(case)
    if best is None:
        assert result.status == "infeasible"
    else:
        assert result.cost == pytest.approx(best, rel=1e-5)
        assert_bounds(result.bound, best, gap=0.35)  # with so few units, one is a large share


def test_rules_day_is_solved_with_a_small_gap():
    result = huc.solve("rules-day", generations=2)
    assert result.cost <= 116707.4
    assert_bounds(result.bound, 116705.3, gap=1e-4)


def two_plants(load, first=None, group=None, second=None, **keys):
    unit = {
        "units": 2,
        "min_mw": 60,
        "max_mw": 100,
        "switch_cost": 5,
        "lop_cost": 1,
        "lop_surface": [[2, 1, 1e-3]],
    }
    plants = [
        huc.Plant(name="P", groups=[huc.Group(name="A", **unit | (group or {}))], **first or {}),
        huc.Plant(name="Q", groups=[huc.Group(name="B", **unit)], **second or {}),
    ]
    return huc.Case(name="two", load_mw=load, plants=plants, **keys)


RAMP = {"ramp_mw_per_hour": 20}
HELD = {"initial_units": 2, "initial_hours": 1, "min_up_hours": 3}


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (two_plants([100, 350], group={"available_units": [2, 1]}), ["step 2", "maintenance", "50 MW short"]),
        (two_plants([100], group=HELD), ["step 1", "minimum up", "20 MW over"]),
        (
            two_plants([200, 200], group=HELD | {"available_units": [2, 1]}),
            ["step 2", "P / A", "maintenance"],
        ),
        (two_plants([300, 380], reserve_mw=30), ["step 2", "reserve", "10 MW short"]),
        (two_plants([100, 110]), ["step 2", "no count", "10 MW short"]),
        (two_plants([200], first=RAMP | {"initial_mw": 0, "min_mw": 70}), ["step 1", "ramp", "50 MW short"]),
        (two_plants([200, 250], RAMP, second=RAMP, step_hours=0.5), ["step 2", "ramp", "30 MW short"]),
        (two_plants([300, 100], first={"energy_target_mwh": 90}), ["P must", "target", "10 MWh short"]),
        (
            two_plants([300], {"energy_target_mwh": 200}, second={"energy_target_mwh": 200}, step_hours=2),
            ["targets", "200 MWh short"],
        ),
    ],
)
def test_arithmetic_names_the_step_the_rules_and_the_shortfall(case, words):
    cause = evident_cause(Instance.of(case, fit_surfaces(case)))
    assert [word for word in words if word not in cause] == []


def test_a_budget_of_switchings_gives_the_least_cost_within_it():
    case = tiny_case(13)
    costs = brute_force(case)
    for budget in range(3):
        expected = min(cost for switchings, cost in costs.items() if switchings <= budget)
        assert huc.solve(case, max_switchings=budget, gap=0).cost == pytest.approx(expected, rel=1e-5)
    assert "max_switchings" in huc.solve(two_plants([100, 400]), max_switchings=1).cause


@pytest.fixture(scope="module")
def plan():
    return huc.solve("rules-day", generations=1)


def test_the_result_is_never_worse_than_a_feasible_start(plan):
    result = huc.solve("rules-day", start=plan, generations=1, population=1, local_search=False)
    assert result.cost <= plan.cost + 1e-6


def test_a_start_that_breaks_the_rules_is_repaired(plan):
    result = huc.solve("rules-day", start=plan.schedule.assign(units_on=99), generations=1, population=1)
    assert result.cost == pytest.approx(plan.cost, rel=0.02)
    assert not result.summary["start"]["feasible"]


@pytest.mark.parametrize("step", [2, 9, 24])
def test_replanning_keeps_the_past_and_obeys_its_history(plan, step):
    load = np.array(plan.case.load_mw)
    load[step - 1 :] *= 0.97
    case = plan.case.replace(load_mw=load.tolist())
    result = huc.solve(case, start=plan, from_step=step, generations=1)
    past = plan.schedule.step < step
    assert result.schedule[past].equals(plan.schedule[past])
    assert huc.check(case, result.schedule).feasible
    assert result.history.cost.iloc[-1] == pytest.approx(result.cost)


def test_replanning_counts_the_starts_that_have_run():
    case = two_plants([120, 120, 60], group={"initial_units": 0, "min_up_hours": 3})
    ran = huc.solve(case).schedule.assign(units_on=[2, 2, 1, 0, 0, 0], unit_mw=[60, 60, 60, 0, 0, 0])
    result = huc.solve(case, start=ran, from_step=2)
    assert result.status == "infeasible"
    assert result.cause.startswith("step 3")


def test_replanning_survives_rounding_when_the_targets_are_exact():
    plan = huc.solve("paper-day-tight", generations=1)
    result = huc.solve("paper-day-tight", start=plan.schedule.round(6), from_step=13, generations=1)
    assert result.summary["dispatches"]["slsqp"] > 0
    assert result.cost == pytest.approx(plan.cost, rel=1e-3)


def test_from_step_needs_a_start_and_a_step_of_the_case(plan):
    with pytest.raises(huc.InputError, match="needs a start"):
        huc.solve("rules-day", from_step=3)
    with pytest.raises(huc.InputError, match="last step"):
        huc.solve("rules-day", start=plan, from_step=25)
