import numpy as np
import pytest
from tiny_river import real_case

from hydrouc_evo.problems._model.envelope.efficiency import efficiency_limits, flow_range
from hydrouc_evo.problems._physics.flow import hill_efficiency
from hydrouc_evo.problems._physics.levels import first_forebay_m, tailrace_m
from hydrouc_evo.problems._physics.real_units import Shapes, is_by_flow


def test_the_efficiency_polynomial_takes_its_coefficients_in_order():
    assert hill_efficiency((1, 10, 100, 1e3, 1e4, 1e5), 2.0, 3.0) == 946321


@pytest.mark.parametrize("seed", range(10))
def test_the_limits_of_each_box_hold_its_efficiencies_closely(seed):
    for plant, group in real_case(seed).groups:
        top_m = first_forebay_m(plant) - float(tailrace_m(plant, 0.0))
        ends = flow_range(group, top_m, 0.7) if is_by_flow(group) else (group.min_mw, group.max_mw)
        heads, edges = np.linspace(0.8, 1.1, 4) * top_m, np.linspace(*ends, 5)
        least, most = efficiency_limits(plant, group, heads, edges[:-1], edges[1:])

        h = np.linspace(heads[:-1], heads[1:], 40)[:, None, :, None]
        x = np.linspace(edges[:-1], edges[1:], 40)[:, None, :]
        if group.efficiency_curves:
            eta = Shapes([(plant, group)]).efficiency(*np.broadcast_arrays(0, h, x))
        else:
            eta = hill_efficiency(group.efficiency or group.efficiency_by_flow, h, x)
        for margin in (eta.min(axis=(0, 1)) - least, most - eta.max(axis=(0, 1))):
            assert -1e-12 <= margin.min() <= margin.max() < 0.02
