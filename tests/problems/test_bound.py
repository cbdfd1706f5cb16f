import numpy as np
import pytest
import river_brute_force
from bounds import assert_bounds, river_gap
from tiny import optimum, tiny_case
from tiny_river import real_case, river_case

from hydrouc_evo import read_case
from hydrouc_evo.problems._bound.choice import bound_for
from hydrouc_evo.problems._bound.dives import dive
from hydrouc_evo.problems._bound.paths import shortest_paths
from hydrouc_evo.problems._case.case import Case, Group, Plant
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._kernels.pieces import convex_pieces
from hydrouc_evo.problems._model.instance import Instance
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
    assert np.median(gaps) < 0.055
    assert max(gaps) < 0.3


@pytest.mark.parametrize(
    ("name", "best", "gap"), [("paper-day", 105967.5, 0.0001), ("rules-day", 116705.3, 0.0001)]
)
def test_the_bound_is_close_on_real_plants(name, best, gap):
    assert best * (1 - gap) < dispatcher_of(read_case(name)).dual().refine() < best


def test_soft_paths_are_the_gradient_of_their_value():
    tables = dispatcher_of(read_case("rules-day")).tables
    rng = np.random.default_rng(0)
    prices, direction = rng.normal(size=(2, 4, 24, 4)) * np.array([5, 100, 100, 100])[:, None, None]
    temperature = np.full(4, 200.0)
    ahead, behind = (shortest_paths(tables, prices + h * direction, temperature)[0] for h in (1e-4, -1e-4))
    paths = shortest_paths(tables, prices, temperature)[1]
    assert (ahead - behind) / 2e-4 == pytest.approx(-(paths * direction).sum(), rel=1e-4)


def test_pieces_hold_the_global_minimum_at_any_price():
    rng = np.random.default_rng(0)
    for c, price in zip(rng.normal(size=(200, 5)), rng.normal(size=200), strict=True):
        allowed = [(-1.0, -0.2), (0.1, 0.1), (0.3, 1.0)]

        def least(spans, c=c, price=price):
            x = np.concatenate([np.linspace(span[0], span[1], 2001) for span in spans])
            return (np.polynomial.polynomial.polyval(x, c) - price * x).min()

        assert least(convex_pieces(c, 0.0, 1.0, allowed)) == pytest.approx(least(allowed), abs=1e-5)


@pytest.mark.parametrize(("name", "best", "gap"), [("deck-grande", 17053.8, 0.011)])
def test_classes_close_the_gap_of_a_basin_and_give_counts_near_the_best(name, best, gap):
    dispatcher = dispatcher_of(read_case(name))
    assert dispatcher.dual().bound < 0.93 * best < best * (1 - gap) < dispatcher.dual().refine() < best
    counts = dive(dispatcher.classes, np.random.default_rng(0), bool, None)
    assert dispatcher.by_prices(counts, dispatcher.blank()).merit < 1.03 * best


def test_a_target_between_two_counts_pays_for_its_switching():
    # A unit gives exactly 10 MW. The free plant may give 60 MWh of the 80, so it must switch once, at 7;
    # the rest costs 1 for each MWh. Half of one unit all day and half of two would never switch.
    free = Group(name="G", units=2, min_mw=10, max_mw=10, switch_cost=7, lop_cost=1, lop_surface=((0, 0, 0),))
    dear = free.replace(units=1, min_mw=0, max_mw=20, switch_cost=0, lop_surface=((1, 1, 1.0),))
    plants = Plant(name="A", groups=(free,), energy_target_mwh=60), Plant(name="B", groups=(dear,))
    dual = dispatcher_of(Case(name="between", load_mw=(20,) * 4, plants=plants)).dual()
    assert_bounds(dual.bound, 20, gap=0.05)
    assert 26.9 < dual.refine() <= 27


def bound_of(case):
    instance = Instance.of(case, fit_surfaces(case))
    return bound_for(instance, Dispatcher(instance).tables).refine()


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("make", [real_case, river_case])
def test_the_physical_bound_lies_under_the_brute_force(make, seed):
    case = make(seed)
    assert_bounds(bound_of(case), river_brute_force.optimum(case), river_gap(case.name))


@pytest.mark.parametrize(
    ("name", "objective", "best", "gap"),
    [
        ("paper-day", "physics", 115918.9, 0.01),
        ("table-day", "water", 4551058.2, 0.0005),
        ("six-unit-level", "water", 109492.3, 0.001),
        ("six-unit-plant", "water", 110631.6, 0.0015),
        ("hydroenergy3", "profit", -744963.7, 0.03),
        ("valley-day", "profit", -110936.5, 0.02),
        ("pumped-week", "profit", -2206129.5, 0.02),
        ("grande-river", "surfaces", 30200, 0.06),
    ],
)
def test_the_physical_bound_is_close_on_real_plants(name, objective, best, gap):
    assert_bounds(bound_of(read_case(name).replace(objective=objective)), best, gap)
