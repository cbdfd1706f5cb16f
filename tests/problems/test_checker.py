import math

import numpy as np
import pytest
from model_samples import PLAIN, physical_case, plain_case
from pytest import approx

from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._input.errors import InputError


def judge(counts, outputs=80, load=None, **rules):
    """The verdict on one group's schedule; the load is what it gives, unless stated."""
    counts = np.array(counts, dtype=float)
    outputs = np.where(counts > 0, outputs, 0)
    case = plain_case(counts * outputs if load is None else load, **rules)
    return check_arrays(case, counts[:, None], outputs[:, None])


def found(verdict):
    return [(v.rule, v.plant, v.group, v.step, round(v.amount, 6), v.unit) for v in verdict.violations]


def test_price_worked_by_hand():
    verdict = judge([1, 3, 0], [80, 100, 0], step_hours=[2, 0.5, 1])
    assert verdict.feasible
    assert verdict.lop_mwh == approx(2 * 1 + 0.5 * 3 * 1.4)
    assert verdict.switchings == 5
    assert verdict.cost == approx(41 + 25)
    assert verdict.water_hm3 is None
    assert judge([1, 3, 0], group={"initial_units": 3}).switchings == 7


def test_water_and_physical_loss():
    verdict = check_arrays(physical_case([171.2826]), [[2]], [[85.6413]])
    assert (verdict.water_hm3, verdict.physical_lop_mwh) == approx((0.72, 12.60585))
    assert verdict.lop_mwh == approx(12.60585, rel=0.01)


UP, DOWN = {"min_up_hours": 2}, {"min_down_hours": 2}
BROKEN = [
    ({"counts": [1, 2], "load": [80, 150]}, ("load", None, None, 2, 10, "MW")),
    ({"counts": [1, 2], "load": [87, 160]}, ("load", None, None, 1, 7, "MW")),
    (
        {"counts": [1, 2], "step_hours": [2, 0.5], "plant": {"energy_target_mwh": 230}},
        ("energy", "P", None, None, 10, "MWh"),
    ),
    ({"counts": [1, 2], "outputs": [80, 37]}, ("unit limits", "P", "A", 2, 3, "MW")),
    ({"counts": [1, 2], "outputs": [104, 80]}, ("unit limits", "P", "A", 1, 4, "MW")),
    ({"counts": [1, 2], "reserve_mw": [20, 45]}, ("reserve", None, None, 2, 5, "MW")),
    ({"counts": [1, 0], "plant": {"min_mw": 50}}, ("plant limits", "P", None, 2, 50, "MW")),
    ({"counts": [2, 2], "plant": {"max_mw": [160, 150]}}, ("plant limits", "P", None, 2, 10, "MW")),
    (
        {"counts": [2, 1], "step_hours": [2, 0.5], "plant": {"ramp_mw_per_hour": 100}},
        ("ramp", "P", None, 2, 30, "MW"),
    ),
    ({"counts": [1], "plant": {"ramp_mw_per_hour": 60, "initial_mw": 0}}, ("ramp", "P", None, 1, 20, "MW")),
    ({"counts": [3, 3], "group": {"available_units": [3, 1]}}, ("maintenance", "P", "A", 2, 2, "units")),
    ({"counts": [3, 3], "group": {"units_out": [[], [1]]}}, ("maintenance", "P", "A", 2, 1, "units")),
    ({"counts": [2, 1], "group": {"must_run_units": 2}}, ("maintenance", "P", "A", 2, 1, "units")),
    ({"counts": [0, 1], "group": {"forbidden_mw": [[0, 84]]}}, ("forbidden zones", "P", "A", 2, 4, "MW")),
    ({"counts": [0, 2, 1], "group": UP}, ("minimum up", "P", "A", 3, 1, "units")),
    ({"counts": [3, 1, 2], "group": DOWN}, ("minimum down", "P", "A", 3, 1, "units")),
    ({"counts": [1, 0], "group": UP | {"initial_units": 0}}, ("minimum up", "P", "A", 2, 1, "units")),
    (
        {"counts": [1, 1], "group": UP | {"initial_units": 3, "initial_hours": 1}},
        ("history", "P", "A", 1, 2, "units"),
    ),
    (
        {"counts": [1, 2, 3], "group": DOWN | {"initial_units": 1, "initial_hours": 0}},
        ("history", "P", "A", 2, 1, "units"),
    ),
    ({"counts": [0, 1, 1, 0], "group": {"min_up_hours": 99}}, ("minimum up", "P", "A", 4, 1, "units")),
    ({"counts": [1, 4]}, ("unit count", "P", "A", 2, 1, "units")),
    ({"counts": [1.25]}, ("unit count", "P", "A", 1, 0.25, "units")),
    ({"counts": [-1], "load": [0]}, ("unit count", "P", "A", 1, 1, "units")),
]


@pytest.mark.parametrize(("schedule", "violation"), BROKEN, ids=[v[0] for _, v in BROKEN])
def test_one_broken_schedule_for_each_rule(schedule, violation):
    verdict = judge(**schedule)
    assert found(verdict) == [violation]
    assert not verdict.feasible


