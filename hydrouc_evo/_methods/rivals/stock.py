"""The rivals by name. Most are pymoo's algorithms, with their own variation and our repair."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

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
from hydrouc_evo.operators.repair import CommitmentRepair
from hydrouc_evo.operators.sampling import PriceSampling
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.needs import needs_physics
from hydrouc_evo.problems.commitment import CommitmentProblem

from .monitor import Maker
from .trajectory import IteratedLocalSearch, SimulatedAnnealing

_FEWEST_MEMBERS = 10
_MOST_GENES = 200_000  # in a default population: pymoo's own work on it cannot be cut short by the clock


def _brkga(size: int) -> Algorithm:
    elites, mutants = size // 5, size // 10
    return BRKGA(n_elites=elites, n_offsprings=size - elites - mutants, n_mutants=mutants)


def _nsga3(size: int) -> Algorithm:
    weights = np.linspace(0, 1, size)
    return NSGA3(np.column_stack([weights, 1 - weights]))


class _Stock(NamedTuple):
    make: Callable[[int], Algorithm]
    size: int
    seed_noise: float | None = None  # None for the algorithm's own random sampling
    repair: type[CommitmentRepair] = CommitmentRepair


# Clerc and Kennedy's constriction coefficients. A random first velocity would carry a particle off its seed.
_constricted_pso = partial(PSO, w=0.73, c1=1.5, c2=1.5, adaptive=False, initial_velocity="zero")

# The seeded ones are tuned on the bundled days. The others have pymoo's defaults, but for BRKGA's size of
# 1000.
_STOCK = {
    "memetic-de": _Stock(partial(DE, CR=0.5), 10, 1.0, LocalSearchRepair),
    "seeded-de": _Stock(partial(DE, CR=0.5), 100, 2.0),
    "seeded-pso": _Stock(_constricted_pso, 100, 1.0),
    "de": _Stock(DE, 100),
    "pso": _Stock(PSO, 25),
    "brkga": _Stock(_brkga, 100),
    "es": _Stock(ES, 200),
    "nsga3": _Stock(_nsga3, 100),
    "sms-emoa": _Stock(SMSEMOA, 100),
}
_WITHOUT_POPULATION = {"local-search": IteratedLocalSearch, "annealing": SimulatedAnnealing}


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
    if task.options.method in _WITHOUT_POPULATION:
        return lambda _: _WITHOUT_POPULATION[task.options.method]()

    def make(problem: CommitmentProblem) -> Algorithm:
        stock = _STOCK[task.options.method]
        size = min(stock.size, _MOST_GENES // problem.n_var)
        if stock.seed_noise is not None and needs_physics(task.instance):
            size = _FEWEST_MEMBERS  # there a seed takes several dispatches
        algorithm = stock.make(task.options.population or max(size, _FEWEST_MEMBERS))
        algorithm.evaluator = _RepairingEvaluator(stock)
        return algorithm

    return make


class _RepairingEvaluator(Evaluator):
    """Repairs every genome: of pymoo's algorithms, several apply their `repair` to only some.

    A gene whose count stands keeps its fraction, or no step smaller than half a unit would ever add up.
    Seeds replace the first genomes here, one at a time, so that a schedule does not wait for the last seed.
    """

    def __init__(self, stock: _Stock) -> None:
        super().__init__()
        self.stock = stock

    def _eval(self, problem: Any, pop: Population, *args: Any, algorithm: Algorithm, **kwargs: Any) -> None:
        rng, batches = algorithm.random_state, iter([(pop, pop.get("X"))])
        if self.stock.seed_noise is not None and not algorithm.is_initialized:
            seeds = PriceSampling(noise=self.stock.seed_noise)._each(problem, len(pop), rng)
            batches = ((pop[k : k + 1], seed[None].astype(float)) for k, seed in enumerate(seeds))
        for members, genes in batches:
            counts = self.stock.repair()._do(problem, genes, rng, algorithm=algorithm)
            members.set("X", np.where(np.rint(genes) == counts, genes, counts))
            super()._eval(problem, members, *args, **kwargs)
