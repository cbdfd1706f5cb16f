"""Any pymoo algorithm, and the rivals by name, in solve, compare and pareto."""

import signal
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES, SimpleCMAES
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.algorithms.soo.nonconvex.pattern import PatternSearch
from pymoo.algorithms.soo.nonconvex.random_search import RandomSearch
from pymoo.core.algorithm import Algorithm
from pymoo.core.mixed import MixedVariableGA, MixedVariableMating, MixedVariableSampling
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.repair import NoRepair
from pymoo.core.sampling import Sampling
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.termination.default import DefaultSingleObjectiveTermination
from tiny import brute_force, tiny_case

import hydrouc_evo as huc
from hydrouc_evo._methods.registry import FRONT_RIVALS, RIVALS
from hydrouc_evo.operators import (
    CommitmentRepair,
    LocalSearchRepair,
    PriceSampling,
    RunMutation,
    SpliceCrossover,
)

OPTIMUM = 5430.62  # of paper-small
MINE = """
from pymoo.algorithms.moo.nsga2 import NSGA2
from hydrouc_evo.operators import CommitmentRepair

def make(size=6):
    return NSGA2(pop_size=size, repair=CommitmentRepair())

def broken(problem):
    return problem.n_var / 0

def needy(size):
    return size

number = 3
"""


class Idle(Algorithm):
    def _initialize_infill(self):
        return Population.new(X=self.problem.xl[None])

    def _infill(self):
        return None


class Spoil(Mutation):
    def _do(self, problem, X, **kwargs):
        return X * np.nan


def improving():
    return GA(pop_size=4, repair=LocalSearchRepair())


def test_an_algorithm_gets_the_checker_the_bound_and_the_history():
    algorithm = GA(pop_size=10, repair=CommitmentRepair())
    result = huc.solve("paper-day", algorithm=algorithm, generations=3)
    summary = {key: result.summary[key] for key in ("method", "algorithm", "generations", "evaluations")}
    assert summary == {"method": "own", "algorithm": "GA", "generations": 3, "evaluations": 30}
    assert huc.check("paper-day", result.schedule).cost == pytest.approx(result.cost)
    assert 105_900 < result.bound < 105_967.5 < result.cost
    assert result.history.evaluations.is_monotonic_increasing
    assert algorithm.problem is None  # so it can be passed again


@pytest.mark.parametrize("method", RIVALS)
def test_each_rival_solves_a_small_case(method):
    result = huc.solve("paper-small", method=method, evaluations=3000)
    assert (result.cost, result.stop_reason) == (pytest.approx(OPTIMUM, abs=0.01), "gap")


@pytest.mark.parametrize("how", [{}, {"method": "de"}, {"method": "local-search"}, {"algorithm": improving}])
def test_evaluations_end_a_run_at_the_same_place_with_any_jobs(how):
    most = 250 if how.get("method") == "de" else 9000
    one, two = (huc.solve("paper-day-tight", evaluations=most, jobs=jobs, gap=0, **how) for jobs in (1, 2))
    assert (one.stop_reason, one.summary["evaluations"]) == ("evaluations", most)
    pd.testing.assert_frame_equal(one.schedule, two.schedule)
    assert one.history.evaluations.tolist() == two.history.evaluations.tolist()


@pytest.mark.parametrize(
    ("method", "within"),
    [("seeded-de", 0.02), ("seeded-pso", 0.02), ("memetic-de", 0.002), ("annealing", 0.01)],
)
def test_the_strong_rivals_come_near_the_best_known_cost(method, within):
    result = huc.solve("paper-day-tight", method=method, full_dispatches=400, bound=False)
    assert result.cost < 107_139.6 * (1 + within)


