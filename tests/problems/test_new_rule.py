"""A rule that no solver has heard of: its rows and its twin in the checker make it hold in every method.

One plant meets 150, 60 and 150 MW. A MWh costs 1 in group A and 3 in B, a running unit 5, and a switching 1.
Without a rule, A runs two units, one and two, for 387. Every optimum here is worked by hand.
"""

from types import SimpleNamespace

import highspy
import numpy as np
import pytest

import hydrouc_evo as huc
from hydrouc_evo.problems._checker import rules as checker
from hydrouc_evo.problems._checker import verdict
from hydrouc_evo.problems._model.rows import Rule, soft
from hydrouc_evo.problems._model.rules import RULES
from hydrouc_evo.problems._model.variables import OUTPUT, STARTS, UNITS_ON, outflow, variable

RULE, INF = Rule("new rule", ("least", "most"), "MW"), np.inf
A, B = np.array([[1.0, 0], [0, 1]])
# Each has its expression, the checker's reading of it, and its limits.
OUTPUT_OF_A = lambda i: (variable(i, OUTPUT) * A).total(), lambda s: s.units_on * s.unit_mw @ A, -INF, 120
UNITS_OF_B = lambda i: (variable(i, UNITS_ON) * B).total(), lambda s: s.units_on @ B, [0, 1, 0], INF
NO_START = lambda i: variable(i, STARTS).total().over_horizon(), lambda s: s.changes.clip(0).sum(), -INF, 0
TWO_STARTS = *NO_START[:2], 2, INF
SPARE_OF_A = (
    lambda i: ((variable(i, UNITS_ON) * 100 - variable(i, OUTPUT)) * A).total(),
    lambda s: s.units_on * (100 - s.unit_mw) @ A,
    70,
    INF,
)
ANSWERS = {
    "output": (OUTPUT_OF_A, None, 519),  # B gives 30 MW at the peaks
    "output, soft": (OUTPUT_OF_A, 1, 447),
    "units": (UNITS_OF_B, None, 434),
    "no start": (NO_START, None, 390),
    "no start, soft": (NO_START, 2, 389),
    "two starts": (TWO_STARTS, None, 433),  # B starts for the last step
    "output and units": (SPARE_OF_A, None, 482),
    "output and units, soft": (SPARE_OF_A, 1, 430),
}


def plant(**keys):
    """A unit gives 1 MW for each m³/s."""
    physics = {"penstock_loss": 0, "efficiency": [0.8, 0, 0, 0, 0, 0], "max_efficiency": 0.8}
    common = {"units": 2, "min_mw": 20, "max_mw": 100, "switch_cost": 1, "lop_cost": 1} | physics
    groups = [
        huc.Group(name=name, lop_surface=[[0, 1, 5], [1, 1, cost]], **common)
        for name, cost in (("A", 1), ("B", 3))
    ]
    plants = [huc.Plant(name="P", forebay_m=1 / 0.00981 / 0.8, tailrace_m=[0], groups=groups, **keys)]
    return huc.Case(name="new", load_mw=[150, 60, 150], plants=plants)


@pytest.fixture
def add_rule(monkeypatch):
    def add(expression, value, least, most, penalty=None):
        def rows(instance):
            limits = (np.reshape(limit, (-1, 1)) for limit in (least, most))
            if instance.case.name == "new":  # and not one that warms the kernels up
                yield RULE.rows(expression(instance), *limits, slacks=soft(penalty) if penalty else ())

        def miss(s):
            return np.reshape(np.abs(np.clip(value(s), least, most) - value(s)), (-1, 1))

        def twin(s):
            yield from s.report("new rule", "system", miss(s) > 1e-3, miss(s), 0, "MW", "missed by {}")

        def with_penalty(s, *more, parts=verdict.cost_parts):
            return parts(s, *more) | {"penalty": penalty * miss(s).sum()}

        RULES.append(SimpleNamespace(rows=rows))
        if penalty:
            monkeypatch.setattr(verdict, "cost_parts", with_penalty)
        else:
            monkeypatch.setattr(checker, "_RULES", (*checker._RULES, twin))

    before = list(RULES)
    yield add
    RULES[:] = before


@pytest.mark.parametrize("method", ["ga", "highs", "scip", "enumerate"])
@pytest.mark.parametrize("name", ANSWERS)
def test_it_holds_on_the_surfaces_and_in_the_bound(add_rule, name, method):
    if method == "scip":
        pytest.importorskip("pyscipopt")
    rule, penalty, best = ANSWERS[name]
    add_rule(*rule, penalty)
    result = huc.solve(plant(), method=method)
    assert result.cost == pytest.approx(best, abs=1e-3)
    assert (387.5 if method == "ga" else 0.999 * best) < result.bound <= best + 1e-6


@pytest.mark.parametrize("method", ["ga", "highs"])
@pytest.mark.parametrize("name", ANSWERS)
def test_it_holds_on_a_river(add_rule, name, method):
    rule, penalty, best = ANSWERS[name]
    add_rule(*rule, penalty)
    result = huc.solve(plant(initial_volume_hm3=10), method=method, generations=2)
    assert result.cost == pytest.approx(best, abs=1e-3)
    assert 380 < result.bound <= best + 1e-6


@pytest.mark.parametrize("name", ANSWERS)
def test_it_holds_in_the_export(add_rule, name, tmp_path):
    rule, penalty, best = ANSWERS[name]
    add_rule(*rule, penalty)
    huc.export_mps(plant(), tmp_path / "new.mps")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "new.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(best)
    assert any(row.startswith("new_rule") for row in highs.getLp().row_names_)


@pytest.mark.parametrize("method", ["ga", "highs"])
@pytest.mark.parametrize(("penalty", "best"), [(None, 387 + 144), (1, 387 + 80)])
def test_a_ramp_on_outflow_is_met_by_spill_or_paid_for(add_rule, method, penalty, best):
    # The outflow may change by 50 m³/s, so the second step spills 40, or both changes miss by that.
    def change(s):
        return np.diff((s.operation.turbined_m3s + s.operation.spill_m3s)[:, 0])

    add_rule(lambda i: outflow(i).change(np.nan), change, -50, 50, penalty)
    result = huc.solve(plant(water_cost=1000), method=method, generations=2)
    assert result.cost == pytest.approx(best, abs=1e-2)
    assert 0.9 * best < result.bound <= best + 1e-6


def test_a_method_that_knows_no_flows_refuses_a_rule_on_them_by_its_key(add_rule):
    add_rule(outflow, None, -INF, 500)
    with pytest.raises(huc.InputError, match="cannot honour most"):
        huc.solve(plant(), method="enumerate")


def test_a_replan_counts_what_has_run(add_rule):
    # A has stopped a unit, and must pay for starting it again.
    start = huc.solve(plant()).schedule
    add_rule(*NO_START, 2)
    assert huc.solve(plant(), start=start, from_step=3).cost == pytest.approx(389)


def test_a_cause_of_infeasibility_names_it(add_rule):
    add_rule(lambda i: variable(i, OUTPUT).total(), lambda s: s.plant_mw[:, 0], -INF, 140)
    cause = huc.solve(plant(), method="highs").cause
    assert "(load, new rule, unit limits)" in cause
    assert "raise the most in step 1 by 10 MW" in cause
