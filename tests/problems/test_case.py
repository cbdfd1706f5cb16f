import pickle

import numpy as np
import pandas as pd
import pytest
from model_samples import PLAIN, physical_case, plain_case
from pydantic import ValidationError

from hydrouc_evo.problems._case.case import Group
from hydrouc_evo.problems._input.errors import InputError

NAN, INF = float("nan"), float("inf")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_up_hour": 2}, "unknown key 'min_up_hour'; did you mean min_up_hours?"),
        ({"colour": 2}, "unknown key 'colour'; a group takes name, units,"),
        ({"reserve_mw": 2}, "unknown key 'reserve_mw'; it belongs to a case, not to a group"),
        ({"min_mw": 190}, "min_mw (190) is above max_mw (100)"),
        ({"min_mw": NAN}, "min_mw (nan) must be a finite number"),
        ({"max_mw": INF}, "max_mw (inf) must be a finite number"),
        ({"max_mw": 1e300}, "max_mw (1e+300) is above the limit of 10,000,000"),
        ({"max_mw": "100"}, "max_mw ('100') must be a number, without quotes"),
        ({"units": True}, "units (true) must be a number"),
        ({"units": 2.5}, "units (2.5) must be a whole number"),
        ({"units": 0}, "units (0) must be at least 1"),
        ({"units": 10**400}, "units (a number of 39 digits or more) is above the limit of 200"),
        ({"switch_cost": -1}, "switch_cost (-1) must be at least 0"),
        ({"max_efficiency": 93}, "max_efficiency (93) is above the limit of 1"),
        ({"efficiency": [0.9]}, "efficiency ([0.9]) has 1 values, but it takes 6"),
        ({"lop_surface": [[5, 0, 1]]}, "lop_surface at term 1 ([5, 0, 1]) must be [i, j, c]"),
        ({"lop_surface": [[4, 20, 1e3]]}, "lop_surface has a term ([4, 20, 1000.0]) that passes the limit"),
        ({"lop_surface": None}, "the physics lacks the plant's forebay_m"),
        ({"initial_hours": 2}, "initial_hours (2) needs initial_units"),
        ({"initial_units": 4}, "initial_units (4) is above units (3)"),
        ({"must_run_units": [0, 4]}, "must_run_units (4) is above units (3) at step 2"),
        ({"must_run_units": 2, "available_units": [3, 1]}, "must_run_units (2) is above available_units (1)"),
        ({"available_units": [3]}, "available_units has 1 values, but load_mw has 2"),
        ({"forbidden_mw": [[90, 70]]}, "forbidden_mw at zone 1 ([90, 70]) has its low end above"),
        ({"forbidden_mw": [70, 90]}, "forbidden_mw at zone 1 (70) must be a list"),
        ({"forbidden_mw": [[30, 110]]}, "forbidden_mw ([[30.0, 110.0]]) leaves no output"),
        ({"units_out": [4]}, "units_out names unit 4, but units is 3"),
        ({"units_out": [1, 1]}, "units_out ([1, 1]) names a unit twice"),
        ({"units_out": [[1]]}, "units_out has 1 values, but load_mw has 2"),
        ({"units_out": [1], "available_units": 3}, "available_units (3) is above the units that units_out"),
        ({"units_out": [[], [1]], "must_run_units": 3}, "must_run_units (3) is above the units that"),
    ],
)
def test_a_bad_group_names_its_place_and_value(keys, message):
    with pytest.raises(InputError) as error:
        plain_case([80, 80], group=keys)
    assert str(error.value).startswith(f"P / A: {message}")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"load_mw": [80, NAN]}, "load_mw at step 2 (nan) must be a finite number"),
        ({"load_mw": []}, "load_mw ([]) has 0 values, but it takes 1 or more"),
        ({"load_mw": 80}, "load_mw (80) must be a list"),
        ({"step_hours": 0}, "step_hours (0) must be at least 0.0001"),
        ({"step_hours": [1, 1]}, "step_hours has 2 values, but load_mw has 1"),
        ({"reserve_mw": [1, 1]}, "reserve_mw has 2 values, but load_mw has 1"),
        ({"step_starts": ["11/10/2025"]}, "step_starts at step 1 ('11/10/2025') must be an ISO 8601 time"),
        ({"format": 2}, "format (2) is later than format 1"),
        ({"plants": []}, "plants is empty"),
        ({"plants": {"name": "P"}}, "plants ({'name': 'P'}) must be a list of tables, each under [[plants]]"),
        ({"plants": [3]}, "plants (3) must be a list of tables"),
        ({"plants": [{"name": "P"}]}, "P: groups is missing"),
        ({"plants": [{"name": "P", "groups": [PLAIN]}] * 2}, "the plant name 'P' is repeated"),
        ({"plant": {"groups": [PLAIN] * 2}}, "P: the group name 'A' is repeated"),
        ({"plant": {"groups": [PLAIN, {"units": 1}]}}, "P / group 2: name is missing"),
        ({"plant": {"min_mw": [9], "max_mw": 5}}, "P: min_mw (9) is above max_mw (5) at step 1"),
        ({"plant": {"max_mw": [9, 9]}}, "P: max_mw has 2 values, but load_mw has 1"),
        ({"plant": {"min_mw": [1], "max_mw": [9, 9]}}, "P: min_mw has 1 values, but max_mw has 2"),
        ({"plant": {"name": "=1+1"}}, "plant 1: name ('=1+1') must not begin with =, +, - or @"),
        ({"group": {"name": "a\x1bb"}}, "P / group 1: name ('a\\x1bb') must not hold a control character"),
        ({"name": "@day"}, "name ('@day') must not begin with"),
        ({"name": " "}, "name (' ') must not be empty"),
    ],
)
def test_a_bad_case_names_its_place_and_value(keys, message):
    with pytest.raises(InputError) as error:
        plain_case(**keys)
    assert str(error.value).startswith(message)


