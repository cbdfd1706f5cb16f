from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import report_samples as samples
from model_samples import plain_case
from pytest import approx
from tiny import counts_allowed
from tiny_river import RIVER_EDGES, random_schedule, river_case

import hydrouc_evo as huc
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._results.folder import CASE_COPY
from hydrouc_evo._results.result import build_result
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.replan import remaining
from hydrouc_evo.problems._physics.operation import operation
from hydrouc_evo.problems._physics.surface import fit_surfaces
from hydrouc_evo.problems._schedule.carry import carried_over
from hydrouc_evo.problems._schedule.owed import without_owed_limits
from hydrouc_evo.problems._schedule.roster import assign_units
from hydrouc_evo.problems._schedule.shift import shifted

TIMES = {"minimum up", "minimum down", "history", "maintenance"}


def twice(case):
    def doubled(section, keys):
        return {key: value * 2 for key, value in section if key in keys and isinstance(value, tuple)}

    plants = [
        plant.replace(
            groups=[g.replace(**doubled(g, ("available_units", "must_run_units"))) for g in plant.groups],
            **doubled(plant, ("inflow_m3s", "min_outflow_m3s", "min_mw", "max_mw")),
        )
        for plant in case.plants
    ]
    return case.replace(plants=plants, **doubled(case, ("load_mw", "step_hours")))


def counted(*counts):
    n = np.array(counts)[:, None]
    return Schedule(n, 50.0 * (n > 0))


def keeps_times(case, *counts):
    return not TIMES & {violation.rule for violation in check_arrays(case, *counted(*counts)[:2]).violations}


@pytest.mark.parametrize("seed", range(12))
def test_the_next_case_allows_exactly_the_counts_that_two_days_as_one_allow(seed):
    rng = np.random.default_rng(seed)
    rules = {key: rng.choice([0, 1.5, 2, 3, 5]) for key in ("min_up_hours", "min_down_hours")}
    if seed % 2:
        rules |= {"initial_units": rng.integers(4), "initial_hours": 0.5}
    case = plain_case([0] * 3, group=rules, step_hours=rng.choice([0.5, 1], 3))
    both, days = twice(case), list(product(range(4), repeat=3))
    first = rng.choice([day for day in days if counts_allowed(case, case.groups[0][1], day)])
    following = carried_over(case, counted(*first), case)
    for second in days:
        allowed = counts_allowed(both, both.groups[0][1], [*first, *second])
        assert keeps_times(following, *second) == allowed
        if allowed:  # also to a reader without initial_unit_hours, and to each single unit
            assert counts_allowed(following, following.groups[0][1], np.array(second))
            assert assign_units(following, counted(*second).units_on)[1] == []
    ours = Instance.of(following, ())
    whole = remaining(Instance.of(both, fit_surfaces(both)), *counted(*first))
    assert np.array_equal([ours.held_on, ours.held_off], [whole.held_on, whole.held_off])


def test_what_is_owed_shows_in_the_limits_on_counts_and_is_gone_a_day_later():
    case = plain_case([0] * 4, group={"min_up_hours": 3, "min_down_hours": 2, "must_run_units": [0, 0, 1, 0]})
    following = carried_over(case, counted(2, 2, 3, 2), case)
    group = following.groups[0][1]
    assert (group.initial_units, group.initial_hours, group.initial_unit_hours) == (2, None, (4, 2, 1))
    assert (group.must_run_units, group.available_units) == ((1, 0, 1, 0), (2, 3, 3, 3))
    usual = without_owed_limits(following).groups[0][1]
    assert (usual.must_run_units, usual.available_units, usual.usual_units) == ((0, 0, 1, 0), None, None)
    edited = following.plants[0].replace(groups=[group.replace(available_units=[1, 3, 3, 3])])
    assert without_owed_limits(case.replace(plants=[edited])).groups[0][1].available_units == (1, 3, 3, 3)


def test_units_that_switched_together_need_only_initial_hours():
    case = plain_case([0] * 3, group={"min_up_hours": 3})
    group = carried_over(case, counted(0, 2, 2), case).groups[0][1]
    assert (group.initial_hours, group.initial_unit_hours, group.must_run_units) == (2, None, None)


@pytest.mark.parametrize("seed", range(12))
def test_the_river_goes_on_as_in_two_days_as_one(seed):
    case = river_case(seed, rules=False)
    if seed % 2:  # a travel time longer than a day
        case = case.replace(plants=[p.replace(travel_hours=7.3) if p.downstream else p for p in case.plants])
    first, second = Schedule(*random_schedule(case, seed)), random_schedule(case, seed + 100)
    whole = operation(twice(case), *map(np.vstack, zip(first, second, strict=True)))
    following = carried_over(case, first, case)
    chained = operation(following, *second)
    for name in ("inflow_m3s", "turbined_m3s", "spill_m3s", "volume_hm3", "forebay_m"):
        assert getattr(chained, name) == approx(getattr(whole, name)[case.steps :], abs=1e-6, nan_ok=True)
    assert sum(p.initial_mw or 0 for p in following.plants) == approx(first.units_on[-1] @ first.unit_mw[-1])


