import signal
from itertools import product

import numpy as np
import pytest
from bounds import assert_bounds
from tiny import EDGES, brute_force, counts_allowed, edge_answer, optimum, tiny_case

from hydrouc_evo import Case, Group, InputError, Plant, read_case, solve
from hydrouc_evo._methods.exact.enumeration.cells import CellCurves
from hydrouc_evo._methods.exact.enumeration.counts import candidates
from hydrouc_evo._methods.exact.enumeration.dispatch import GlobalDispatcher
from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.output_rows import OutputRows
from hydrouc_evo.problems._physics.surface import fit_surfaces

BOWL = [[0, 1, 7.4], [1, 1, -0.16], [2, 1, 0.001]]  # least at 80 MW


def instance_of(case):
    return Instance.of(case, fit_surfaces(case))


def group(name="A", **keys):
    usual = {"units": 1, "min_mw": 40, "max_mw": 100, "switch_cost": 0, "lop_cost": 1, "lop_surface": BOWL}
    return Group(name=name, **usual | keys)


def two_plants(load_mw, first, second, **keys):
    plants = [Plant(name="P", groups=[first], **keys), Plant(name="Q", groups=[second])]
    return Case(name="two", load_mw=load_mw, plants=plants)


@pytest.mark.parametrize("path", EDGES, ids=lambda path: path.stem)
def test_edge_cases_get_their_answers(path):
    result, answer = solve(path, method="enumerate"), edge_answer(path)
    assert result.status == ("infeasible" if answer is None else "optimal")
    assert result.cost == pytest.approx(answer, abs=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_agrees_with_brute_force_for_each_number_of_switchings(seed):
    case = tiny_case(seed)
    result, expected = solve(case, method="enumerate"), brute_force(case)
    assert result.status == ("optimal" if expected else "infeasible")
    if expected:
        table = result.commitments
        assert table.groupby("switchings")["cost"].min().to_dict() == pytest.approx(expected, rel=1e-6)
        assert_bounds(result.bound, min(expected.values()), gap=1e-4)
        assert table["bound"].to_numpy() == pytest.approx(table["cost"].to_numpy(), rel=1e-6)


def test_paper_small_has_24_commitments_cheapest_first():
    result = solve("paper-small", method="enumerate")
    table = result.commitments
    assert (result.summary["combinations"], len(table), table["counts"].nunique()) == (11**4, 24, 24)
    assert table["cost"].is_monotonic_increasing
    assert (result.status, result.cost) == ("optimal", pytest.approx(5430.62, abs=0.005))
    first = table.iloc[0]
    assert first["counts"] == "0-1, 1-1, 3-1, 3-2"
    for name in ("cost", "lop_mwh", "switchings", "water_hm3"):
        assert first[name] == pytest.approx(getattr(result, name))


@pytest.mark.parametrize("seed", [4, 7, 18, 22])
def test_max_switchings(seed):
    case = tiny_case(seed)
    by_switchings = brute_force(case)
    most = min(by_switchings)
    assert solve(case, method="enumerate", max_switchings=most).cost == pytest.approx(by_switchings[most])
    if most:
        assert solve(case, method="enumerate", max_switchings=most - 1).status == "infeasible"


@pytest.mark.parametrize("seed", [1, 3, 7, 19, 24])
def test_replanning_from_an_optimum_proves_the_same_cost(seed):
    case = tiny_case(seed)
    again = solve(case, method="enumerate", start=solve(case, method="enumerate"), from_step=2)
    assert again.status == "optimal"
    assert again.commitments["cost"][0] == pytest.approx(optimum(case), rel=1e-6)


@pytest.mark.parametrize("history", [{}, {"initial_units": 1}, {"initial_units": 2, "initial_hours": 0.5}])
def test_candidates_are_exactly_the_counts_that_minimum_times_allow(history):
    free = group("B", min_mw=0, max_mw=500, must_run_units=1)
    timed = group(units=2, min_up_hours=2, min_down_hours=1.5, available_units=[2, 2, 2, 1, 2, 2], **history)
    plants = [Plant(name="P", groups=[timed, free])]
    case = Case(name="timed", load_mw=[300] * 6, step_hours=[1, 0.5, 0.5, 1, 2, 1], plants=plants)
    listed = candidates(instance_of(case))
    found = sorted(tuple(listed.units_on(k)[:, 0]) for k in range(len(listed.choices)))
    assert found == [n for n in product(range(3), repeat=6) if counts_allowed(case, timed, np.array(n))]


def test_too_many_commitments_are_refused_with_their_count():
    case = Case(name="many", load_mw=[130] * 15, plants=[Plant(name="P", groups=[group(units=3)])])
    with pytest.raises(InputError, match=r"at most 20,000 .* has 32,768 that .*14,348,907 combinations"):
        solve(case, method="enumerate")


@pytest.mark.parametrize("name", ["paper-day", "rules-day", "grande-day", "brazil-day"])
def test_large_cases_are_refused(name):
    with pytest.raises(InputError, match=r"\de\+\d+ combinations"):
        candidates(instance_of(read_case(name)))


def test_the_deeper_valley_is_found_where_slsqp_stays_in_the_nearer():
    wave = 1e-5 * np.polynomial.polynomial.polyfromroots([50, 50, 90, 90]) + [0, 0.01, 0, 0, 0]
    valleys = group(lop_surface=[[i, 1, c] for i, c in enumerate(wave.tolist())])
    instance = instance_of(two_plants([150], valleys, group("B", max_mw=120, lop_surface=[[0, 1, 1]])))
    rows = OutputRows(instance, model_of(instance))
    dispatcher, units_on = (
        GlobalDispatcher(instance, CellCurves.by_count(instance), rows),
        np.ones((1, 2), int),
    )
    assert dispatcher.slsqp(units_on, np.array([[92.0, 58.0]]))[0, 0] > 85
    found = dispatcher(units_on, lambda *_: False)
    least = 1 + np.polynomial.polynomial.polyval(np.linspace(40, 100, 60_001), wave).min()
    assert found.unit_mw[0, 0] < 55
    assert least - 1e-6 <= found.bound <= least
    assert found.cost == pytest.approx(least, abs=1e-7)


@pytest.mark.parametrize(("ramp", "status"), [(29.99, "infeasible"), (30, "optimal")])
def test_a_ramp_must_clear_a_zone(ramp, status):
    # The loads leave P at most 60 MW and then at least 70, which the zone makes 90.
    zoned, other = group(forbidden_mw=[[60, 90]], must_run_units=1), group("B", must_run_units=1)
    case = two_plants([100, 170], zoned, other, ramp_mw_per_hour=ramp)
    assert solve(case, method="enumerate").status == status


def test_ctrl_c_keeps_the_best_schedule_and_a_valid_bound():
    def interrupt(state):
        if state.cost is not None:
            signal.raise_signal(signal.SIGINT)

    path = next(path for path in EDGES if path.stem == "targets-sum-to-the-load")
    result = solve(path, method="enumerate", progress=interrupt)
    assert (result.status, result.stop_reason, len(result.commitments)) == ("feasible", "interrupted", 1)
    assert_bounds(result.bound, edge_answer(path), gap=0.2, rounding=1e-3)
    assert result.cost >= edge_answer(path) - 1e-3
    assert any("incomplete" in warning for warning in result.warnings)


def test_no_time_gives_a_bound_and_no_verdict():
    result = solve("paper-small", method="enumerate", seconds=1e-9)
    assert (result.status, result.stop_reason) == ("unknown", "seconds")
    assert_bounds(result.bound, 5430.624, gap=0.01)
