"""The objective and the spill, from a method's outcome to the files and back."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hand_case import result_of
from river_case import FORCED, PLANNED, RIVER, TOML

import hydrouc_evo as huc
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._results.front import named_loss
from hydrouc_evo._results.start import read_start, start_from_text, start_to_text


def planned():
    return result_of(case=RIVER, schedule=PLANNED)


def test_the_spill_is_in_the_summary_and_in_the_river():
    forced, more = result_of(case=RIVER, schedule=FORCED), planned()
    assert (forced.summary["objective"], forced.spill_hm3) == ("water", pytest.approx(0.54))
    assert forced.summary["cost_parts"] == pytest.approx({"water": 1080, "switching": 0, "spill": 540})
    assert (more.cost, more.costs["water"]) == pytest.approx((1728, 1728))
    assert more.river.spill_m3s.tolist() == pytest.approx([50, 50, 80, 0, 0, 0])
    assert more.river.volume_hm3.tolist() == pytest.approx([10, 10, 9.892, 0.54, 1.08, 1.728])
    assert result_of().river is None


def test_a_folder_reopens_with_its_spill_and_notices_an_edit(tmp_path):
    result = planned()
    result.write(tmp_path, report=False)
    again = huc.read_result(tmp_path)
    assert again.summary == result.summary
    pd.testing.assert_frame_equal(again.river, result.river)
    path = tmp_path / "river.csv"
    path.write_text(path.read_text().replace(",80.0", ",90.0"))
    with pytest.raises(huc.InputError, match=r"river\.csv .* changed after the run"):
        huc.read_result(tmp_path)


def test_check_takes_the_spill_beside_the_schedule_unless_it_is_given_one(tmp_path):
    planned().write(tmp_path, report=False, xlsx=True)
    schedule, own = tmp_path / "schedule.csv", tmp_path / "own.csv"
    assert huc.check(RIVER, schedule).spill_hm3 == pytest.approx(0.648)
    own.write_text("Usina;Período;Vertimento (m³/s)\nUPPER;3;100,5\nLake;1;\n", "cp1252")
    assert huc.check(RIVER, schedule, spill=own).spill_hm3 == pytest.approx(0.7218)
    own.write_text("plant,step,spill_m3s\n")
    assert huc.check(RIVER, schedule, spill=own).spill_hm3 == pytest.approx(0.54)
    own.write_text("plant,step,Spill (hm³)\nUpper,1,0.3\n", "utf-8")
    with pytest.raises(huc.InputError, match="must be in m³/s"):
        huc.check(RIVER, schedule, spill=own)
    (tmp_path / "river.csv").unlink()
    assert huc.check(RIVER, schedule).spill_hm3 == pytest.approx(0.54)
    assert huc.check(RIVER, tmp_path / "results.xlsx").spill_hm3 == pytest.approx(0.648)


def test_a_case_without_a_river_ignores_a_file_of_that_name(tmp_path):
    result = result_of()
    result.write(tmp_path, report=False, xlsx=True)
    (tmp_path / "river.csv").write_text("gauge,level\nweir,3\n")
    for name in ("schedule.csv", "results.xlsx"):
        assert huc.check(result.case, tmp_path / name).cost == result.cost
    header, first, *_ = openpyxl.load_workbook(tmp_path / "results.xlsx")["schedule"].values
    assert first[header.index("timestamp")] == datetime.datetime(2025, 10, 11)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("Upper", 1, -1)], r"row 1: spill_m3s \(-1\) must be from 0"),
        ([("Uper", 1, 1)], "did you mean 'Upper'"),
        ([("Upper", 4, 1)], r"step \(4\) is outside"),
        ([("Upper", 1, 1), ("upper", 1, 2)], "row 2: Upper, step 1 is already in row 1"),
    ],
)
def test_a_bad_row_of_spill_is_named(rows, message):
    with pytest.raises(huc.InputError, match=message):
        huc.check(RIVER, planned().schedule, spill=pd.DataFrame(rows, columns=["plant", "step", "spill_m3s"]))


def test_check_prices_under_the_objective_that_is_asked_for(hydrouc, tmp_path):
    (tmp_path / "river.toml").write_text(TOML)
    planned().write(tmp_path / "out", report=False)
    arguments = "check", str(tmp_path / "river.toml"), str(tmp_path / "out" / "schedule.csv")
    assert "1728.00 (objective: water)" in hydrouc(*arguments).out
    assert "648.00 (objective: physics)" in hydrouc(*arguments, "--objective", "physics").out
    refused = hydrouc(*arguments, "--objective", "watter")
    assert (refused.status, "did you mean" in refused.err) == (2, True)


def test_a_start_may_end_with_the_steps_that_ran():
    table = planned().schedule
    assert read_start(RIVER, table[:2], from_step=3).units_on.shape == (2, 1)
    for rows, from_step in ((table[:1], 3), (table[:2], None), (table[::2], 2)):
        with pytest.raises(huc.InputError, match="no row for Upper"):
            read_start(RIVER, rows, from_step=from_step)


@pytest.mark.parametrize("steps", [2, 3])
def test_a_start_travels_as_text(steps):
    start = type(PLANNED)(*(part[-steps:] for part in PLANNED))
    for sent, received in zip(start, start_from_text(RIVER, start_to_text(RIVER, start)), strict=True):
        np.testing.assert_array_equal(sent, received)


def test_the_steps_that_ran_keep_their_spill_and_hand_on_the_volumes(tmp_path, monkeypatch):
    def rest(task):
        assert (task.start, task.instance.river.initial_hm3) == (None, pytest.approx([9.82, 0.72]))
        return Outcome("gap", FORCED.units_on[1:], FORCED.unit_mw[1:])

    monkeypatch.setattr("hydrouc_evo._solve.run_method", rest)
    planned().schedule[:1].to_csv(tmp_path / "ran.csv")
    (tmp_path / "river.csv").write_text("plant,step,spill_m3s\nUpper,1,100\n")
    result = huc.solve(RIVER, start=tmp_path / "ran.csv", from_step=2)
    assert result.river.spill_m3s[:3].tolist() == pytest.approx([100, 0, 50])
    assert result.summary["start"] is None


def test_a_start_that_is_kept_keeps_its_spill(monkeypatch):
    monkeypatch.setattr("hydrouc_evo._solve.run_method", lambda task: Outcome("seconds"))
    assert huc.solve(RIVER, start=planned()).spill_hm3 == pytest.approx(0.648)


def test_each_point_of_a_front_has_its_river(tmp_path):
    point = {"switchings": 0, "lop_mwh": 0, "cost": 1728, "weighted_lop": 1728, "spill_hm3": 0.648}
    point |= {"schedule": "schedules/switchings-0.csv", "status": "feasible"}
    summary = {"kind": "pareto", "points": [point], "optimum": point | {"cost": 1620}}
    schedules = {point["schedule"]: PLANNED, "optimum.csv": FORCED}
    huc.Front(RIVER, summary | named_loss(RIVER, "weighted_lop"), schedules).write(
        tmp_path, report=False, xlsx=True
    )
    front = huc.read_front(tmp_path)
    assert (front.summary["objective"], front.objective) == ("water", "weighted_lop")
    (row,) = pd.read_csv(tmp_path / "front.csv").itertuples()
    assert pd.read_csv(tmp_path / row.river).spill_m3s[2] == front.river(0).spill_m3s[2] == 80
    assert huc.check(RIVER, tmp_path / row.schedule).cost == pytest.approx(1728)
    assert huc.check(RIVER, tmp_path / "results.xlsx", sheet="switchings-0").cost == pytest.approx(1728)
    assert huc.check(RIVER, tmp_path / "optimum.csv").cost == pytest.approx(1620)
