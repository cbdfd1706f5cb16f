"""A day that cannot be met: the least misses, the files that say so, and a re-plan after a trip."""

from pathlib import Path

import pandas as pd
import pytest
from bad_days import bad_day, least_misses, misses_by_rank

import hydrouc_evo as huc
from hydrouc_evo.problems._case.file import case_to_toml

GROUP = {"name": "G", "units": 2, "min_mw": 20, "max_mw": 100, "switch_cost": 5, "lop_cost": 1}
GROUP |= {"lop_surface": [[0, 1, 1], [1, 1, 0.05]]}


def day(load, group=None, **keys):
    return huc.Case(
        name="day", load_mw=load, plants=[{"name": "P", "groups": [GROUP | (group or {})]}], **keys
    )


@pytest.mark.parametrize(
    ("method", "seed"), [*(("ga", s) for s in range(12)), *(("highs", s) for s in range(4))]
)
def test_it_misses_as_little_as_a_lexicographic_milp(method, seed):
    case = bad_day(seed)
    result, (misses, cost) = huc.solve(case, method=method, best_effort=True), least_misses(case)
    assert misses_by_rank(case, result.shortfalls) == pytest.approx(misses, rel=1e-4, abs=3)
    assert result.cost == pytest.approx(cost, rel=1e-3, abs=0.01)
    assert (result.status == "relaxed") == (misses.max() > 1)


def test_a_day_that_can_be_met_is_a_plain_solve():
    result, plain = huc.solve(day([90, 150]), best_effort=True), huc.solve(day([90, 150]))
    assert (result.status, result.relaxed, result.shortfalls) == (plain.status, None, None)
    pd.testing.assert_frame_equal(result.schedule, plain.schedule)


def test_load_gives_way_before_a_limit_and_only_beyond_the_market():
    line = huc.Limit(name="line", quantity="mw", max=120)
    case = day([90, 190], limits=[line], markets=[huc.Market(name="spot", buy_price=500, max_buy_mw=30)])
    result = huc.solve(case, best_effort=True)
    assert result.shortfalls[["rule", "step", "wanted"]].to_numpy().tolist() == [["load_mw", 2, 190]]
    assert result.shortfalls["got"].item() == pytest.approx(150, abs=1e-3)
    assert result.relaxed.load_mw == pytest.approx((90, 150), abs=1e-3)
    assert result.relaxed.limits == case.limits


def test_a_missed_limit_is_measured_against_what_the_user_asked():
    case = day([200, 200], limits=[huc.Limit(name="must run", quantity="mw", min=[0, 230])])
    result = huc.solve(case, best_effort=True)
    assert result.shortfalls["rule"].tolist() == ["must run"]
    assert result.limits["miss"].tolist() == pytest.approx([0, 30], abs=1e-3)


def test_the_command_line_says_what_was_given_up(hydrouc):
    Path("bad.toml").write_text(case_to_toml(day([90, 230], reserve_mw=10)), encoding="utf-8")
    plain = hydrouc("solve", "bad.toml", "--out", "plain")
    assert plain.status == 3
    assert "--best-effort" in plain.out + plain.err
    run = hydrouc("solve", "bad.toml", "--best-effort", "--out", "out")
    assert run.status == 4
    assert run.out.index("load_mw") < run.out.index("cost")
    rows = ["rule,plant,step,wanted,got", "load_mw,,2,230.0,200.0", "reserve_mw,,2,10.0,0.0"]
    assert Path("out/shortfalls.csv").read_text(encoding="utf-8").splitlines() == rows
    result = huc.read_result("out")
    assert (result.status, result.bound, result.relaxed.load_mw) == ("relaxed", None, (90, 200))
    assert hydrouc("check", "out/relaxed.toml", "out/schedule.csv").status == 0
    assert hydrouc("check", "bad.toml", "out/schedule.csv").status == 1


def test_a_re_plan_after_a_trip_keeps_the_past():
    morning = huc.solve(day([150, 150, 150]))
    tripped = day([150, 150, 150], {"available_units": [2, 1, 2]})
    result = huc.solve(tripped, start=morning, from_step=2, best_effort=True)
    assert result.shortfalls[["step", "wanted", "got"]].to_numpy().tolist() == [[2, 150, 100]]
    assert result.schedule["units_on"].tolist() == [2, 1, 2]
