"""The highs method on rivers and real units, its neighbourhoods, and the methods that refuse them."""

import numpy as np
import pytest
from bounds import assert_bounds, river_gap
from river_brute_force import optimum
from tiny import EDGES, edge_answer
from tiny_river import RIVER_EDGES, real_case, river_case

import hydrouc_evo as huc
from hydrouc_evo._methods.exact import highs
from hydrouc_evo._methods.exact.dive import dive
from hydrouc_evo._methods.exact.sampled import neighbourhoods, solving
from hydrouc_evo._methods.exact.status import SolverFailed

EDGE = {path.stem: path for path in [*EDGES, *RIVER_EDGES]}


@pytest.mark.parametrize("path", RIVER_EDGES, ids=lambda path: path.stem)
def test_edges(path):
    result, answer = huc.solve(path, method="highs"), edge_answer(path)
    if answer is None:
        assert result.status == "infeasible"
        assert "hm³ short" in result.cause
    else:
        assert result.cost == pytest.approx(answer, abs=0.005)
        assert_bounds(result.bound, answer, river_gap(path.stem), rounding=0.005)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("make", [real_case, river_case])
def test_agrees_with_brute_force(make, seed):
    result, best = huc.solve(make(seed), method="highs"), optimum(make(seed))
    assert result.cost == pytest.approx(best, rel=2e-4, abs=0.01)
    assert_bounds(result.bound, best, river_gap(result.case.name))


def test_counts_that_the_samples_rank_second_are_tried_too():
    assert huc.solve(real_case(13), method="highs").cost == pytest.approx(optimum(real_case(13)), rel=1e-6)


def test_re_planning_a_river_keeps_the_past_and_the_optimum():
    path = EDGE["travel-of-a-fractional-step"]
    start = huc.solve(path, method="highs")
    result = huc.solve(path, method="highs", start=start, from_step=3)
    assert result.history["cost"].iloc[0] == pytest.approx(1179.18, abs=0.005)
    assert result.cost == pytest.approx(1179.18, abs=0.005)
    assert not any("did not use it" in warning for warning in result.warnings)


def test_a_limit_on_switchings_holds_on_a_river():
    path = EDGE["pond-shifts-energy-to-the-peak"]
    free = huc.solve(path, method="highs")
    held = huc.solve(path, method="highs", max_switchings=free.switchings - 1)
    assert held.switchings < free.switchings
    assert held.cost >= free.cost - 1e-3


@pytest.fixture
def in_parts(monkeypatch):
    """Small cases go the way of large ones: a plant at a time, by dives."""
    monkeypatch.setattr(neighbourhoods, "_FIRST_CELLS", 1)
    monkeypatch.setattr(solving, "_SMALL", 0)


def test_a_river_that_is_solved_in_parts(in_parts):
    result = huc.solve(EDGE["travel-of-a-fractional-step"], method="highs")
    assert result.cost == pytest.approx(1179.18, abs=0.005)


def test_a_dive_that_highs_fails_on_does_not_end_the_search(in_parts, monkeypatch):
    def fail(binaries, *others):
        if binaries.size:
            raise SolverFailed
        return dive(binaries, *others)

    monkeypatch.setattr(solving, "dive", fail)
    result = huc.solve(EDGE["travel-of-a-fractional-step"], method="highs")
    assert result.cost == pytest.approx(1179.18, abs=0.005)


def test_the_search_alone_finds_the_optimum_on_surfaces(in_parts, monkeypatch):
    monkeypatch.setattr(highs, "_SEARCHED_CELLS", 0)
    monkeypatch.setattr(highs, "_WEAK", -np.inf)
    monkeypatch.setattr(highs._MilpRefinement, "_relax", lambda self: None)
    path = EDGE["targets-sum-to-the-load"]
    assert huc.solve(path, method="highs").cost == pytest.approx(edge_answer(path), abs=0.01)


@pytest.mark.parametrize(
    "command",
    [
        ["solve", "--method", "scip"],
        ["solve", "--method", "enumerate"],
        ["compare", "--methods", "fewest-units"],
        ["export"],
    ],
    ids=lambda command: command[-1],
)
def test_the_others_refuse_by_name(hydrouc, command):
    run = hydrouc(command[0], EDGE["full-reservoir-spills"], *command[1:])
    assert run.status == 2
    assert "the objective water, initial_volume_hm3 (P)" in " ".join(run.err.split())


def test_the_others_take_curves_and_tables_on_surfaces(tmp_path):
    cases = (real_case(seed).replace(objective="surfaces") for seed in range(40))
    case = next(
        case
        for case in cases
        if any(group.efficiency_curves for _, group in case.groups)
        and not any(group.min_flow_m3s or group.max_flow_m3s for _, group in case.groups)
    )
    costs = [huc.solve(case, method=method).cost for method in ("highs", "scip", "enumerate")]
    assert costs == pytest.approx([optimum(case)] * 3, rel=3e-4)
    huc.export_mps(case, tmp_path / "curves.mps")
    assert "ENDATA" in (tmp_path / "curves.mps").read_text()
