"""Local search on scalarised subproblems, each for one place on the front. joblib spreads this work."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hydrouc_evo._methods.clock import Clock
from hydrouc_evo.operators._choice import search_for
from hydrouc_evo.operators._kernels.descent import MOVES
from hydrouc_evo.operators._kernels.repair import repaired
from hydrouc_evo.operators._local_search import in_blocks
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._dispatch.state import State
from hydrouc_evo.problems._genomes.pricing import ANY_EFFORT, Priced
from hydrouc_evo.problems._hydraulic.choice import dispatcher_for
from hydrouc_evo.problems._kernels.records import NO_BUDGET
from hydrouc_evo.problems._model.instance import Counts
from hydrouc_evo.problems.front import aimed


class Subproblem(NamedTuple):
    """Minimise loss + price * switchings (a weighted sum) within `budget` switchings (an ε-constraint)."""

    price: float = 0.0
    budget: int = NO_BUDGET


@dataclass(frozen=True)
class Improver:
    """One generation's view of the population. States come and go scored by their loss alone."""

    dispatcher: Dispatcher
    mates: Counts  # (any number, T, G)
    clock: Clock

    def sample(self, price: float, seed: int, most: int) -> list[Priced]:
        """A new member from the lower bound's shortest paths, when a switching has this price."""
        if self.clock.expired():
            return []
        instance, rng = self.dispatcher.instance, np.random.default_rng(seed)
        priced = dispatcher_for(replace(instance, switch_cost=instance.switch_cost + price))
        priced.lower_bound(self.clock.expired)
        paths = priced.seed(0.02 * rng.random(), rng)
        counts = repaired(priced.tables, priced.plant_steps, paths, rng)
        return self.improve(counts, priced.blank(), [Subproblem(price)], seed, most)

    def improve(
        self, child: Counts, near: State, subproblems: Sequence[Subproblem], seed: int, most: int
    ) -> list[Priced]:
        """The child after a descent on each subproblem in turn, while time and the `most` evaluations last.

        `near` is the dispatch's warm start.
        """
        rng, weights = np.random.default_rng(seed), np.array(list(MOVES.values()))
        steps = []
        for subproblem in subproblems:
            if self.clock.expired() or most <= 0:
                break
            dispatcher = aimed(self.dispatcher, *subproblem)
            if in_blocks(child.shape) and near.units_on.min() >= 0:
                near = dispatcher.by_prices(near.units_on, near)  # blocks are held against its score
            search = search_for(dispatcher, self.mates, weights, rng, self.clock.expired)
            search.most = ANY_EFFORT._replace(evaluations=most)
            found = search.improve(near, child)
            child = found.units_on
            near = self.dispatcher.by_prices(child, found)
            steps.append(Priced(near, search.effort))
            most -= search.effort.evaluations
        return steps
