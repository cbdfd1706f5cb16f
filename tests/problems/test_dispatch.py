import numpy as np
import pytest
from tiny import tiny_case

from hydrouc_evo import read_case, solve
from hydrouc_evo.operators._kernels.repair import repaired
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._dispatch.slsqp import Slsqp
from hydrouc_evo.problems._dispatch.slsqp_blocks import by_blocks
from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.cost import cost_of
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces


def dispatcher_of(case):
    return Dispatcher(Instance.of(case, fit_surfaces(case)))


def seeds(dispatcher, count):
    rng = np.random.default_rng(1)
    for _ in range(count):
        counts = dispatcher.dual().counts(0.6, rng)
        yield repaired(dispatcher.tables, dispatcher.plant_steps, counts, rng)


@pytest.mark.parametrize("order", [1, 2])
def test_derivatives_match_finite_differences(order):
    instance = dispatcher_of(read_case("nonconvex-day")).instance
    rng = np.random.default_rng(0)
    units_on = rng.integers(instance.units + 1, size=instance.shape)
    mw = rng.uniform(instance.min_mw, instance.max_mw, size=instance.shape)
    terms = Slsqp(instance).cost_terms
    numeric = (terms(units_on, mw + 1e-3, order - 1) - terms(units_on, mw - 1e-3, order - 1)) / 2e-3
    assert terms(units_on, mw, order) == pytest.approx(numeric, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("name", ["paper-small", "paper-day", "paper-day-tight"])
def test_prices_and_a_cold_slsqp_find_the_same_cost(name):
    dispatcher = dispatcher_of(read_case(name))
    instance, compared = dispatcher.instance, 0
    for counts in seeds(dispatcher, 6):
        state = dispatcher.by_prices(counts, dispatcher.blank())
        unit_mw = dispatcher.slsqp(
            counts, np.broadcast_to(0.5 * (instance.min_mw + instance.max_mw), counts.shape)
        )
        assert (unit_mw is None) == (state.violation > 0)
        if unit_mw is not None:
            assert state.cost == pytest.approx(cost_of(instance, counts, unit_mw), rel=1e-7)
            compared += 1
    assert compared >= 3


def test_slsqp_cannot_improve_the_price_dispatch_under_ramps_and_zones():
    dispatcher = dispatcher_of(read_case("rules-day"))
    states = [dispatcher.by_prices(counts, dispatcher.blank()) for counts in seeds(dispatcher, 6)]
    feasible = [state for state in states if not state.violation]
    assert feasible
    for state in feasible:
        before = state.cost
        assert dispatcher.by_slsqp(state)
        assert state.cost == pytest.approx(before, rel=1e-7)


def test_a_state_is_feasible_exactly_when_the_checker_says_so():
    verdicts = set()
    for seed in range(60):
        case = tiny_case(seed)
        dispatcher = dispatcher_of(case)
        fewest, most = dispatcher.instance.count_limits
        if np.any(most > dispatcher.instance.available) or np.any(fewest < dispatcher.instance.must_run):
            continue
        for counts in np.random.default_rng(seed).integers(fewest, most + 1, size=(5, *most.shape)):
            state = dispatcher.by_prices(counts, dispatcher.blank())
            verdict = check_arrays(case, counts, state.unit_mw)
            assert verdict.feasible == (state.violation == 0), (seed, counts)
            assert state.cost == pytest.approx(verdict.cost, abs=1e-6)
            verdicts.add(verdict.feasible)
    assert verdicts == {True, False}


@pytest.mark.parametrize("name", ["grande-day", "paper-week"])
def test_slsqp_by_blocks_leads_back_to_the_best_dispatch(name):
    dispatcher = dispatcher_of(read_case(name))
    states = (dispatcher.by_prices(counts, dispatcher.blank()) for counts in seeds(dispatcher, 8))
    best = min(states, key=lambda state: state.rank)
    shaken, points = best.copy(), best.points
    noise = np.random.default_rng(0).uniform(-0.03, 0.03, points.shape) * points["high"]
    inside = (points["low"] < points["mw"]) & (points["mw"] < points["high"])
    shaken.points["mw"] = np.clip(points["mw"] + inside * noise, points["low"], points["high"])
    shaken.prices["activity"] = (
        model_of(dispatcher.instance).matrix[:, : shaken.points.size] @ shaken.points["mw"].ravel()
    )[dispatcher._row_order]
    found = by_blocks(dispatcher.tables, shaken, bool)
    assert np.abs(found - best.unit_mw).mean() < 0.5 * np.abs(shaken.unit_mw - best.unit_mw).mean()
    assert by_blocks(dispatcher.tables, shaken, lambda: True) is None


def test_the_schedule_of_a_large_case_goes_through_slsqp():
    for options, calls in (({}, 1), ({"dispatch": "slsqp", "population": 2}, 2)):
        result = solve("paper-week", generations=1, gap=0.5, **options)
        assert 1 <= result.summary["dispatches"]["slsqp"] <= calls
