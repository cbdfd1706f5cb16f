"""The simulation of real units and the river, against values worked by hand and a scalar simulation."""

import numpy as np
import pytest
import scalar_physics
from model_samples import PHYSICAL, physical_case
from pytest import approx
from tiny_river import random_schedule, real_case, river_case

from hydrouc_evo import Case, InputError, read_case
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._model.cost import cost_of
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.replan import remaining
from hydrouc_evo.problems._physics.operation import operation, range_warnings
from hydrouc_evo.problems._physics.surface import fit_surfaces
from hydrouc_evo.problems._schedule.frames import river_table

K = 0.00981
# A unit that takes 1 m³/s for each MW, whatever its flow.
UNIT = PHYSICAL | {"min_mw": 20, "penstock_loss": 0, "efficiency": [0.8, 0, 0, 0, 0, 0]}
FLAT = {"forebay_m": 100 + 1 / (K * 0.8), "tailrace_m": [100], "water_cost": 1000}
CASES = [*((real_case, seed) for seed in range(8)), *((river_case, seed) for seed in range(24))]


def flat_case(load_mw, group=None, **plant):
    return physical_case(load_mw, group=UNIT | (group or {}), plant=FLAT | plant)


def judged(case, spill=None):
    load = np.array(case.load_mw)[:, None]
    return check_arrays(case, load > 0, load, spill_m3s=spill)


def found(verdict):
    return [(v.rule, v.plant, v.step, approx(v.amount)) for v in verdict.violations]


