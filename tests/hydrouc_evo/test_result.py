import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hand_case import BEST, BEST_COST, CASE, OTHER, OTHER_COST, PLANT, result_of

import hydrouc_evo as huc
from hydrouc_evo._methods.outcome import Outcome

TABLES = ("schedule", "control_room", "starts_and_stops", "units", "operation", "prices", "history")
FILES = {*(f"{name}.csv" for name in TABLES), "summary.json", "case.hydrouc.toml"}
SHORT = BEST[0], np.array([[70.0, 0], [75, 0]])  # 10 MW under the load of step 1
INFEASIBLE = Outcome("infeasible", infeasible=True, bound=np.inf, cause="step 2 is 5 MW short")


def test_figures_are_those_of_the_schedule():
    result = result_of(bound=84)
    assert (result.cost, result.lop_mwh, result.switchings) == (BEST_COST, 10, 1)
    assert (result.status, result.bound, result.gap) == ("feasible", 84, pytest.approx(0.2))
    assert result.water_hm3 is None
    assert result.summary["plants"] == [
        {"plant": PLANT, "energy_mwh": 380, "energy_target_mwh": None, "water_hm3": None}
    ]


@pytest.mark.parametrize(
    ("bound", "status", "reported"),
    [
        (None, "feasible", None),
        (-np.inf, "feasible", None),
        (104.98, "feasible", 104.98),
        (104.99, "optimal", 104.99),
        (105 + 1e-8, "optimal", 105),
    ],
)
def test_optimal_needs_a_bound_within_the_gap(bound, status, reported):
    result = result_of(bound=bound)
    assert (result.status, result.bound) == (status, reported)


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        (Outcome("gap", *BEST, bound=105.01), "above the cost"),
        (Outcome("gap", *SHORT), "checker refused.*step 1"),
        (Outcome("gap", *BEST, infeasible=True), "calls infeasible"),
        (Outcome("gap", BEST[0] + 0.5, BEST[1]), "not whole"),
    ],
)
def test_a_false_claim_is_never_returned(outcome, message):
    with pytest.raises(RuntimeError, match=message):
        result_of(outcome)


def test_only_steps_that_already_ran_may_break_a_rule(tmp_path):
    result = result_of(schedule=SHORT, first_checked_step=2)
    assert ["already ran" in warning and "step 1" in warning for warning in result.warnings] == [True]
    result.write(tmp_path, report=False)
    assert huc.read_result(tmp_path).warnings == result.warnings
    assert huc.read_result(tmp_path).prices.step.tolist() == [2]
    with pytest.raises(RuntimeError, match="step 2"):
        result_of(schedule=(BEST[0], np.array([[80.0, 0], [70, 0]])), first_checked_step=2)


def test_savings_against_a_start():
    assert result_of(start=OTHER).summary["start"] == {
        "feasible": True,
        "cost": pytest.approx(OTHER_COST),
        "water_hm3": None,
        "switchings": 0,
        "saved": {"cost": pytest.approx(9), "water_hm3": None, "switchings": -1},
    }
    assert result_of(start=SHORT).summary["start"]["feasible"] is False


def test_the_history_falls_to_the_cost_as_written():
    history = (0.1, 120), (0.2, 120), (0.3, 114, 7), (0.4, 105.00000001, 9, 2)
    assert result_of(history=history).history.to_csv(index=False).split() == [
        *("seconds,cost,evaluations,full_dispatches", "0.1,120.0,,", "0.3,114.0,7,", "0.4,105.0,9,2")
    ]
    counted = result_of(Outcome("gap", *BEST, details={"evaluations": 12, "full_dispatches": 3}))
    assert counted.history.to_numpy().tolist() == [[2.5, 105, 12, 3]]


def test_details_join_the_summary_as_json_and_replace_no_figure():
    details = {"dispatches": {"slsqp": np.int64(4)}, "spread": np.nan, "cost": 0}
    summary = result_of(Outcome("gap", *BEST, details=details)).summary
    assert json.dumps([summary[key] for key in details]) == '[{"slsqp": 4}, null, 105.0]'


def test_the_files_of_a_schedule(tmp_path):
    result = result_of(schedule=(BEST[0], np.array([[80 + 4e-10, 33], [75, -0.0]])))
    result.schedule["unit_mw"] = 1.0
    result.summary["cost"] = 1
    result.write(tmp_path, report=False)
    assert {path.name for path in tmp_path.iterdir()} == FILES
    plant = '"Água [bold], ""Sul"" [/x] :fire:"'
    assert (tmp_path / "schedule.csv").read_bytes().decode() == (
        "plant,group,step,units_on,unit_mw,timestamp\n"
        f"{plant},NA,1,1,80.000000000,2025-10-11T00:00\n"
        f"{plant},NA,2,2,75.000000000,2025-10-11T01:00\n"
        f"{plant},007,1,0,0.000000000,2025-10-11T00:00\n"
        f"{plant},007,2,0,0.000000000,2025-10-11T01:00\n"
    )
    units = pd.read_csv(tmp_path / "units.csv")
    assert list(units) == ["plant", "group", "unit", "step", "on", "timestamp"]
    assert units[["unit", "step", "on"]].to_numpy().tolist() == [
        *([1, 1, 1], [1, 2, 1], [2, 1, 0], [2, 2, 1]),
        *([1, 1, 0], [1, 2, 0]),
    ]
    assert json.loads((tmp_path / "summary.json").read_bytes())["cost"] == BEST_COST