@pytest.mark.parametrize("case", ["paper-day-tight", "six-unit-plant"])
@pytest.mark.parametrize("method", ["ga", "memetic-de", "annealing"])
def test_full_dispatches_end_a_run_at_the_same_place_with_any_jobs(case, method):
    one, two = (huc.solve(case, method=method, full_dispatches=70, bound=False, jobs=jobs) for jobs in (1, 2))
    assert (one.stop_reason, one.summary["full_dispatches"]) == ("full_dispatches", 70)
    assert (one.summary["evaluations"] > 70) == (method != "annealing")  # which screens nothing
    pd.testing.assert_frame_equal(one.history.drop(columns="seconds"), two.history.drop(columns="seconds"))
    assert one.history.full_dispatches.between(1, 70).all()


def test_a_name_that_a_rival_took_later_still_means_the_user_s_algorithm():
    comparison = huc.compare(
        "paper-small", algorithm={"annealing": improving}, methods=["annealing"], evaluations=9
    )
    assert comparison.results["annealing"].summary["algorithm"] == "improving"


def test_a_candidate_that_is_screened_out_is_an_evaluation_too():
    summary = huc.solve("paper-day", generations=1, gap=0).summary
    assert summary["evaluations"] == summary["dispatches"]["screened_out"] + summary["dispatches"]["prices"]
    assert huc.solve("paper-day", generations=2, local_search=False, gap=0).summary["evaluations"] == 16 + 8


def test_every_run_ends():
    assert huc.solve("paper-small", algorithm=RandomSearch(40), gap=0).stop_reason == "stalled"
    own = huc.solve("paper-small", algorithm=RandomSearch(4, termination=("n_gen", 2)), gap=0)
    assert (own.stop_reason, own.summary["generations"]) == ("termination", 2)
    assert huc.solve("paper-small", algorithm=RandomSearch(), seconds=0.05, gap=0).stop_reason == "seconds"
    idle = huc.solve("paper-small", algorithm=Idle(), evaluations=5)
    assert (idle.stop_reason, idle.status) == ("stalled", "unknown")
    assert idle.cause == "no genome met every rule (evaluations: 1)"


def test_ctrl_c_keeps_an_algorithm_s_best_so_far():
    def interrupt(progress):
        if progress.generation == 2:
            signal.raise_signal(signal.SIGINT)

    result = huc.solve("paper-day", method="pso", generations=1000, progress=interrupt)
    assert (result.stop_reason, result.status, result.summary["generations"]) == (
        "interrupted",
        "feasible",
        2,
    )