@pytest.fixture
def run(tmp_path):
    case = huc.read_case(next(path for path in RIVER_EDGES if path.stem == "minimum-outflow-by-spill"))
    case = case.replace(
        step_starts=[f"2025-10-11T{hour}:00-03:00" for hour in (21, 22, 23)],
        plants=[case.plants[0].replace(final_volume_hm3=8)],
    )
    outcome = Outcome(
        units_on=np.array([[0], [1], [1]]), unit_mw=np.array([[0.0], [25], [60]]), stop_reason=""
    )
    result = build_result(case, fit_surfaces(case), outcome, method="ga", seed=0, gap=0, seconds=1)
    result.write(tmp_path / "run", report=False)
    return result


def test_the_command_writes_what_the_function_returns(hydrouc, run):
    done = hydrouc("next", "run", "--out", "next.toml")
    assert done.status == 0 and "load_mw" in done.err and "--same-drawdown" in done.err
    with pytest.warns(UserWarning, match="as in the last case"):
        case = huc.next_case(run)
    assert huc.read_case("next.toml") == case
    plant = case.plants[0]
    assert (plant.initial_volume_hm3, plant.initial_mw, plant.final_volume_hm3) == approx((8.568, 60, 8))
    assert case.step_starts[0] == "2025-10-12T00:00:00-03:00"


def test_a_new_load_and_the_same_drawdown(hydrouc, run):
    Path("load.csv").write_text("time,load_mw\n2025-10-12 06:00,40\n2025-10-12 06:30,70\n", encoding="utf-8")
    done = hydrouc("next", "run", "--out", "next.toml", "--load", "load.csv", "--same-drawdown")
    case = huc.read_case("next.toml")
    assert (case.load_mw, case.step_hours, case.plants[0].final_volume_hm3) == ((40, 70), 0.5, 7)
    assert "the run ends at 2025-10-12T00:00" in done.err and "--same-drawdown" not in done.err


@pytest.mark.parametrize("out", [f"run/{CASE_COPY}", "run/summary.json", "run/river.csv"])
def test_the_run_itself_is_never_replaced(hydrouc, run, out):
    before = Path(out).read_bytes()
    assert hydrouc("next", "run", "--out", out).status == 2
    assert Path(out).read_bytes() == before


def test_a_run_without_a_schedule_has_no_next():
    case = plain_case()
    result = build_result(
        case, fit_surfaces(case), Outcome(stop_reason=""), method="ga", seed=0, gap=0, seconds=1
    )
    with pytest.raises(huc.InputError, match="no schedule to go on from"):
        huc.next_case(result)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_new_inflows_come_from_a_table(hydrouc, run):
    rows = [f"2025-10-12T0{hour}:00-03:00,{flow}" for hour, flow in enumerate((5, 6, 7))]
    Path("inflows.csv").write_text("\n".join(["time,P", *rows]), encoding="utf-8")
    assert hydrouc("next", "run", "--out", "next.toml", "--inflows", "inflows.csv").status == 0
    case = huc.next_case("run", inflows="inflows.csv")
    assert case == huc.read_case("next.toml") and case.plants[0].inflow_m3s == (5, 6, 7)


def result_with(case, units_on, unit_mw):
    outcome = Outcome(units_on=np.array(units_on), unit_mw=np.array(unit_mw, float), stop_reason="")
    return build_result(case, fit_surfaces(case), outcome, method="ga", seed=0, gap=0, seconds=1)


def day(case, *counts):
    return result_with(case.replace(load_mw=[50 * n for n in counts]), *counted(*counts)[:2])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(30))
def test_every_unit_keeps_its_number_and_its_own_minimum_times_over_three_days(seed):
    rng = np.random.default_rng(seed)
    up, down = rng.integers(1, 4, 2)
    case = plain_case([0] * 3, group={"min_up_hours": up, "min_down_hours": down, "initial_units": 1})
    rows, orders = [[1, 0, 0]], 0
    for _ in range(3):
        days = rng.permutation(list(product(range(4), repeat=3)))
        result = day(case, *next(counts for counts in days if keeps_times(case, *counts)))
        assert result.warnings == ()
        rows += result.units["on"].to_numpy().reshape(3, 3).T.tolist()
        orders += len(result.starts_and_stops)
        case = huc.next_case(result)
    on = np.array(rows)
    assert orders == np.abs(np.diff(on, axis=0)).sum() == np.abs(np.diff(on.sum(axis=1))).sum()
    for unit in on.T:
        switches = np.flatnonzero(np.diff(unit)) + 1
        assert (np.diff(switches) >= np.where(unit[switches[:-1]], up, down)).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_day_that_ends_with_unit_two_on_is_followed_by_one_that_begins_so():
    following = huc.next_case(day(plain_case([0] * 3, group={"initial_units": 0}), 1, 2, 1))
    assert following.groups[0][1].initial_on == (2,)
    result = day(following, 1, 1, 1)
    assert result.units.query("on == 1")["unit"].tolist() == [2, 2, 2] and result.starts_and_stops.empty


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initial_on": [2]}, "needs initial_units"),
        ({"initial_on": [2], "initial_units": 2}, "names 1 units, but initial_units is 2"),
        ({"initial_on": [2, 2], "initial_units": 2}, "names a unit twice"),
        ({"initial_on": [4], "initial_units": 1}, "names unit 4, but units is 3"),
    ],
)
def test_initial_on_must_agree_with_the_counts(keys, message):
    with pytest.raises(huc.InputError, match=message):
        plain_case(group=keys)