def assert_same_river(physics, run):
    for ours, theirs in (
        *(
            (physics.unit_flow_m3s, run.flow),
            (physics.spill_m3s, run.spill),
            (physics.inflow_m3s, run.inflow),
        ),
        *((physics.volume_hm3, run.volume), (physics.forebay_m, run.forebay)),
    ):
        assert ours == approx(theirs, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize(("make", "seed"), CASES)
def test_random_schedules_agree_with_the_scalar_simulation(make, seed):
    case = make(seed)
    n, p, spill = random_schedule(case, seed)
    verdict, run = check_arrays(case, n, p, spill_m3s=spill), scalar_physics.simulate(case, n, p, spill)
    assert_same_river(verdict._operation, run)
    for objective in {"physics", "water", case.objective}:
        assert verdict.costs[objective] == approx(run.cost(objective), rel=1e-7)
    assert verdict.cost == verdict.costs[case.objective] == sum(verdict.cost_parts.values())


@pytest.mark.parametrize("seed", range(24))
def test_water_is_conserved(seed):
    case = river_case(seed)
    physics = operation(case, *random_schedule(case, seed))
    released = case.hours[:, None] * (physics.turbined_m3s + physics.spill_m3s)
    for p, plant in enumerate(case.plants):
        if plant.initial_volume_hm3 is None:
            continue
        gained = case.hours @ case.per_step(plant.inflow_m3s, 0) - released[:, p].sum()
        for k, above in enumerate(case.plants):
            if above.downstream == plant.name:
                late = np.clip(np.cumsum(case.hours) + above.travel_hours - case.hours.sum(), 0, case.hours)
                gained += released[:, k] @ (1 - late / case.hours)
                gained += case.hours @ scalar_physics.arrivals(case, above)[1]
        assert physics.volume_hm3[-1, p] - plant.initial_volume_hm3 == approx(0.0036 * gained, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_an_instance_prices_the_rest_of_a_run_as_the_checker_prices_the_whole(seed):
    case = river_case(seed)
    schedule, instance = random_schedule(case, seed), Instance.of(case, fit_surfaces(case))
    verdict = check_arrays(case, *schedule[:2], instance.surfaces, schedule[2])
    rest = remaining(instance, *(part[:1] for part in schedule))
    assert [cost_of(instance, *schedule), cost_of(rest, *(part[1:] for part in schedule))] == approx(
        [verdict.cost] * 2
    )
    assert rest.river.initial_hm3 == approx(verdict._operation.volume_hm3[0], nan_ok=True)


def test_a_long_horizon_with_a_confluence_agrees_with_the_scalar_simulation():
    rng, steps = np.random.default_rng(0), 110
    lake = {"initial_volume_hm3": 3, "max_volume_hm3": 3, "water_cost": 0, "downstream": "P"}
    pond = {"name": "P", "forebay_by_volume": [108, 1], "tailrace_m": [10, 0.01], "groups": [PHYSICAL]}
    plants = [
        pond | {"initial_volume_hm3": 2, "max_volume_hm3": rng.uniform(2, 2.3, steps)},
        lake | {"name": "A", "inflow_m3s": rng.uniform(-9, 99, steps), "min_outflow_m3s": 20},
        lake | {"name": "B", "inflow_m3s": rng.uniform(0, 99, steps), "travel_hours": 7.3},
    ]
    plants[2]["past_outflow_m3s"] = [[1, 80], [2, 10], [0.5, 60]]
    case = Case(name="long", load_mw=[0] * steps, step_hours=rng.choice([0.25, 1, 2], steps), plants=plants)
    n, p, _ = random_schedule(case, 0)
    physics = operation(case, n, p)
    assert_same_river(physics, scalar_physics.simulate(case, n, p))
    assert 10 < np.count_nonzero(physics.spill_m3s[:, 0]) < 100


def test_spill_is_the_largest_of_the_plan_the_overflow_and_the_shortfall():
    limits = {"initial_volume_hm3": 5, "max_volume_hm3": 5, "min_outflow_m3s": [0, 70, 0, 0]}
    case = flat_case([50, 50, 50, 0], inflow_m3s=[80, 0, 0, 10], **limits)
    table = river_table(case, [[1], [1], [1], [0]], [[50], [50], [50], [0]], [[10], [10], [10], [0]])
    assert table["spill_m3s"].tolist() == approx([30, 20, 10, 0])
    assert table["volume_hm3"].tolist() == approx([5, 4.748, 4.532, 4.568])
    verdict = judged(case.replace(objective="water"), [[10], [10], [10], [0]])
    assert verdict.feasible and verdict.spill_hm3 == approx(0.216)
    assert verdict.cost_parts == approx({"water": 540, "switching": 5, "spill": 216})


@pytest.mark.parametrize(
    ("raises", "spill", "level"), [(None, 0, 13), (None, 20, 14.5), (None, 200, 15), (False, 200, 13)]
)
def test_the_tailrace_is_the_highest_level_that_the_spill_passes(raises, spill, level):
    plant = {"tailrace_m": None, "tailrace_table": [[0, 13], [80, 13], [100, 14.5], [101, 15], [150, 12]]}
    case = physical_case(group=UNIT, plant=plant | {"spill_raises_tailrace": raises})
    physics = operation(case, [[1]], [[K * 0.8 * (110 - level) * 80]], [[spill]])
    assert (physics.tailrace_m[0, 0], physics.flow_m3s[0, 0]) == approx((level, 80))


def test_each_violation_of_the_water_names_its_plant_step_and_amount():
    limits = {
        "min_volume_hm3": [0, 0.6, 0],
        "final_volume_hm3": 0.5,
        "max_outflow_m3s": 85,
        "max_spill_m3s": 4,
    }
    case = flat_case([30, 90, 50], {"min_flow_m3s": 32, "max_flow_m3s": 87}, initial_volume_hm3=1, **limits)
    assert found(judged(case, [[0], [0], [10]])) == [
        ("unit flows", "P", 1, 2),
        ("unit flows", "P", 2, 3),
        ("volume", "P", 2, 0.032),
        ("outflow", "P", 2, 5),
        ("final volume", "P", 3, 0.148),
        ("spill", "P", 3, 6),
    ]


@pytest.mark.parametrize(("share", "violations"), [(0.99, 0), (1.01, 5)])
def test_the_allowances_are_a_thousandth_of_a_hm3_and_a_hundredth_of_a_m3s(share, violations):
    volume, flow = 0.82 + 0.001 * share, 0.01 * share
    limits = {"min_volume_hm3": volume, "final_volume_hm3": volume, "max_outflow_m3s": 50 - flow}
    case = flat_case(
        [40], {"max_flow_m3s": 40 - flow}, initial_volume_hm3=1, max_spill_m3s=10 - flow, **limits
    )
    assert len(judged(case, [[10]]).violations) == violations


def test_an_output_without_a_root_is_one_violation_and_leaves_the_river_below_unknown():
    # The spill of step 2 drowns the plant.
    up = {"name": "P", "forebay_m": 110, "tailrace_m": [10, 0.01], "groups": [UNIT], "downstream": "Lake"}
    lake = {"name": "Lake", "initial_volume_hm3": 0, "final_volume_hm3": 1000}
    case = Case(name="drowned", load_mw=[50] * 3, objective="water", plants=[up, lake])
    verdict = judged(case, [[0, 0], [9900, 0], [0, 0]])
    assert found(verdict) == [("no root", "P", 2, 50)]
    assert np.isnan(verdict._operation.volume_hm3[:, 1]).tolist() == [False, True, True]
    assert np.isnan(verdict.cost) and verdict.water_hm3 is None and verdict.costs["physics"] is None


def test_a_shared_tailrace_without_a_root_breaks_a_rule_only_beyond_the_papers_model():
    groups = [UNIT | {"name": name, "units": 1} for name in "AB"]
    case = physical_case([200], plant={"groups": groups, "tailrace_m": [10, 0.15]})
    assert check_arrays(case, [[1, 1]], [[100, 100]]).feasible
    verdict = check_arrays(case.replace(objective="water"), [[1, 1]], [[100, 100]])
    assert found(verdict) == [("no root", "P", 1, 200)]


@pytest.mark.parametrize("spill", [[[-1]], [[np.nan]], [[np.inf]], [[1, 1]]])
def test_a_planned_spill_must_be_a_flow_for_each_plant_and_step(spill):
    with pytest.raises(InputError, match="spill_m3s"):
        judged(flat_case([50]), spill)


@pytest.mark.parametrize(("share", "solvable"), [(1 - 1e-9, True), (1 + 1e-9, False)])
def test_a_flow_by_a_table_is_found_up_to_the_very_peak_of_the_power(share, solvable):
    # p = K·0.8·(100 − 0.1·q)·q peaks at q = 500.
    case = flat_case(
        [50], {"units": 1}, forebay_m=110, tailrace_m=None, tailrace_table=[[0, 10], [1000, 110]]
    )
    flow = operation(case, [[1]], [[196.2 * share]]).flow_m3s[0, 0]
    assert 499.9 < flow < 500 if solvable else np.isnan(flow)


def test_of_several_flows_the_least_holds():
    # The power rises to 78.48 MW at 100 m³/s, dips, and passes that again from 160 m³/s.
    curve = {"head_m": 100, "flow_m3s": [100, 110], "efficiency": [0.8, 0.5]}
    case = flat_case([50], {"efficiency": None, "efficiency_curves": [curve]}, forebay_m=200)
    flows = [operation(case, [[1]], [[mw]]).flow_m3s[0, 0] for mw in (78.47, 78.49)]
    assert flows == approx([78.47 / (K * 80), 78.49 / (K * 50)])


def test_only_outputs_without_a_root_are_left_out_of_the_fit():
    keys = {"group": UNIT | {"max_mw": 150, "max_flow_m3s": 60}, "plant": {"tailrace_m": [10, 0.1]}}
    case = physical_case(**keys)
    outputs, counts = np.array([20, 55, 90, 140]), np.array([2, 1, 2, 1])
    expected = scalar_physics.surface(*case.groups[0])(outputs, counts)
    assert fit_surfaces(case)[0](outputs, counts) == approx(expected, rel=1e-7)
    with pytest.raises(InputError, match="give max_flow_m3s"):
        physical_case(**keys | {"group": UNIT | {"max_mw": 150}})
    with pytest.raises(InputError, match="cannot give 120 MW a unit with 2 running"):
        physical_case(**keys | {"group": keys["group"] | {"min_mw": 120}})


def test_a_run_outside_a_table_or_a_curve_is_warned_of():
    curves = [{"head_m": h, "mw": [30, top], "efficiency": [0.8, 0.8]} for h, top in ((90, 70), (99, 80))]
    levels = {"tailrace_table": [[0, 10], [90, 11]], "forebay_table": [[0.9, 109], [2, 120]]}
    group = {"efficiency": None, "efficiency_curves": curves}
    case = flat_case([50, 95], group, forebay_m=None, tailrace_m=None, initial_volume_hm3=1, **levels)
    warnings = range_warnings(case, [[1], [1]], operation(case, [[1], [1]], [[50], [95]]))
    assert [warning.split(" in ")[0] for warning in warnings] == [
        "P / A: runs outside the heads of efficiency_curves (90 to 99 m)",
        "P / A: runs outside efficiency_curves (30 to 70 MW)",
        "P: runs outside tailrace_table (0 to 90 m³/s)",
        "P: runs outside forebay_table (0.9 to 2 hm³)",
    ]
    assert range_warnings(case, [[0], [0]], operation(case, [[0], [0]], [[0], [0]])) == []


def test_the_default_cost_of_water_is_that_of_its_energy():
    case = read_case("paper-small").replace(objective="water")
    n, p, _ = random_schedule(case, 0)
    plant = case.plants[0]
    best, dearest = (max(getattr(g, key) for g in plant.groups) for key in ("max_efficiency", "lop_cost"))
    verdict, head = check_arrays(case, n, p), plant.forebay_m - plant.tailrace_m[0]
    assert verdict.cost_parts["water"] == approx(verdict.water_hm3 * K / 0.0036 * best * head * dearest)


CURVE = {"head_m": 100, "mw": [20, 100], "efficiency": [0.8, 0.9]}
POND = {"initial_volume_hm3": 1}


def curves(*changes):
    return {"efficiency": None, "efficiency_curves": [CURVE | change for change in changes]}


@pytest.mark.parametrize(
    ("group", "plant", "message"),
    [
        ({"efficiency_by_flow": [0.8] + [0] * 5}, {}, "efficiency and efficiency_by_flow give the same"),
        (curves(), {}, "efficiency_curves has 0 curves"),
        (curves({}, {}), {}, "2 curves at head_m = 100"),
        (curves({"mw": [100, 20]}), {}, "mw must be in rising order"),
        (curves({"mw": [20, 50, 100]}), {}, "efficiency has 2 values, but mw has 3"),
        (curves({"mw": None}), {}, "mw or flow_m3s is missing"),
        (curves({"flow_m3s": [1, 2]}), {}, "mw and flow_m3s give the same"),
        (curves({}, {"head_m": 9, "mw": None, "flow_m3s": [1, 2]}), {}, "mixes mw and flow_m3s"),
        (curves({"efficiency": [80, 90]}), {}, "efficiency at entry 1 (80) is above the limit of 1"),
        ({"min_flow_m3s": 9, "max_flow_m3s": 8}, {}, "min_flow_m3s (9) is above max_flow_m3s (8)"),
        ({}, {"tailrace_table": [[0, 1]]}, "tailrace_m and tailrace_table give the same"),
        ({}, {"tailrace_m": None, "tailrace_table": [[5, 1], [5, 2]]}, "tailrace_table must be in rising"),
        ({}, {"forebay_m": None, "forebay_by_volume": [200]}, "forebay_by_volume needs a reservoir"),
        ({}, POND | {"forebay_table": [[0, 200]]}, "forebay_m and forebay_table give the same"),
        ({}, {"final_volume_hm3": 1}, "final_volume_hm3 needs a reservoir"),
        ({}, POND | {"min_volume_hm3": 2, "max_volume_hm3": 1}, "min_volume_hm3 (2) is above"),
        ({}, POND | {"inflow_m3s": [1, 2]}, "inflow_m3s has 2 values, but load_mw has 1"),
        ({}, {"downstream": "P"}, "downstream makes a loop: P to P"),
        ({}, {"downstream": "Sea"}, "downstream ('Sea') is no plant"),
        ({}, {"downstream": "P", "travel_hours": 1}, "needs past_outflow_m3s"),
        ({}, {"water_cost": -1}, "water_cost (-1) must be at least 0"),
        ({}, {"spill_raises_tailrace": 1}, "must be true or false"),
        ({}, POND | {"groups": [], "water_cost": None}, "needs water_cost or final_volume_hm3"),
        ({"efficiency": None, "lop_surface": []}, {}, "lacks efficiency, which water_cost needs"),
        ({"efficiency": None, "lop_surface": [], "max_flow_m3s": 1}, {"water_cost": None}, "max_flow_m3s"),
        ({"initial_unit_hours": [1, 2]}, {}, "initial_unit_hours ([1.0, 2.0]) needs initial_units"),
        ({"initial_units": 1, "initial_unit_hours": [1]}, {}, "has 1 values, but units is 2"),
    ],
)
def test_bad_input_names_its_cause(group, plant, message):
    with pytest.raises(InputError) as error:
        flat_case([50], group, **plant)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("plant", "spill_hm3"),
    [
        ({"initial_volume_hm3": 3, "max_volume_hm3": 2}, 0.82),
        ({"initial_volume_hm3": 1, "min_volume_hm3": 2, "inflow_m3s": 400}, 0),
        ({"initial_volume_hm3": 1, "inflow_m3s": -100}, 0),
        ({"inflow_m3s": 1e6, "min_outflow_m3s": 60}, 0.036),
    ],
)
def test_odd_but_good_input_is_simulated(plant, spill_hm3):
    verdict = judged(flat_case([50], **plant))
    assert verdict.feasible and verdict.spill_hm3 == approx(spill_hm3)


def test_plants_without_groups_count_towards_the_size_limit():
    lakes = [{"name": str(k), "initial_volume_hm3": 1, "water_cost": 0} for k in range(100)]
    with pytest.raises(InputError, match="10,000 steps times 101 plants"):
        physical_case([50] * 10_000, plants=[*flat_case([50]).plants, *lakes])
