"""The pymoo algorithm, with our operators or the user's."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.core.crossover import Crossover
from pymoo.core.duplicate import NoDuplicateElimination
from pymoo.core.mating import Mating
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival

from hydrouc_evo._methods.own_operators import Watched
from hydrouc_evo.operators.crossover import SpliceCrossover
from hydrouc_evo.operators.mutation import RunMutation
from hydrouc_evo.operators.repair import CommitmentRepair
from hydrouc_evo.operators.sampling import PriceSampling
from hydrouc_evo.operators.survival import NearestSurvival
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.instance import Counts
from hydrouc_evo.problems.commitment import CommitmentProblem

_KINDS = {
    "sampling": (Sampling, PriceSampling),
    "crossover": (Crossover, SpliceCrossover),
    "mutation": (Mutation, RunMutation),
    "repair": (Repair, CommitmentRepair),
    "survival": (Survival, NearestSurvival),
}


class _Tournament(Selection):
    """The better of two random members."""

    def _do(
        self,
        _: Any,
        pop: Population,
        n_select: int,
        n_parents: int,
        random_state: np.random.Generator,
        **kwargs: Any,
    ) -> Counts:
        order = np.lexsort((pop.get("F")[:, 0], pop.get("CV")[:, 0]))
        return order[random_state.integers(len(pop), size=(2, n_select, n_parents)).min(axis=0)]


class _CastCheck:
    """NumPy's log of invalid operations. pymoo casts a crossover's genes to integers, which hides a NaN."""

    def write(self, message: str) -> None:
        if "in cast" in message:
            raise InputError("the crossover gave a gene that is NaN, infinite or too large for an integer")
        warnings.warn(message.strip(), RuntimeWarning, stacklevel=2)


class _MarkedMating(Mating):
    """Mating that notes on each child, as "made_by", the operators that changed it."""

    def do(self, problem: Any, pop: Population, n_offsprings: int, **kwargs: Any) -> Population:
        matings = -(-n_offsprings // self.crossover.n_offsprings)
        parents = self.selection(problem, pop, matings, n_parents=self.crossover.n_parents, **kwargs)
        with np.errstate(invalid="log", call=_CastCheck()):
            children = self.crossover(problem, parents, **kwargs)[:n_offsprings]
        members = {genome.tobytes() for genome in pop.get("X")}
        marks = [[] if genome.tobytes() in members else ["crossover"] for genome in children.get("X")]
        for name, operator in (("mutation", self.mutation), ("repair", self.repair)):
            before = children.get("X").copy()
            children = operator(problem, children, **kwargs)
            for k in np.flatnonzero((children.get("X") != before).any(axis=1)):
                marks[k].append(name)
        for child, made_by in zip(children, marks, strict=True):
            child.set("made_by", made_by)
        return children


def counts_of(problem: CommitmentProblem, children: Population | None) -> list[Counts]:
    """What the operators have made, checked."""
    if children is None or not len(children):
        raise InputError("the operators must give at least one genome")
    return [problem._counts(child.X) for child in children]


def check_operators(own: Mapping[str, Any]) -> None:
    for kind, given in own.items():
        operator = given.operator if isinstance(given, Watched) else given
        if not isinstance(operator, _KINDS[kind][0]):
            raise InputError(
                f"{kind} ({operator!r}) must be an instance of pymoo's {_KINDS[kind][0].__name__}"
            )


def genetic_algorithm(population: int, children: int, own: Mapping[str, Any]) -> GeneticAlgorithm:
    """Copies are kept at birth: local search may still part them, and survival drops the rest."""
    check_operators(own)
    use = {kind: own[kind] if kind in own else ours() for kind, (_, ours) in _KINDS.items()}
    return GeneticAlgorithm(
        pop_size=population,
        n_offsprings=children,
        sampling=use["sampling"],
        repair=use["repair"],
        survival=use["survival"],
        mating=_MarkedMating(_Tournament(), use["crossover"], use["mutation"], repair=use["repair"]),
        eliminate_duplicates=NoDuplicateElimination(),
    )
