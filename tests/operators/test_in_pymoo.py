import numpy as np
import pytest
from pymoo.algorithms.moo.ctaea import CTAEA
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.es import ES
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.population import Population
from pymoo.optimize import minimize

import hydrouc_evo as huc
from hydrouc_evo.operators import (
    CommitmentRepair,
    LocalSearchRepair,
    NearestSurvival,
    PriceSampling,
    RunMutation,
    SpliceCrossover,
)
from hydrouc_evo.problems import CommitmentProblem, FrontProblem


def test_our_operators_work_in_the_stock_genetic_algorithm():
    problem = CommitmentProblem("paper-day-tight")
    algorithm = GA(
        pop_size=10,
        sampling=PriceSampling(),
        crossover=SpliceCrossover(),
        mutation=RunMutation(),
        repair=CommitmentRepair(),
        survival=NearestSurvival(),
    )
    first, last = (minimize(problem, algorithm, ("n_gen", n), seed=1) for n in (1, 15))
    assert last.F[0] < first.F[0]
    verdict = huc.check("paper-day-tight", problem.schedule(last.X))
    assert verdict.feasible
    assert verdict.cost == pytest.approx(last.F[0])


def test_the_problem_takes_an_algorithm_that_works_in_real_numbers():
    found = minimize(
        CommitmentProblem("paper-small"), DE(pop_size=20, repair=CommitmentRepair()), ("n_gen", 15), seed=1
    )
    assert found.F[0] == pytest.approx(5430.62, abs=0.01)


def test_counts_that_miss_the_load_break_the_constraint_and_have_no_schedule():
    problem = CommitmentProblem("paper-day")
    assert problem.evaluate(problem.xl, return_values_of=["G"])[0] > 0
    with pytest.raises(ValueError, match="no feasible dispatch"):
        problem.schedule(problem.xl)


def test_a_case_that_is_evidently_infeasible_is_refused():
    case = huc.read_case("paper-small").replace(load_mw=[50, 5000])
    with pytest.raises(huc.InputError, match="step 2"):
        CommitmentProblem(case)


def survivors(genomes, costs, count):
    pop = Population.new(X=np.array(genomes), F=np.array(costs, float)[:, None])
    return NearestSurvival().do(None, pop, n_survive=count).get("F")[:, 0].tolist()


def test_a_child_replaces_its_nearest_member_and_not_the_worst():
    assert survivors([[0, 0], [9, 9], [0, 1]], [5, 8, 4], 2) == [4, 8]
    assert survivors([[0, 0], [9, 9], [0, 1]], [5, 8, 6], 2) == [5, 8]


def test_a_copy_gives_way_to_any_new_child():
    assert survivors([[0, 0], [0, 0], [0, 1]], [5, 5, 7], 2) == [5, 7]


@pytest.mark.parametrize("stock", [GA, DE, PSO, ES])
def test_stock_operators_take_genes_whose_limits_are_equal(stock):
    problem = CommitmentProblem(held_on("paper-small"))
    assert (np.rint(problem.xu) == problem.xl).any()
    with np.errstate(invalid="raise"):
        found = minimize(problem, stock(pop_size=10), ("n_gen", 3), seed=1)
    assert np.isfinite(found.pop.get("X")).all()


@pytest.mark.parametrize("repair", [None, CommitmentRepair(), LocalSearchRepair()])
def test_ctaea_keeps_a_first_population_of_copies_whole(repair):
    weights = np.linspace(0, 1, 8)
    algorithm = CTAEA(np.column_stack([weights, 1 - weights]), sampling=PriceSampling(noise=0), repair=repair)
    algorithm.setup(FrontProblem("paper-small"), seed=1)
    assert len(algorithm.ask()) == 8  # with fewer, the next step would never return


@pytest.mark.parametrize(("name", "best"), [("paper-day-tight", 107139.6), ("nonconvex-day", 57561.3)])
def test_with_our_local_search_the_stock_algorithm_comes_within_a_thousandth(name, best):
    problem = CommitmentProblem(name)
    found = minimize(problem, GA(pop_size=8, repair=LocalSearchRepair()), ("n_gen", 3), seed=1)
    assert found.F[0] < 1.001 * best
    assert huc.check(name, problem.schedule(found.X)).cost == pytest.approx(found.F[0])
    assert problem.river(found.X) is None


def test_on_a_front_local_search_adds_no_switchings():
    problem, rng = FrontProblem("paper-day"), np.random.default_rng(1)
    before = CommitmentRepair()(problem, PriceSampling()(problem, 3, random_state=rng)).get("X")
    after = LocalSearchRepair()(problem, Population.new(X=before), random_state=rng).get("X")
    (was, _), (now, violation) = FrontProblem("paper-day").evaluate(before), problem.evaluate(after)
    assert not violation.any()
    assert (now <= was).all()
    assert now[:, 1].sum() < was[:, 1].sum()


def held_on(name):
    case = huc.read_case(name)
    first, *others = case.plants[0].groups
    held = first.replace(must_run_units=[0, 0, 0, 1], available_units=[*[first.units] * 3, 1])
    return case.replace(
        plants=[case.plants[0].replace(groups=[held, *others])], load_mw=[*case.load_mw[:3], held.max_mw]
    )