@pytest.mark.parametrize(
    ("steps", "groups", "units", "message"),
    [
        (10_001, 1, 1, "has 10,001 values, but the limit is 10,000"),
        (1, 5_001, 1, r"groups \(5,001\) is above the limit of 5,000"),
        (1, 101, 200, r"units \(20,200\) is above the limit of 20,000"),
        (10_000, 101, 1, "10,000 steps times 101 groups"),
        (10_000, 3, 200, "10,000 steps times 600 units"),
    ],
)
def test_size_limits(steps, groups, units, message):
    many = [PLAIN | {"name": f"G{g}", "units": units} for g in range(groups)]
    with pytest.raises(InputError, match=message):
        plain_case([80] * steps, plant={"groups": many})


@pytest.mark.parametrize(
    "keys",
    [
        {"group": {"max_mw": 5000}},
        {"plant": {"forebay_m": 5}},
        {"group": {"efficiency": [1.2, 0, 0, 0, 0, 0]}},
        {"group": {"efficiency": [-0.9, 0, 0, 0, 0, 0]}},
        {"group": {"units": 40}},
    ],
)
def test_a_head_that_cannot_give_the_power(keys):
    with pytest.raises(InputError, match=r"^P / A: the head cannot give [\d.]+ MW a unit with \d+ running"):
        physical_case(**keys)


def test_a_case_with_no_schedule_is_still_good_input():
    case = plain_case([1e6], plant={"min_mw": 5000}, group={"initial_units": 3, "available_units": 0})
    assert case.load_mw == (1e6,)


def test_a_group_built_alone_is_checked():
    with pytest.raises(InputError, match=r"^A: min_mw \(190\) is above max_mw \(100\)$") as error:
        Group(**PLAIN | {"min_mw": 190})
    assert str(pickle.loads(pickle.dumps(error.value))) == str(error.value)


@pytest.mark.parametrize(
    ("zones", "intervals"),
    [
        (None, [(40, 100)]),
        ([[70, 90]], [(40, 70), (90, 100)]),
        ([[60, 80], [50, 70], [55, 58]], [(40, 50), (80, 100)]),
        ([[50, 60], [60, 70]], [(40, 50), (60, 60), (70, 100)]),
        ([[40, 100]], [(40, 40), (100, 100)]),
        ([[0, 50], [90, 200]], [(50, 90)]),
        ([[0, 40], [100, 200], [70, 70]], [(40, 100)]),
    ],
)
def test_allowed_intervals(zones, intervals):
    assert list(Group(**PLAIN, forbidden_mw=zones).allowed_intervals) == intervals


def test_units_in_maintenance_are_those_named_and_then_the_last():
    case = plain_case([80] * 3, group={"units_out": [[], [1], [3]], "available_units": [2, 1, 1]})
    group = case.groups[0][1]
    assert case.available(group).tolist() == [2, 1, 1]
    assert case.in_maintenance(group).tolist() == [[0, 0, 1], [1, 0, 1], [0, 1, 1]]
    assert case.available(group.replace(available_units=None)).tolist() == [3, 2, 2]


def test_a_case_is_an_immutable_value():
    case = plain_case(pd.Series([80, 90]), step_hours=np.float32(0.5), group={"units": np.int64(3)})
    assert case == plain_case([80.0, 90.0], step_hours=0.5) == pickle.loads(pickle.dumps(case))
    assert hash(case) == hash(case.replace())
    assert case.hours.tolist() == [0.5, 0.5]
    with pytest.raises(ValidationError, match="frozen"):
        case.name = "other"


def test_replace_validates_again():
    case = plain_case([80, 90], reserve_mw=[1, 2])
    assert case.replace(load_mw=[1], reserve_mw=None).steps == 1
    with pytest.raises(InputError, match="reserve_mw has 2 values, but load_mw has 1"):
        case.replace(load_mw=[1])
