"""The front against brute force, its proofs, its folder and its command."""

import math
import os
import signal
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from bounds import assert_bounds
from hand_case import TOML
from tiny import brute_force, edge_answer, tiny_case
from tiny_river import RIVER_EDGES

import hydrouc_evo as huc
from hydrouc_evo._pareto.points import CheckedPoints
from hydrouc_evo._pareto.run import pareto
from hydrouc_evo._results.front import read_front
from hydrouc_evo._tables.schedule import read_schedule
from hydrouc_evo.problems._case.file import case_to_toml
from hydrouc_evo.problems.front import loss_only

RICH = tiny_case(20)  # five points, of which no price reaches one


@cache
def rich_front():
    return pareto(RICH)


def enumerated(least):
    return {k: v for k, v in least.items() if all(v < w - 1e-5 for j, w in least.items() if j < k)}


def losses(front):
    return dict(zip(front.points.switchings, front.points[front.objective], strict=True))


def test_a_plain_run_stops_by_itself_with_the_points_that_no_price_reaches():
    front = rich_front()
    assert (front.stop_reason, front.status) == ("stalled", "feasible")
    assert losses(front) == pytest.approx(enumerated(brute_force(RICH, False)), rel=1e-5)
    assert front.points.switchings[front.points.min_price.isna()].tolist() == [2]
    assert front.optimum["cost"] == pytest.approx(min(brute_force(RICH).values()), rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_tiny_fronts_equal_the_enumerated_ones(seed):
    case = tiny_case(seed)
    expected = enumerated(brute_force(case, False))
    front = pareto(case, generations=4)
    assert losses(front) == pytest.approx(expected, rel=1e-5)
    assert front.status == ("feasible" if expected else "infeasible")


def test_paper_small_equals_its_enumeration():
    case = loss_only(huc.read_case("paper-small"), False)
    results = [huc.solve(case, method="enumerate", max_switchings=k) for k in (*range(7), None)]
    least = {result.switchings: result.lop_mwh for result in results if result.cost is not None}
    assert losses(pareto("paper-small", generations=3)) == pytest.approx(enumerated(least), rel=1e-5)


def test_weighted():
    front = pareto(RICH, weighted=True, generations=8)
    assert losses(front) == pytest.approx(enumerated(brute_force(loss_only(RICH, True))), rel=1e-5)
    with pytest.raises(huc.InputError, match="minimises lop_mwh"):
        front.against(rich_front())


@pytest.mark.parametrize("seed", [0, 3, 76])
def test_highs_proves_the_enumerated_front(seed):
    pytest.importorskip("highspy")
    front = pareto(tiny_case(seed), method="highs", generations=1)
    expected = enumerated(brute_force(tiny_case(seed), False))
    assert losses(front) == pytest.approx(expected, rel=1e-4)
    assert (front.status, front.stop_reason, set(front.points.status)) == ("optimal", "gap", {"optimal"})
    for switchings, bound in front.points[["switchings", "bound"]].to_numpy():
        assert_bounds(bound, expected[switchings], gap=1e-4)
    assert 0 < front.summary["search_against_exact"]["hypervolume_ratio"] <= 1 + 1e-6


def test_a_front_is_proven_only_when_every_budget_is():
    front, points = rich_front(), CheckedPoints(RICH, False, 1e-4)
    for switchings in (1, 3):
        points.add(read_schedule(RICH, front.schedule(switchings)))
    assert points.open_budgets() == [math.inf, 2, 0]
    points.prove(3, losses(front)[3])
    points.prove(1, losses(front)[1])
    assert [point["status"] for point in points.summary_and_schedules(None)[0]["points"]] == [
        "optimal",
        "optimal",
    ]
    assert points.open_budgets() == [math.inf, 2, 0]
    points.prove(2, losses(front)[1])
    assert points.open_budgets() == [math.inf, 0]
    points.prove(math.inf, 1000.0)
    with pytest.raises(RuntimeError, match="lower bound"):
        points.open_budgets()


def test_a_schedule_that_breaks_a_rule_is_refused():
    units_on, unit_mw = read_schedule(RICH, rich_front().schedule(0))
    with pytest.raises(RuntimeError, match="checker refused"):
        CheckedPoints(RICH, False, 1e-4).add((units_on, unit_mw + 1))


def test_the_seed_repeats_a_front_with_any_jobs():
    one, two = (pareto("paper-day", seed=3, generations=2, jobs=jobs).points for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert one.lop_mwh[one.switchings <= 12].min() < 2521.0 * 1.01


@pytest.mark.parametrize("name", ["rules-day", "grande-day"])
def test_larger_cases_give_checked_undominated_points(name):
    front = pareto(name, generations=1)
    points = front.points
    assert len(points) >= 5
    assert (points.switchings.diff()[1:] > 0).all()
    assert (points.lop_mwh.diff()[1:] < 0).all()
    for point in points.itertuples():
        verdict = huc.check(front.case, front.schedule(point.switchings))
        assert verdict.feasible
        totals = (verdict.switchings, verdict.lop_mwh, verdict.cost, verdict.water_hm3)
        assert totals == pytest.approx((point.switchings, point.lop_mwh, point.cost, point.water_hm3))
    assert front.optimum["cost"] <= points.cost.min()


def test_ctrl_c_keeps_the_front():
    def interrupt(progress):
        if progress.generation == 2 and progress.cost is None:
            signal.raise_signal(signal.SIGINT)

    front = pareto(RICH, progress=interrupt)
    assert (front.stop_reason, front.summary["generations"]) == ("interrupted", 2)
    assert len(front.points) > 1


def test_ctrl_c_during_the_optimum_ends_the_whole_run():
    def interrupt(progress):
        if progress.stage == "bounding":
            signal.raise_signal(signal.SIGINT)

    front = pareto("paper-day", generations=1, progress=interrupt)
    assert (front.stop_reason, front.summary["generations"]) == ("interrupted", 0)


def test_seconds_end_the_run():
    assert pareto("paper-small", seconds=0.3).stop_reason == "seconds"


@pytest.mark.parametrize("seed", [3, 20])
def test_solve_gives_the_least_cost_within_every_budget(seed):
    least = brute_force(tiny_case(seed))
    for budget in range(min(least, key=least.get) + 1):
        result = huc.solve(tiny_case(seed), max_switchings=budget)
        if within := [cost for switchings, cost in least.items() if switchings <= budget]:
            assert result.switchings <= budget
            assert result.cost == pytest.approx(min(within), rel=1e-4)
        else:
            assert result.status == "infeasible"


def test_a_folder_reopens_and_an_edited_one_does_not(tmp_path):
    front = rich_front()
    front.write(tmp_path)
    again = read_front(tmp_path)
    assert again.summary == front.summary
    pd.testing.assert_frame_equal(again.points, front.points)
    pd.testing.assert_frame_equal(again.schedule("optimum"), front.schedule("optimum"))
    assert front.against(tmp_path)["igd_plus"] == 0
    with pytest.raises(huc.InputError, match="which has: 0, 1, 2, 3, 7"):
        front.schedule(4)
    first, second = (tmp_path / path for path in front.points.schedule[:2])
    first.write_bytes(second.read_bytes())
    with pytest.raises(huc.InputError, match="changed after the run"):
        read_front(tmp_path)


def test_the_command_writes_schedules_that_check_accepts(hydrouc):
    Path("rich.toml").write_text(case_to_toml(RICH), encoding="utf-8")
    rich_front().write("known")
    run = hydrouc("pareto", "rich.toml", "--generations", 2, "--out", "out", "--reference", "known")
    assert run.status == 0
    assert all(word in run.out for word in ("knee", "at own prices", "hypervolume", "IGD+"))
    table = pd.read_csv("out/front.csv")
    assert table.columns[:3].tolist() == ["switchings", "lop_mwh", "schedule"]
    assert table.knee.sum() == 1
    for point in table.itertuples():
        assert hydrouc("check", "rich.toml", Path("out", point.schedule)).status == 0
        assert huc.check(RICH, Path("out", point.schedule)).lop_mwh == pytest.approx(point.lop_mwh, abs=1e-8)
    assert read_front("out").summary["against_reference"] == read_front("out").against("known")

    assert "is an input" in hydrouc("pareto", "rich.toml", "--out", "known", "--reference", "known").err
    assert "another case" in hydrouc("pareto", "hand.toml", "--reference", "known").err


def test_an_infeasible_case_exits_3_and_leaves_no_earlier_point(hydrouc):
    rich_front().write("out")
    Path("high.toml").write_text(TOML.replace("[80, 150]", "[80, 300]"), encoding="utf-8")
    run = hydrouc("pareto", "high.toml", "--out", "out")
    assert (run.status, "step 2" in run.err) == (3, True)
    assert [path.name for path in Path("out").rglob("*.*")] == ["summary.json"]
    front = read_front("out")
    assert (front.status, len(front.points), front.optimum, front.knee) == ("infeasible", 0, None, None)


@pytest.mark.parametrize("option", [("--method", "scip"), ("--seconds", 0), ("--reference", "nowhere")])
def test_a_bad_option_exits_2_and_writes_nothing(hydrouc, option):
    assert hydrouc("pareto", "hand.toml", *option).status == 2
    assert os.listdir() == ["hand.toml"]


def test_every_point_of_the_search_has_a_bound_under_the_exact_front():
    exact = huc.pareto("paper-small", method="highs").points
    points = huc.pareto("paper-small", generations=3).points
    least = [exact.lop_mwh[exact.switchings <= k].min() for k in points.switchings]
    assert (points.bound <= pd.Series(least) + 1e-6).all()
    assert (points.bound > 0.9 * points.lop_mwh).all()
    assert points.status.iloc[-1] == "optimal"


@pytest.mark.parametrize(
    ("objective", "loss", "best_known"),
    [("physics", "physical_lop_mwh", 84.214), ("water", "weighted_lop", 116_519.54)],
)
def test_the_loss_follows_the_objective(objective, loss, best_known):
    front = huc.pareto("paper-small", objective=objective, generations=1)
    last = front.points.iloc[-1]
    assert front.objective == loss
    assert_bounds(last.bound, best_known, gap=0.02)
    case = huc.read_case("paper-small").replace(objective=objective)
    assert huc.check(case, front.schedule(last.switchings)).cost == pytest.approx(last.cost)


def test_a_point_on_a_river_keeps_its_spill():
    path = next(path for path in RIVER_EDGES if path.stem == "spill-feeds-the-plant-below")
    front = huc.pareto(path, generations=2)
    assert front.objective == "weighted_lop"
    assert front.optimum["cost"] == pytest.approx(huc.solve(path).cost, rel=1e-4)
    assert (front.points.spill_hm3 > 0).all()
    (bound,) = front.points.bound  # the optimum has no switching
    assert_bounds(bound, edge_answer(path), gap=0.001, rounding=0.005)


def test_highs_without_a_proof_keeps_the_bounds_of_ga_and_measures_against_them(monkeypatch):
    pytest.importorskip("highspy")
    monkeypatch.setattr("hydrouc_evo._pareto.run.prove_front", lambda *_: "seconds")
    ga, highs = (pareto(RICH, method=method, generations=8) for method in ("ga", "highs"))
    assert losses(highs) == losses(ga)
    assert (highs.points.bound >= ga.points.bound).all()
    assert (highs.status, highs.summary["search_against_exact"]) == ("feasible", None)
    assert 0 < highs.summary["search_against_bounds"]["hypervolume_ratio"] < 1
    proven = (highs.points.status == "optimal").sum()
    assert f"not the exact front: {proven} of its 5 points" in highs.warnings[-1]


def test_the_front_of_the_bounds_covers_the_budgets_that_have_no_point():
    points = CheckedPoints(RICH, False, 1e-4)
    points.add(read_schedule(RICH, rich_front().schedule(3)))
    points.prove(3, 2.0)
    assert points.bound_pairs() is None
    points.prove(math.inf, 1.0)
    points.prove(0, math.inf)
    assert points.bound_pairs().tolist() == [[1, 2], [4, 1]]


def test_highs_bounds_are_no_weaker_though_its_search_ends_with_another_front(monkeypatch):
    pytest.importorskip("highspy")
    monkeypatch.setattr("hydrouc_evo._pareto.run.prove_front", lambda *_: "seconds")

    def search_without_the_inner_points(_, points):
        for switchings in rich_front().points.switchings.iloc[[0, 1, -2, -1]]:
            points.add(read_schedule(RICH, rich_front().schedule(switchings)))
        return {}

    ga = rich_front().points.set_index("switchings").bound
    monkeypatch.setattr("hydrouc_evo._pareto.run.search", search_without_the_inner_points)
    highs = pareto(RICH, method="highs", seconds=600, generations=3).points.set_index("switchings").bound
    assert (highs >= ga[highs.index] - 1e-9).all()