def test_a_rival_plans_the_steps_that_are_left():
    start = huc.solve("paper-small")
    result = huc.solve(
        "paper-small", method="de", start=start.schedule.query("step < 3"), from_step=3, generations=2
    )
    assert result.cost == pytest.approx(start.cost)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": 3}, "not a pymoo algorithm"),
        ({"algorithm": GA(), "method": "de"}, "method cannot go with algorithm"),
        ({"algorithm": GA(), "mutation": Spoil()}, "mutation cannot go with algorithm"),
        ({"method": "de", "population": 3}, "at least 10"),
        ({"method": "local-search", "population": 30}, "no option of local-search"),
        ({"evaluations": 0}, "evaluations"),
        ({"algorithm": GA(mutation=Spoil(), eliminate_duplicates=False), "gap": 0}, "is nan"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(huc.InputError, match=message):
        huc.solve("paper-small", **options)


@pytest.mark.parametrize("run", [huc.solve, huc.pareto])
@pytest.mark.parametrize(
    ("genomes", "message"),
    [(np.full((3, 8), np.nan), "is nan"), (np.ones((3, 5)), "8 genes"), (np.ones((0, 8)), "one genome")],
)
def test_a_bad_sample_is_refused_even_without_our_repair(run, genomes, message):
    class Given(Sampling):
        def _do(self, *_, **__):
            return genomes

    with pytest.raises(huc.InputError, match=message):
        run("paper-small", sampling=Given(), repair=NoRepair(), generations=1)


@pytest.mark.parametrize(
    "how",
    [
        *({"method": name} for name in FRONT_RIVALS),
        {"algorithm": NSGA2(pop_size=6, repair=LocalSearchRepair(), eliminate_duplicates=False)},
    ],
)
def test_another_algorithm_finds_a_checked_front(how):
    case = tiny_case(20)
    front, least = huc.pareto(case, generations=1, **how), brute_force(case, False)
    assert front.summary["method"] == how.get("method", "own")
    excess = front.points.lop_mwh - front.points.switchings.map(least)
    assert len(excess) > 1
    assert excess.min() == pytest.approx(0, abs=1e-4)


def test_an_algorithm_that_plans_by_its_budget_is_told_it():
    directions = np.array([[0, 1], [0.5, 0.5], [1, 0]])
    front = huc.pareto("paper-small", algorithm=RVEA(directions, repair=CommitmentRepair()), generations=2)
    assert (front.stop_reason, front.status) == ("generations", "feasible")


def test_a_rival_s_front_holds_nothing_of_ours():
    front = huc.pareto("paper-small", algorithm=Idle(), generations=2)
    assert (front.status, len(front.points)) == ("unknown", 0)
    assert "no genome" in front.cause


def test_a_front_uses_a_user_s_operator_and_keeps_to_its_evaluations():
    seen = []

    class Watched(Mutation):
        def _do(self, problem, X, **kwargs):
            seen.append(len(X))
            return X

    huc.pareto("paper-small", mutation=Watched(), generations=3)
    assert seen == [24, 24]
    one, two = (huc.pareto("paper-day", evaluations=8000, jobs=jobs) for jobs in (1, 2))
    assert (one.stop_reason, one.summary["evaluations"]) == ("evaluations", 8000)
    pd.testing.assert_frame_equal(one.points, two.points)


def test_compare_takes_algorithms_by_name(tmp_path):
    own = {"blind": RandomSearch(), "memetic": improving}
    huc.compare("paper-small", methods=["de", "blind"], algorithm=own, evaluations=200).write(
        tmp_path, report=False
    )
    table = huc.read_comparison(tmp_path).table
    assert table.method.tolist() == ["memetic", "de", "blind"]
    assert table.evaluations.max() <= 200


@pytest.mark.parametrize("name", ["GA", "../up", "nul", "", 3])
def test_a_name_must_suit_a_folder_of_its_own(name):
    with pytest.raises(huc.InputError, match="the name"):
        huc.compare("paper-small", algorithm={name: GA()})


@pytest.mark.parametrize("command", [["solve"], ["pareto"], ["compare", "--methods", "de"]])
def test_the_commands_take_a_file(hydrouc, command):
    Path("mine.py").write_text(MINE)
    options = ["--algorithm", "mine.py:make", "--evaluations", 12, "--out", "out", "--no-report"]
    assert hydrouc(*command, "paper-small", *options).status == 0
    summary = Path("out/own" if "compare" in command else "out", "summary.json").read_text()
    assert '"algorithm": "mine.py:make"' in summary


def test_a_module_is_named_as_python_names_it():
    result = huc.solve("paper-small", algorithm="pymoo.algorithms.soo.nonconvex.de:DE", generations=1, gap=0)
    assert result.summary["evaluations"] == 100


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("mine.py", "as in mine.py:make"),
        ("none.py:make", "no such file"),
        ("no.module:make", "no module no.module"),
        ("mine.py:mak", "did you mean make"),
        ("mine.py:needy", "missing a required argument: 'size'"),
        ("mine.py:number", "not a pymoo algorithm"),
    ],
)
def test_a_bad_reference_is_bad_input(hydrouc, reference, message):
    Path("mine.py").write_text(MINE)
    run = hydrouc("solve", "paper-small", "--algorithm", reference)
    assert (run.status, message in run.err, "Traceback" in run.err) == (2, True, False)


