import numpy as np
import pytest
from model_samples import PHYSICAL, PLAIN, physical_case, plain_case
from numpy.polynomial import Polynomial
from pytest import approx

from hydrouc_evo.problems._case.file import read_case
from hydrouc_evo.problems._physics.flow import Points, unit_flow
from hydrouc_evo.problems._physics.operation import operation, range_warnings


def test_flow_head_losses_and_water_worked_by_hand():
    result = operation(physical_case(step_hours=0.5), [[2]], [[85.6413]])
    assert result.unit_flow_m3s[0, 0] == approx(100)
    assert result.flow_m3s[0, 0] == approx(200)
    assert result.net_head_m[0, 0] == approx(97)
    assert result.tailrace_m[0, 0] == approx(12)
    assert result.lop_efficiency_mw[0, 0] == approx(9.5157)  # K·0.05·97·200
    assert result.lop_tailrace_mw[0, 0] == approx(1.7658)  # K·0.9·(12 − 11)·200
    assert result.lop_penstock_mw[0, 0] == approx(1.32435)  # K·0.9·0.0001·(100² − 50²)·200
    assert result.lop_mwh == approx(6.302925)
    assert result.water_by_plant_hm3 == {"P": approx(0.36)}


def test_each_efficiency_coefficient_has_its_own_term():
    # At h = 100 and p = 50: 0.5 + 0.2 + 0.15 + 0.2 − 0.1 − 0.05 = 0.9.
    hill = {"efficiency": [0.5, 2e-3, 3e-3, 4e-5, -1e-5, -2e-5], "penstock_loss": 0, "max_mw": 55}
    result = operation(physical_case(group=hill, plant={"tailrace_m": [10]}), [[1]], [[50]])
    assert result.efficiency[0, 0] == approx(0.9)
    assert result.flow_m3s[0, 0] == approx(50 / 0.8829)


def test_two_groups_on_one_tailrace_act_like_two_units_of_one_group():
    groups = [PHYSICAL | {"name": name, "units": 1} for name in "AB"]
    result = operation(physical_case(plant={"groups": groups}), [[1, 1]], [[85.6413, 85.6413]])
    assert result.flow_m3s[0] == approx([100, 100])
    assert result.lop_tailrace_mw[0] == approx([1.7658 / 2] * 2)
    assert result.water_hm3 == approx(0.72)


def test_flows_of_a_real_plant_meet_the_power_equation_together():
    case = read_case("paper-small")
    plant, n, p = case.plants[0], np.array([3, 2]), np.array([220.0, 120.0])
    q = operation(case, [n] * 4, [p] * 4).unit_flow_m3s[0]
    for group, flow, power in zip(plant.groups, q, p, strict=True):
        h = plant.forebay_m - Polynomial(plant.tailrace_m)(n @ q) - group.penstock_loss * flow**2
        efficiency = np.dot(group.efficiency, [1, h, power, h * power, h * h, power * power])
        assert 0.00981 * efficiency * h * flow == approx(power, rel=1e-10)


def test_flow_is_the_smallest_positive_root_of_the_polynomial():
    rng, size = np.random.default_rng(1), 400
    zeros = np.zeros(size)
    # Tailraces and hills far more bent than real ones, so that there are several roots, or none.
    tailrace = rng.uniform(-1, 1, (5, size)) * np.array([[0], [0.2], [1e-3], [1e-6], [1e-9]])
    hill = np.array([rng.uniform(0.8, 1.6, size), rng.uniform(-0.008, 0, size), *[zeros] * 4])
    power, loss = rng.uniform(5, 200, size), rng.uniform(0, 1e-3, size)
    flows = unit_flow(Points(power, zeros + 2, zeros, zeros + 100, loss, tailrace, hill))
    q = Polynomial([0, 1])
    expected = []
    for i in range(size):
        h = 100 - Polynomial(tailrace[:, i])(2 * q) - loss[i] * q**2
        efficiency = hill[0, i] + hill[1, i] * h
        roots = (0.00981 * efficiency * h * q - power[i]).roots()
        first = min((r.real for r in roots if abs(r.imag) < 1e-7 and r.real > 0), default=np.nan)
        expected.append(first if h(first) > 0 and 0 < efficiency(first) <= 1 else np.nan)
    assert 50 < np.isnan(expected).sum() < 350
    assert flows == approx(expected, rel=1e-6, nan_ok=True)


@pytest.mark.parametrize(("share", "solvable"), [(1 - 1e-9, True), (1 + 1e-9, False)])
def test_flow_is_found_up_to_the_very_peak_of_the_power(share, solvable):
    # p = K·0.9·(100 − 0.1·q)·q peaks at q = 500.
    case = physical_case(group={"penstock_loss": 0}, plant={"tailrace_m": [10, 0.1]})
    flow = operation(case, [[1]], [[220.725 * share]]).flow_m3s[0, 0]
    assert flow == approx(500 if solvable else np.nan, rel=1e-4, nan_ok=True)


def test_no_power_takes_no_water():
    result = operation(physical_case([0, 0], group={"min_mw": 0}), [[0], [2]], [[0], [0]])
    assert (result.water_hm3, result.lop_mwh) == (0, 0)
    assert result.tailrace_m[:, 0] == approx([10, 10])
    assert np.isnan(result.net_head_m[0, 0])


@pytest.mark.parametrize(("n", "p"), [(2, 1e6), (2, -5), (-1, 50), (np.nan, 50), (1, np.nan), (1, np.inf)])
def test_an_impossible_operating_point_has_unknown_water(n, p):
    result = operation(physical_case([80, 80]), [[n], [2]], [[p], [85.6413]])
    assert result.water_hm3 is None
    assert result.flow_m3s[1, 0] == approx(200)


def test_a_group_without_physics_makes_its_plant_unknown_only():
    assert operation(plain_case(), [[0]], [[0]]).water_hm3 is None
    known = physical_case([80, 80]).plants[0]
    mixed = known.replace(name="Q", groups=[PHYSICAL, PLAIN | {"name": "B"}])
    case = physical_case([80, 80], plants=[known, mixed])
    result = operation(case, [[2, 2, 0], [2, 2, 1]], np.full((2, 3), 85.6413))
    assert result.water_by_plant_hm3 == {"P": approx(1.44), "Q": None}
    assert result.flow_m3s[:, 1] == approx([200, np.nan], nan_ok=True)


def test_groups_that_choke_their_shared_tailrace_are_a_warning():
    groups = [PHYSICAL | {"name": name, "units": 1, "penstock_loss": 0} for name in "AB"]
    case = physical_case([80, 80], plant={"groups": groups, "tailrace_m": [10, 0.2]})
    counts = [[1, 0], [1, 1]]
    result = operation(case, counts, np.full((2, 2), 100))
    assert result.water_hm3 is None
    assert "first at step 2; the water is unknown" in range_warnings(case, counts, result)[0]


def test_running_outside_the_hill_chart_is_a_warning():
    counts, outputs = [[0], [2], [2]], [[0], [43.5931875], [85.6413]]
    case = physical_case([80] * 3, group={"hill_head_m": [98, 120], "hill_power_mw": [50, 90]})
    head, power = range_warnings(case, counts, operation(case, counts, outputs))
    assert "hill_head_m" in head and "1 of 3 steps, farthest at step 3 with 97.00 m" in head
    assert "hill_power_mw" in power and "1 of 3 steps, farthest at step 2 with 43.59 MW" in power
    case = physical_case([80] * 3, group={"hill_head_m": [97, 99], "hill_power_mw": [40, 90]})
    assert range_warnings(case, counts, operation(case, counts, outputs)) == []
