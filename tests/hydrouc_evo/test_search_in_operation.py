"""`ga` and the bound with limits, markets, water values, waterways and pumps, against brute force."""

import pytest
import river_brute_force
import tiny
from bounds import assert_bounds
from tiny_operation import operation_case

import hydrouc_evo as huc


@pytest.mark.parametrize("seed", range(10))
def test_limits_on_the_surfaces(seed):
    case = tiny.limited_case(seed)
    result, best = huc.solve(case), tiny.optimum(case)
    if best is None:
        assert result.status == "infeasible"
    else:
        assert result.cost == pytest.approx(best, rel=1e-5)
        assert_bounds(result.bound, best, gap=0.16, rounding=1e-4)


@pytest.mark.parametrize(
    ("feature", "seed", "gap"),  # each gap is measured, and rounded up
    [
        *(("limits", seed, 0.005) for seed in (0, 1, 3)),
        *(("markets", seed, 0.01) for seed in (0, 1, 3)),
        *(("values", seed, 0.03) for seed in (0, 1)),
    ],
)
def test_by_the_physics(feature, seed, gap):
    case = operation_case(seed, feature)
    result, best = huc.solve(case), river_brute_force.optimum(case)
    assert result.cost == pytest.approx(best, rel=1e-5)
    assert_bounds(result.bound, best, gap, rounding=1e-3)


@pytest.mark.parametrize("seed", [0, 3])
def test_with_waterways(seed):
    case = operation_case(seed, "waterways")
    assert huc.solve(case).cost == pytest.approx(river_brute_force.optimum(case), rel=1e-5)


@pytest.mark.parametrize("seed", [1, 9])
def test_with_pumps_that_pay(seed):
    case = operation_case(seed, "pumps")
    result = huc.solve(case)
    assert result.cost == pytest.approx(river_brute_force.optimum(case), rel=1e-5)
    assert result.river["pumped_m3s"].any()