@pytest.mark.parametrize(("text", "line"), [(MINE, "problem.n_var / 0"), ("def broken(:\n", "def broken(:")])
def test_an_error_in_a_user_s_code_is_shown_and_is_not_our_bug(hydrouc, text, line):
    Path("mine.py").write_text(text)
    run = hydrouc("solve", "paper-small", "--algorithm", "mine.py:broken")
    assert (run.status, '"mine.py", line' in run.err, line in run.err) == (2, True, True)
    assert "bug" not in run.err


@pytest.mark.parametrize("kind", [CMAES, SimpleCMAES])
def test_cma_es_repeats_with_seed_0(kind):
    def last_genomes(seed):
        seen = []
        algorithm = kind()
        algorithm.callback = lambda running: seen.append(running.pop.get("X").tolist())
        huc.solve("paper-day", algorithm=algorithm, generations=3, seed=seed)
        return seen[-1]

    assert last_genomes(0) == last_genomes(0) != last_genomes(1)


@pytest.mark.parametrize("termination", [("n_gen", 2), DefaultSingleObjectiveTermination(n_max_gen=2)])
def test_an_algorithm_s_own_termination_is_honoured(termination):
    algorithm = GA(pop_size=4)
    algorithm.termination = termination
    result = huc.solve("paper-day", algorithm=algorithm, generations=5)
    assert (result.stop_reason, result.summary["generations"], result.warnings) == ("termination", 2, ())


@pytest.mark.parametrize("run", [huc.solve, huc.pareto, partial(huc.compare, methods=["ga"])])
def test_a_termination_that_pymoo_discards_and_a_seed_are_named(run):
    algorithm = NSGA2(pop_size=4, termination=("n_gen", 1), seed=7)
    found = run("paper-small", algorithm=algorithm, seconds=0.2)
    warnings = " ".join(found.warnings + (found.best.warnings if isinstance(found, huc.Comparison) else ()))
    assert "default termination of NSGA2" in warnings
    assert "seed (0) replaces that of NSGA2 (7)" in warnings


@pytest.mark.parametrize(
    "own",
    [
        {"algorithm": MixedVariableGA()},
        {"algorithm": GA(pop_size=4, mating=MixedVariableMating())},
        {"sampling": MixedVariableSampling()},
    ],
)
def test_mixed_variables_are_refused(own):
    with pytest.raises(huc.InputError, match="need named variables"):
        huc.solve("paper-day", generations=2, **own)


def test_a_mutation_that_the_closed_gap_left_unused_is_named():
    (warning,) = huc.solve("paper-day", mutation=RunMutation()).warnings
    assert warning.startswith("your mutation was never called: the run ended in generation 1, as the gap")


@pytest.mark.parametrize(("run", "case"), [(huc.solve, "paper-day"), (huc.pareto, "paper-small")])
def test_only_the_operators_that_were_never_called_are_named(run, case):
    own = {"sampling": PriceSampling(), "repair": CommitmentRepair(), "survival": RankAndCrowding()}
    own |= {"crossover": SpliceCrossover(), "mutation": RunMutation()}
    named = {warning.split()[1] for warning in run(case, generations=1, gap=0, **own).warnings}
    assert named - {"survival"} == {"crossover", "mutation"}
    assert run(case, generations=2, gap=0, **own).warnings == ()


def test_cma_es_keeps_the_termination_given_to_its_constructor():
    result = huc.solve("paper-day", algorithm=CMAES(termination=("n_gen", 2)), generations=5)
    assert (result.stop_reason, result.summary["generations"], result.warnings) == ("termination", 2, ())


@pytest.mark.parametrize("kind", [SimpleCMAES, NelderMead, PatternSearch])
def test_a_local_search_of_pymoo_s_is_said_to_discard_a_termination(kind):
    (warning,) = huc.solve("paper-small", algorithm=kind(termination=("n_gen", 9)), generations=1).warnings
    assert "may discard a termination" in warning