def test_the_control_room_reads_units_across_and_orders_by_time():
    plant = CASE.plants[0]
    groups = [group.replace(initial_units=count) for group, count in zip(plant.groups, (0, 1), strict=True)]
    result = result_of(case=CASE.replace(plants=[plant.replace(groups=groups)]))
    sheet = result.control_room
    assert list(sheet)[4:] == [f"{PLANT} / {unit}" for unit in ("NA / 1", "NA / 2", "007 / 1")]
    assert sheet.to_numpy().tolist() == [
        [1, 0, "2025-10-11T00:00", 80, 80, 0, 0],
        [2, 1, "2025-10-11T01:00", 150, 75, 75, 0],
    ]
    assert result.starts_and_stops[["step", "group", "unit", "action", "unit_mw"]].to_numpy().tolist() == [
        [1, "NA", 1, "start", 80],
        [1, "007", 1, "stop", 0],
        [2, "NA", 2, "start", 75],
    ]
    assert result_of().starts_and_stops.step.tolist() == [2]  # without initial units, step 1 has no starts


def test_operation_adds_up_to_the_summary_and_the_file_prices_the_same(tmp_path):
    case = huc.read_case("paper-small")
    counts = np.array([[0, 1], [1, 1], [3, 1], [3, 2]])
    output = np.array([[0, 50], [220 + 1 / 3, 160 - 1 / 3], [190, 150], [230, 180]])
    result = result_of(case=case, schedule=(counts, output))
    table = result.operation
    assert table.flow_m3s.sum() * 3600 / 1e6 == pytest.approx(result.water_hm3)
    assert table.filter(like="lop_").to_numpy().sum() == pytest.approx(result.physical_lop_mwh)
    power = 0.00981 * table.efficiency * table.net_head_m * table.unit_flow_m3s
    assert power.fillna(0).tolist() == pytest.approx(output.T.ravel())
    result.write(tmp_path, report=False)
    assert huc.check(case, tmp_path / "schedule.csv").cost == result.cost


def test_a_stored_result_reopens_equal(tmp_path):
    result = result_of(bound=100, history=((0.125, 114), (1.05, 105)), start=OTHER)
    result.write(tmp_path, report=False)
    for again in (huc.read_result(tmp_path), pickle.loads(pickle.dumps(result))):
        assert (again.case, again.summary) == (CASE, result.summary)
        for name in TABLES:
            pd.testing.assert_frame_equal(getattr(again, name), getattr(result, name))


@pytest.mark.parametrize(("outcome", "status"), [(INFEASIBLE, "infeasible"), (Outcome("seconds"), "unknown")])
def test_without_a_schedule_the_summary_stands_alone(tmp_path, outcome, status):
    result_of().write(tmp_path, report=False)
    result_of(outcome, start=OTHER).write(tmp_path, xlsx=True)
    assert [path.name for path in tmp_path.iterdir()] == ["summary.json"]
    result = huc.read_result(tmp_path)
    assert (result.case, result.status, result.cause) == (CASE, status, outcome.cause)
    assert [result.cost, result.bound, result.gap, result.schedule, result.units] == [None] * 5
    assert result.history.empty


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("summary.json", '"format": 1', '"format": 2', r"format \(2\) is later"),
        ("summary.json", '"status"', '"state"', "not the summary of a solve"),
        ("schedule.csv", "80.0", "81.0", "changed after the run"),
        ("case.hydrouc.toml", "switch_cost = 5", "switch_cost = 6", "changed after the run"),
    ],
)
def test_a_folder_that_cannot_be_trusted_is_refused(tmp_path, name, old, new, message):
    result_of().write(tmp_path, report=False)
    path = tmp_path / name
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises(huc.InputError, match=message):
        huc.read_result(tmp_path)


def test_write_spares_the_inputs_of_the_run(tmp_path):
    start = tmp_path / "schedule.csv"
    start.write_text("mine")
    with pytest.raises(huc.InputError, match="is an input"):
        result_of(inputs=(start,)).write(tmp_path, report=False)
    assert start.read_text() == "mine"


def test_commitments_have_their_own_file_and_reopen(tmp_path):
    keys = ("counts", "cost", "lop_mwh", "switchings", "water_hm3", "bound")
    records = [
        dict(zip(keys, row, strict=True))
        for row in (("1 2 | 0 0", 105, 10, 1, None, 105), ("007", 114.125, 60, 0, 1e-7, None))
    ]
    result = result_of(Outcome("gap", *BEST, details={"commitments": records}))
    result.write(tmp_path, report=False)
    assert "commitments" not in result.summary
    assert result.commitments.counts.tolist() == ["1 2 | 0 0", "007"]
    pd.testing.assert_frame_equal(huc.read_result(tmp_path).commitments, result.commitments)
    result_of().write(tmp_path, report=False)
    assert huc.read_result(tmp_path).commitments is None
    assert not (tmp_path / "commitments.csv").exists()


def test_the_workbook_holds_every_table(tmp_path):
    result = result_of()
    result.write(tmp_path, report=False, xlsx=True)
    sheets = pd.read_excel(tmp_path / "results.xlsx", sheet_name=None)
    assert list(sheets) == ["summary", *TABLES[:3], "daily_totals", *TABLES[3:]]
    assert sheets["summary"].set_index("key").value["cost"] == BEST_COST
    assert sheets["schedule"].unit_mw.tolist() == [80, 75, 0, 0]


def test_a_table_too_large_for_the_workbook_loses_no_run(tmp_path, monkeypatch):
    monkeypatch.setattr("hydrouc_evo._tables.workbook._MAX_COLUMNS", 6)
    with pytest.raises(huc.InputError, match=r"every file but results\.xlsx: .*'control_room' has 7 columns"):
        result_of().write(tmp_path, report=False, xlsx=True)
    assert huc.read_result(tmp_path).cost == BEST_COST
