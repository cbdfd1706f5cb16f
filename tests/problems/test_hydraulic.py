import numpy as np
import pytest
from scipy import sparse
from tiny_river import RIVER_EDGES

from hydrouc_evo import read_case
from hydrouc_evo.operators._kernels.repair import repaired
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._hydraulic.choice import dispatcher_for
from hydrouc_evo.problems._hydraulic.cholesky import Pattern, least_fill_places
from hydrouc_evo.problems._hydraulic.marginal import price_table
from hydrouc_evo.problems._hydraulic.state import PhysicalState
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

EDGES = {path.stem: path for path in RIVER_EDGES}


def dispatcher_of(name, **changes):
    case = read_case(EDGES.get(name, name)).replace(**changes)
    return dispatcher_for(Instance.of(case, fit_surfaces(case)))


def seed_of(dispatcher):
    rng = np.random.default_rng(0)
    return repaired(dispatcher.tables, dispatcher.plant_steps, dispatcher.seed(0.0, rng), rng)


def verdict_on(dispatcher, state):
    return check_arrays(dispatcher.instance.case, state.units_on, state.unit_mw, spill_m3s=state.spill_m3s)


@pytest.mark.parametrize("name", ["paper-day", "table-day"])
def test_the_surfaces_alone_keep_their_own_dispatch(name):
    assert type(dispatcher_of(name)) is Dispatcher
    assert isinstance(dispatcher_of(name, objective="water").blank(), PhysicalState)


@pytest.mark.parametrize("objective", ["surfaces", "physics", "water"])
@pytest.mark.parametrize("name", ["six-unit-plant", "uruguai-river"])
def test_a_repaired_seed_is_feasible_and_costs_what_the_checker_says(name, objective):
    dispatcher = dispatcher_of(name, objective=objective)
    state = dispatcher.by_prices(seed_of(dispatcher), dispatcher.blank())
    verdict = verdict_on(dispatcher, state)
    assert (state.violation, verdict.violations) == (0, ())
    assert state.cost == pytest.approx(verdict.cost, rel=1e-7)


def test_counts_that_lack_water_say_where_and_how_much():
    # In step 1, Down must give 50 MW more than Up can, and has 30 m³/s; 1 m³/s gives 1 MW.
    dispatcher = dispatcher_of("water-arrives-too-late")
    state = dispatcher.by_prices(np.array([[1, 1], [1, 1], [1, 1]]), dispatcher.blank())
    assert state.violation == pytest.approx(20, abs=0.01)


def test_repair_stops_a_unit_whose_least_flow_cannot_arrive():
    # Until step 3, Down has 30 m³/s, and two units take 40.
    dispatcher = dispatcher_of("water-arrives-too-late", load_mw=[120, 50, 50])
    assert dispatcher.repaired_for_water(np.array([[1, 2]] * 3)).tolist() == [[1, 1], [1, 1], [1, 2]]


def test_slsqp_finds_the_dispatch_from_another_objectives():
    water, physics = (dispatcher_of("six-unit-level", objective=name) for name in ("water", "surfaces"))
    counts = seed_of(water)
    best = water.by_prices(counts, water.blank())
    state, work = best.copy(), water.work()
    state.points["mw"] = physics.by_prices(counts, physics.blank()).points["mw"]
    water.install(state, work, counts, np.ones(len(counts)))
    state.score["cost"] = before = verdict_on(water, state).cost
    assert water.by_slsqp(state)
    assert verdict_on(water, state).cost == pytest.approx(state.cost, rel=1e-9)
    assert state.cost - best.cost < 0.05 * (before - best.cost)


def test_water_is_worth_what_it_saves():
    # One more hm³ in the pond at the peak is turbined at 10 in place of one at 1,000.
    dispatcher = dispatcher_of("pond-shifts-energy-to-the-peak")
    state = dispatcher.by_prices(np.array([[1, 0], [1, 0], [2, 2], [1, 0]]), dispatcher.blank())
    table = price_table(dispatcher.instance, Schedule(state.units_on, state.unit_mw, state.spill_m3s))
    prices = table.set_index(["kind", "step"]).price
    assert prices["water", 3] == pytest.approx(990, rel=1e-3)
    assert prices["load", 3] == pytest.approx(3.6, rel=1e-3)
    assert prices["water", 4] == pytest.approx(0, abs=0.01)  # after the peak, it would stay in the pond


def test_the_pattern_holds_every_entry_of_the_factor():
    rows = sparse.random_array((30, 50), density=0.05, rng=np.random.default_rng(0), format="csr")
    order = np.argsort(least_fill_places(sparse.csc_array(rows @ rows.T)))
    matrix = sparse.csc_array(rows[order] @ rows[order].T + sparse.eye_array(30))
    pattern = Pattern.of(matrix)
    below, column = np.nonzero(np.linalg.cholesky(matrix.toarray()))
    assert len(pattern.row) == len(below)
    assert pattern.row[pattern.places(below, column)].tolist() == below.tolist()
