"""Survival that keeps the population diverse."""

from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.survival import Survival


class NearestSurvival(Survival):
    """Each child competes with the member whose counts are nearest to its own, for a single objective.

    The first `n_survive` individuals are the members. One that is infeasible, or a copy of another, gives
    way to any new child that is better.
    """

    def __init__(self) -> None:
        super().__init__(filter_infeasible=False)

    def _do(self, problem: Problem, pop: Population, *args: Any, n_survive: int, **kwargs: Any) -> Population:
        genomes = pop.get("X")
        ranks = [(float(one.CV[0]), float(one.F[0])) for one in pop]
        members = list(range(n_survive))
        for child in range(n_survive, len(pop)):
            distances = np.abs(genomes[members] - genomes[child]).sum(axis=1)
            place = int(distances.argmin())
            if distances[place] > 0:
                first = {genomes[member].tobytes(): member for member in reversed(members)}
                spare = [
                    k for k, m in enumerate(members) if first[genomes[m].tobytes()] != m or ranks[m][0] > 0
                ]
                if spare:
                    place = max(spare, key=lambda k: ranks[members[k]])
                    if ranks[members[place]][0] == 0 == ranks[child][0]:
                        members[place] = child
            if ranks[child] < ranks[members[place]]:
                members[place] = child
        return pop[sorted(members, key=ranks.__getitem__)]