def test_a_next_case_that_can_have_no_schedule_is_warned_of(hydrouc, run):
    assert "no schedule" not in hydrouc("next", "run", "--out", "next.toml").err
    Path("load.csv").write_text("load_mw\n40\n9000\n40\n", encoding="utf-8")
    done = hydrouc("next", "run", "--out", "next.toml", "--load", "load.csv")
    assert done.status == 0 and "the next case has no schedule: step 2" in done.err


def test_only_the_plants_whose_inflows_repeat_are_named(run):
    lake = {"name": "Lake", "initial_volume_hm3": 5, "max_volume_hm3": 9, "inflow_m3s": 3, "water_cost": 1}
    case = run.case.replace(plants=[run.case.plants[0].replace(inflow_m3s=1), lake])
    result = result_with(case, *run._schedule[:2])
    with pytest.warns(UserWarning, match="as in the last case") as caught:
        huc.next_case(result, inflows=pd.DataFrame({"step": [1, 2, 3], "P": [5, 6, 7]}))
    assert any("inflow_m3s (of Lake)" in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_after_a_step_the_state_is_that_steps_and_the_lists_go_round(hydrouc, run):
    assert hydrouc("next", "run", "--out", "next.toml", "--after-step", 2, "--same-drawdown").status == 0
    case = huc.next_case(run, after_step=2, same_drawdown=True)
    assert case == huc.read_case("next.toml")
    assert case.load_mw == (60, 0, 25)
    assert [start[8:13] for start in case.step_starts] == ["11T23", "12T00", "12T01"]
    plant = case.plants[0]
    assert (plant.initial_mw, plant.initial_volume_hm3) == approx((25, run.river["volume_hm3"][1]))
    assert plant.final_volume_hm3 == approx(8 - 2 / 3)
    assert huc.next_case(run, after_step=3) == huc.next_case(run)


@pytest.mark.parametrize("step", [0, 4, 1.5, True])
def test_the_step_must_be_one_of_the_run(run, step):
    with pytest.raises(huc.InputError, match="from 1 to 3"):
        huc.next_case(run, after_step=step)


@pytest.mark.parametrize("seed", range(6))
def test_the_rest_of_a_schedule_runs_the_same_in_the_case_after_a_step(seed):
    case = river_case(seed, rules=False)
    schedule, ran = Schedule(*random_schedule(case, seed)), 1 + seed % (case.steps - 1)
    following = carried_over(case, schedule, shifted(case, ran), ran)
    whole, rest = operation(case, *schedule), operation(following, *(np.roll(a, -ran, 0) for a in schedule))
    for name in ("inflow_m3s", "spill_m3s", "volume_hm3"):
        assert getattr(rest, name)[:-ran] == approx(getattr(whole, name)[ran:], abs=1e-6, nan_ok=True)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_units_owe_what_they_did_after_that_step_and_maintenance_moves_with_it():
    rules = {"min_up_hours": 3, "initial_units": 0, "units_out": [[], [], [], [3]]}
    group = huc.next_case(day(plain_case([0] * 4, group=rules), 0, 1, 2, 2), after_step=2).groups[0][1]
    assert (group.initial_units, group.initial_hours, group.units_out) == (1, 1, ((), (3,), (), ()))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_limits_on_a_change_go_on_from_their_value_and_a_pump_is_no_output():
    result = samples.pumped()
    first, last = huc.next_case(result, after_step=1), huc.next_case(result)
    assert [limit.initial for limit in first.limits] == [-100, None]
    assert [limit.initial for limit in last.limits] == [64, None]
    assert (first.plants[0].initial_mw, last.plants[0].initial_mw) == (0, 64)
    assert (first.markets[0].sell_price, first.limits[1].max) == ((35, 50, 10), (0, 60, 0))
    assert first.plants[0].reference_mwh is None


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_after_a_best_effort_the_rules_are_the_original_and_the_state_the_relaxed(hydrouc):
    samples.drought().write("run", report=False)
    case = huc.next_case("run")
    assert (case.limits[0].min, case.plants[0].min_volume_hm3) == ((0, 30, 30), 9)
    assert case.plants[0].initial_volume_hm3 == 8
    assert hydrouc("next", "run", "--out", "run/relaxed.toml").status == 2


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_least_outflow_that_was_given_up_takes_no_water_from_the_next_case():
    result = samples.drought()
    upper, lake = result.case.plants
    strict = result.case.replace(plants=[upper.replace(min_outflow_m3s=100), lake])
    following = huc.next_case(replace(result, case=strict)).plants[0]
    assert (following.min_outflow_m3s, following.initial_volume_hm3) == (100, 8)
