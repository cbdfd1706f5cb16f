"""Limits, markets, pumps and best efforts in studies, fronts and comparisons, where costs are negative."""

from math import inf, nan

import numpy as np
import pandas as pd
import pytest
from tiny_operation import OPERATION_EDGES

import hydrouc_evo as huc
from hydrouc_evo import figures
from hydrouc_evo._batch.inputs import scaled
from hydrouc_evo._report.front_statistics import front_summary_table, front_tests_table
from hydrouc_evo._results.front_geometry import indicators

EDGE = {path.stem: path for path in OPERATION_EDGES}
PEAK, SLOW = EDGE["sells-at-the-peak"], EDGE["ramp-too-slow"]


@pytest.mark.parametrize(
    ("name", "points", "cost"),
    [
        ("pumps-at-night", [(0, 0), (2, -2200)], -2100),
        ("one-start-a-day", [(0, 0), (1, -260), (2, -1700)], -1698),
        ("soft-limit-is-paid", [(0, 108.64)], 108.64),
    ],
)
def test_a_front_is_of_the_cost_less_switching(name, points, cost, tmp_path):
    huc.pareto(EDGE[name], generations=2).write(tmp_path, report=False)
    front = huc.read_front(tmp_path)
    assert front.points[["switchings", "weighted_lop"]].to_numpy() == pytest.approx(
        np.array(points), abs=0.01
    )
    assert front.optimum["cost"] == pytest.approx(cost, abs=0.01)
    assert not (front.points.bound > front.points.weighted_lop).any()


@pytest.mark.parametrize("shift", [0, -15, -1e6])
def test_indicators_do_not_depend_on_the_sign_of_the_loss(shift):
    reference = np.array([[0, 20 + shift], [2, 10 + shift]])
    found = indicators(np.array([[0, 20 + shift], [2, 15 + shift]]), reference)
    assert [found["hypervolume_ratio"], found["igd_plus"]] == pytest.approx([0.16 / 0.21, 0.25])


def test_a_comparison_of_profits_puts_the_lesser_one_above_the_best():
    comparison = huc.compare(PEAK, methods=["ga", "de"], evaluations=2, seconds=20, seed=1)
    table = comparison.table
    assert table.cost[0] < table.cost[1] < 0
    assert table.above_best.tolist() == pytest.approx([0, (table.cost[1] - table.cost[0]) / -table.cost[0]])
    assert table["seconds_to_0.01pct"].notna().tolist() == [True, False]
    ours, theirs = (trace.y[-1] for trace in figures.cost_against_time(comparison).data)
    assert 0 == ours < theirs


def test_best_effort_runs_fronts_and_comparisons_on_the_relaxed_case(hydrouc):
    relaxed = huc.solve(SLOW, best_effort=True, generations=1)
    assert (
        hydrouc("pareto", SLOW, "--best-effort", "--generations", 1, "--out", "f", "--no-report").status == 4
    )
    run = hydrouc("compare", SLOW, "--best-effort", "--methods", "ga", "--evaluations", 9, "--out", "c")
    assert (run.status, "load_mw relaxed" in run.err) == (4, True)
    front, comparison = huc.read_front("f"), huc.read_comparison("c")
    assert (front.status, front.case, comparison.case) == ("relaxed", relaxed.relaxed, relaxed.relaxed)
    assert front.summary["shortfalls"] == comparison.summary["shortfalls"] == relaxed.summary["shortfalls"]
    assert huc.pareto(PEAK, best_effort=True, generations=1).case == huc.read_case(PEAK)


def test_scales_multiply_inflows_and_prices():
    case = huc.generate(2, 3, pumps=True)
    wet = scaled(case, inflow_scale=2, price_scale=0.5)
    assert [p.inflow_m3s for p in wet.plants] == [2 * p.inflow_m3s for p in case.plants]
    assert wet.markets[0].buy_price == tuple(price / 2 for price in case.markets[0].buy_price)
    assert scaled(wet, inflow_scale=0.5, price_scale=2) == case


def test_a_study_of_profits_fronts_and_best_efforts(tmp_path):
    configs = {
        "ours": {"generations": 1, "best_effort": True},
        "front": {"generations": 2, "pareto": True},
        "poor": {"evaluations": 2, "pareto": True, "method": "nsga3"},
    }
    study = {"cases": [PEAK, SLOW], "seeds": [1], "configs": configs, "case_grid": {"price_scale": [2]}}
    study["reference"] = {f"{PEAK}[price_scale=2]": -23750 / 0.99}
    huc.batch(study, out=tmp_path, jobs=1)
    result = huc.read_batch(tmp_path)
    runs, summary = result.runs, result.summary
    assert [runs.cost[0], runs.excess[0], summary.success_rate[0]] == pytest.approx(
        [-23750, 0.01, 0], rel=1e-5
    )
    assert runs.loc[1, ["hypervolume", "igd_plus"]].tolist() == pytest.approx([1, 0], abs=1e-5)
    assert runs.hypervolume[2] < 0.9 and runs.igd_plus[2] > 0.1
    assert result.front_tests.a12.tolist() == [1, 1]
    front, poor = figures.study_fronts(result).data
    assert (front.name, poor.name) == ("front", "poor")
    assert front.y == pytest.approx(huc.read_front(tmp_path / runs.folder[1]).points.weighted_lop.tolist())
    assert front.y[-1] == pytest.approx(-24000)
    assert "hypervolume median" in (tmp_path / "front_summary.tex").read_text()

    assert (runs.status[3], runs.cost[3] > 0, pd.isna(runs.best[3])) == ("relaxed", True, True)
    assert summary.loc[3, ["solved", "relaxed", "cost_median"]].tolist() == [0, 1, inf]


def test_a_run_without_a_front_counts_as_the_worst():
    runs = pd.DataFrame(
        {
            "config": [*"aaabbb", "no front"],
            "hypervolume": [1, 0.9, 0.8, 0.7, 0.6, nan, nan],
            "igd_plus": [0, 0.1, 0.4, 0.2, 0.3, nan, nan],
            "points": [3] * 5 + [nan] * 2,
            "loss": ["lop_mwh"] * 5 + [None] * 2,
        }
    ).assign(case="x", case_hash="same")
    summary = front_summary_table(runs)[["solved", "hypervolume_median", "igd_plus_median", "igd_plus_q3"]]
    assert summary.to_numpy().tolist() == [[3, 0.9, 0.1, 0.25], [2, 0.6, 0.3, inf]]
    # Two of the 20 orders of three and three part them completely.
    tests = front_tests_table(runs)[["p_value", "a12"]].to_numpy()
    assert tests == pytest.approx(np.array([[0.1, 1], [0.4, 7 / 9]]))
