"""No genome reaches a kernel unchecked, and a population is priced alike on any number of cores."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pymoo.core.population import Population
from threadpoolctl import threadpool_info, threadpool_limits

import hydrouc_evo as huc
from hydrouc_evo.operators import CommitmentRepair, LocalSearchRepair, PriceSampling, RunMutation
from hydrouc_evo.problems import CommitmentProblem, FrontProblem
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._genomes.cores import one_blas_thread

GOOD = [1.0] * 8  # paper-small has 4 steps and 2 groups
BAD = {
    "nan": ([*GOOD[1:], np.nan], "gene 7 .*step 4.* is nan"),
    "infinity": ([np.inf, *GOOD[1:]], "gene 0 .*step 1.* is inf"),
    "short": (GOOD[1:], r"8 genes .* shape"),
    "one gene": ([1.0], r"8 genes .* shape"),
    "text": (["1"] * 8, "real numbers"),
    "none": ([None, *GOOD[1:]], "real numbers"),
    "complex": ([1j, *GOOD[1:]], "real numbers"),
    "past any float": ([10**400, *GOOD[1:]], "real numbers"),
}
GATES = {
    "evaluate": lambda problem, x: problem.evaluate(x),
    "evaluate many": lambda problem, x: problem.evaluate(np.array([x, x])),
    "do": lambda problem, x: problem.do(np.array([x]), ["F"]),
    "schedule": lambda problem, x: problem.schedule(x),
    "river": lambda problem, x: problem.river(x),
    **{
        operator.__name__: lambda problem, x, operator=operator: operator()(
            problem, Population.new(X=np.array([x]))
        )
        for operator in (RunMutation, CommitmentRepair, LocalSearchRepair)
    },
}


@pytest.fixture(scope="module")
def small():
    return CommitmentProblem("paper-small")


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.mark.parametrize("gate", GATES)
@pytest.mark.parametrize("fault", BAD)
def test_a_bad_genome_is_refused_by_name(small, gate, fault):
    genome, message = BAD[fault]
    with pytest.raises(huc.InputError, match=message):
        GATES[gate](small, genome)


def test_a_matrix_of_counts_is_a_genome_but_not_its_transpose(small):
    counts = (
        huc.solve("paper-small").schedule.sort_values("step", kind="stable").units_on.to_numpy().reshape(4, 2)
    )
    assert huc.check("paper-small", small.schedule(counts)).cost == pytest.approx(5430.62, abs=0.01)
    with pytest.raises(huc.InputError, match="shape"):
        small.schedule(counts.T)


def test_genes_are_held_within_the_case_s_limits_whatever_the_problem_s_say():
    problem = CommitmentProblem("paper-small")
    expected = problem.evaluate(np.array([problem.xl, problem.xu]))
    problem.xl, problem.xu = problem.xl - 1e9, problem.xu + 1e9
    np.testing.assert_array_equal(problem.evaluate(np.array([[-1e300] * 8, [1e300] * 8])), expected)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1, "2"])
def test_an_operator_refuses_a_bad_argument(value):
    with pytest.raises(huc.InputError, match="strength"):
        RunMutation(strength=value)
    with pytest.raises(huc.InputError, match="noise"):
        PriceSampling(noise=value)


def test_blas_has_one_thread_during_evaluation_and_its_own_after(monkeypatch):
    problem, seen, by_slsqp = CommitmentProblem("paper-small"), [], Dispatcher.by_slsqp
    monkeypatch.setattr(Dispatcher, "by_slsqp", lambda *args: seen.append(blas_threads()) or by_slsqp(*args))
    with one_blas_thread():
        pass  # from this thread too, which must not keep the others out
    with threadpool_limits(None):  # only puts back what there was
        with ThreadPoolExecutor(1) as setter:
            setter.submit(threadpool_limits, 2).result()
        before = blas_threads()
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(problem.evaluate, [np.array(GOOD)] * 6))
            assert blas_threads() == before
    assert seen == [{1}] * 6


@pytest.mark.parametrize(("kind", "name"), [(CommitmentProblem, "paper-small"), (FrontProblem, "grande-day")])
def test_jobs_change_no_value(kind, name):
    one, two = kind(name), kind(name, jobs=2)
    genomes = np.random.default_rng(0).uniform(one.xl, one.xu, (20, one.n_var))
    for mine, theirs in zip(one.evaluate(genomes), two.evaluate(genomes), strict=True):
        np.testing.assert_array_equal(mine, theirs)
    with pytest.raises(huc.InputError, match="jobs"):
        kind(name, jobs=0)


def test_a_problem_that_has_been_used_can_be_copied_and_pickled(small):
    genome = LocalSearchRepair()(small, Population.new(X=np.array([GOOD])))[0].X
    for twin in (copy.deepcopy(small), pickle.loads(pickle.dumps(small))):
        np.testing.assert_array_equal(twin.evaluate(genome), small.evaluate(genome))
