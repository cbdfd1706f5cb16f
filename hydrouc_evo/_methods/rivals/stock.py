"""The rivals: pymoo's own algorithms with their own operators and our repair, and our local search alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.soo.nonconvex.brkga import BRKGA
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.es import ES
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population

from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.task import Task
from hydrouc_evo.operators.local_search import LocalSearchRepair
from hydrouc_evo.operators.mutation import RunMutation
from hydrouc_evo.operators.repair import CommitmentRepair
from hydrouc_evo.operators.sampling import PriceSampling
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems.commitment import CommitmentProblem

from .monitor import Maker

_FEWEST_MEMBERS = 10
_MOST_GENES = 200_000  # in a default population: pymoo's own work on it cannot be cut short by the clock


def _brkga(size: int) -> Algorithm:
    elites, mutants = size // 5, size // 10
    return BRKGA(n_elites=elites, n_offsprings=size - elites - mutants, n_mutants=mutants)


def _nsga3(size: int) -> Algorithm:
    weights = np.linspace(0, 1, size)
    return NSGA3(np.column_stack([weights, 1 - weights]))


# Each with its size. These are pymoo's defaults, but for BRKGA's, which is a thousand.
_STOCK: dict[str, tuple[Callable[[int], Algorithm], int]] = {
    "de": (DE, 100),
    "pso": (PSO, 25),
    "brkga": (_brkga, 100),
    "es": (ES, 200),
    "nsga3": (_nsga3, 100),
    "sms-emoa": (SMSEMOA, 100),
}


def check_population(options: Options) -> None:
    if options.population is None:
        return
    if options.method not in _STOCK:
        raise InputError(f"population is no option of {options.method}")
    if options.population < _FEWEST_MEMBERS:
        raise InputError(
            f"population ({options.population}) should be at least {_FEWEST_MEMBERS} for {options.method}"
        )


def algorithm_for(task: Task) -> Maker:
    """The user's algorithm, or else the rival that the options name."""
    if task.algorithm is not None:
        return task.algorithm.for_problem
    if task.options.method == "local-search":
        return lambda _: _IteratedLocalSearch()

    def make(problem: CommitmentProblem) -> Algorithm:
        stock, size = _STOCK[task.options.method]
        size = task.options.population or max(min(size, _MOST_GENES // problem.n_var), _FEWEST_MEMBERS)
        algorithm = stock(size)
        algorithm.evaluator = _RepairingEvaluator()
        return algorithm

    return make


class _RepairingEvaluator(Evaluator):
    """Repairs every genome: of pymoo's algorithms, several apply their `repair` to only some.

    A gene whose count stands keeps its fraction, or no step smaller than half a unit would ever add up.
    """

    def _eval(self, problem: Any, pop: Population, *args: Any, algorithm: Algorithm, **kwargs: Any) -> None:
        genes = pop.get("X")
        counts = CommitmentRepair()._do(problem, genes, algorithm.random_state)
        pop.set("X", np.where(np.rint(genes) == counts, genes, counts))
        super()._eval(problem, pop, *args, **kwargs)


class _IteratedLocalSearch(Algorithm):
    """Mutate one commitment and descend, again and again. Whatever is no worse takes its place."""

    pop: Population

    def _initialize_infill(self) -> Population:
        return self._descended(PriceSampling()(self.problem, 1, random_state=self.random_state))

    def _infill(self) -> Population:
        twin = Population.new(X=self.pop.get("X"))
        return self._descended(RunMutation()(self.problem, twin, random_state=self.random_state))

    def _descended(self, pop: Population) -> Population:
        return LocalSearchRepair()(self.problem, pop, algorithm=self, random_state=self.random_state)

    def _advance(self, infills: Population, **kwargs: Any) -> None:
        self.pop = min(infills, self.pop, key=lambda one: (one[0].CV[0], one[0].F[0]))
