import numpy as np
import pytest
from tiny import optimum, tiny_case

from hydrouc_evo import read_case
from hydrouc_evo.problems._bound.paths import shortest_paths
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._instance.instance import Instance
from hydrouc_evo.problems._kernels.pieces import convex_pieces
from hydrouc_evo.problems._physics.surface import fit_surfaces


def dispatcher_of(case):
    return Dispatcher(Instance.of(case, fit_surfaces(case)))


@pytest.mark.parametrize("rules", [False, True])
def test_the_bound_never_exceeds_the_brute_force_optimum(rules):
    gaps = []
    for seed in range(30):
        case = tiny_case(seed, rules)
        if (best := optimum(case)) is not None:
            gaps.append((best - dispatcher_of(case).dual().refine()) / max(abs(best), 1))
    assert len(gaps) > 12
    assert -1e-8 <= min(gaps) < 1e-6


@pytest.mark.parametrize(
    ("name", "best", "gap"), [("paper-day", 105967.5, 0.0025), ("rules-day", 116705.3, 0.015)]
)
def test_the_bound_is_close_on_real_plants(name, best, gap):
    assert best * (1 - gap) < dispatcher_of(read_case(name)).dual().refine() < best


def test_soft_paths_are_the_gradient_of_their_value():
    tables = dispatcher_of(read_case("rules-day")).tables
    rng = np.random.default_rng(0)
    prices, direction = rng.normal(size=(2, 4, 24, 4)) * np.array([5, 100, 100, 100])[:, None, None]
    heat = np.full(4, 200.0)
    ahead, behind = (shortest_paths(tables, prices + h * direction, heat)[0] for h in (1e-4, -1e-4))
    paths = shortest_paths(tables, prices, heat)[1]
    assert (ahead - behind) / 2e-4 == pytest.approx(-(paths * direction).sum(), rel=1e-4)


def test_pieces_hold_the_global_minimum_at_any_price():
    rng = np.random.default_rng(0)
    for c, price in zip(rng.normal(size=(200, 5)), rng.normal(size=200), strict=True):
        allowed = [(-1.0, -0.2), (0.1, 0.1), (0.3, 1.0)]

        def least(spans, c=c, price=price):
            x = np.concatenate([np.linspace(span[0], span[1], 2001) for span in spans])
            return (np.polynomial.polynomial.polyval(x, c) - price * x).min()

        assert least(convex_pieces(c, 0.0, 1.0, allowed)) == pytest.approx(least(allowed), abs=1e-5)