@pytest.mark.parametrize(
    "schedule",
    [
        lambda miss: judge([3], load=[240 + miss]),
        lambda miss: judge([3], 100 + miss),
        lambda miss: judge([3], 40 - miss),
        lambda miss: judge([3], 70 + miss, group={"forbidden_mw": [[70, 90]]}),
        lambda miss: judge([3], 90 - miss, group={"forbidden_mw": [[70, 90]]}),
        lambda miss: judge([3], reserve_mw=60 + miss),
        lambda miss: judge([3], plant={"max_mw": 240 - miss}),
        lambda miss: judge([3], plant={"min_mw": 240 + miss}),
        lambda miss: judge([1, 2], plant={"ramp_mw_per_hour": 80 - miss}),
        lambda miss: judge([1, 1], step_hours=5, plant={"energy_target_mwh": 800 - 10 * miss}),
    ],
)
def test_allowance_is_a_thousandth_of_a_megawatt(schedule):
    assert schedule(0.001).feasible
    assert not schedule(0.00101).feasible


@pytest.mark.parametrize(("minimum", "feasible"), [(1.0, True), (1 + 9e-7, True), (1 + 2e-6, False)])
def test_times_within_a_millionth_of_an_hour_are_equal(minimum, feasible):
    for key, counts in (("min_up_hours", [0, *[1] * 10, 0]), ("min_down_hours", [3, *[2] * 10, 3])):
        assert judge(counts, step_hours=0.1, group={key: minimum}).feasible == feasible
    history = {"min_up_hours": minimum, "initial_units": 1, "initial_hours": 0.7}
    assert judge([1, 1, 1, 0], step_hours=0.1, group=history).feasible == feasible


def test_absent_history_holds_nothing():
    assert judge([3, 0], group=UP).feasible
    assert judge([0, 0], group=UP | {"initial_units": 3}).feasible
    assert judge([3], plant={"ramp_mw_per_hour": 0}).feasible


def test_minimum_times_agree_with_the_definition_on_random_schedules():
    rng = np.random.default_rng(0)
    for _ in range(200):
        hours, counts = rng.choice([0.5, 1, 2], 6), rng.integers(0, 4, 6)
        up, down, age = rng.choice([0, 0.5, 1.5, 3], 3)
        initial = rng.integers(0, 4)
        began, change = np.cumsum(hours) - hours, np.diff(counts, prepend=initial)
        expected = []
        for t in range(6):
            for minimum, sign, present, before in (
                (up, 1, counts[t], initial),
                (down, -1, 3 - counts[t], 3 - initial),
            ):
                held = sum(max(sign * change[s], 0) for s in range(t + 1) if began[t] - began[s] < minimum)
                held += before if age + began[t] < minimum else 0
                expected += [(t + 1, held - present)] if held > present else []
        rules = {"min_up_hours": up, "min_down_hours": down, "initial_units": initial, "initial_hours": age}
        verdict = judge(counts, step_hours=hours, group=rules)
        assert [(v.step, v.amount) for v in verdict.violations] == expected


def test_violations_name_the_right_plant_and_group():
    two = [PLAIN, PLAIN | {"name": "B"}]
    plants = [{"name": "P", "groups": two}, {"name": "Q", "groups": two, "max_mw": 150}]
    verdict = check_arrays(plain_case([350], plants=plants), [[1, 1, 1, 1]], [[80, 80, 80, 110]])
    assert [str(violation) for violation in verdict.violations] == [
        "unit limits: Q / B, step 1: unit_mw (110) is above max_mw (100), by 10 MW",
        "plant limits: Q, step 1: the plant's output (190 MW) is above its max_mw (150), by 40 MW",
    ]


def test_a_broken_schedule_is_priced_too():
    assert judge([5], 110).cost == approx(10 * 5 * 1.9)
    assert judge([4], group={"units": 1, "lop_surface": [[0, 3, 1.0]]}).lop_mwh == approx(64)


def test_output_with_no_unit_on_is_a_violation_and_costs_nothing():
    verdict = check_arrays(plain_case([0]), [[0]], [[60]])
    assert found(verdict) == [("unit limits", "P", "A", 1, 60, "MW")]
    assert verdict.cost == 0


@pytest.mark.parametrize(("n", "p"), [(1, math.nan), (math.nan, 80), (math.inf, 80), (1, math.inf)])
def test_what_is_not_a_number_never_passes(n, p):
    verdict = check_arrays(physical_case([80, 80], group=UP), [[1], [n]], [[80], [p]])
    assert "step 2" in str(verdict.violations[0])
    assert not math.isfinite(verdict.cost)
    assert verdict.water_hm3 is None


def test_arrays_of_the_wrong_shape_are_bad_input():
    with pytest.raises(InputError, match=r"units_on has shape \(2,\).*\(2, 1\)"):
        check_arrays(plain_case([80, 80]), [1, 1], [80, 80])
