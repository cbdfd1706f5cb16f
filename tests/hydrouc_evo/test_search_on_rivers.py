"""`ga` on real units and rivers, against answers worked by hand and a brute force on the physics."""

import pytest
from bounds import assert_bounds, river_gap
from river_brute_force import optimum
from tiny import edge_answer
from tiny_river import RIVER_EDGES, real_case, river_case

import hydrouc_evo as huc
from hydrouc_evo.operators import PriceSampling


@pytest.mark.parametrize("path", RIVER_EDGES, ids=lambda path: path.stem)
def test_each_edge_gives_the_answer_in_its_first_line(path):
    result, answer = huc.solve(path), edge_answer(path)
    if answer is None:
        assert result.status == "infeasible"
    else:
        assert result.cost == pytest.approx(answer, abs=0.006)
        assert_bounds(result.bound, answer, river_gap(path.stem), rounding=0.005)


@pytest.mark.parametrize(
    ("make", "seed"), [*((real_case, seed) for seed in range(4)), *((river_case, seed) for seed in range(8))]
)
def test_the_search_agrees_with_brute_force(make, seed):
    result, best = huc.solve(make(seed)), optimum(make(seed))
    assert result.cost == pytest.approx(best, rel=1e-5)
    assert_bounds(result.bound, best, river_gap(result.case.name))


@pytest.mark.parametrize(("make", "restarts"), [(river_case, True), (real_case, False)])
def test_only_a_stalled_river_is_sampled_anew(make, restarts):
    samples = []

    class Counted(PriceSampling):
        def _do(self, *args, **kwargs):
            samples.append(super()._do(*args, **kwargs))
            return samples[-1]

    result = huc.solve(make(1), sampling=Counted(), generations=8, gap=0)
    assert (len(samples) > 1) == restarts
    assert result.cost == pytest.approx(optimum(make(1)), rel=1e-5)
