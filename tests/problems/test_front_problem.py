import numpy as np
import pytest
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.optimize import minimize
from tiny import brute_force, tiny_case

import hydrouc_evo as huc
from hydrouc_evo.operators import CommitmentRepair, PriceSampling, RunMutation, SpliceCrossover
from hydrouc_evo.problems.front import FrontProblem


def test_the_objectives_are_those_of_the_checker():
    case = huc.read_case("paper-small")
    best = huc.solve(case, generations=2)
    genome = best.schedule.sort_values("step", kind="stable").units_on.to_numpy()
    plain, weighted = FrontProblem(case), FrontProblem("paper-small", weighted=True)
    assert plain.case == weighted.case == case

    verdict = huc.check(case, plain.schedule(genome))
    assert plain.evaluate(genome)[0] == pytest.approx([verdict.switchings, verdict.lop_mwh])
    assert verdict.lop_mwh < best.lop_mwh - 0.01  # the dispatch of `solve` weights the groups
    assert huc.check(case, weighted.schedule(genome)).cost == pytest.approx(best.cost)


def test_another_algorithm_of_pymoo_reaches_the_ends_of_the_front():
    case = tiny_case(20)
    algorithm = SMSEMOA(
        pop_size=20,
        sampling=PriceSampling(),
        crossover=SpliceCrossover(),
        mutation=RunMutation(),
        repair=CommitmentRepair(),
    )
    found = minimize(FrontProblem(case), algorithm, ("n_gen", 15), seed=1).F
    least = brute_force(case, False)
    assert all(loss >= least[int(switchings)] - 1e-4 for switchings, loss in found)
    assert np.min(found, axis=0) == pytest.approx([min(least), min(least.values())], abs=1e-4)
